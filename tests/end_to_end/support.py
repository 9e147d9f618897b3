"""What the tests of the whole program share."""
import csv
import json
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any, Union

ROOT = Path(__file__).resolve().parents[2]
TRACEQUEUE = Path(os.environ.get("TRACEQUEUE", ROOT / "build" / "tracequeue"))
DATA = Path(os.environ.get("TRACEQUEUE_TEST_DATA", "/nowhere"))
BELLCORE = DATA / "BC-pAug89-first100k.TL"
DEMO = ROOT / "traces" / "video-over-lan.toml"
LAN = ROOT / "traces" / "lan.txt"
OFFICE = ROOT / "traces" / "office.pcap.xz"
needs_data = unittest.skipUnless(BELLCORE.exists(), "TRACEQUEUE_TEST_DATA is not set")

Word = Union[str, Path]

SCENARIO = """
duration = "20s"
replications = 5

[[hop]]
name = "uplink"
rate = "10Mbps"
buffer = "30p"

[[flow]]
name = "data"
background = true
source = { kind = "poisson", rate = "900pps" }
size = { kind = "exponential", mean = "1000B" }

[[flow]]
name = "voice"
source = { kind = "poisson", rate = "100pps" }
size = { kind = "exponential", mean = "1000B" }
"""


def sets(*assignments: str) -> list[str]:
    return [word for assignment in assignments for word in ("--set", assignment)]


def read_rows(path: Path) -> list[dict[str, str]]:
    """Of a .csv or .tsv file with a heading."""
    with path.open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t" if path.suffix == ".tsv" else ","))


def without_times(value: Any) -> Any:
    """A result without the fields that depend on the wall clock."""
    if isinstance(value, dict):
        timed = ["elapsed_s", "speedup", "fastest"] + ["verdict"] * (value.get("command") == "compare")
        return {key: without_times(part) for key, part in value.items() if key not in timed}
    return [without_times(part) for part in value] if isinstance(value, list) else value


def real_runs(name: str) -> list[tuple[tuple[str, ...], list[dict[str, str]]]]:
    """Each link's flags, with what real programs did on it. The capture's own link is the first."""
    runs: dict[tuple[str, ...], list[dict[str, str]]] = {}
    for row in read_rows(DATA / "office" / f"{name}-expected.tsv"):
        flags = ("--rate", f"{row['down_mbps']}/{row['up_mbps']}Mbps", "--queue", row["queue"],
                 "--buffer", row["buffer_packets"] + "p", "--added-rtt", row["added_rtt_ms"] + "ms")
        runs.setdefault(flags, []).append(row)
    return list(runs.items())


class ProgramTest(unittest.TestCase):
    """Runs the program in a scratch folder that holds link.toml and the state of its sweeps."""

    def setUp(self) -> None:
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        self.environment = {**os.environ, "XDG_STATE_HOME": str(self.folder / "state")}
        (self.folder / "link.toml").write_text(SCENARIO)

    def start(self, *words: Word, **options: Any) -> "subprocess.Popen[str]":
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        process = subprocess.Popen(words, cwd=self.folder, env=self.environment, text=True, **options)
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.terminate)
        return process

    def listen(self, *words: Word, **options: Any) -> tuple["subprocess.Popen[str]", str]:
        """A command that listens on a free port of loopback, and its address."""
        process = self.start(TRACEQUEUE, *words, "--listen", "127.0.0.1:0", **options)
        while not (address := re.search(r"127\.0\.0\.1:\d+", line := process.stderr.readline())):
            self.assertTrue(line)
        return process, address[0]

    def execute(self, *words: Word, status: int = 0, **options: Any) -> tuple[str, str]:
        """Standard output and error of any program, which must end with `status`."""
        process = self.start(*words, **options)
        out, err = process.communicate(timeout=120)
        self.assertEqual(process.returncode, status, err)
        return out, err

    def result(self, *words: Word) -> Any:
        return json.loads(self.execute(TRACEQUEUE, *words, "--json")[0])

    def warnings(self, *words: Word) -> str:
        return " ".join(self.result(*words)["warnings"])

    def refusal(self, *words: Word) -> str:
        out, err = self.execute(TRACEQUEUE, *words, status=2)
        self.assertEqual(out, "")
        return err

    def assert_near(self, value: float, expected: float, share: float) -> None:
        self.assertAlmostEqual(value, expected, delta=share * expected)
