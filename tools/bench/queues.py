#!/usr/bin/env python3
"""The packet engine's disciplines against ns-3's: the same results, and how much faster. Also its memory.

Usage: queues.py [agreement] [fq_codel] [speed] [flows] [memory]
"""
import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

from common import (PEERS, TRACEQUEUE, Word, bellcore, print_table, result, run, run_parts, write_long_trace,
                    written)

PEER = PEERS / "ns3_queue_disc"


@dataclass
class Discipline:
    """The same hop in both tools' words."""
    name: str
    ours: str
    theirs: Sequence[str]


def red(name: str, kind: str, rate: int, spare: str = "true") -> Discipline:
    # By default ns-3 also waits longer between drops than the paper says.
    aqm = f'{{ kind = "{kind}", min = "20p", max = "60p", spare_short_queue = {spare} }}'
    return Discipline(name, f'buffer = "200p"\naqm = {aqm}',
                      ["Red", "MaxSize=200p", "MinTh=20", "MaxTh=60", "LInterm=10", "QW=0.002",
                       "MeanPktSize=1000", f"LinkBandwidth={rate}bps",
                       f"Gentle={int(kind == 'gred')}", "Wait=0"])


def codel(name: str, arithmetic: str) -> Discipline:
    # ns-3 spares a queue below MinBytes; the RFC and Linux spare one of up to an MTU.
    return Discipline(name, f'buffer = "1000p"\naqm = {{ kind = "codel", arithmetic = "{arithmetic}", '
                            'mtu = "1500B" }',
                      ["CoDel", "MaxSize=1000p", "MinBytes=1501"])


def ared(rate: int) -> Discipline:
    # ns-3 begins at a lower probability.
    aqm = '{ kind = "ared", max_probability = 0.02, mean_packet = "1000B" }'
    return Discipline("ARED", f'buffer = "200p"\naqm = {aqm}',
                      ["Red", "MaxSize=200p", "ARED=1", "MeanPktSize=1000", f"LinkBandwidth={rate}bps",
                       "Wait=0"])


def shaper(rate: int) -> Discipline:
    return Discipline("shaper", f'buffer = "200p"\nshaper = {{ rate = "{rate}bps", burst = "10000B" }}',
                      ["Tbf", "MaxSize=200p", f"Rate={rate}bps", "Burst=10000"])


def flow_queues(aqm: str, theirs: str) -> Discipline:
    return Discipline(f"FQ with {aqm}", f'buffer = "1000p"\nscheduler = "fq"\naqm = "{aqm}"',
                      [theirs, "MaxSize=1000p"])


PIE = Discipline("PIE", 'buffer = "1000p"\naqm = { kind = "pie" }', ["Pie", "MaxSize=1000p"])
PRIORITY = Discipline("two-class priority", 'buffer = ["100p", "100p"]\nscheduler = "priority"',
                      ["Prio", "MaxSize=100p"])


def write_scenario(folder: Path, rate: int, hop: str, traces: Sequence[Path]) -> Path:
    flows = "".join(f'[[flow]]\ntrace = "{trace}"\nclass = {i}\n' for i, trace in enumerate(traces))
    return written(folder, f'[[hop]]\nrate = "{rate}bps"\n{hop}\n{flows}')


def generate(folder: Path, name: str, duration: str, source: str, size: str) -> Path:
    scenario = folder / f"{name}.toml"
    flow = f'[[flow]]\nname = "{name}"\nsource = {source}\nsize = {size}\n'
    scenario.write_text(f'duration = "{duration}"\n{flow}')
    run(TRACEQUEUE, "generate", scenario, "-o", folder / f"{name}.txt")
    return folder / f"{name}.txt"


def logged_drops(scenario: Path) -> list[int]:
    log = scenario.with_name("log.csv")
    result("simulate", scenario, "--packet-log", log)
    with log.open() as file:
        return sorted(int(line["sequence"]) for line in csv.DictReader(file) if line["fate"] != "delivered")


