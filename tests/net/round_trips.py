"""replay --round-trip against an independent reflector, and reflect against independent senders."""
import json
import subprocess
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from checks import (PROGRAM, SYSTEM_PYTHON, even_trace, figures, listening, result_of, run_check, serving,
                    warns, write)
from namespaces import Host, Process, Unavailable, end

REFLECTOR = "127.0.0.1:8620"

SCAPY = """
import socket, sys, time
from scapy.contrib.stamp import (STAMPSessionReflectorTestUnauthenticated as Answer, STAMPTestTLV as Tlv,
                                 STAMPSessionSenderTestUnauthenticated as Probe)
from scapy.layers.inet import UDP

def read(layer, data):
    return layer(data, _parent=UDP(len=8 + len(data)))

def age(timestamp):
    return abs(float(timestamp) - 2_208_988_800 - time.time())

server = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
server.bind(("127.0.0.1", 8621))
server.settimeout(60)
print("listening", file=sys.stderr, flush=True)
for number, size in enumerate((44, 44, 48, 958)):
    data = server.recv(2000)
    probe = read(Probe, data)
    assert (len(data), probe.seq, probe.mbz) == (size, number, 0) and probe.ssid != 0 and age(probe.ts) < 60
    assert probe.err_estimate.Z == 0 and probe.err_estimate.multiplier != 0
    assert [(tlv.type, tlv.len) for tlv in probe.tlv_objects] == ([(1, size - 48)] if size > 44 else [])

for family, host in (socket.AF_INET, "127.0.0.1"), (socket.AF_INET6, "::1"):
    client = socket.socket(family, socket.SOCK_DGRAM)
    client.settimeout(60)
    client.setsockopt(*((socket.IPPROTO_IP, socket.IP_TTL) if family == socket.AF_INET else
                        (socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS)), 77)
    client.connect((host, 8620))
    for size in range(44):
        client.send(bytes(size))
    for count, number in enumerate((5, 9, 7)):
        tlvs = [Tlv(flags=0x80, type=1, len=3, value=b"pad"), Tlv(flags=0x80, type=200, len=1, value=b"?")]
        probe = bytes(Probe(seq=number, ts=1234.5, ssid=3, tlv_objects=tlvs))
        client.send(probe)
        data = client.recv(2000)
        answer = read(Answer, data)
        assert len(data) == len(probe) and age(answer.ts) < 60 and answer.ts_rx <= answer.ts
        assert (answer.seq, answer.seq_sender, answer.ts_sender) == (count, number, 1234.5)
        assert (answer.ssid, answer.ttl_sender, answer.mbz1, answer.mbz2) == (3, 77, 0, 0)
        assert [(int(tlv.flags), tlv.value) for tlv in answer.tlv_objects] == [(0, b"pad"), (0x80, b"?")]
        if count == 0:
            client.send(data)
"""


def loopback_host(stack: ExitStack) -> Host:
    host = Host(stack)
    host.configure("echo 0 > /proc/sys/net/ipv6/conf/lo/disable_ipv6")
    return host


def start_faulty_reflector(host: Host, **plan: Any) -> Process:
    return serving(host, Path(__file__).with_name("faulty_reflector.py"), json.dumps(plan))


def against(stack: ExitStack, host: Host, packets: int = 100, gap_s: float = 1e-3, **plan: Any) -> Any:
    reflector = start_faulty_reflector(host, **plan)
    result = result_of(host.start(PROGRAM, "replay", even_trace(stack, packets, gap_s, 200), "--round-trip",
                                  "--to", REFLECTOR, "--timeout", "1s", "--json"))
    end(reflector)
    return result


def loss_is_exact_each_way(stack: ExitStack) -> None:
    host = Host(stack)
    cases: list[tuple[dict[str, Any], Any]] = [
        ({"lose_forward": [0, 10, 11, 50, 97, 99], "lose_return": [1, 12, 60, 96, 98]}, (6, 5, 0)),
        ({"lose_return": [0, 20, 21]}, (0, 3, 0)),
        ({"lose_forward": [7], "lose_return": [8, 9], "first": 1, "twamp": True}, (1, 2, 0)),
        ({"lose_return": [3, 4], "stateless": True}, (None, None, 2))]
    for plan, right in cases:
        flow, = against(stack, host, **plan)["flows"]
        found = flow["lost_forward"], flow["lost_return"], flow["lost_unknown"]
        assert found == right, figures([plan, flow])
        assert flow["sent"] == flow["offered"] == flow["delivered"] + flow["dropped"] == 100


