#!/usr/bin/env python3
"""The engine differential against the packet engine: its error, its speed, and a step in load.

Usage: differential.py [accuracy] [crowds] [scatter] [step]

`step` draws docs/differential.png, and needs chromium.
"""
import os
import random
import statistics
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

from common import ROOT, Word, print_table, result, run, run_parts

PROBE = '[[flow]]\nname = "probe"\nsource = { kind = "poisson", rate = "200pps" }\nsize = "200B"\n'
UNLIKE = '["20ms", "60ms"]'
ON_OFF = ('[[flow]]\nname = "bursts"\ncopies = 20\nbackground = true\nsize = "1000B"\n'
          'source = { kind = "onoff", peak = "1000pps", on = { kind = "exponential", mean = "100ms" }, '
          'off = { kind = "exponential", mean = "300ms" } }\n')


def hop(rate: str, packets: int, aqm: str = 'kind = "none"', name: str = "link", delay: str = "0ms") -> str:
    return (f'[[hop]]\nname = "{name}"\nrate = "{rate}"\nbuffer = "{packets}p"\naqm = {{ {aqm} }}\n'
            f'delay = "{delay}"\n')


def tcp(copies: int, congestion: str, rtt: str = '"30ms"', more: str = "", name: str = "bulk") -> str:
    return (f'[[flow]]\nname = "{name}"\ncopies = {copies}\nbackground = true\n'
            f'source = {{ kind = "tcp", congestion = "{congestion}", rtt = {rtt}{more} }}\n')


@dataclass
class Case:
    title: str
    text: str
    duration: int = 60
    warmup: int = 10

    def run(self, folder: Path, command: str, engine: str, *flags: Word) -> Any:
        path = folder / "case.toml"
        path.write_text(f'duration = "{self.duration}s"\nwarmup = "{self.warmup}s"\n{self.text}{PROBE}')
        return result(command, path, "--engine", engine, *flags)


CASES = [
    Case("30 Reno, 150 Mbit/s, tail drop", hop("150Mbps", 500) + tcp(30, "reno", '"40ms"')),
    Case("The same, half the buffer, 20 to 60 ms", hop("150Mbps", 250) + tcp(30, "reno", UNLIKE)),
    Case("The same, a fifth of the buffer, 50 ms", hop("150Mbps", 100) + tcp(30, "reno", '"50ms"')),
    Case("40 CUBIC, 300 Mbit/s, PIE", hop("300Mbps", 2000, 'kind = "pie"') + tcp(40, "cubic"), 40),
    Case("20 CUBIC, CoDel", hop("100Mbps", 1000, 'kind = "codel"') + tcp(20, "cubic"), 40),
    Case("30 Reno, RED", hop("100Mbps", 600, 'kind = "red", min = "50p", max = "250p"')
         + tcp(30, "reno", UNLIKE), 40),
    Case("30 CUBIC, PIE with ECN",
         hop("100Mbps", 1000, 'kind = "pie", ecn = true') + tcp(30, "cubic", more=", ecn = true"), 40),
    Case("15 Reno at 20 ms, 15 at 80 ms",
         hop("100Mbps", 400) + tcp(15, "reno", '"20ms"') + tcp(15, "reno", '"80ms"', name="far")),
    Case("10 CUBIC over two hops, 10 more at each",
         hop("100Mbps", 300, name="a", delay="5ms") + hop("80Mbps", 300, name="b", delay="5ms")
         + tcp(10, "cubic", '"20ms"') + tcp(10, "cubic", name="first") + 'hops = ["a"]\n'
         + tcp(10, "cubic", name="second") + 'hops = ["b"]\n', 40),
    Case("40 users who fetch 2 MB", hop("100Mbps", 300)
         + tcp(40, "cubic", more=', think = { kind = "exponential", mean = "1s" }, bytes = "2MB"'), 100),
    Case("20 CUBIC, and 5 more as packets", hop("100Mbps", 300) + tcp(20, "cubic")
         + tcp(5, "cubic", name="own").replace("background = true", ""), 100),
    Case("20 Reno, and 20 ON-OFF sources", hop("100Mbps", 300) + tcp(20, "reno") + ON_OFF),
    Case("1 Reno, 20 Mbit/s", hop("20Mbps", 60) + tcp(1, "reno", '"40ms"'), 100, 20),
    Case("3 CUBIC, 30 Mbit/s", hop("30Mbps", 100) + tcp(3, "cubic", '"40ms"'), 100, 20),
    Case("90 transfers a second of 100 kB", hop("100Mbps", 300)
         + tcp(1, "cubic", more=', transfers_per_s = 90, '
               'bytes = { kind = "pareto", mean = "100kB", shape = 1.5 }')),
    Case("960 of them a second, 1 Gbit/s", hop("1Gbps", 2500)
         + tcp(1, "cubic", more=', transfers_per_s = 960, bytes = "100kB"'), 30),
    Case("15 CUBIC, a buffer of 12 packets", hop("36Mbps", 12) + tcp(15, "cubic", UNLIKE)),
    Case("200 Reno, 50 Mbit/s", hop("50Mbps", 200) + tcp(200, "reno", UNLIKE), 40),
]


