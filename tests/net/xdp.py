"""replay --xdp builds its own frames. The receiving kernel judges their headers and checksums."""
import json
from contextlib import ExitStack
from typing import Any

from checks import PROGRAM, TO, even_trace, figures, listening, result_of, run_check, warns, write
from namespaces import Chain, Failure, Host, Unavailable, Word


def replay(host: Host, *words: Word) -> Any:
    try:
        return json.loads(host.run(PROGRAM, "replay", *words, "--json"))
    except Failure as failure:
        if "cannot open an AF_XDP socket: Address family" in str(failure):
            raise Unavailable(str(failure)) from None
        raise


def refusal(host: Host, *words: Word) -> str:
    process = host.start(*words)
    errors = process.communicate(timeout=30)[1]
    assert process.returncode == 2, errors
    return errors


def add_ipv6(chain: Chain) -> None:
    for host, interface, address in ((chain.sender, "eth0", "fd00::1"), (chain.middle, "left", "fd00::2"),
                                     (chain.middle, "right", "fd01::2"), (chain.receiver, "eth0", "fd01::1")):
        host.configure(f"echo 0 > /proc/sys/net/ipv6/conf/{interface}/accept_dad",
                       f"echo 0 > /proc/sys/net/ipv6/conf/{interface}/disable_ipv6",
                       f"ip address add {address}/64 dev {interface} nodad")
    chain.middle.configure("echo 1 > /proc/sys/net/ipv6/conf/all/forwarding")
    chain.sender.configure("ip route add fd01::/64 via fd00::2")
    chain.receiver.configure("ip route add fd00::/64 via fd01::2")


def frames_arrive_as_the_sockets_do(stack: ExitStack) -> None:
    chain = Chain(stack, routed=True)
    add_ipv6(chain)
    # Odd and even sizes, some to pad and some to split, and more than the socket has frames.
    trace = write(stack, "".join(f"{i * 1e-4:.4f} {40 + i * 37 % 1700}\n" for i in range(3000)))
    scenario = write(stack, "".join(f'[[flow]]\nname = "{name}"\ntrace = "{trace}"\nloop = false\n'
                                    for name in "ab"))
    for to in TO, "[fd01::1]:9000":
        seen = []
        for flags in [], ["--xdp"]:
            sink = listening(chain.receiver, "sink", "--listen", to)
            sent = replay(chain.sender, scenario, "--to", to, "--dscp", "a=ef", *flags)
            flows = sorted(result_of(sink)["flows"], key=lambda flow: str(flow["name"]))
            assert sum(flow["delivered"] for flow in flows) == sent["scheduled"], figures([sent, flows])
            seen.append([[sent[key] for key in ("sent_bytes", "padded", "trimmed", "split")],
                         *([flow[key] for key in ("delivered", "dscp_received", "dropped")]
                           for flow in flows)])
        assert seen[0] == seen[1], seen


def a_narrow_path_is_learnt(stack: ExitStack) -> None:
    chain = Chain(stack, routed=True)
    chain.middle.configure("ip link set right mtu 1000")
    sink = listening(chain.receiver, "sink", "--listen", TO)
    sent = replay(chain.sender, even_trace(stack, 500, 1e-3, 1500), "--to", TO, "--xdp")
    flow, = result_of(sink)["flows"]
    assert sent["mtu_bytes"] == 1000 and sent["split"] == 500 - flow["dropped"] > 400, figures([sent, flow])


def the_drivers_drops_are_counted(stack: ExitStack) -> None:
    chain = Chain(stack, routed=True)
    # A veth pair drops what its other end could not take.
    chain.middle.configure("ip link set left mtu 1000")
    trace = write(stack, "".join(f"{i * 1e-4:.4f} {1500 if i % 10 == 3 else 500}\n" for i in range(1000)))
    for pace in [], ["--top-speed"]:
        sink = listening(chain.receiver, "sink", "--listen", TO)
        sent = replay(chain.sender, trace, "--to", TO, "--xdp", *pace)
        flow, = result_of(sink)["flows"]
        assert (sent["sent"], sent["queue_drops"], sent["kept_up"]) == (900, 100, False), figures(sent)
        assert (flow["delivered"], flow["dropped"], flow["sender_drops"]) == (900, 0, 100), figures(flow)
        assert flow["loss_bursts"]["count"] == 0, figures(flow)


def it_says_what_stands_in_its_way(stack: ExitStack) -> None:
    chain = Chain(stack, routed=True)
    trace = even_trace(stack, 10, 1e-3, 100)
    chain.sender.configure("tc qdisc add dev eth0 root tbf rate 1mbit burst 5000 limit 100000")
    assert warns(replay(chain.sender, trace, "--to", TO, "--xdp"), "its shaper did not act")
    command: list[Word] = [PROGRAM, "replay", trace, "--xdp", "--to"]
    assert "not an Ethernet interface" in refusal(chain.sender, *command, "127.0.0.1:9000")
    assert "ping the destination first" in refusal(chain.sender, *command, "198.18.0.7:9000")
    assert "CAP_NET_RAW" in refusal(chain.sender, "setpriv", "--bounding-set", "-net_raw", *command, TO)
    assert "leave one of the two out" in refusal(chain.sender, *command, TO, "--round-trip")


if __name__ == "__main__":
    run_check(globals())
