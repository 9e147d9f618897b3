#!/usr/bin/env python3
"""The packet engine's TCP against Linux's and ns-3's: how close, how much faster, and its memory.

Usage: tcp.py [recorded] [office] [long] [downloads] [dctcp] [speed] [memory]

`recorded` and `office` take Linux's figures from TRACEQUEUE_TEST_DATA. `long` and `downloads` measure them
afresh through emulate, and need network namespaces.
"""
import csv
import json
import random
import signal
import sys
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Any, Optional, Sequence

from common import PEERS, ROOT, TRACEQUEUE, Word, print_table, result, run, run_parts, test_data, written

sys.path.append(str(ROOT / "tools"))
from namespaces import Chain, await_line, output_of  # noqa: E402

PEER = Path(__file__).with_name("tcp_peer.py")
HEADINGS = ["Mean wait", "Loss"]
Plan = list[tuple[float, int]]


@dataclass
class Link:
    mbps: int
    packets: int
    aqm: str = "none"

    def toml(self) -> str:
        return (f'[[hop]]\nname = "link"\nrate = "{self.mbps}Mbps"\nbuffer = "{self.packets}p"\n'
                f'aqm = "{self.aqm}"\n')

    def __str__(self) -> str:
        return f"{self.mbps} Mbit/s, {self.packets} packets" + ("" if self.aqm == "none" else f", {self.aqm}")


def endless(link: Link, flows: int, congestion: str, rtt_ms: float, seconds: int = 30) -> str:
    return (f'duration = "{seconds}s"\n{link.toml()}[[flow]]\ncopies = {flows}\n'
            f'source = {{ kind = "tcp", congestion = "{congestion}", rtt = "{rtt_ms}ms" }}\n')


def simulated(scenario: Path, *flags: Word) -> Any:
    return result("simulate", scenario, "--replications", 10, *flags)["flows"][0]


def replayed(folder: Path, link: Link, capture: Path, server: str) -> Any:
    flow = f'[[flow]]\ntrace = "{capture}"\nfilter = "src host {server}"\n'
    return simulated(written(folder, link.toml() + flow))


def ratios(ours: Any, first: float, theirs: Sequence[float]) -> list[Word]:
    """Ours over theirs: for `first`, the mean wait and the loss."""
    figures = (first, ours["wait"]["mean_s"], ours["loss_probability"])
    return [f"{own / other:.2f}" if other else "-" for own, other in zip(figures, theirs)]


def recorded_rows(name: str, keys: Sequence[str], figures: Sequence[str]) -> dict[tuple[str, ...],
                                                                                  list[float]]:
    """The mean of each figure over the runs of each case."""
    runs: dict[tuple[str, ...], list[list[float]]] = {}
    with test_data(name).open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            runs.setdefault(tuple(row[key] for key in keys), []).append([float(row[key]) for key in figures])
    return {case: [mean(values) for values in zip(*rows)] for case, rows in runs.items()}


def recorded(folder: Path) -> None:
    rows = []
    keys = ["flows", "congestion", "rate_mbps", "rtt_ms", "buffer_packets", "aqm"]
    for case, linux in recorded_rows("tcp/long-expected.tsv", keys,
                                     ["goodput_bps", "mean_wait_s", "loss"]).items():
        flows, congestion, mbps, rtt_ms, packets, aqm = case
        link = Link(int(mbps), int(packets), aqm)
        ours = simulated(written(folder, endless(link, int(flows), congestion, int(rtt_ms))))
        rows.append([f"{flows} {congestion}, {rtt_ms} ms", str(link),
                     *ratios(ours, ours["goodput_bps"], linux)])
    print_table("Endless transfers, as a share of Linux's", ["Flows", "Link", "Goodput", *HEADINGS], rows)
    rows = []
    figures = ["mean_completion_s", "mean_wait_s", "loss"]
    for case, linux in recorded_rows("tcp/downloads-expected.tsv", ["rate", "buffer", "aqm"],
                                     figures).items():
        link = Link(int(case[0].removesuffix("Mbps")), int(case[1].removesuffix("p")), case[2])
        ours = replayed(folder, link, test_data("tcp/downloads.pcap.xz"), "192.0.2.1")
        rows.append([str(link), *ratios(ours, ours["completion"]["mean_s"], linux)])
    print_table("A capture played again, as a share of Linux's", ["Link", "Mean completion", *HEADINGS], rows)