def errors_of(exact: Any, fluid: Any) -> tuple[float, float]:
    """Of the goodput of the worst TCP flow, and of the probe's mean wait."""
    pairs = list(zip(fluid["flows"], exact["flows"]))
    goodputs = [a["goodput_bps"] / b["goodput_bps"] - 1 for a, b in pairs if "goodput_bps" in a]
    return max(goodputs, key=abs), pairs[-1][0]["wait"]["mean_s"] / pairs[-1][1]["wait"]["mean_s"] - 1


def warns(fluid: Any) -> bool:
    return any("--engine packet" in warning or "self-check" in warning for warning in fluid["warnings"])


def compare(folder: Path, title: str, cases: Sequence[Case]) -> None:
    rows: list[list[Word]] = []
    for case in cases:
        exact, fluid = case.run(folder, "compare", "differential")["runs"]
        goodput, wait = errors_of(exact, fluid)
        losses = [f"{one['flows'][0]['loss_probability']:.2%}" for one in (exact, fluid)]
        rows.append([case.title, f"{goodput:+.1%}", f"{1e3 * exact['flows'][-1]['wait']['mean_s']:.1f} ms",
                     f"{wait:+.0%}", f"{fluid['error']['mean_decades']:.2f}", " / ".join(losses),
                     f"{fluid['speedup']:.{int(fluid['speedup'] < 10)}f}×", "yes" if warns(fluid) else ""])
    print_table(title, ["Case", "Goodput", "Probe's wait", "Its error", "Decades",
                        "TCP's loss, packet / fluid", "Speed-up", "Warns"], rows)


