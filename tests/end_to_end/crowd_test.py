"""The engine crowd, against every packet."""
import math
import unittest

from support import OFFICE, ProgramTest


class Crowd(ProgramTest):
    def link(self, copies: int, load: float) -> list[str]:
        down, up = (flow["mean_rate_bps"] * copies / load
                    for flow in self.result("simulate", OFFICE, "--rate", "1Gbps")["inputs"]["flows"])
        return ["simulate", str(OFFICE), "--copies", str(copies), "--rate", f"{down:.0f}/{up:.0f}bps"]

    def test_stretches_give_the_completion_and_the_counts_of_the_whole_run(self) -> None:
        words = self.link(80, 0.4) + ["--set", "duration=90s"]
        fast, exact = (self.result(*words, "--engine", engine) for engine in ("crowd", "packet"))
        self.assertLess(fast["parameters"]["sampling"]["share"], 0.5)
        for ours, right in zip(fast["flows"], exact["flows"], strict=True):
            self.assertAlmostEqual(ours["completion"]["mean_s"] / right["completion"]["mean_s"], 1,
                                   delta=0.15)
            self.assertAlmostEqual(ours["offered"] / right["offered"], 1, delta=0.1)
            if "wait" not in ours.get("unreliable", []):
                self.assertAlmostEqual(math.log2(ours["wait"]["mean_s"] / right["wait"]["mean_s"]), 0,
                                       delta=1)
        self.assertEqual(len(fast["calls"]), len(exact["calls"]))

    def test_few_copies_and_a_full_link_are_refused(self) -> None:
        self.assertIn("too few copies", self.refusal(*self.link(10, 0.5), "--engine", "crowd"))
        self.assertIn("load of 0.99", self.refusal(*self.link(100, 0.99), "--engine", "crowd"))


if __name__ == "__main__":
    unittest.main()
