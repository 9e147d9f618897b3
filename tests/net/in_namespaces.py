#!/usr/bin/env python3
"""Checks that need real interfaces. The arguments are the program and the name of a check."""
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
sys.path.append(str(PROJECT / "tools"))
from namespaces import (SKIPPED, Chain, Host, Unavailable, await_line, become_root, end,  # noqa: E402
                        output_of)

PROGRAM = sys.argv[1]
TO = f"{Chain.RECEIVER}:9000"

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


def write(stack: ExitStack, text: str) -> Path:
    path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "input"
    path.write_text(text)
    return path


def tcp_crosses_the_bridge(stack: ExitStack) -> None:
    chain = Chain(stack, routed=False)
    link = write(stack, '[[hop]]\nrate = "20Mbps"\nbuffer = "30p"\ndelay = "1ms"\n')
    emulator = chain.middle.start(PROGRAM, "emulate", link, "--between", "left", "right", "--json")
    await_line(emulator, "listening")
    server = chain.receiver.start(sys.executable, "-c", SERVER)
    await_line(server, "listening")
    start = time.monotonic()
    assert chain.sender.run(sys.executable, "-c", CLIENT) == output_of(server, 60)
    assert time.monotonic() - start > 500_000 * 8 / 20e6
    emulator.send_signal(signal.SIGINT)
    result = json.loads(output_of(emulator, 60))
    assert result["forward"]["sent"] > 500_000 / 1460 and result["forward"]["failed"] == 0, result["forward"]
    assert result["return"]["sent"] > 0


def a_narrow_path_fragments_nothing(stack: ExitStack) -> None:
    chain = Chain(stack, routed=True)
    chain.middle.configure("ip link set right mtu 1000")
    sink = chain.receiver.start(PROGRAM, "sink", "--listen", TO, "--json")
    await_line(sink, "listening")
    trace = write(stack, "".join(f"{i / 100} 1514\n" for i in range(30)))
    sent = json.loads(chain.sender.run(PROGRAM, "replay", trace, "--to", TO, "--json"))
    flow = json.loads(output_of(sink, 60))["flows"][0]
    # The router refuses the first packet, and so teaches the sender the path's MTU.
    assert sent["mtu_bytes"] == 1000 and sent["split"] > 0, sent
    assert sent["scheduled"] == sent["sent"] + sent["failed"]
    assert flow["offered"] == sent["sent"] and flow["delivered"] == 2 * sent["split"], flow
    for host in (chain.sender, chain.middle):
        names, values = (line.split() for line in host.run("cat", "/proc/net/snmp").splitlines()[:2])
        assert values[names.index("FragCreates")] == "0"


def a_full_socket_is_reported(stack: ExitStack) -> None:
    chain = Chain(stack, routed=True)
    # Packets in the sender's own queue count against its socket's buffer, and 150 MB exceed any.
    chain.sender.configure("tc qdisc add dev eth0 root tbf rate 1mbit burst 2000 limit 1000000000")
    trace = write(stack, "0 1500\n0.000001 1500\n")
    sent = json.loads(chain.sender.run(PROGRAM, "replay", trace, "--to", TO, "--loop", 50_000, "--json"))
    assert sent["skipped"] > 0 and not sent["kept_up"], sent
    assert sent["sent"] + sent["skipped"] + sent["failed"] == 100_000


def status_of(pid: str) -> list[str]:
    """A process's state, which is Z once it has ended, and its parent."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
    except OSError:
        return ["Z", ""]


def the_testbed_leaves_nothing(stack: ExitStack) -> None:
    Host(stack)
    for number, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        testbed = subprocess.Popen([PROJECT / "tools/testbed", PROJECT / "traces/router-fifo.toml",
                                    "--tracequeue", PROGRAM], stderr=subprocess.PIPE, text=True)
        stack.callback(end, testbed)
        await_line(testbed, "Sending")
        children = [pid for pid in os.listdir("/proc")
                    if pid.isdigit() and status_of(pid)[1] == str(testbed.pid)]
        assert len(children) >= 4
        testbed.send_signal(number)
        assert testbed.wait(60) == status
        give_up = time.monotonic() + 8
        while any(status_of(pid)[0] != "Z" for pid in children):
            assert time.monotonic() < give_up
            time.sleep(0.01)


if __name__ == "__main__":
    become_root()
    try:
        with ExitStack() as hosts:
            globals()[sys.argv[2]](hosts)
    except Unavailable as error:
        print(error, file=sys.stderr)
        sys.exit(SKIPPED)