def apart(ours: float, theirs: float) -> str:
    return f"{100 * (ours / theirs - 1):+.2f}%"


def agreement_row(folder: Path, rate: int, discipline: Discipline, traces: Sequence[Path]) -> list[Word]:
    scenario = write_scenario(folder, rate, discipline.ours, traces)
    ours = result("simulate", scenario)["hops"][0]
    theirs = run(PEER, "bare", rate, *discipline.theirs, *traces).json()
    drops = len(theirs["dropped"])
    same = discipline.theirs[0] == "CoDel" and logged_drops(scenario) == theirs["dropped"]
    return [discipline.name, f"{ours['dropped']:,}",
            "the same packets" if same else apart(ours["dropped"], drops),
            f"{1e3 * ours['wait']['mean_s']:.2f} ms", apart(ours["wait"]["mean_s"], theirs["mean_wait_s"])]


def agreement(folder: Path) -> None:
    steady = generate(folder, "steady", "600s", '{ kind = "poisson", rate = "10.5Mbps" }', '"1000B"')
    mmpp = '{ kind = "mmpp", rates = ["5Mbps", "12Mbps"], leave = [0.5, 1] }'
    bursts = generate(folder, "bursts", "1000s", mmpp, '"1000B"')
    for title, rate, trace in [("Poisson at load 1.05", 10_000_000, steady),
                               ("MMPP between loads 0.5 and 1.2", 10_000_000, bursts),
                               ("Bellcore at 2 Mbit/s", 2_000_000, bellcore())]:
        disciplines = [codel("CoDel, Linux's arithmetic", "linux"), codel("CoDel, exact arithmetic", "exact"),
                       red("RED", "red", rate), red("gentle RED", "gred", rate),
                       red("RED, not sparing a short queue", "red", rate, "false"), PIE, ared(rate)]
        rows = [agreement_row(folder, rate, discipline, [trace]) for discipline in disciplines]
        if trace == bursts:
            rows.append(agreement_row(folder, 2 * rate, PRIORITY, [steady, bursts]))
        print_table(title, ["Discipline", "Drops", "against ns-3", "Mean wait", "against ns-3"], rows)


def best_seconds(repeats: int, *words: Word) -> float:
    """Both tools time the simulation alone, with the trace in memory."""
    return min(float(run(*words).json()["elapsed_s"]) for _ in range(repeats))


