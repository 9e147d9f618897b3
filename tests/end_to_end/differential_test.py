"""The engine differential behind the commands that offer it."""
import unittest

from support import ROOT, ProgramTest

CROWD = ROOT / "traces" / "crowd.toml"
RELAY = ("--listen", "127.0.0.1:0", "--to", "127.0.0.1:9")


class Commands(ProgramTest):
    def test_emulate_runs_a_crowd_in_real_time(self) -> None:
        result = self.result("emulate", CROWD, "--engine", "differential", *RELAY, "--duration", "500ms")
        self.assertEqual(result["engine"], "differential")
        self.assertAlmostEqual(result["flows"][0]["throughput_bps"] / 1e10, 1, delta=0.05)

    def test_both_commands_refuse_bbr_by_name(self) -> None:
        bbr = ("--engine", "differential", "--set", "flow.downloads.source.congestion=bbr")
        self.assertIn("uses bbr", self.refusal("simulate", CROWD, *bbr))
        self.assertIn("uses bbr", self.refusal("emulate", CROWD, *bbr, *RELAY))


if __name__ == "__main__":
    unittest.main()