def office(_: Path) -> None:
    keys = ["down_mbps", "up_mbps", "buffer_packets", "queue", "added_rtt_ms"]
    of_links = ["down_mean_wait_s", "up_mean_wait_s", "down_loss", "up_loss"]
    hosts = {"mean_download_s": "192.168.1.10", "mean_upload_s": "192.168.1.11",
             "mean_quic_s": "192.168.1.12"}
    for name, times in ("office", list(hosts)), ("quic", ["mean_quic_s"]):
        rows = []
        for case, real in list(recorded_rows(f"office/{name}-expected.tsv", keys,
                                             times + of_links).items())[1:]:
            down, up, packets, queue, added = case
            found = result("simulate", test_data(f"office/{name}.pcap.xz"), "--rate", f"{down}/{up}Mbps",
                           "--buffer", f"{packets}p", "--queue", queue, "--added-rtt", f"{added}ms",
                           "--replications", 10)
            by_host = {host["address"]: host["completion"] for host in found["hosts"]}
            ours = [by_host[hosts[key]]["mean_s"] for key in times]
            ours += [flow["wait"]["mean_s"] for flow in found["flows"]]
            ours += [flow["loss_probability"] for flow in found["flows"]]
            rows.append([f"{down}/{up} Mbit/s, {packets} packets, {queue}",
                         *(f"{own / other:.2f}" if other else "-" for own, other in zip(ours, real))])
        print_table(f"{name}, as a share of the real programs'", ["Link", *times, *of_links], rows)


def through_linux(folder: Path, link: Link, rtt_ms: int, congestion: str, plan: Plan, seconds: int,
                  capture: Optional[Path] = None) -> tuple[Any, list[float]]:
    """What the downloads saw, and the mean wait and the loss at the link."""
    (folder / "plan.json").write_text(json.dumps(plan))
    live = '[[flow]]\nsource = { kind = "poisson", rate = "1pps" }\nsize = "64B"\n'
    scenario = written(folder, f'{link.toml()}delay = "{rtt_ms / 2}ms"\n{live}')
    with ExitStack() as stack:
        chain = Chain(stack, routed=False)
        for host in chain.sender, chain.receiver:
            host.configure("ethtool -K eth0 tso off gso off gro off tx off rx off")
        emulator = chain.middle.start(TRACEQUEUE, "emulate", scenario, "--between", "left", "right", "--json",
                                      "--return-delay", f"{rtt_ms / 2}ms", "--duration", f"{seconds + 20}s")
        await_line(emulator, "listening")
        if capture:
            dump = chain.sender.start("tcpdump", "-Z", "root", "-Ui", "eth0", "-s", 96, "-w", capture, "tcp")
            await_line(dump, "listening")
        await_line(chain.sender.start(sys.executable, PEER, "serve", Chain.SENDER, congestion), "listening")
        seen = chain.receiver.run(sys.executable, PEER, "fetch", Chain.SENDER, seconds, folder / "plan.json")
        emulator.send_signal(signal.SIGINT)
        flow = json.loads(output_of(emulator, 10))["flows"][0]
    return json.loads(seen), [flow["wait"]["mean_s"], flow["loss_probability"]]


def long_row(folder: Path, link: Link, flows: int, congestion: str, rtt_ms: int) -> list[Word]:
    starts = random.Random(1)
    plan = sorted((starts.random(), 10**12) for _ in range(flows))
    seen, linux = through_linux(folder, link, rtt_ms, congestion, plan, 30)
    ours = simulated(written(folder, endless(link, flows, congestion, rtt_ms)))
    return [f"{flows} {congestion}, {rtt_ms} ms", str(link),
            *ratios(ours, ours["goodput_bps"], [8 * seen["bytes"] / 30, *linux])]


def long(folder: Path) -> None:
    cases = [(Link(20, 80), 4, "cubic", 50), (Link(30, 60), 12, "reno", 20),
             (Link(40, 1000, "codel"), 6, "reno", 20), (Link(30, 1000, "pie"), 10, "cubic", 40),
             (Link(20, 200), 1, "bbr", 40), (Link(30, 100), 6, "bbr", 20)]
    print_table("Endless transfers, as a share of this kernel's", ["Flows", "Link", "Goodput", *HEADINGS],
                [long_row(folder, *case) for case in cases])


