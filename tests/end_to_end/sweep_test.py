"""Sweeps: the same points however the work is spread, and none lost to an interruption."""
import json
import os
import pty
import shutil
import signal
import subprocess
import time
import unittest
from pathlib import Path
from typing import Any

from support import TRACEQUEUE, ProgramTest, without_times

GRID = ["--sweep", "hop.uplink.rate=9Mbps:11Mbps:1Mbps", "--sweep", "hop.uplink.buffer=5p,20p"]
# Two quick points, and one that outlasts any test.
ENDLESS = ["simulate", "link.toml", "--threads", "1", "--sweep", "duration=1s,2s,10000000s"]
MODULE = TRACEQUEUE.with_name("tracequeue-mpi.so")


class Points(ProgramTest):
    def test_each_is_the_run_with_those_settings(self) -> None:
        for command in ["simulate"], ["solve"], ["compare", "--engine", "solve"]:
            sweep = self.result(*command, "link.toml", *GRID)
            self.assertEqual(sweep["sweep"][0]["numbers"], [9e6, 10e6, 11e6])
            self.assertEqual(len(sweep["points"]), 6)
            point = sweep["points"][4]
            self.assertEqual(point.pop("values"), {"hop.uplink.rate": "11Mbps", "hop.uplink.buffer": "5p"})
            alone = self.result(*command, "link.toml", "--rate", "11Mbps", "--buffer", "5p")
            self.assertEqual(without_times(point), without_times(alone))

    def test_losses_are_those_of_mm1k(self) -> None:
        for point in self.result("solve", "link.toml", "--sweep", "hop.uplink.buffer=1p:9p:4p")["points"]:
            places = int(point["values"]["hop.uplink.buffer"][:-1]) + 1
            loss = 0.2 * 0.8**places / (1 - 0.8 ** (places + 1))
            self.assertAlmostEqual(point["flows"][1]["loss_probability"], loss, places=9)

    def test_threads_change_nothing(self) -> None:
        one, two = (self.result("simulate", "link.toml", *GRID, "--threads", count) for count in "12")
        self.assertEqual(without_times(one), without_times(two))

    def test_one_without_an_answer_leaves_the_others(self) -> None:
        unlimited = ["simulate", "link.toml", "--set", "hop.uplink.buffer=unlimited"]
        sweep = self.result(*unlimited, "--sweep", "hop.uplink.rate=5Mbps,10Mbps")
        self.assertIn("load", sweep["points"][0]["refused"])
        self.assertIn("flows", sweep["points"][1])
        self.assertIn("at hop.uplink.rate=5Mbps: no answer", sweep["warnings"][0])
        self.assertIn("load", self.refusal(*unlimited, "--sweep", "hop.uplink.rate=4Mbps,5Mbps"))

    def test_a_wrong_value_shows_before_any_work(self) -> None:
        for axis, message in [("hop.uplink.rate=10Mbps,fast", '--sweep hop.uplink.rate: "fast"'),
                              ("hop.uplink.rat=10Mbps", 'nearest known key is "rate"')]:
            self.assertIn(message, self.refusal(*ENDLESS, "--sweep", axis))

    def test_a_terminal_shows_the_time_left(self) -> None:
        reader, terminal = pty.openpty()
        self.addCleanup(os.close, reader)
        self.start(TRACEQUEUE, "simulate", "link.toml", "--set", "duration=200s", "--sweep", "seed=1:2000:1",
                   stderr=terminal)
        os.close(terminal)
        self.assertRegex(os.read(reader, 200).decode(), r"sweep \[#* *\] +\d+%, [\d.]+ (s|min|h) left")


