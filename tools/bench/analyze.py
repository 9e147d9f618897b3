#!/usr/bin/env python3
"""The speed of reading and analysing against tshark, and the accuracy of analyze and dimension.

usage: analyze.py [speed] [scale] [hurst] [dimension]    (default: all)
"""
import functools
import math
import sys
from pathlib import Path
from typing import Any, Sequence

from common import (PEERS, TRACEQUEUE, Word, bellcore, fastest, print_table, result, run, run_parts,
                    test_data, write_long_trace)

PACKETS = 3_000_000
ESTIMATORS = ["whittle", "local_whittle", "wavelet", "variance_time", "rescaled_range"]


def long_capture(folder: Path, packets: int) -> Path:
    capture = folder / f"{packets}.pcap"
    if not capture.exists():
        write_long_trace(capture.with_suffix(".txt"), packets)
        run(TRACEQUEUE, "convert", capture.with_suffix(".txt"), "-o", capture)
        if packets == PACKETS:
            run("editcap", "-F", "pcapng", capture, capture.with_suffix(".pcapng"))
            run("gzip", "-k", "-1", capture)
    return capture


def speed(folder: Path) -> None:
    capture = long_capture(folder, PACKETS)
    text, pcapng = capture.with_suffix(".txt"), capture.with_suffix(".pcapng")
    peer = run("tshark", "-r", capture, "-q", "-z", "io,stat,0.01")
    rows: list[list[Word]] = [
        ["`tshark -q -z io,stat,0.01`, pcap", f"{peer.seconds:.1f}", "", 1, peer.peak_bytes // PACKETS]]
    for name, path in [("pcap", capture), ("pcapng", pcapng), ("pcap.gz", f"{capture}.gz"), ("text", text)]:
        whole = fastest(5, TRACEQUEUE, "analyze", str(path))
        # The whole file is read before any part of it is selected.
        reading = fastest(5, TRACEQUEUE, "convert", str(path), "--until", "1ns", "-o", "-")
        rows.append([f"`analyze`, {name}", f"{whole.seconds:.2f}", f"{reading.seconds:.3f}",
                     f"{peer.seconds / whole.seconds:.0f}", whole.peak_bytes // PACKETS])
    print_table("3 million packets",
                ["Program", "Seconds", "Of that, reading", "Times as fast", "Bytes a packet"], rows)


def scale(folder: Path) -> None:
    sizes = [PACKETS, 10 * PACKETS]
    runs = [fastest(3, TRACEQUEUE, "analyze", long_capture(folder, packets)) for packets in sizes]
    print_table("Ten times the packets", ["Packets", "Seconds", "Ratio", "MB", "Ratio", "Bytes a packet"],
                [[f"{packets:,}", f"{one.seconds:.2f}", f"{one.seconds / runs[0].seconds:.1f}",
                  one.peak_bytes // 10**6, f"{one.peak_bytes / runs[0].peak_bytes:.1f}",
                  f"{one.peak_bytes / packets:.1f}"] for packets, one in zip(sizes, runs)])


def hurst(_: Path) -> None:
    cases = {tuple(case["name"].split("/")[1:3]): case
             for case in run(PEERS / "hurst_bench", "--benchmark_format=json").json()["benchmarks"]}

    def accuracy(name: str, estimator: str) -> str:
        case = cases[name, "65536"]
        rmse = math.sqrt(case[estimator + "_squared_error"] / (1 - case[estimator + "_missing"]))
        return f"{rmse:.4f}, {case[estimator + '_covered']:.0%}"

    def verdicts(name: str, length: str) -> str:
        case = cases[name, length]
        return " / ".join(f"{100 * case[key]:.0f}" for key in ["long_range", "short_range", "unknown"])

    names = [name for name, length in cases if length == "65536"]
    print_table("RMSE and coverage, 65,536 values", ["Series", *ESTIMATORS],
                [[name, *(accuracy(name, one) for one in ESTIMATORS)] for name in names if "fGn" in name])
    print_table("Verdicts in percent: long-range dependent / not / cannot tell",
                ["Series", "4,096 values", "65,536 values"],
                [[name, verdicts(name, "4096"), verdicts(name, "65536")] for name in names])


def chance_above(ccdf: Sequence[Sequence[float]], level: float) -> float:
    for (x0, p0), (x1, p1) in zip(ccdf, ccdf[1:]):
        if x0 <= level < x1 and p1 > 0:
            return float(p0 * (p1 / p0) ** ((level - x0) / (x1 - x0)))
    return 1e-300


@functools.cache
def simulated_backlog(trace: Path, copies: int, rate_bps: int, passes: int) -> Any:
    return result("overflow", trace, "--method", "packet", "--copies", copies, "--rate", f"{rate_bps}bps",
                  "--replications", passes)["curves"][0]["ccdf"]


def dimension(_: Path) -> None:
    lan, video = bellcore(), test_data("video-300kbps.txt")
    # Where overflows come in a few long episodes, the simulation needs many passes to be a reference.
    questions = [(lan, "--copies 1 --buffer 50kB", 1), (lan, "--copies 2 --buffer 20kB", 300),
                 (lan, "--copies 4 --rate 12Mbps", 600), (lan, "--copies 5 --buffer 50kB", 300),
                 (lan, "--copies 10 --buffer 5kB", 30), (lan, "--copies 25 --buffer 20kB", 50),
                 (lan, "--copies 25 --buffer 500kB", 100), (lan, "--copies 50 --rate 100Mbps", 200),
                 (lan, "--copies 200 --buffer 30kB", 5), (lan, "--rate 100Mbps --buffer 64kB", 150),
                 (video, "--copies 3 --buffer 10kB", 2000), (video, "--copies 20 --rate 10Mbps", 2000),
                 (video, "--copies 20 --buffer 100kB", 3000), (video, "--rate 50Mbps --buffer 30kB", 500)]
    rows = []
    for trace, given, passes in questions:
        row = ["Bellcore" if trace == lan else "video", f"`{given}`"]
        for probability in [1e-2, 1e-3, 1e-4]:
            answer = result("dimension", trace, *given.split(), "--probability", probability)
            chance = chance_above(simulated_backlog(trace, answer["copies"], answer["rate_bps"], passes),
                                  answer["buffer_bytes"])
            cell = f"{math.log10(chance / probability):+.2f}"
            cell += "\\*" if answer["rests_on_few_windows"] else ""
            if answer["solved_for"] == "copies":
                cell += f" ({math.log10(chance / answer['achieved_probability']):+.2f})"
            row.append(cell)
        rows.append(row)
        print(*row, file=sys.stderr)
    print_table("Decades from the asked probability to the simulated one (* with the warning of few windows)",
                ["Trace", "Given", "1e-2", "1e-3", "1e-4"], rows)


if __name__ == "__main__":
    run_parts([speed, scale, hurst, dimension], __doc__)