def odd_answers_skew_nothing(stack: ExitStack) -> None:
    host = Host(stack)
    for ptp in False, True:
        result = against(stack, host, 20, 0.03, think_s=0.02, ptp=ptp, repeat=[2, 3], junk=[5], hold=[8],
                         no_timestamp=[12])
        flow, = result["flows"]
        counts = {"delivered": 20, "dropped": 0, "duplicates": 2, "too_short": 2, "foreign": 3,
                  "reordered": 1, "bad_timestamps": 1}
        assert {key: flow[key] for key in counts} == counts, figures(flow)
        assert flow["round_trip"]["samples"] == 19 and flow["round_trip"]["min_s"] < 0.01, figures(flow)
        assert flow["reflector_time"]["min_s"] >= 0.02 and warns(result, "impossible time")


def scapy_reads_probes_and_answers(stack: ExitStack) -> None:
    if subprocess.run(["env", SYSTEM_PYTHON, "-c", "import scapy"], capture_output=True).returncode != 0:
        raise Unavailable("python3-scapy is not installed")
    host = loopback_host(stack)
    reflector = listening(host, "reflect", "--listen", ":8620")
    scapy = serving(host, "-c", SCAPY, python=SYSTEM_PYTHON)
    replay = host.start(PROGRAM, "replay", write(stack, "0 60\n0.001 86\n0.002 90\n0.003 1000\n"),
                        "--round-trip", "--to", "127.0.0.1:8621", "--timeout", "100ms", "--json")
    output, errors = replay.communicate(timeout=60)
    result = json.loads(output)
    assert (replay.returncode, result["ended"], result["padded"]) == (1, "no-answer", 1), figures(result)
    assert "no reflector answered" in errors
    errors = scapy.communicate(timeout=60)[1]
    assert scapy.returncode == 0, errors
    answered = result_of(reflector, interrupt=True)
    assert [answered[key] for key in ("answered", "too_short", "foreign", "sessions")] == [6, 88, 2, 2]


def the_reflector_answers_only_where_told(stack: ExitStack) -> None:
    host, trace = loopback_host(stack), even_trace(stack, 10, 1e-3, 100)
    listening(host, "reflect", "--listen", "[::]:1", "--listen", "127.0.0.1:2", "--listen", "0.0.0.0:3",
              "--listen", ":4")
    for to, answers in (("[::1]:1", True), ("127.0.0.1:1", False), ("127.0.0.1:2", True),
                        ("127.0.0.2:2", False), ("127.0.0.2:3", True), ("[::1]:3", False),
                        ("127.0.0.2:4", True)):
        # Without a verdict on a silent reflector, the endless loop would not end.
        replay = host.start(PROGRAM, "replay", trace, "--round-trip", "--to", to, "--json",
                            *([] if answers else ["--loop", "0", "--timeout", "100ms"]))
        result = json.loads(replay.communicate(timeout=60)[0])
        assert result["flows"][0]["delivered"] == (10 if answers else 0), figures([to, result])
        assert result["ended"] == ("complete" if answers else "no-answer")


def a_full_socket_is_not_the_return_path(stack: ExitStack) -> None:
    host, pid_file = Host(stack), write(stack, "")
    # The sender is stopped while 90 MB of repeats of the first answer come, and then all the others.
    start_faulty_reflector(host, hold=list(range(1, 99)), flood_sender_in=str(pid_file))
    result = result_of(host.start("sh", "-c", f'echo $$ > {pid_file}; exec "$@"', "sh", PROGRAM, "replay",
                                  even_trace(stack, 100, 1e-3, 200), "--round-trip", "--to", REFLECTOR,
                                  "--timeout", "30s", "--json"))
    flow, = result["flows"]
    assert (flow["delivered"], flow["socket_drops"], flow["dropped"]) == (1, 99, 0), figures(result)
    assert not result["kept_up"] and warns(result, "own socket dropped")


if __name__ == "__main__":
    run_check(globals())
