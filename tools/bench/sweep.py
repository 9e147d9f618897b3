#!/usr/bin/env python3
"""What a sweep gains from a second thread, and what each point costs in memory."""
from common import ROOT, TRACEQUEUE, Run, fastest, print_table

SCENARIO = ROOT / "traces" / "video-over-lan.toml"


def sweep(repeats: int, points: int, *flags: str) -> Run:
    return fastest(repeats, TRACEQUEUE, "simulate", SCENARIO, "--replications", 1, "--quiet",
                   "--sweep", f"seed=1:{points}:1", *flags)


def main() -> None:
    one, two = (sweep(3, 40, "--set", "duration=400s", "--threads", threads) for threads in "12")
    rows = [["Two threads against one, 40 points of one replication", f"{one.seconds / two.seconds:.2f}x"]]
    outputs: dict[str, list[str]] = {"the table": [], "--json": ["--json"]}
    for output, flags in outputs.items():
        few, many = (sweep(1, points, "--set", "duration=10s", *flags).peak_bytes for points in (20, 120))
        rows.append([f"Memory a point, for {output}", f"{(many - few) / 100 / 1e6:.2f} MB"])
    print_table("Sweeps", ["Measure", "Result"], rows)


if __name__ == "__main__":
    main()
