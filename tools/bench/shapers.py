#!/usr/bin/env python3
"""The kernel's TBF and HTB against the hop that import-tc makes of them: the rate that each class gets.

Usage: shapers.py
"""
import json
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Sequence

from common import ROOT, print_table, result, run_parts

sys.path.append(str(ROOT / "tools"))
from namespaces import Host, become_root  # noqa: E402

# Sends frames of 1,000 bytes to a port for each rate in its arguments, and prints the qdiscs' counters twice.
SENDER = """
import socket, subprocess, sys, time
rates = [float(mbps) * 125 for mbps in sys.argv[1:]]
sockets = [socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) for _ in rates]
sent = [0] * len(rates)
began = time.monotonic()
for until in 1, 6:
    while (now := time.monotonic() - began) < until:
        for i, pps in enumerate(rates):
            while sent[i] < now * pps:
                sent[i] += 1
                try:
                    sockets[i].sendto(bytes(958), ("198.18.0.2", 9000 + i))
                except BlockingIOError:
                    pass
        time.sleep(0.001)
    subprocess.Popen(["tc", "-s", "-j", "qdisc", "show", "dev", "out"])
time.sleep(0.2)
"""


def htb(*classes: str) -> list[str]:
    commands = ["qdisc add dev out root handle 1: htb",
                "class add dev out parent 1: classid 1:1 htb rate 10mbit"]
    for i, keys in enumerate(classes):
        commands += [f"class add dev out parent 1:1 classid 1:1{i} htb {keys}",
                     f"qdisc add dev out parent 1:1{i} handle 1{i}: pfifo limit 50",
                     f"filter add dev out parent 1: protocol ip u32 "
                     f"match ip dport {9000 + i} 0xffff flowid 1:1{i}"]
    return commands


CASES = [
    ("TBF", ["qdisc add dev out root handle 10: tbf rate 6mbit burst 10k latency 50ms"], [9.0]),
    ("HTB, all borrow", htb("rate 1mbit ceil 10mbit", "rate 3mbit ceil 10mbit", "rate 2mbit ceil 10mbit"),
     [11.0] * 3),
    ("HTB, one has a ceiling",
     htb("rate 1mbit ceil 10mbit", "rate 3mbit ceil 4mbit", "rate 2mbit ceil 10mbit"), [11.0] * 3),
    ("HTB, the same with small quanta",
     htb("rate 1mbit ceil 10mbit quantum 1000", "rate 3mbit ceil 4mbit quantum 3000",
         "rate 2mbit ceil 10mbit quantum 2000"), [11.0] * 3),
    ("HTB, all have ceilings", htb("rate 4mbit ceil 6mbit", "rate 2mbit ceil 8mbit", "rate 1mbit ceil 5mbit"),
     [11.0] * 3),
    ("HTB, low ceilings", htb("rate 1mbit ceil 2mbit", "rate 2mbit ceil 6mbit", "rate 1mbit ceil 10mbit"),
     [11.0] * 3),
    ("HTB, one lends", htb("rate 5mbit ceil 10mbit", "rate 3mbit ceil 10mbit", "rate 2mbit ceil 10mbit"),
     [1.0, 11, 11]),
    ("HTB, priorities", htb("rate 1mbit ceil 10mbit prio 1", "rate 2mbit ceil 5mbit prio 0",
                            "rate 1mbit ceil 2mbit prio 2"), [11.0] * 3),
]


def compare(folder: Path, commands: Sequence[str], offered: Sequence[float]) -> list[str]:
    with ExitStack() as stack:
        host = Host(stack)
        host.connect("out", Host(stack), "in")
        host.configure("ip address add 198.18.0.1/24 dev out",
                       "ip neighbour add 198.18.0.2 lladdr 02:00:00:00:00:02 dev out",
                       *(f"tc {command}" for command in commands))
        shown = host.run("sh", "-c", "tc -d -j qdisc show; tc -d -j class show dev out")
        (folder / "tc.txt").write_text(shown)
        before, after = ({qdisc["handle"]: qdisc["bytes"] for qdisc in json.loads(line)}
                         for line in host.run(sys.executable, "-c", SENDER, *offered).splitlines())
    flows = "".join(f'[[flow]]\nclass = {i}\nsource = {{ kind = "cbr", rate = "{mbps}Mbps" }}\n'
                    'size = "1000B"\n'
                    for i, mbps in enumerate(offered))
    hop = result("import-tc", folder / "tc.txt", "--rate", "10Gbps")["toml"]
    (folder / "tc.toml").write_text(f'duration = "60s"\nwarmup = "1s"\n{hop}{flows}')
    ours = [flow["throughput_bps"] / 1e6 for flow in result("simulate", folder / "tc.toml")["flows"]]
    theirs = [8e-6 * (after[f"1{i}:"] - before[f"1{i}:"]) / 5 for i in range(len(offered))]
    return [*(", ".join(f"{mbps:.2f}" for mbps in rates) for rates in (ours, theirs)),
            f"{100 * max(abs(one / other - 1) for one, other in zip(ours, theirs)):.1f}%"]


def kernel(folder: Path) -> None:
    print_table("Each class's rate in Mbit/s", ["Case", "Simulated", "Linux", "Largest difference"],
                [[name, *compare(folder, commands, offered)] for name, commands, offered in CASES])


if __name__ == "__main__":
    become_root()
    run_parts([kernel], __doc__)
