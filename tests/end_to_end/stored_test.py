"""What users of earlier releases have stored, in tests/stored, still opens whole."""
import csv
import gzip
import json
import re
import shutil
import socket
import unittest
from typing import Any, Iterator

from support import ROOT, TRACEQUEUE, ProgramTest


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every number, text and flag in a JSON value, with its path."""
    if isinstance(value, (dict, list)):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(part, f"{path}/{key}")
    else:
        yield path, value


def fields_of(result: Any) -> set[str]:
    return {re.sub(r"/\d+", "", path) for path, _ in leaves({**result, "warnings": []})}


class StoredTest(ProgramTest):
    """What holds for the files of every release."""
    releases = ["."]  # The folders to lay over each other.
    results = ("simulate", "compare", "sink")

    def setUp(self) -> None:
        super().setUp()
        for release in self.releases:
            shutil.copytree(ROOT / "tests" / "stored" / release, self.folder, dirs_exist_ok=True)
        for packed in self.folder.glob("*.gz"):
            packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))

    def stored(self, name: str) -> Any:
        return json.loads((self.folder / f"{name}.json").read_text())

    def assert_keeps(self, today: Any, stored: Any, within: float = 1e-9) -> None:
        """Fields may be added, but each stored one has its value still."""
        found = dict(leaves(today))
        for path, value in leaves(stored):
            self.assertIn(path, found)
            if path.endswith("/read_as"):
                self.assertEqual(found[path].split("; sides: ")[0], value, path)
            elif isinstance(value, float):
                self.assertAlmostEqual(found[path], value, delta=within * abs(value), msg=path)
            else:
                self.assertEqual(found[path], value, path)

    def assert_resumes(self, checkpoint: str, *words: str) -> None:
        _, err = self.execute(TRACEQUEUE, "simulate", *words, "--checkpoint", checkpoint)
        self.assertIn("resuming: 2 of 2", err)

    def test_every_key_of_a_scenario_means_the_same(self) -> None:
        result = self.result("simulate", "keys.toml")
        self.assert_keeps(result["inputs"], self.stored("keys-inputs"))
        self.assertEqual([flow["delivered"] > 0 for flow in result["flows"]],
                         [True] * len(self.stored("keys-inputs")["flows"]))

    def test_results_have_all_their_fields_still(self) -> None:
        for command, *flags in (["simulate", "--worst-flows", "1", "--timeline", "50ms"],
                                ["compare", "--engine", "fluid"]):
            with self.subTest(command=command):
                today = self.result(command, "link.toml", *flags)
                self.assertEqual(fields_of(self.stored(command)) - fields_of(today), set())

    def test_every_engine_gives_the_same_figures_for_the_same_seed(self) -> None:
        for run in self.stored("figures"):
            with self.subTest(words=run["words"]):
                today = self.result(*run["words"])
                if run["words"][-1] == "hybrid" and self.releases == ["."]:
                    # That release's waits were too low on packets in trains, so only its fields are kept.
                    self.assertEqual(fields_of(run["result"]) - fields_of(today), set())
                elif run["words"][-1] == "sampled":
                    # It now draws other samples, and so differs by chance.
                    self.assertEqual({field for field in fields_of(run["result"]) - fields_of(today)
                                      if "/power_law/" not in field}, set())
                    for flow, stored in zip(today["flows"], run["result"]["flows"]):
                        self.assertAlmostEqual(flow["wait"]["mean_s"] / stored["wait"]["mean_s"], 1,
                                               delta=0.1)
                elif self.releases != ["."] and run["words"][1] != "engines.toml":
                    # These have TCP, whose hosts were less like real ones. They now say about the same.
                    self.assertEqual({field for field in fields_of(run["result"]) - fields_of(today)
                                      if "/power_law/" not in field}, set())
                    for flow, stored in zip(today["flows"], run["result"]["flows"]):
                        self.assertAlmostEqual(flow["throughput_bps"] / stored["throughput_bps"], 1,
                                               delta=0.2)
                else:
                    # These two now take a backlog's quantiles from a table.
                    within = 1e-4 if run["words"][-1] in ("ta", "eta") else 1e-9
                    self.assert_keeps(today, run["result"], within)

    def test_every_flag_is_still_offered(self) -> None:
        for command, flags in self.stored("flags").items():
            offered = re.findall(r"--[a-z0-9-]+", self.execute(TRACEQUEUE, command, "--help")[0])
            self.assertEqual(set(flags.split()) - set(offered), set(), command)

    def test_the_library_has_every_function_still(self) -> None:
        library = TRACEQUEUE.parent / "src" / "api" / "libtracequeue.so"
        exported = self.execute("nm", "-D", "--defined-only", library)[0].split()
        self.assertEqual(set((self.folder / "symbols.txt").read_text().split()) - set(exported), set())

    def test_the_sink_reads_stored_probes(self) -> None:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.bind(("127.0.0.1", 0))
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as free:
                free.bind(("127.0.0.1", 0))
                port = free.getsockname()[1]
            sink = self.start(TRACEQUEUE, "sink", "--listen", f"127.0.0.1:{port}", "--duration", "20s",
                              "--json", "--log", "today.csv")
            self.assertIn("istening", sink.stderr.readline())
            for line in (self.folder / "probes.txt").read_text().split():
                sender.sendto(bytes.fromhex(line), ("127.0.0.1", port))
            flow, = json.loads(sink.communicate(timeout=60)[0])["flows"]
        self.assertEqual((flow["name"], flow["offered"], flow["delivered"]), ("voice", 6, 6))
        log = (ROOT / "tests" / "stored" / "471c144" / "sink.csv").read_text()
        self.assertEqual((self.folder / "today.csv").read_text().splitlines()[:2], log.splitlines()[:2])

    def test_the_tables_of_a_result_hold_all_its_figures(self) -> None:
        for name in self.results:
            with self.subTest(result=name):
                self.execute(TRACEQUEUE, "report", f"{name}.json", "--csv", name)
                cells = {cell for table in (self.folder / name).iterdir()
                         for row in csv.reader(table.read_text().splitlines()) for cell in row}
                numbers = {float(cell) for cell in cells if re.fullmatch(r"-?\d+\.?\d*(e[-+]?\d+)?", cell)}
                self.assertEqual([path for path, value in leaves(self.stored(name))
                                  if type(value) in (int, float) and value not in numbers], [])

    def test_the_page_of_a_result_holds_its_means(self) -> None:
        for name in self.results:
            with self.subTest(result=name):
                self.execute(TRACEQUEUE, "report", f"{name}.json")
                page = (self.folder / f"{name}.html").read_text()
                embedded, = re.findall(r'<script id="result"[^>]*>(.*?)</script>', page, re.DOTALL)
                shown, stored = ({path: value for path, value in leaves(result) if path.endswith("/mean_s")}
                                 for result in (json.loads(embedded), self.stored(name)))
                self.assertGreaterEqual(len(stored), 3)
                self.assert_keeps(shown, stored)
                self.assertRegex(json.loads(embedded)["verdict"], r"^(Flow|The|No) .*\.")

    def test_a_measurement_is_compared_as_it_was_stored(self) -> None:
        for name in "sink", "simulate":
            with self.subTest(result=name):
                result = self.result("compare", "link.toml", "--measured", f"{name}.json")
                flow, = self.stored(name)["flows"]
                kept = {key: flow[key] for key in ("name", "offered", "delivered", "dropped")}
                kept |= {key: {"mean_s": flow[key]["mean_s"], "ccdf": flow[key]["ccdf"]}
                         for key in ("wait", "delay")}
                self.assert_keeps(result["runs"][-1], {"engine": "measured", "flows": [kept]})


class FirstRelease(StoredTest):
    def test_a_sweep_takes_its_points_from_a_checkpoint(self) -> None:
        self.assert_resumes("sweep.jsonl", "link.toml", "--sweep", "hop.uplink.buffer=1p,2p")
        self.assert_resumes("sweep.jsonl", "packets.txt", "--sweep", "hop.link.buffer=1p,2p",
                            "--rate", "1Mbps")

    def test_a_checkpoint_outlasts_codels_new_default(self) -> None:
        self.assert_resumes("codel-sweep.jsonl", "link.toml", "--set", "hop.uplink.aqm=codel",
                            "--sweep", "hop.uplink.buffer=1p,2p")


class SecondRelease(StoredTest):
    releases = [".", "471c144"]
    results = ("simulate", "compare", "sink", "replay")

    def test_a_sweep_takes_its_points_from_a_checkpoint(self) -> None:
        sweep = ["--sweep", "hop.link.buffer=1p,2p"]
        self.assert_resumes("sweep.jsonl", "totals.csv", "--rate", "1Mbps", "--set", "hop.link.aqm=codel",
                            *sweep)
        # A point that sent both directions of a capture through one queue is no answer to today's question.
        _, err = self.execute(TRACEQUEUE, "simulate", "capture.pcap", "--until", "10ms", "--rate-trace",
                              "rates.csv", "--set", "hop.link.scheduler=fq", *sweep,
                              "--checkpoint", "sweep.jsonl")
        self.assertNotIn("resuming", err)

    def test_an_interrupted_sweep_goes_on(self) -> None:
        (self.folder / "state" / "tracequeue").mkdir(parents=True)
        (self.folder / "sweep.jsonl").rename(self.folder / "state/tracequeue/sweep-65d4785d5efa399a.jsonl")
        _, err = self.execute(TRACEQUEUE, "simulate", "totals.csv", "--rate", "1Mbps",
                              "--set", "hop.link.aqm=codel", "--sweep", "hop.link.buffer=1p,2p")
        self.assertIn("resuming: 2 of 2", err)

    def test_the_packet_log_is_the_same(self) -> None:
        self.result("simulate", "capture.pcap", "--rate", "1Mbps", "--buffer", "3p", "--tcp", "open-loop",
                    "--duplex", "half", "--split", "none", "--duplicates", "keep", "--packet-log", "new.csv")
        new, old = ((self.folder / name).read_text().splitlines() for name in ("new.csv", "packets.csv"))
        # The clock and the conversation follow that release's columns.
        self.assertEqual([line.rsplit(",", 2)[0] for line in new], old)


if __name__ == "__main__":
    unittest.main()