class Resuming(ProgramTest):
    def checkpoints(self) -> list[Path]:
        return sorted(self.folder.rglob("*.jsonl"))

    def wait_for_points(self, count: int) -> None:
        deadline = time.monotonic() + 60
        while not any(file.read_text().count("\n") > count for file in self.checkpoints()):
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.01)

    def test_ctrl_c_says_what_is_saved(self) -> None:
        process = self.start(TRACEQUEUE, *ENDLESS)
        self.wait_for_points(2)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
        self.assertEqual((process.returncode, out), (130, ""))
        self.assertIn("2 of 3 points are saved", err)

    def test_the_same_command_goes_on_after_a_kill(self) -> None:
        command = ["simulate", "link.toml", "--set", "duration=100s", "--sweep", "seed=1:12:1", "--json"]
        process = self.start(TRACEQUEUE, *command, "--threads", "1")
        self.wait_for_points(2)
        process.kill()
        process.wait()
        first_saved = json.loads(self.checkpoints()[0].read_text().splitlines()[1])["result"]

        out, err = self.execute(TRACEQUEUE, *command)
        self.assertRegex(err, r"resuming: \d+ of 12 points")
        self.assertEqual(json.loads(out)["points"][0]["elapsed_s"], first_saved["elapsed_s"])
        self.assertEqual(self.checkpoints(), [])
        self.assertEqual(without_times(json.loads(out)), without_times(self.result(*command[:-1])))

    def test_only_unchanged_points_are_taken(self) -> None:
        def notes(values: str, *flags: str) -> str:
            return self.execute(TRACEQUEUE, "simulate", "trace.txt", "--rate", "1Mbps",
                                "--checkpoint", "kept", "--sweep", f"hop.link.buffer={values}", *flags)[1]

        (self.folder / "trace.txt").write_text("0 100\n1 200\n2 300\n3 100\n")
        notes("1p,2p")
        self.assertIn("resuming: 2 of 3", notes("1p,2p,3p"))
        self.assertNotIn("resuming", notes("1p,2p", "--seed", "2"))
        (self.folder / "trace.txt").write_text("0 100\n1 300\n2 200\n3 100\n")
        self.assertNotIn("resuming", notes("1p,2p"))

    def test_points_outlive_a_release_unless_it_changes_their_inputs(self) -> None:
        command = ["simulate", "link.toml", "--sweep", "seed=1,2", "--checkpoint", "kept"]
        self.result(*command)
        header, *points = map(json.loads, (self.folder / "kept").read_text().splitlines())
        for point in points:
            point["result"]["version"] = "0.9.0"
            del point["result"]["inputs"]["warmup_s"]
        points[0]["result"]["inputs"]["hops"][0]["delay_s"] = 9.0
        (self.folder / "kept").write_text("".join(json.dumps(line, separators=(",", ":")) + "\n"
                                                  for line in [header, *points]))
        self.assertIn("resuming: 1 of 2", self.execute(TRACEQUEUE, *command)[1])

    def test_points_outlive_a_result_that_cannot_be_written(self) -> None:
        with open("/dev/full", "w") as full:
            self.execute(TRACEQUEUE, "simulate", "link.toml", *GRID, status=1, stdout=full)
        self.assertIn("resuming: 6 of 6", self.execute(TRACEQUEUE, "simulate", "link.toml", *GRID)[1])


@unittest.skipUnless(MODULE.exists() and shutil.which("mpirun"), "built without MPI")
class Ranks(ProgramTest):
    def setUp(self) -> None:
        super().setUp()
        # mpirun is for ordinary users, so root runs it as nobody, from a folder that nobody can reach.
        self.user: dict[str, Any] = {"user": 65534, "group": 65534} if os.geteuid() == 0 else {}
        self.folder.chmod(0o777)
        for file in TRACEQUEUE, MODULE:
            shutil.copy(file, self.folder)
        self.environment.update(HOME=str(self.folder), TMPDIR=str(self.folder), ASAN_OPTIONS="detect_leaks=0",
                                XDG_STATE_HOME=str(self.folder / "ranks"))

    def mpirun(self, *words: str, status: int = 0) -> tuple[str, str]:
        on_this_machine = ["--mca", "pml", "ob1", "--mca", "btl", "self,vader",
                           "--mca", "oob_tcp_if_include", "lo"]
        return self.execute("mpirun", "--oversubscribe", "--bind-to", "none", *on_this_machine, *words,
                            status=status, stdin=subprocess.DEVNULL, **self.user)

    def assert_same_on_three_ranks(self, *words: str) -> None:
        shared = json.loads(self.mpirun("-n", "3", "./tracequeue", *words, "--json")[0])
        self.assertEqual(without_times(shared), without_times(self.result(*words, "--threads", "1")))

    def test_share_points(self) -> None:
        self.assert_same_on_three_ranks("simulate", "link.toml", *GRID)

    def test_share_the_replications_of_every_engine(self) -> None:
        self.assert_same_on_three_ranks("compare", "link.toml", "--set", "precision=0.4")

    def test_share_two_points_of_which_one_has_no_answer(self) -> None:
        self.assert_same_on_three_ranks("simulate", "link.toml", "--set", "hop.uplink.buffer=unlimited",
                                        "--sweep", "hop.uplink.rate=10Mbps,5Mbps")

    def test_refuse_inputs_that_differ(self) -> None:
        rank = ["-n", "1", "./tracequeue", "simulate", "link.toml"]
        _, err = self.mpirun(*rank, ":", *rank, "--seed", "2", status=2)
        self.assertIn("rank 1: its version, flags", err)

    def test_a_plain_run_links_no_mpi(self) -> None:
        self.assertNotIn("libmpi", self.execute("ldd", TRACEQUEUE)[0])


if __name__ == "__main__":
    unittest.main()
