#!/usr/bin/env python3
"""Runs every engine that fits over a grid of scenarios, and prints its error and speed-up.

Words on the command line choose the cases whose group and name hold them all.
"""
import itertools
import sys
import tempfile
from pathlib import Path
from typing import Any

from common import print_table, result
from fidelity_cases import Case, all_cases


def compared(case: Case) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.toml"
        path.write_text(case.scenario)
        return result("compare", path, "--threads", 1, *(f"--engine={engine}" for engine in case.engines))


def has_loss(reference: Any) -> bool:
    """Whether the foreground lost enough packets to hold a ratio against."""
    return bool(sum(flow["dropped"] for flow in reference["flows"] if not flow["background"]) >= 50)


def mean_decades(error: Any) -> str:
    """Over every level down to 1e-3, noisy or not."""
    points = [point for point in error["points"] if point["level"] > 9e-4]
    if not points:
        return "-"
    bound = ">" if points[-1]["found"] == 0 else ""
    return f"{bound}{sum(abs(point['decades']) for point in points) / len(points):.2f}"


def cell(run: Any, reference: Any) -> str:
    if run.get("parameters", {}).get("sampling", {}).get("exact_because"):
        return f"exact, {run['speedup']:.1f}×"
    speedup = f"{run['speedup']:.{1 if run['speedup'] < 10 else 0}f}"
    text = f"{mean_decades(run['error'])}, {run['mean_error_percent']:+.0f}%, {speedup}×"
    if has_loss(reference):
        text += f", loss {run['loss_probability'] / reference['loss_probability']:.2f}"
    failed = run.get("parameters", {}).get("self_check", {}).get("passed") is False
    return text + (" !" if failed else "")


def row(case: Case) -> dict[str, str]:
    comparison = compared(case)
    reference, *others = comparison["runs"]
    loss = f" (loss {reference['loss_probability']:.1e})" if has_loss(reference) else ""
    cells = {"case": case.name + loss, "noise": mean_decades(comparison["reference_spread"])}
    return cells | {run["engine"]: cell(run, reference)
                    for run in others if run["error"]["mean_decades"] is not None}


def main() -> None:
    chosen = [case
              for case in all_cases() if all(word in f"{case.group} {case.name}" for word in sys.argv[1:])]
    for group, cases in itertools.groupby(chosen, key=lambda case: case.group):
        rows = [row(case) for case in cases]
        headings = list(dict.fromkeys(key for cells in rows for key in cells))
        print_table(group.capitalize(), headings,
                    [[cells.get(key, "") for key in headings] for cells in rows])


if __name__ == "__main__":
    main()
