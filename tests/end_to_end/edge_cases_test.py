"""Scenarios at the edge of what the engines model: each gets a right answer, a warning or a refusal."""
import unittest
from typing import Any

from support import ProgramTest

HOP = '[[hop]]\nname = "link"\nrate = "10Mbps"\n'
PROBE = '[[flow]]\nname = "probe"\nsize = "100B"\nsource = { kind = "poisson", rate = "100pps" }\n'
IN_STEP = """
[[flow]]
name = "meters"
background = true
copies = 30
offset = "start"
size = "500B"
source = { kind = "cbr", rate = "50pps" }
"""


class Edges(ProgramTest):
    def write(self, *sections: str) -> str:
        (self.folder / "edge.toml").write_text('duration = "10s"\n' + "".join(sections))
        return "edge.toml"

    def test_a_trace_of_one_instant_is_no_overload(self) -> None:
        (self.folder / "burst.txt").write_text("1 1000\n1 500\n")
        result = self.result("simulate", "burst.txt", "--rate", "1Mbps")
        self.assertAlmostEqual(result["flows"][0]["wait"]["max_s"], 8e-3)
        self.assertIn("above the rate of hop", " ".join(result["warnings"]))

        scenario = self.write(HOP, IN_STEP, '[[flow]]\ntrace = "burst.txt"\n')
        self.assertEqual(self.result("simulate", scenario, "--engine", "auto")["flows"][1]["delivered"], 2)
        self.assertIn("one instant", self.refusal("simulate", scenario, "--engine", "hybrid"))

    def test_copies_in_step_are_not_smoothed_away(self) -> None:
        def mean_wait(result: Any) -> float:
            return float(result["flows"][-1]["wait"]["mean_s"])

        scenario = self.write(HOP, IN_STEP, PROBE)
        for engine in "burst", "hybrid-ld":
            self.assertIn("send in step", self.refusal("simulate", scenario, "--engine", engine))
        # 12 ms of work every 20 ms: a probe meets it with probability 0.6, and then half of it on average.
        for engine in "packet", "hybrid":
            result = self.result("simulate", scenario, "--engine", engine)
            self.assertAlmostEqual(mean_wait(result), 3.6e-3, delta=5e-4, msg=engine)
        for engine in "ta", "eta":
            result = self.result("simulate", scenario, "--engine", engine)
            self.assertEqual(result["parameters"]["hops"][0]["pilot"], "packet")

    def test_a_very_sparse_background_can_be_recorded(self) -> None:
        result = self.result("simulate", "link.toml", "--engine", "hybrid", "--replications", "1",
                             "--set", "flow.data.source.rate=0.001pps")
        # The voice alone is an M/M/1 queue with a load of 0.08.
        self.assertAlmostEqual(result["flows"][0]["wait"]["mean_s"], 0.08 / 0.92 * 0.8e-3, delta=3e-5)

    def test_burst_sees_the_link_at_work_beside_a_very_sparse_background(self) -> None:
        result = self.result("simulate", "link.toml", "--engine", "burst",
                             "--set", "flow.data.source.rate=0.001pps")
        self.assertAlmostEqual(result["hops"][0]["utilization"], 0.08, delta=0.015)

    def test_a_flow_that_sent_nothing_is_named(self) -> None:
        self.assertIn('"voice" sent nothing', self.warnings("simulate", "link.toml", "--set", "duration=1us"))
        self.assertEqual(self.warnings("simulate", "link.toml"), "")

    def test_models_doubt_a_small_buffer_only_where_they_stand_in(self) -> None:
        self.assertIn("too few packets",
                      self.refusal("simulate", "link.toml", "--engine", "burst", "--buffer", "0p"))
        # Erlang's loss formula, at a load of 0.8.
        voice, = self.result("simulate", "link.toml", "--engine", "hybrid", "--buffer", "0p")["flows"]
        self.assertAlmostEqual(voice["loss_probability"], 0.8 / 1.8, delta=0.05)
        bare = '[[hop]]\nname = "bare"\nrate = "10Mbps"\nbuffer = "2p"\n'
        background = PROBE.replace('"probe"', '"data"') + 'background = true\nhops = ["link"]\n'
        scenario = self.write(HOP, bare, background, PROBE)
        self.assertEqual(self.warnings("simulate", scenario, "--engine", "burst"), "")

    def test_fluid_says_what_it_cannot_see(self) -> None:
        fluid = ("simulate", "link.toml", "--engine", "fluid")
        self.assertIn("within its step", self.warnings(*fluid, "--rate", "40Mbps"))
        self.assertIn("spares small packets", self.warnings(*fluid, "--rate", "7Mbps"))
        self.assertEqual(self.warnings(*fluid, "--rate", "8Mbps", "--buffer", "100kB"), "")

    def test_every_engine_takes_a_hop_without_flows_and_a_run_without_foreground(self) -> None:
        idle = '[[hop]]\nname = "idle"\nrate = "1Mbps"\n'
        background = PROBE.replace("100pps", "5kpps") + 'background = true\nhops = ["link"]\n'
        runs = self.result("compare", self.write(HOP, idle, background))["runs"]
        self.assertGreaterEqual(len(runs), 6)
        for run in runs:
            busy, empty = (hop["utilization"] for hop in run["hops"])
            self.assertAlmostEqual(busy, 0.4, delta=0.02, msg=run["engine"])
            self.assertEqual(empty, 0, run["engine"])


if __name__ == "__main__":
    unittest.main()