def random_case(draw: random.Random) -> Case:
    """Endless transfers, with a window of 2 to 200 segments each and a buffer of 0.1 to 2 round trips."""
    packets_per_s = 0.0
    while not 200 < packets_per_s < 50_000:
        copies = draw.choice([1, 2, 4, 8, 15, 30, 60, 120, 300, 600])
        rtt_ms = draw.choice([4, 10, 20, 40, 80, 160])
        pipe = copies * draw.choice([2, 4, 8, 16, 32, 64, 200])
        packets_per_s = pipe / rtt_ms * 1e3
    buffer = max(8, int(pipe * draw.choice([0.1, 0.25, 0.5, 1, 2])))
    kind = draw.choice(["none", "none", "none", "pie", "codel", "red"])
    buffer = buffer if kind == "none" else max(2 * buffer, int(0.06 * packets_per_s))
    ecn = ", ecn = true" if kind != "none" and draw.random() < 0.3 else ""
    levels = f', min = "{max(2, buffer // 10)}p", max = "{max(6, buffer // 2)}p"' if kind == "red" else ""
    rtt = draw.choice([f'"{rtt_ms}ms"', f'["{rtt_ms / 2}ms", "{1.5 * rtt_ms}ms"]'])
    seconds = int(max(20, min(0.8 * rtt_ms, 2e6 / packets_per_s)))
    return Case("", hop(f"{packets_per_s * 8 * 1514:.0f}bps", buffer, f'kind = "{kind}"{levels}{ecn}')
                + tcp(copies, draw.choice(["reno", "cubic"]), rtt, ecn), seconds, seconds // 4)


def scatter(folder: Path) -> None:
    draw = random.Random(1)
    groups: dict[bool, list[tuple[float, float]]] = {False: [], True: []}
    for case in [random_case(draw) for _ in range(100)]:
        exact, fluid = case.run(folder, "compare", "differential")["runs"]
        goodput, wait = errors_of(exact, fluid)
        groups[warns(fluid)].append((abs(goodput), abs(wait)))
    print_table("Random scenarios", ["Runs", "Number", "Within 5% and 20%", "Goodput, worst", "Wait, median",
                                     "Wait, worst"],
                [["With a warning" if warned else "Without", len(errors),
                  sum(goodput <= 0.05 and wait <= 0.2 for goodput, wait in errors),
                  f"{max(goodput for goodput, _ in errors):.1%}",
                  f"{statistics.median(wait for _, wait in errors):.0%}",
                  f"{max(wait for _, wait in errors):.0%}"]
                 for warned, errors in groups.items()])


def accuracy(folder: Path) -> None:
    compare(folder, "Each connection", CASES)


def crowds(folder: Path) -> None:
    compare(folder, "Mean field", [
        Case("1,000 CUBIC, 10 Gbit/s, tail drop", hop("10Gbps", 25000) + tcp(1000, "cubic"), 20, 5),
        Case("The same, a fifth of the buffer, 20 to 60 ms",
             hop("10Gbps", 5000) + tcp(1000, "cubic", UNLIKE), 20, 5)])
    huge = Case("", hop("400Gbps", 1_000_000) + tcp(100_000, "cubic", UNLIKE))
    print(f"\n100,000 CUBIC flows on 400 Gbit/s: {huge.duration} s in "
          f"{huge.run(folder, 'simulate', 'differential')['elapsed_s']:.2f} s")


def panel(top: int, title: str, most: float, curves: Sequence[Sequence[tuple[float, float]]]) -> str:
    """The time from 5 s to 25 s of one quantity in kB, for the packet engine and then for the fluid."""
    left, width, height = 50, 690, 130
    svg = f'<text x="{left}" y="{top - 8}" font-weight="bold">{title}</text>'
    for level in (0, most / 2, most):
        y = top + height * (1 - level / most)
        svg += (f'<path d="M{left} {y}h{width}" stroke="#ddd"/>'
                f'<text x="{left - 6}" y="{y + 4}" text-anchor="end">{level:.0f}</text>')
    for second in range(5, 26, 5):
        x = left + width * (second - 5) / 20
        svg += f'<text x="{x}" y="{top + height + 16}" text-anchor="middle">{second} s</text>'
    for curve, colour in zip(curves, ("#0072b2", "#d55e00")):
        points = " ".join(f"{left + width * (t - 5) / 20:.1f},{top + height * (1 - y / 1e3 / most):.1f}"
                          for t, y in curve if 5 <= t <= 25)
        svg += f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.2"/>'
    return svg


def step(folder: Path) -> None:
    """Open-loop traffic takes half of the link from 10 s to 20 s."""
    trace = folder / "step.txt"
    trace.write_text("0.0 1250\n" + "".join(f"{10 + i / 7500:.6f} 1250\n" for i in range(75_000)))
    case = Case("", hop("150Mbps", 500) + tcp(30, "reno", UNLIKE)
                + f'[[flow]]\nname = "step"\nbackground = true\ntrace = "{trace}"\n', 30, 0)
    lines = [case.run(folder, "simulate", engine, "--timeline", "50ms")["timeline"]
             for engine in ("packet", "differential")]

    def curves(part: str, key: str) -> list[list[tuple[float, float]]]:
        return [[(point["time_s"], point[key]) for point in line[part][0]["points"]] for line in lines]

    page = folder / "step.html"
    page.write_text('<body style="margin:0">'
                    '<svg width="760" height="380" font-family="sans-serif" font-size="12">'
                    + panel(30, "Mean window (kB)", 60, curves("flows", "mean_window_bytes"))
                    + panel(220, "Backlog (kB)", 800, curves("hops", "backlog_bytes"))
                    + '<text x="590" y="22" fill="#0072b2">packet</text>'
                    '<text x="650" y="22" fill="#d55e00">differential</text></svg>')
    # Chromium's sandbox does not start for root.
    run("chromium", *["--no-sandbox"] * (os.geteuid() == 0), "--headless", "--disable-gpu",
        "--hide-scrollbars", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={folder / 'browser'}", "--window-size=760,470",
        f"--screenshot={ROOT / 'docs' / 'differential.png'}", page.as_uri())


if __name__ == "__main__":
    run_parts([accuracy, crowds, scatter, step], __doc__)
