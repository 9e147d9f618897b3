#!/usr/bin/env python3
"""Linux's own qdiscs, in user-mode Linux, against the hop that import-tc makes of them; and CAKE's cost.

Usage: qdiscs.py [cake] [aqm] [netem] [cost]
"""
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

from common import TRACEQUEUE, Word, fastest, print_table, result, run_parts

SECONDS = 12
UDP_FRAME = 242

# The guest sees this machine's files, and writes only to its folder.
BOOT = """#!/bin/sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/run
mount -t proc proc /proc; mount -t sysfs sysfs /sys; mount -t tmpfs tmpfs /run
mount -t hostfs hostfs /mnt -o {folder}; cd /mnt
mkdir /run/lib; ln -s /usr/lib/uml/modules /run/lib/
modprobe -d /run -a ipv6 veth sch_netem sch_cake sch_htb sch_tbf sch_fq_codel sch_codel sch_pie sch_red
for end in sender receiver; do
    ip netns add $end; ip link add $end type veth peer name eth netns $end; ip link set $end up
    ip -n $end link set eth up
    ethtool -K $end tso off gso off; ip netns exec $end ethtool -K eth tso off gso off
done
ip address add 192.0.2.254/24 dev sender; ip -n sender address add 192.0.2.1/24 dev eth
ip address add 198.51.100.254/24 dev receiver
for host in 1 2; do ip -n receiver address add 198.51.100.$host/24 dev eth; done
ip -n sender route add default via 192.0.2.254; ip -n receiver route add default via 198.51.100.254
echo 1 > /proc/sys/net/ipv4/ip_forward
# iperf3 hangs if it loses its first datagram.
persist() {{ for try in 1 2 3 4; do ip netns exec sender timeout 25 "$@" >/dev/null && break; done; }}
{script}
sync; echo o > /proc/sysrq-trigger; sleep 10
"""


@dataclass
class Group:
    """So many CUBIC connections, or UDP at a rate of frames."""
    connections: int = 0
    kbps: int = 0
    host: int = 1
    dscp: int = 0

    def iperf(self, port: int) -> str:
        load = (f"-P {self.connections} -C cubic" if self.connections else
                f"-u -l {UDP_FRAME - 42} -b {self.kbps * 1000 * (UDP_FRAME - 42) // UDP_FRAME}")
        return f"iperf3 -c 198.51.100.{self.host} -p {port} -t {SECONDS} -S {self.dscp << 2} {load}"

    def flow(self, rtt_ms: int) -> str:
        source = (f"copies = {self.connections}\nsource = "
                  f"{{ kind = 'tcp', rtt = '{rtt_ms}ms', stagger = '100ms' }}"
                  if self.connections else
                  f"size = '{UDP_FRAME}B'\nsource = {{ kind = 'cbr', rate = '{self.kbps}kbps' }}")
        return f"[[flow]]\ndscp = {self.dscp}\nfrom_host = 'sender'\nto_host = '{self.host}'\n{source}\n"

    def __str__(self) -> str:
        return f"{self.connections} TCP" if self.connections else f"UDP at {self.kbps} kbit/s"


@dataclass
class Case:
    name: str
    commands: Sequence[str]
    groups: Sequence[Group]
    rtt_ms: int = 30

    def script(self) -> str:
        lines = ["mkdir -p " + shlex.quote(self.name), "cd " + shlex.quote(self.name),
                 f"tc qdisc replace dev sender root netem delay {self.rtt_ms}ms limit 10000",
                 *(f"tc {command.replace(' add ', ' add dev receiver ')}" for command in self.commands),
                 "(tc -d -j qdisc show dev receiver; tc -d class show dev receiver) > tc.txt",
                 "tcpdump -Z root -Q in -s 96 -B 16000 -i sender -w in.pcap & taps=$!",
                 'ip netns exec receiver tcpdump -Z root -Q in -s 96 -B 16000 -i eth -w out.pcap & '
                 'taps="$taps $!"',
                 *(f"ip netns exec receiver iperf3 -s -B 198.51.100.{group.host} -p {5201 + i} "
                   f">/dev/null &"
                   for i, group in enumerate(self.groups)),
                 "sleep 3; clients=",
                 *(f'persist {group.iperf(5201 + i)} & clients="$clients $!"'
                   for i, group in enumerate(self.groups)),
                 "wait $clients; sleep 2; kill $taps; wait $taps; pkill iperf3",
                 "tc qdisc del dev receiver root; cd .."]
        return "\n".join(lines)


def run_guest(folder: Path, cases: Sequence[Case]) -> None:
    init = folder / "init"
    init.write_text(BOOT.format(folder=folder, script="\n".join(case.script() for case in cases)))
    init.chmod(0o755)
    subprocess.run(["linux.uml", "mem=768M", "rootfstype=hostfs", "rootflags=/", "ro", f"init={init}",
                    "con=null",
                    f"uml_dir={folder}"], stdin=subprocess.DEVNULL, capture_output=True,
                   start_new_session=True,
                   timeout=60 + 60 * len(cases), check=False)


