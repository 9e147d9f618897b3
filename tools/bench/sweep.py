#!/usr/bin/env python3
"""What a sweep gains from a second thread or rank."""
import os
import shutil
import subprocess
import tempfile
from typing import Any

from common import ROOT, TRACEQUEUE, Run, fastest, print_table

SCENARIO = ROOT / "traces" / "video-over-lan.toml"


def sweep(repeats: int, points: int, *flags: str) -> Run:
    return fastest(repeats, TRACEQUEUE, "simulate", SCENARIO, "--replications", 1, "--quiet",
                   "--sweep", f"seed=1:{points}:1", *flags)


def processor_seconds_of_ranks(ranks: int) -> list[float]:
    """For eight replications of one scenario."""
    # mpirun is for ordinary users, so root runs it as nobody, from a folder that nobody can reach.
    user: dict[str, Any] = {"user": 65534, "group": 65534} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        for file in TRACEQUEUE, TRACEQUEUE.with_name("tracequeue-mpi.so"), ROOT / "traces/red-or-codel.toml":
            shutil.copy(file, folder)
        words = ["mpirun", "--oversubscribe", "--mca", "pml", "ob1", "--mca", "btl", "self,vader",
                 "--mca", "oob_tcp_if_include", "lo", "-n", str(ranks), "/usr/bin/time", "-f", "%U",
                 "./tracequeue", "simulate", "red-or-codel.toml", "--set", "duration=4000s",
                 "--replications", "8", "--threads", "1", "--quiet"]
        done = subprocess.run(words, cwd=folder, env={**os.environ, "HOME": folder, "TMPDIR": folder},
                              stdin=subprocess.DEVNULL, capture_output=True, text=True, check=True, **user)
    return [float(seconds) for seconds in done.stderr.split()[-ranks:]]


def main() -> None:
    one, two = (sweep(3, 40, "--set", "duration=400s", "--threads", threads) for threads in "12")
    rows = [["Two threads against one, 40 points of one replication", f"{one.seconds / two.seconds:.2f}x"]]
    alone, = processor_seconds_of_ranks(1)
    rows.append(["Each of two ranks' processor time against one rank's, 8 replications",
                 ", ".join(f"{seconds / alone:.2f}" for seconds in processor_seconds_of_ranks(2))])
    print_table("Sweeps", ["Measure", "Result"], rows)


if __name__ == "__main__":
    main()
