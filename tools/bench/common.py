"""What the benchmark scripts share: running programs, timing them and printing ratios."""
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Optional, Sequence, Union

ROOT = Path(__file__).resolve().parents[2]
TRACEQUEUE = ROOT / "build" / "tracequeue"
PEERS = ROOT / "build" / "tools" / "bench"

Word = Union[str, Path, int, float]


@dataclass
class Run:
    seconds: float
    peak_bytes: int
    output: str

    def json(self) -> Any:
        return json.loads(self.output)


def run(*words: Word) -> Run:
    """Runs a program to its end, and measures the whole process."""
    with tempfile.NamedTemporaryFile("r") as peak:
        # A child of this script would inherit its peak memory; a child of time(1) does not.
        command = ["/usr/bin/time", "-f", "%M", "-o", peak.name, *map(str, words)]
        start = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True)
        seconds = time.perf_counter() - start
        if done.returncode != 0:
            raise SystemExit(f"{' '.join(map(str, words))} failed: {done.stderr}")
        return Run(seconds, 1024 * int(peak.read()), done.stdout)


def fastest(repeats: int, *words: Word) -> Run:
    """The quickest of several runs, which is the one least disturbed by other work."""
    return min((run(*words) for _ in range(repeats)), key=lambda one: one.seconds)


def result(*words: Word) -> Any:
    """The JSON result of a tracequeue command."""
    return run(TRACEQUEUE, *words, "--json", "--quiet").json()


def test_data(name: str) -> Path:
    if "TRACEQUEUE_TEST_DATA" not in os.environ:
        raise SystemExit(f"set TRACEQUEUE_TEST_DATA to the folder that holds {name}")
    return Path(os.environ["TRACEQUEUE_TEST_DATA"]).resolve() / name


def bellcore() -> Path:
    return test_data("BC-pAug89-first100k.TL")


def write_long_trace(path: Path, packets: int) -> None:
    """The Bellcore excerpt's packets, replayed from random points until there are enough."""
    records = [line.split() for line in bellcore().read_text().splitlines()]
    gaps = [round((float(b[0]) - float(a[0])) * 1e6) for a, b in zip(records, records[1:])]
    starts = random.Random(1)
    microseconds = index = 0
    with path.open("w") as file:
        for written in range(packets):
            index = starts.randrange(len(gaps)) if written % len(gaps) == 0 else (index + 1) % len(gaps)
            microseconds += gaps[index]
            file.write(f"{microseconds // 10**6}.{microseconds % 10**6:06d} {records[index + 1][1]}\n")


def written(folder: Path, scenario: str) -> Path:
    path = folder / "scenario.toml"
    path.write_text(scenario)
    return path


def print_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[Word]]) -> None:
    """Prints Markdown."""
    print(f"\n### {title}\n")
    for cells in [headings, ["---"] * len(headings), *rows]:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def run_parts(parts: Sequence[Callable[[Path], None]], usage: Optional[str]) -> None:
    """Runs the parts that the command line names, or all, with a scratch folder."""
    named = {part.__name__: part for part in parts}
    if not set(sys.argv[1:]) <= set(named):
        raise SystemExit(usage)
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or named:
            named[name](Path(folder))
