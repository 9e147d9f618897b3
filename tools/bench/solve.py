#!/usr/bin/env python3
"""How solve's time and memory grow, and how far its approximations are from simulate.

Name the parts to run: speed, sessions, fit. The default is all; fit needs TRACEQUEUE_TEST_DATA.
"""
import subprocess
import time
from pathlib import Path
from typing import Any

from common import ROOT, TRACEQUEUE, Word, bellcore, fastest, print_table, result, run_parts, written

THRESHOLD = ROOT / "traces" / "threshold-aqm.toml"
SESSIONS = ROOT / "traces" / "priority-sessions.toml"


def bursty_scenario(folder: Path, scheduler: str, buffer: str, rate: str) -> Path:
    """The threshold example's flows, 7.2 Mbit/s of MMPP-2 and Poisson, on another hop."""
    text = THRESHOLD.read_text()
    hop = f'[[hop]]\nname = "edge"\nrate = "{rate}"\nscheduler = "{scheduler}"\nbuffer = {buffer}\n'
    return written(folder, hop + text[text.index("[[flow]]"):])


def timed(label: str, *words: Word) -> list[Word]:
    run = fastest(2, TRACEQUEUE, "solve", *words, "--quiet")
    states = int(run.output.split(": ")[1].split()[0].replace(",", ""))
    return [label, f"{states:,}", f"{run.seconds:.3f} s", f"{run.peak_bytes / 1e6:.0f} MB",
            f"{1e6 * run.seconds / states:.2f} µs"]


def speed(folder: Path) -> None:
    rows = [timed(f"G/M/1, {packets} packets a class", SESSIONS, "--set",
                  f'hop.router.buffer=["{packets}p", "{packets}p"]') for packets in (10, 20, 60)]
    for packets in (1000, 10_000, 100_000, 1_000_000):
        # At load 1 the whole buffer is in use.
        rows.append(timed(f"FIFO, {packets:,} packets",
                          bursty_scenario(folder, "fifo", f'"{packets}p"', "7.2Mbps")))
    for label, scheduler, buffer in (
            ("Pre-emptive, 200 packets a class", "preemptive-resume", '["200p", "200p"]'),
            ("Pre-emptive, 400 packets shared", "preemptive-resume", '"400p"'),
            ("Priority, 200 packets a class", "priority", '["200p", "200p"]')):
        rows.append(timed(label, bursty_scenario(folder, scheduler, buffer, "8Mbps")))
    huge = bursty_scenario(folder, "preemptive-resume", '["100000p", "100000p"]', "8Mbps")
    start = time.perf_counter()
    refusal = subprocess.run([TRACEQUEUE, "solve", huge], capture_output=True, text=True)
    seconds = time.perf_counter() - start
    print_table("Solving", ["Model", "States", "Time", "Peak memory", "Time a state"], rows)
    print(f"\nStatus {refusal.returncode} after {1000 * seconds:.0f} ms: {refusal.stderr.strip()}")


def pair(solved: float, simulated: float, interval: list[float]) -> str:
    noise = f" ±{100 * (interval[1] / simulated - 1):.0f}%" if simulated > 0 else ""
    return f"{solved:.3g} / {simulated:.3g}{noise}"


def wait_pair(solved: Any, simulated: Any) -> str:
    wait = simulated["wait"]
    return pair(1e3 * solved["wait"]["mean_s"], 1e3 * wait["mean_s"],
                [1e3 * end for end in wait["mean_interval_s"]])


def loss_pair(solved: Any, simulated: Any) -> str:
    return pair(solved["loss_probability"], simulated["loss_probability"],
                simulated["loss_probability_interval"])


def sessions(_: Path) -> None:
    rows: list[list[Word]] = []
    for hurst in (0.55, 0.75, 0.9):
        words: list[Word] = [SESSIONS, "--set", f"flow.voice.source.hurst={hurst}",
                             "--set", f"flow.data.source.hurst={hurst}"]
        high, low = result("solve", *words)["flows"]
        true_high, true_low = result("simulate", *words, "--replications", 200)["flows"]
        load = (high["offered"] + low["offered"]) / (2500 * 400)
        rows.append([hurst, f"{load:.2f}", wait_pair(high, true_high), wait_pair(low, true_low),
                     loss_pair(high, true_high), loss_pair(low, true_low)])
    print_table("Session sources: solve / simulate",
                ["H", "Load", "High wait, ms", "Low wait, ms", "High loss", "Low loss"], rows)

    rows = []
    for least in (0.5, 0.8, 1):
        row: list[Word] = [f"{least} s"]
        for hurst in (0.55, 0.75, 0.9):
            settings = [word for flow in ("voice", "data")
                        for key in (f"hurst={hurst}", f"min_duration={least}s")
                        for word in ("--set", f"flow.{flow}.source.{key}")]
            flows = result("solve", SESSIONS, "--as-published", *settings)["flows"]
            row.append(", ".join(f"{1e3 * flow['wait']['mean_s']:.3g}" for flow in flows))
        rows.append(row)
    print_table("As published: high and low wait in ms",
                ["Shortest session", "H = 0.55", "H = 0.75", "H = 0.9"], rows)


def fit(_: Path) -> None:
    rows: list[list[Word]] = []
    for copies, rate in ((1, "3Mbps"), (1, "6Mbps"), (10, "20Mbps"), (25, "45Mbps")):
        words: list[Word] = [bellcore(), "--rate", rate, "--buffer", "100p", "--copies", copies]
        truth = result("simulate", *words, "--replications", 4)["flows"][0]
        flows = [truth] + [result("solve", *words, "--fit-source", kind)["flows"][0]
                           for kind in ("mmpp", "sessions")]
        rows.append([copies, rate, *(f"{1e3 * flow['wait']['mean_s']:.3g} ms, {flow['loss_probability']:.2g}"
                                     for flow in flows)])
    print_table("Fitted Bellcore trace, 100 packets of buffer: mean wait and loss",
                ["Copies", "Link", "simulate", "Fitted MMPP-2", "Fitted sessions"], rows)


if __name__ == "__main__":
    run_parts([speed, sessions, fit], __doc__)
