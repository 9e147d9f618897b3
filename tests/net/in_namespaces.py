"""Checks that need real interfaces."""
import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

from checks import (PROGRAM, PROJECT, TO, await_end_of, children_of, listening, result_of, run_check, serving,
                    write)
from namespaces import Chain, Host, await_line, end, output_of

SERVER = """
import hashlib, socket, sys
server = socket.create_server(("", 9000))
print("listening", file=sys.stderr, flush=True)
print(hashlib.sha256(server.accept()[0].makefile("rb").read()).hexdigest())
"""

CLIENT = f"""
import hashlib, random, socket
data = random.randbytes(500_000)
socket.create_connection(("{Chain.RECEIVER}", 9000)).sendall(data)
print(hashlib.sha256(data).hexdigest())
"""


def tcp_crosses_the_bridge(stack: ExitStack) -> None:
    chain = Chain(stack, routed=False)
    link = write(stack, '[[hop]]\nrate = "20Mbps"\nbuffer = "30p"\ndelay = "1ms"\n')
    emulator = listening(chain.middle, "emulate", link, "--between", "left", "right")
    server = serving(chain.receiver, "-c", SERVER)
    start = time.monotonic()
    assert chain.sender.run(sys.executable, "-c", CLIENT) == output_of(server, 60)
    assert time.monotonic() - start > 500_000 * 8 / 20e6
    result = result_of(emulator, interrupt=True)
    assert result["forward"]["sent"] > 500_000 / 1460 and result["forward"]["failed"] == 0, result["forward"]
    assert result["return"]["sent"] > 0


def a_narrow_path_fragments_nothing(stack: ExitStack) -> None:
    chain = Chain(stack, routed=True)
    chain.middle.configure("ip link set right mtu 1000")
    sink = listening(chain.receiver, "sink", "--listen", TO)
    trace = write(stack, "".join(f"{i / 100} 1514\n" for i in range(30)))
    sent = json.loads(chain.sender.run(PROGRAM, "replay", trace, "--to", TO, "--json"))
    flow = result_of(sink)["flows"][0]
    # The router refuses the first packet, and so teaches the sender the path's MTU.
    assert sent["mtu_bytes"] == 1000 and sent["split"] > 0, sent
    assert sent["scheduled"] == sent["sent"] + sent["failed"]
    assert flow["offered"] == sent["sent"] and flow["delivered"] == 2 * sent["split"], flow
    for host in (chain.sender, chain.middle):
        names, values = (line.split() for line in host.run("cat", "/proc/net/snmp").splitlines()[:2])
        assert values[names.index("FragCreates")] == "0"


def the_testbed_leaves_nothing(stack: ExitStack) -> None:
    Host(stack)
    for number, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        testbed = subprocess.Popen([PROJECT / "tools/testbed", PROJECT / "traces/router-fifo.toml",
                                    "--tracequeue", PROGRAM], stderr=subprocess.PIPE, text=True)
        stack.callback(end, testbed)
        await_line(testbed, "Sending")
        children = children_of(testbed.pid)
        assert len(children) >= 4
        testbed.send_signal(number)
        assert testbed.wait(60) == status
        await_end_of(children)


if __name__ == "__main__":
    run_check(globals())
