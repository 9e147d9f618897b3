"""Each place where a host can lose or delay its own packets is made to, and must get the blame."""
import json
import signal
import time
from contextlib import ExitStack
from typing import Any

from checks import PROGRAM, TO, even_trace, figures, listening, result_of, run_check, warns, write
from namespaces import Chain, Host, Word

BUCKET = "tc qdisc replace dev eth0 root handle 1: tbf rate 15mbit burst 5000 limit 100000"

# This queue takes every packet, and makes room by dropping its oldest.
HEAD_DROP = "tc qdisc add dev eth0 parent 1:1 pfifo_head_drop limit 60"


def replay_58_megabits(stack: ExitStack, host: Host, to: str, *flags: Word) -> Any:
    return json.loads(host.run(PROGRAM, "replay", even_trace(stack, 1500, 2e-4, 1450), "--to", to, "--json",
                               *flags))


def dropped_by_queue(host: Host) -> int:
    return int(json.loads(host.run("tc", "-s", "-j", "qdisc", "show", "dev", "eth0"))[0]["drops"])


def assert_the_path_is_blameless(sent: Any, measured: Any) -> None:
    flow, = measured["flows"]
    both = figures([sent, measured])
    assert sent["sent"] == flow["offered"] == flow["delivered"] and flow["dropped"] == 0, both
    assert sent["sent"] + sent["skipped"] == sent["scheduled"] == 1500, both
    assert flow["closed"] and flow["loss_bursts"]["count"] == 0, both
    assert sent["queue_delay"]["p50_s"] > 5e-3 and flow["sender_delays_unknown"] == 0, both
    assert flow["wait"]["p50_s"] < 1e-3 and flow["delay"]["p50_s"] < 1e-3, both


def a_full_socket_is_reported(stack: ExitStack) -> None:
    chain = Chain(stack, routed=True)
    # Packets in the sender's own queue count against its socket's buffer, and 150 MB exceed any.
    chain.sender.configure("tc qdisc add dev eth0 root tbf rate 1mbit burst 2000 limit 1000000000")
    trace = write(stack, "0 1500\n0.000001 1500\n")
    sent = json.loads(chain.sender.run(PROGRAM, "replay", trace, "--to", TO, "--loop", 50_000, "--json",
                                       "--no-notices"))
    assert sent["skipped"] == sent["buffer_drops"] > 0 and not sent["kept_up"], figures(sent)
    assert sent["sent"] + sent["skipped"] + sent["failed"] == 100_000


def a_shaper_on_the_sender_is_not_the_path(stack: ExitStack) -> None:
    chain = Chain(stack, routed=True)
    chain.sender.configure(BUCKET)
    for flags in [], ["--offload", "--speed", "100"], ["--top-speed"]:
        sink, before = listening(chain.receiver, "sink", "--listen", TO), dropped_by_queue(chain.sender)
        sent = replay_58_megabits(stack, chain.sender, TO, *flags)
        assert_the_path_is_blameless(sent, result_of(sink))
        if "--top-speed" in flags:
            assert sent["sent"] == 1500 and sent["kept_up"], figures(sent)
        else:
            assert sent["queue_drops"] == dropped_by_queue(chain.sender) - before > 0, figures(sent)
            assert not sent["kept_up"] and warns(sent, "own queue for eth0 dropped")
    # No wait helps a packet that is larger than the bucket.
    chain.sender.configure(BUCKET.replace("5000", "1000"))
    assert replay_58_megabits(stack, chain.sender, TO, "--top-speed")["queue_drops"] == 1500


def silent_drops_are_not_the_paths(stack: ExitStack) -> None:
    chain = Chain(stack, routed=True)
    chain.sender.configure(BUCKET, HEAD_DROP)
    sink = listening(chain.receiver, "sink", "--listen", TO)
    sent = replay_58_megabits(stack, chain.sender, TO)
    measured = result_of(sink)
    assert_the_path_is_blameless(sent, measured)
    assert sent["queue_drops"] == measured["flows"][0]["sender_drops"] > 0 and not sent["kept_up"]


def round_trips_leave_out_the_own_queue(stack: ExitStack) -> None:
    chain = Chain(stack, routed=True)
    listening(chain.receiver, "reflect", "--listen", TO)
    for queue in BUCKET, HEAD_DROP:
        chain.sender.configure(queue)
        sent = replay_58_megabits(stack, chain.sender, TO, "--round-trip")
        flow, = sent["flows"]
        assert flow["delivered"] == sent["sent"] == 1500 - sent["queue_drops"] < 1500, figures(sent)
        assert (flow["lost_forward"], flow["lost_return"]) == (0, 0), figures(sent)
        assert flow["round_trip"]["p50_s"] < 1e-3 < sent["queue_delay"]["p50_s"], figures(sent)


def the_emulator_names_what_its_output_drops(stack: ExitStack) -> None:
    for routed, queues in (True, [BUCKET]), (False, [BUCKET]), (False, [BUCKET, HEAD_DROP]):
        chain = Chain(stack, routed)
        chain.middle.configure(*(queue.replace("eth0", "right") for queue in queues))
        tap = ["--listen", ":9000", "--to", TO] if routed else ["--between", "left", "right"]
        emulator = listening(chain.middle, "emulate", "--rate", "1Gbps", *tap)
        replay_58_megabits(stack, chain.sender, "198.18.0.254:9000" if routed else TO)
        result = result_of(emulator, interrupt=True)
        lost = result["host_drops"]["output_queue"] if HEAD_DROP in queues else result["forward"]["failed"]
        assert lost > 0 and result["forward"]["dropped"] == 0 and not result["kept_up"], figures(result)
        assert warns(result, "own queue for right")


def the_bridge_names_what_its_ring_drops(stack: ExitStack) -> None:
    chain = Chain(stack, routed=False)
    chain.sender.configure(f"ip neighbour add {Chain.RECEIVER} lladdr 02:00:00:00:00:02 dev eth0")
    emulator = listening(chain.middle, "emulate", "--rate", "100Gbps", "--between", "left", "right")
    emulator.send_signal(signal.SIGSTOP)
    chain.sender.run(PROGRAM, "replay", even_trace(stack, 30_000, 1e-6, 1514), "--to", TO, "--no-notices")
    emulator.send_signal(signal.SIGCONT)
    time.sleep(0.2)
    result = result_of(emulator, interrupt=True)
    assert result["host_drops"]["capture_ring"] == result["input_drops"] > 0, figures(result)
    assert result["forward"]["received"] + result["input_drops"] == 30_000, figures(result)
    assert result["forward"]["dropped"] == 0 and not result["kept_up"]


def relay_and_reflector_name_what_their_sockets_drop(stack: ExitStack) -> None:
    host = Host(stack)
    for words in ["reflect"], ["emulate", "--rate", "100Gbps", "--to", "127.0.0.1:9001"]:
        process = listening(host, *words, "--listen", "127.0.0.1:9000")
        process.send_signal(signal.SIGSTOP)
        host.run(PROGRAM, "replay", even_trace(stack, 2000, 1e-6, 60_000), "--to", "127.0.0.1:9000",
                 "--no-notices")
        process.send_signal(signal.SIGCONT)
        result = result_of(process, interrupt=True)
        drops = result["socket_drops"] if words == ["reflect"] else result["host_drops"]["socket"]
        assert 0 < drops < 2000 and warns(result, "own socket dropped"), figures(result)


if __name__ == "__main__":
    run_check(globals())
