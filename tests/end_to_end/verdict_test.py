"""What a person reads: the answer in a sentence, then the warnings, then the tables."""
import subprocess
import unittest

from support import LAN, TRACEQUEUE, ProgramTest, Word


class Verdicts(ProgramTest):
    def setUp(self) -> None:
        super().setUp()
        # Each second has three packets of 1,000 bytes at once. At 80 kbit/s they wait 0, 100 and 200 ms.
        (self.folder / "a.txt").write_text("".join(f"{second}.0 1000\n" * 3 for second in range(200)))

    def verdict(self, *words: Word) -> str:
        return self.execute(TRACEQUEUE, *words)[0].partition("\n\n")[0]

    def test_simulate(self) -> None:
        self.assertEqual(self.verdict("simulate", "a.txt", "--rate", "80kbps"),
                         'Flow "trace" waits 100 ms on average and 200 ms at the 99th percentile, '
                         "and loses no packets.")
        self.assertRegex(self.verdict("simulate", "a.txt", "--rate", "80kbps", "--buffer", "1p"),
                         "waits 50 ms on average .* loses 33.3% of its packets")
        self.assertNotIn("percentile", self.verdict("simulate", "a.txt", "--rate", "80kbps", "--until", "9s"))

    def test_a_sweep_gives_the_range_of_the_points_that_have_an_answer(self) -> None:
        self.assertEqual(self.verdict("simulate", "a.txt", "--sweep", "hop.link.rate=8kbps,80kbps,160kbps"),
                         "Over 2 points with an answer, a flow waits 50 ms to 100 ms on average, "
                         "and loses no packets.")

    def test_the_background_is_left_out_and_so_is_a_loss_that_the_engine_cannot_tell(self) -> None:
        self.assertRegex(self.verdict("simulate", "link.toml"), r'^Flow "voice" [^\n]*$')
        self.assertRegex(self.verdict("simulate", "link.toml", "--engine", "hybrid-ld"),
                         r"cannot tell its loss\.$")

    def test_of_many_flows_it_names_those_that_suffer_most(self) -> None:
        hops = {"a": "", "slow": "", "b": "", "lossy": "loss = 0.5", "c": ""}
        (self.folder / "many.toml").write_text("".join(
            f'[[hop]]\nname = "{name}"\nrate = "{80 if name == "slow" else 800}kbps"\n{key}\n'
            f'[[flow]]\nname = "{name}"\nhops = ["{name}"]\ntrace = "a.txt"\n' for name, key in hops.items()))
        self.assertRegex(self.verdict("simulate", "many.toml"),
                         r'^Flow "slow" waits 100 ms .*\nFlow "lossy" .*\nNone of the 5 flows .*$')

    def test_solve(self) -> None:
        # M/M/1 at a load of 0.8 waits 0.8 / (1,250 - 1,000) s.
        self.assertRegex(self.verdict("solve", "link.toml", "--set", "hop.uplink.buffer=unlimited"),
                         r'^Flow "voice" waits 3.2 ms on average .* loses no packets\.$')
        self.assertRegex(self.verdict("solve", LAN, "--rate", "6Mbps", "--buffer", "9p", "--fit"),
                         r"approximate\.$")

    def test_analyze(self) -> None:
        self.assertRegex(self.verdict("analyze", "a.txt", "--window", "100ms", "--window", "2s"),
                         r"^a.txt averages 24.12 kbit/s, and reaches 240 kbit/s in its busiest 100 ms\.\n")
        self.assertIn("bursty at every time scale", self.verdict("analyze", LAN))
        (self.folder / "one.txt").write_text("0.5 1000\n")
        self.assertRegex(self.verdict("analyze", "one.txt"), "^one.txt has 1 packet.*\nIt does not show")

    def test_dimension(self) -> None:
        # The backlog falls from 3 kB at 10 kB/s, so it is above 2 kB for 100 ms of each second.
        one = ["dimension", "a.txt", "--copies", "1"]
        self.assertRegex(self.verdict(*one, "--rate", "80kbps", "--buffer", "2kB"),
                         r"^With 1 copy of a.txt on 80 kbit/s, the backlog is above 2 kB for 10(\.\d)?% of")
        self.assertRegex(self.verdict(*one, "--buffer", "2kB", "--probability", "0.1"),
                         r"^It takes 80(\.\d+)? kbit/s to carry 1 copy .* above 2 kB for at most 10% of")
        self.assertRegex(self.verdict(*one, "--rate", "80kbps", "--probability", "0.1"),
                         r"^It takes a buffer of 2(\.0\d+)? kB .* for all but 10% of")
        self.assertRegex(self.verdict("dimension", "a.txt", "--delay", "200ms"),
                         r'^Hop "link" needs at least 8[01](\.\d+)? kbit/s to keep .* delay within 200 ms')

    def test_a_sweeps_table_states_no_loss_that_the_engine_cannot_tell(self) -> None:
        out, _ = self.execute(TRACEQUEUE, "simulate", "link.toml", "--engine", "hybrid-ld",
                              "--sweep", "seed=1,2")
        self.assertRegex(out, r"voice +unknown ")

    def test_overflow_and_compare(self) -> None:
        # The backlog is above 2,900 bytes for the first 10 ms of each second.
        self.assertRegex(self.verdict("overflow", "a.txt", "--rate", "80kbps", "--method", "packet"),
                         r"^By the method packet, the backlog exceeds 2\.(9|89)\d* kB for 1% of the time")
        self.assertRegex(self.verdict("compare", "link.toml", "--engine", "hybrid-ld", "--tolerance", "1e-9"),
                         "^No engine is both faster than the packet engine and within 1e-09 decades")

    def test_the_json_has_the_same_verdict_and_so_has_each_point(self) -> None:
        words = ["simulate", "a.txt", "--sweep", "hop.link.rate=80kbps,160kbps"]
        sweep = self.result(*words)
        self.assertEqual(sweep["verdict"], self.verdict(*words))
        self.assertEqual(sweep["points"][0]["verdict"], self.verdict("simulate", "a.txt", "--rate", "80kbps"))

    def test_warnings_stand_between_the_answer_and_the_tables_and_stay_on_stderr(self) -> None:
        # The scenario has this warning before the run starts.
        words: list[Word] = [TRACEQUEUE, "simulate", "a.txt", "--rate", "80kbps", "--set", "duration=900s"]
        self.assertRegex(self.execute(*words, stderr=subprocess.STDOUT)[0],
                         r'^Flow "trace" .*\nwarning: .* ends after .*\n\nEngine packet')
        out, err = self.execute(*words)
        self.assertRegex(out, r'^Flow "trace" .*\n\nEngine packet')
        self.assertRegex(err, r"^warning: .*\n$")
        self.assertRegex(self.execute(*words, "--engine", "burst", stderr=subprocess.STDOUT, status=2)[0],
                         r"^warning: .* ends after .*\ntracequeue: ")


if __name__ == "__main__":
    unittest.main()