def speed(folder: Path) -> None:
    packets, rate = 1_000_000, 2_500_000
    data = folder / "data.txt"
    write_long_trace(data, packets)
    voice = generate(folder, "voice", "2500s", '{ kind = "poisson", rate = "100pps" }', '"200B"')
    rows = []
    for discipline, traces in [(PRIORITY, [voice, data]), (codel("CoDel", "exact"), [data]),
                               (red("RED", "red", rate), [data]), (PIE, [data]), (ared(rate), [data]),
                               (shaper(rate * 4 // 5), [data]),
                               (flow_queues("codel", "FqCoDel"), [voice, data]),
                               (flow_queues("pie", "FqPie"), [voice, data])]:
        scenario = write_scenario(folder, rate, discipline.ours, traces)
        offered = result("simulate", scenario)["hops"][0]["offered"]
        ours = best_seconds(7, TRACEQUEUE, "simulate", scenario, "--json", "--threads", 1)
        # Only a device wakes ns-3's shaper.
        ratios = ["" if (link, discipline.name) == ("bare", "shaper") else
                  f"{best_seconds(3, PEER, link, rate, *discipline.theirs, *traces) / ours:.0f}"
                  for link in ("device", "bare")]
        rows.append([discipline.name, f"{1e9 * ours / offered:.1f} ns", *ratios])
    print_table("Speed on one thread",
                ["Discipline", "A packet", "Times ns-3's speed", "Times ns-3's speed without a device"], rows)


def fq_codel(folder: Path) -> None:
    scenario = folder / "reno.toml"
    rows = []
    for rtt_ms in 20, 50:
        scenario.write_text(f"""duration = "40s"
            warmup = "10s"
            hop = [{{ rate = "40Mbps", buffer = "10240p", scheduler = "fq", aqm = "codel" }}]
            flow = [{{ copies = 6, source = {{ kind = "tcp", congestion = "reno", rtt = "{rtt_ms}ms" }} }},
                    {{ source = {{ kind = "poisson", rate = "50pps" }}, size = "200B" }}]
            """)
        bulk, sparse = result("simulate", scenario)["flows"]
        theirs = run(PEERS / "ns3_tcp", 6, 40, rtt_ms, 40, 10, "FqCoDel",
                     "TcpL4Protocol::SocketType=ns3::TcpLinuxReno", f"TcpSocket::SndBufSize={2**21}",
                     f"TcpSocket::RcvBufSize={2**21}", f"BulkSendApplication::SendSize={40 * 1448}").json()
        rows.append([f"{rtt_ms} ms", f"{1e3 * bulk['wait']['mean_s']:.2f} ms",
                     apart(bulk["wait"]["mean_s"], theirs["mean_wait_s"]),
                     f"{100 * bulk['loss_probability']:.2f}%",
                     apart(bulk["loss_probability"], theirs["loss_probability"]),
                     f"{1e6 * sparse['wait']['mean_s']:.0f} us"])
    print_table("Six Reno flows through FQ-CoDel at 40 Mbit/s",
                ["Round trip", "Mean wait", "against ns-3", "Loss", "against ns-3",
                 "A sparse flow's wait"], rows)


def flows(folder: Path) -> None:
    scenario = folder / "flows.toml"
    rows = []
    for name, load, aqm in [("Load 0.95, CoDel", 0.95, "codel"), ("Load 1.2, CoDel", 1.2, "codel"),
                            ("Load 1.2, a full buffer", 1.2, "none")]:
        costs = []
        for copies in 10, 10_000:
            scenario.write_text(f"""duration = "20s"
                hop = [{{ rate = "1Gbps", buffer = "30000p", scheduler = "fq", aqm = "{aqm}" }}]
                [[flow]]
                copies = {copies}
                source = {{ kind = "poisson", rate = "{1e9 * load / copies:.0f}bps" }}
                size = "1000B"
                """)
            seconds = best_seconds(3, TRACEQUEUE, "simulate", scenario, "--json")
            costs.append(1e9 * seconds / result("simulate", scenario)["flows"][0]["offered"])
        rows.append([name, *(f"{cost:.0f} ns" for cost in costs), f"{costs[1] / costs[0]:.2f}"])
    print_table("The cost of a packet under fq", ["Case", "10 flows", "10,000 flows", "Ratio"], rows)


def memory(folder: Path) -> None:
    scenario = folder / "many.toml"
    scenario.write_text("""duration = "20s"
        [[hop]]
        rate = "10Gbps"
        [[flow]]
        copies = 100000
        size = "1000B"
        source.kind = "onoff"
        source.peak = "800kbps"
        source.on = { kind = "pareto", mean = "100ms", shape = 1.5 }
        source.off = { kind = "exponential", mean = "900ms" }
        """)
    rows = []
    for name, change in [("FIFO", "scheduler=fifo"), ("CoDel", "aqm=codel")]:
        done = run(TRACEQUEUE, "simulate", scenario, "--json", "--set", f"hop.hop1.{change}")
        figures: Any = done.json()
        rows.append([name, f"{done.peak_bytes / 1e6:.0f} MB",
                     f"{1e9 * figures['elapsed_s'] / figures['flows'][0]['offered']:.0f} ns"])
    print_table("100,000 ON-OFF sources", ["Discipline", "Peak memory", "A packet"], rows)


if __name__ == "__main__":
    run_parts([agreement, fq_codel, speed, flows, memory], __doc__)