def figures_of(flow: Any, seconds: float) -> list[float]:
    return [flow["delivered"] / seconds, 1e3 * flow["delay"]["mean_s"], 100 * flow["loss_probability"]]


def compare(folder: Path, cases: Sequence[Case]) -> None:
    run_guest(folder, cases)
    rows: list[list[Word]] = []
    for case in cases:
        own = folder / case.name
        (own / "s.toml").write_text(f"duration = '{SECONDS}s'\nreplications = 10\n"
                                    + result("import-tc", own / "tc.txt", "--rate", "10Gbps")["toml"]
                                    + "".join(group.flow(case.rtt_ms) for group in case.groups))
        for i, (group, ours) in enumerate(zip(case.groups, result("simulate", own / "s.toml")["flows"])):
            # The packets of iperf3's own connection are smaller.
            kept = f"{'tcp' if group.connections else 'udp'} dst port {5201 + i} and greater {UDP_FRAME}"
            linux = result("measure", own / "in.pcap", own / "out.pcap", "--clocks", "shared",
                           "--filter", kept)["flows"][0]
            pairs = zip(figures_of(ours, 10 * SECONDS), figures_of(linux, SECONDS))
            rows.append([case.name, str(group), *(f"{one:.3g} / {other:.3g}" for one, other in pairs),
                         f"{ours['reordered'] / 10:.0f} / {linux['reordered']}" if "reordered" in ours
                         else ""])
    print_table("Simulated / Linux", ["Case", "Flows", "Packets a second", "Mean delay in ms", "Loss in %",
                                      "Reordered"], rows)


def under_htb(qdisc: str) -> list[str]:
    return ["qdisc add root handle 1: htb default 1", "class add parent 1: classid 1:1 htb rate 8mbit",
            f"qdisc add parent 1:1 {qdisc}"]


CALL = Group(kbps=120, host=2)


def cake(folder: Path) -> None:
    root = "qdisc add root cake bandwidth "
    compare(folder, [
        Case("CAKE, hosts", [root + "8mbit besteffort dual-dsthost"], [Group(1), Group(5, host=2), CALL]),
        Case("CAKE, tins", [root + "8mbit diffserv4"], [Group(1, dscp=8), Group(3), Group(1, host=2, dscp=34),
                                                        Group(kbps=120, host=2, dscp=46)]),
        Case("CAKE, ATM", [root + "1500kbit atm overhead 40"], [Group(3), Group(kbps=80, host=2)], 40),
        Case("CAKE, flood", [root + "1mbit memlimit 200kb"], [Group(kbps=3000), Group(1, host=2)]),
        Case("CAKE, ingress", [root + "8mbit ingress"], [Group(8), CALL])])


def aqm(folder: Path) -> None:
    red = "red limit 200000 min 15000 max 45000 avpkt 1500 burst 20 bandwidth 8mbit probability 0.1"
    compare(folder, [Case(name, under_htb(qdisc), [Group(3), CALL]) for name, qdisc in (
        ("FQ-CoDel", "fq_codel"), ("CoDel", "codel"), ("PIE", "pie"), ("RED", red))])


def netem(folder: Path) -> None:
    cases = [Case(name, ["qdisc add root netem " + options], [Group(kbps=200)]) for name, options in (
        ("netem, jitter", "delay 40ms 20ms 50%"), ("netem, reorder", "delay 25ms reorder 25% 50%"),
        ("netem, loss", "delay 5ms loss 25% 25%"), ("netem, limit", "delay 500ms limit 30"))]
    reordering = under_htb("netem delay 5ms reorder 10% limit 30")
    compare(folder, [*cases, Case("netem, reordered TCP", reordering, [Group(1)])])


def cost(folder: Path) -> None:
    rows: list[list[Word]] = []
    for name, flows in [
            ("100 Poisson flows at load 0.9", "copies = 100\nsize = '1000B'\n"
             "source = { kind = 'poisson', rate = '900kbps' }"),
            ("2,000 of one host at load 1.2", "copies = 2000\nsize = '1000B'\nto_host = 'a'\n"
             "source = { kind = 'poisson', rate = '60kbps' }"),
            ("20 TCP connections", "copies = 20\nsource = { kind = 'tcp', rtt = '30ms' }")]:
        (folder / "s.toml").write_text(f"duration = '200s'\n[[hop]]\nrate = '100Mbps'\n[[flow]]\n{flows}")
        runs = [fastest(3, TRACEQUEUE, "simulate", folder / "s.toml", "--queue", queue, "--json",
                        "--quiet").json()
                for queue in ("cake", "fq_codel")]
        ours, other = (1e9 * run["elapsed_s"] / run["flows"][0]["offered"] for run in runs)
        rows.append([name, f"{ours:.0f} ns", f"{other:.0f} ns", f"{ours / other:.2f}"])
    print_table("The time for a packet", ["Traffic", "CAKE", "FQ-CoDel", "Ratio"], rows)


if __name__ == "__main__":
    run_parts([cake, aqm, netem, cost], __doc__)