def downloads(folder: Path) -> None:
    draw = random.Random(2)
    plan = sorted((25 * draw.random(), min(int(20_000 * draw.paretovariate(1.2)), 3 * 10**6))
                  for _ in range(250))
    through_linux(folder, Link(200, 1000), 40, "cubic", plan, 27, folder / "fast.pcap")
    rows = []
    for link in Link(10, 50), Link(15, 1000, "pie"):
        # A few bursts make most of the loss, so one run of the kernel can be off by a factor of three.
        runs = [through_linux(folder, link, 40, "cubic", plan, 27) for _ in range(3)]
        linux = [mean(values) for values in zip(*([mean(seen["completions_s"]), *hop] for seen, hop in runs))]
        ours = replayed(folder, link, folder / "fast.pcap", Chain.SENDER)
        rows.append([str(link), *ratios(ours, ours["completion"]["mean_s"], linux)])
    print_table("A fresh capture played again, as a share of this kernel's",
                ["Link", "Mean completion", *HEADINGS], rows)


def dctcp(folder: Path) -> None:
    rows: list[list[Word]] = []
    for flows, mbps, rtt_ms, threshold in (2, 1000, 0.5, 20), (10, 1000, 1, 40), (8, 100, 10, 30):
        red = f"MaxSize=500p UseEcn=1 UseHardDrop=0 QW=1 MinTh={threshold} MaxTh={threshold} Gentle=0"
        theirs = run(PEERS / "ns3_tcp", flows, mbps, rtt_ms, 4, 2, "Red",
                     "TcpL4Protocol::SocketType=ns3::TcpDctcp",
                     *(f"RedQueueDisc::{attribute}" for attribute in red.split())).json()
        step = (f'hop.link.aqm={{ kind = "red", min = "{threshold}p", max = "{threshold + 1}p", weight = 1, '
                'max_probability = 1, ecn = true }')
        ours = simulated(written(folder, endless(Link(mbps, 500), flows, "dctcp", rtt_ms, 4)),
                         "--set", step, "--set", "warmup=2s")
        figures = [(ours["goodput_bps"], "goodput_bps"), (ours["wait"]["mean_s"], "mean_wait_s"),
                   (ours["marked"] / ours["offered"], "marked_share")]
        rows.append([f"{flows}, {rtt_ms} ms", f"{mbps} Mbit/s, marks from {threshold} packets",
                     *(f"{own / theirs[key]:.2f}" for own, key in figures)])
    print_table("DCTCP, as a share of ns-3's", ["Flows", "Link", "Goodput", "Mean wait", "Marks"], rows)


def speed(folder: Path) -> None:
    scenario = written(folder, endless(Link(200, 500), 20, "cubic", 30, 20))
    theirs = run(PEERS / "ns3_tcp", 20, 200, 30, 20, 10, "Fifo", "FifoQueueDisc::MaxSize=500p",
                 "TcpL4Protocol::SocketType=ns3::TcpCubic").json()
    runs = [result("simulate", scenario, "--threads", 1) for _ in range(9)]
    own_ns = 1e9 * min(one["elapsed_s"] for one in runs) / runs[0]["flows"][0]["offered"]
    peer_ns = 1e9 * theirs["elapsed_s"] / theirs["segments"]
    print_table("20 CUBIC flows, 200 Mbit/s, 30 ms, 500 packets, one thread", ["A segment", "ns-3", "Ratio"],
                [[f"{own_ns:.0f} ns", f"{peer_ns:,.0f} ns", f"{peer_ns / own_ns:.0f}×"]])


def memory(folder: Path) -> None:
    rows: list[list[Word]] = []
    for seconds in 10, 30:
        short = ('[[flow]]\nsource = { kind = "tcp", rtt = "30ms", transfers_per_s = 100000, '
                 'bytes = { kind = "exponential", mean = "3kB" } }\n')
        scenario = written(folder, endless(Link(10_000, 20_000), 10_000, "cubic", 30, seconds) + short)
        done = run(TRACEQUEUE, "simulate", scenario, "--json", "--quiet")
        rows.append([f"{seconds} s", f"{done.json()['flows'][1]['transfers']:,}",
                     f"{done.peak_bytes / 1e6:.0f} MB"])
    print_table("10,000 endless connections and many short ones", ["Duration", "Short ones", "Peak memory"],
                rows)


if __name__ == "__main__":
    run_parts([recorded, office, long, downloads, dctcp, speed, memory], __doc__)
