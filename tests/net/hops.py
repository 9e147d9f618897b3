"""What hops need of live packets reaches them, and their marks come out, in every form of emulate."""
import sys
from contextlib import ExitStack
from typing import Any

from checks import SYSTEM_PYTHON, figures, listening, ping, result_of, run_check, serving, users_of, write
from namespaces import Chain, Host, Process, output_of

HOP = """
[[hop]]
name = "{}"
rate = "2Mbps"
scheduler = "fq"
aqm = {{ kind = "codel", target = "1ms", interval = "5ms", ecn = true }}
"""

FLOW = """
[[flow]]
name = "{}"
return_hops = ["down"]
{}
"""

SCENARIO = (HOP.format("up") + HOP.format("down") + FLOW.format("bulk", "")
            + FLOW.format("sparse", 'filter = "udp port 9001"\ndscp = "ef"'))

# Each end sends a burst and then a packet of another connection, and counts the marks that it gets. The
# kernel would drop a marked packet whose IP checksum is wrong.
PEER = """
import os, socket, sys
is_server, ends = sys.argv[1:] == ["serve"], []
for port, mark, count in (9000, 2, 40), (9001, 46 << 2, 1):
    end = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    end.settimeout(60)
    end.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, mark)
    end.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
    if is_server:
        end.bind(("", port))
    else:
        end.connect((sys.argv[1] if sys.argv[1:] else os.environ["TRACEQUEUE_HOST"], port))
    ends.append((end, count))

def send():
    for end, count in ends:
        for _ in range(count):
            end.send(bytes(958))

def receive():
    marks = 0
    for end, count in ends:
        for _ in range(count):
            _, ((_, _, mark),), _, sender = end.recvmsg(1, 64)
            marks += mark[0] & 3 == 3
        end.connect(sender)
    print(marks)

print("listening", file=sys.stderr, flush=True)
for step in (receive, send) if is_server else (send, receive):
    step()
"""


DOWNLOAD = """
import os, socket, sys
data = bytes(range(256)) * 2000
if sys.argv[1:]:
    server = socket.create_server(("", 9000))
    print("listening", file=sys.stderr, flush=True)
    server.accept()[0].sendall(data)
else:
    print(socket.create_connection((os.environ["TRACEQUEUE_HOST"], 9000), 60).makefile("rb").read() == data)
"""


def assert_both_hops_acted(result: Any, server: Process, marks_at_client: str) -> None:
    flows = {flow["name"]: flow for flow in result["flows"]}
    for direction, suffix, marks in (("forward", "", output_of(server, 60)),
                                     ("return", "-return", marks_at_client)):
        assert result[direction]["dropped"] == 0 < result[direction]["marked"] == int(marks), figures(result)
        # The burst takes 160 ms, but its queue gets no more than one turn first.
        sparse = flows["sparse" + suffix]
        assert sparse["delivered"] == 1 and sparse["wait"]["max_s"] < 0.013, figures(result)


def around_a_command(stack: ExitStack) -> None:
    host, scenario = Host(stack), write(stack, SCENARIO)
    scenario.parent.chmod(0o755)
    for user in users_of(stack, host)[::2]:
        server = serving(host, "-c", PEER, "serve")
        marks, result = user.result(scenario, "--", SYSTEM_PYTHON, "-c", PEER)
        assert_both_hops_acted(result, server, marks)


def in_a_relay_and_a_bridge(stack: ExitStack) -> None:
    relay = ["--listen", ":9000-9001", "--to", f"{Chain.RECEIVER}:9000-9001"]
    for tap, address in (relay, "198.18.0.254"), (["--between", "left", "right"], Chain.RECEIVER):
        chain = Chain(stack, routed=tap == relay)
        server = serving(chain.receiver, "-c", PEER, "serve")
        emulator = listening(chain.middle, "emulate", write(stack, SCENARIO), *tap)
        marks = chain.sender.run(sys.executable, "-c", PEER, address)
        assert_both_hops_acted(result_of(emulator, interrupt=True), server, marks)


def as_in_mahimahi(stack: ExitStack) -> None:
    """The manual's lines for mm-loss and mm-link. That for mm-delay is among the checks of commands."""
    root, slots = users_of(stack, Host(stack))[0], write(stack, "20\n")
    for flag, dropped in ("--hop", [1, 0]), ("--return-hop", [0, 1]):
        result = root.result(flag, "loss=1", "--", *ping(1, "-W", "0.1"))[1]
        late = flag == "--return-hop" and result["return"]["received"] == result["return"]["unsent"]
        assert late or [result[way]["dropped"] for way in ("forward", "return")] == dropped, figures(result)
    result = root.result("--rate-trace", slots, "--", *ping(3, "-s", "1472"))[1]
    for flow in result["flows"]:
        assert flow["delivered"] == 3 and 0 < flow["delay"]["max_s"] <= 0.02, figures(result)


def cake_reads_live_headers(stack: ExitStack) -> None:
    """A download's ACKs queue on a thin uplink, where the filter finds those that are needless."""
    host = Host(stack)
    serving(host, "-c", DOWNLOAD, "serve")
    output, result = users_of(stack, host)[0].result(
        "--rate", "50/0.1Mbps", "--queue", "cake", "--hop", "queue.ack_filter=true", "--return-hop",
        "corrupt=0.03", "--return-hop", "duplicate=0.05", "--", SYSTEM_PYTHON, "-c", DOWNLOAD)
    up, down = result["flows"]
    assert output == "True\n" and up["drops"]["ack_filter"] > 0, figures(result)
    assert down["drops"]["corrupt"] > 0 and result["return"]["duplicated"] > 0, figures(result)


if __name__ == "__main__":
    run_check(globals())
