"""Hosts made of network namespaces, for the testbed and the benchmarks.

A namespace here has no name and no route out. It lives as long as the processes in it, and those die with
the script that started them, so nothing is left behind even by kill -9.
"""
import os
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Optional, Union

Word = Union[str, Path, int, float]
Process = subprocess.Popen[str]

MORTAL = ["setpriv", "--pdeathsig", "KILL"]
SKIPPED = 77


class Unavailable(Exception):
    """This system cannot make what is needed."""


class Failure(Exception):
    """A program on one of the hosts failed."""


def become_root() -> None:
    """Starts the script again as root of a user namespace, where the system lets ordinary users have one."""
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    unshare = ["unshare", "--user", "--map-root-user"]
    if os.geteuid() != 0 and subprocess.run([*unshare, "true"], capture_output=True).returncode == 0:
        os.execvp(unshare[0], [*unshare, sys.executable, *sys.argv])


def end(process: Process) -> None:
    process.kill()
    process.wait()


def await_line(process: Process, pattern: str) -> None:
    """Reads a program's standard error until it says that it is ready."""
    assert process.stderr is not None
    said = ""
    for line in process.stderr:
        if re.search(pattern, line):
            return
        said += line
    raise Failure(said.strip() or "a program ended before it was ready")


def output_of(process: Process, seconds: float) -> str:
    """Waits for a program that must succeed, or end by an interrupt."""
    try:
        output, errors = process.communicate(timeout=seconds)
    except subprocess.TimeoutExpired as expired:
        raise Failure(str(expired)) from None
    if process.returncode not in (0, 130):
        raise Failure(errors.strip() or f"{process.args!r} failed")
    return output


class Host:
    """A namespace, which ends with `stack`."""

    def __init__(self, stack: ExitStack) -> None:
        self.stack = stack
        holder = subprocess.Popen([*MORTAL, "unshare", "--net", "sh", "-c",
                                   "echo ready >&2; exec sleep infinity"],
                                  stderr=subprocess.PIPE, text=True, start_new_session=True)
        stack.callback(end, holder)
        self.pid = holder.pid
        try:
            await_line(holder, "^ready")
        except Failure as failure:
            raise Unavailable(f"cannot make a network namespace: {failure}") from None
        self.configure("ip link set lo up")
        # Neighbour discovery would add packets of its own to the queues.
        self.run("sh", "-c", "echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6 || true")

    def start(self, *words: Word, output: Optional[IO[str]] = None) -> Process:
        process = subprocess.Popen(["nsenter", f"--net=/proc/{self.pid}/ns/net", *MORTAL, *map(str, words)],
                                   stdin=subprocess.DEVNULL, stdout=output or subprocess.PIPE,
                                   stderr=subprocess.PIPE, text=True, process_group=0)
        self.stack.callback(end, process)
        return process

    def run(self, *words: Word, seconds: float = 120) -> str:
        return output_of(self.start(*words), seconds)

    def configure(self, *commands: str) -> None:
        for command in commands:
            try:
                self.run("sh", "-c", command)
            except Failure as failure:
                raise Unavailable(f"{command}: {failure}") from None

    def connect(self, interface: str, other: "Host", other_interface: str) -> None:
        self.configure(f"ip link add {interface} type veth peer name {other_interface} netns {other.pid}",
                       f"ip link set {interface} up")
        other.configure(f"ip link set {other_interface} up")


class Chain:
    """sender (eth0) - (left) middle (right) - (eth0) receiver. The middle routes, or is left to a bridge."""

    # Addresses that RFC 2544 sets aside for benchmarks.
    SENDER = "198.18.0.1"
    RECEIVER = "198.18.1.1"

    def __init__(self, stack: ExitStack, routed: bool) -> None:
        self.sender, self.middle, self.receiver = Host(stack), Host(stack), Host(stack)
        self.middle.connect("left", self.sender, "eth0")
        self.middle.connect("right", self.receiver, "eth0")
        for host, address, side in ((self.sender, self.SENDER, "left"),
                                    (self.receiver, self.RECEIVER, "right")):
            host.configure(f"ip address add {address}/{24 if routed else 16} dev eth0")
            if routed:
                gateway = address.removesuffix("1") + "254"
                self.middle.configure(f"ip address add {gateway}/24 dev {side}")
                host.configure(f"ip route add 198.18.0.0/16 via {gateway}")
        if routed:
            self.middle.configure("echo 1 > /proc/sys/net/ipv4/ip_forward")
