"""The fast engines against the packet engine, and all of them against references from elsewhere."""
import json
import math
import unittest

from support import BELLCORE, DATA, DEMO, LAN, ROOT, TRACEQUEUE, ProgramTest, needs_data, sets, without_times

BURSTS = """
duration = "400s"
replications = 4
[[hop]]
name = "link"
rate = "40Mbps"
[[flow]]
name = "data"
background = true
copies = 12
size = "1000B"
[flow.source]
kind = "onoff"
peak = "1000pps"
on = { kind = "pareto", mean = "100ms", shape = 2.5 }
off = { kind = "exponential", mean = "300ms" }
[[flow]]
name = "probe"
size = "200B"
source = { kind = "poisson", rate = "50pps" }
"""


def level_at(ccdf, p):
    return next(x for x, above in ccdf if above <= p)


def share_above(ccdf, level):
    return next(above for x, above in ccdf if x >= level)


class EngineTest(ProgramTest):
    def setUp(self):
        super().setUp()
        (self.folder / "bursts.toml").write_text(BURSTS)

    def check(self, scenario, engine, mean, worst, *words):
        """Each level may be off by `worst` beyond the reference's own standard error there."""
        result = self.result("compare", scenario, "--engine", engine, *words)
        exact, fast = result["runs"]
        self.assertGreaterEqual(len(fast["error"]["points"]), 4)
        self.assertLessEqual(fast["error"]["mean_decades"], mean)
        for point, noise in zip(fast["error"]["points"], result["reference_spread"]["points"]):
            if not point["is_noisy"]:
                self.assertLessEqual(abs(point["decades"]), worst + noise["decades"])
        return exact, fast


class References(EngineTest):
    @needs_data
    def test_the_packet_engine_has_the_drops_and_the_wait_of_ns3(self):
        flow, = self.result("simulate", BELLCORE, "--rate", "4Mbps", "--buffer", "20000B")["flows"]
        self.assertEqual(flow["dropped"], 369)
        self.assertAlmostEqual(flow["wait"]["mean_s"], 4.058677e-3, delta=1e-9)

    def distances(self, copies, rate, half_decades, *words):
        lines = (DATA / "reference" / f"backlog-{copies}-copies-{rate}.tsv").read_text().splitlines()
        reference = [tuple(map(float, line.split())) for line in lines if not line.startswith("#")]
        curve, = self.result("overflow", BELLCORE, "--rate", rate, "--copies", str(copies), *words)["curves"]
        levels = [level_at(reference, 10 ** (-half / 2)) for half in range(1, half_decades + 1)]
        return [abs(math.log10(share_above(curve["ccdf"], x) / share_above(reference, x))) for x in levels]

    @needs_data
    def test_benes_follows_the_reference_backlogs(self):
        for copies, rate in ((5, "20Mbps"), (25, "100Mbps"), (50, "100Mbps"), (500, "1Gbps")):
            with self.subTest(copies=copies):
                distances = self.distances(copies, rate, 8)
                self.assertLessEqual(sum(distances) / len(distances), 0.15)
                self.assertLessEqual(max(distances), 0.3)

    @needs_data
    def test_the_packet_engine_follows_a_reference_backlog(self):
        self.assertLess(max(self.distances(25, "100Mbps", 7, "--method", "packet", "--replications", "4")),
                        0.05)

    def test_fluid_and_rare_event_have_the_backlog_of_one_burst(self):
        # Ten packets at once, each a step long, leave 9, 8, ... 1 packets in 1,000 steps.
        (self.folder / "burst.txt").write_text("0 1000\n" * 10 + "0.909091 1\n")
        fluid, rare = self.result("overflow", "burst.txt", "--rate", "8Mbps", "--replications", "1",
                                  "--method", "fluid", "--method", "rare-event")["curves"]
        self.assertAlmostEqual(share_above(fluid["ccdf"], 4500), 5e-3, delta=1e-4)
        self.assertAlmostEqual(share_above(rare["ccdf"], 4500), 5e-3, delta=1e-4)

    def test_overflow_mixes_traces(self):
        result = self.result("overflow", LAN, ROOT / "traces" / "video.txt", "--copies", "20", "--copies",
                             "40",
                             "--rate", "100Mbps", "--method", "packet", "--method", "benes")
        self.assertEqual([flow["copies"] for flow in result["inputs"]["flows"]], [20, 40])
        self.assertLessEqual(result["curves"][1]["error"]["mean_decades"], 0.15)


class Hybrid(EngineTest):
    def test_fifo_with_its_jitter(self):
        exact, fast = self.check(DEMO, "hybrid", 0.15, 0.3, "--replications", "12")
        self.assertEqual(fast["flows"][0]["offered"], exact["flows"][1]["offered"])
        ratio = fast["flows"][0]["jitter"]["mean_s"] / exact["flows"][1]["jitter"]["mean_s"]
        self.assertAlmostEqual(ratio, 1, delta=0.1)

    def test_above_and_below_the_background(self):
        for lower in ("lan", "video"):
            with self.subTest(lower=lower):
                self.check(DEMO, "hybrid", 0.15, 0.35, "--replications", "8",
                           *sets("hop.uplink.scheduler=priority", f"flow.{lower}.class=1"))

    def test_four_hops(self):
        text = f'replications = 4\n[[flow]]\ntrace = "{ROOT}/traces/video.txt"\ncopies = 5\n'
        for hop in "abcd":
            text += f'[[hop]]\nname = "{hop}"\nrate = "100Mbps"\ndelay = "2ms"\n'
            text += f'[[flow]]\ntrace = "{LAN}"\ncopies = 25\nbackground = true\nhops = ["{hop}"]\n'
        (self.folder / "path.toml").write_text(text)
        exact, fast = self.check("path.toml", "hybrid", 0.1, 0.25)
        self.assertAlmostEqual(fast["flows"][0]["delay"]["mean_s"], exact["flows"][0]["delay"]["mean_s"],
                               delta=3e-5)

    def test_loss_of_a_finite_buffer(self):
        exact, fast = self.result("compare", DEMO, "--engine", "hybrid", "--buffer", "6kB", "--replications",
                                  "12")["runs"]
        self.assertTrue(1e-4 < exact["loss_probability"] < 1e-2, exact["loss_probability"])
        self.assertAlmostEqual(fast["loss_probability"] / exact["loss_probability"], 1, delta=0.25)

    def test_the_published_rule_is_too_low_and_says_so(self):
        _, published = self.result("compare", DEMO, "--engine", "hybrid-ld", "--replications", "2")["runs"]
        self.assertTrue(all(point["decades"] < 0 for point in published["error"]["points"]))
        self.assertIn("too low", " ".join(published["warnings"]))

    def test_warns_outside_its_range(self):
        hybrid = ("simulate", DEMO, "--engine", "hybrid", "--replications", "1")
        self.assertIn("too large a share", self.refusal(*hybrid, *sets("flow.video.copies=60")))
        self.assertIn("only a few times", self.warnings(*hybrid, *sets("flow.lan.copies=64")))
        self.assertEqual(self.warnings("simulate", DEMO, "--engine", "hybrid"), "")
        self.assertIn("too few copies",
                      self.warnings(*hybrid, *sets("flow.lan.copies=1", "flow.video.copies=1")))
        self.assertIn("heavy tails", self.warnings("simulate", "bursts.toml", "--engine", "hybrid",
                                                   *sets("flow.data.source.on.shape=1.5")))


class Bursts(EngineTest):
    def test_burst_fifo(self):
        exact, fast = self.check("bursts.toml", "burst", 0.1, 0.2)
        self.assertLess(fast["event_ratio"], 0.05)
        self.assertAlmostEqual(fast["hops"][0]["utilization"], exact["hops"][0]["utilization"], delta=0.01)

    def test_burst_priority(self):
        for lower in ("data", "probe"):
            with self.subTest(lower=lower):
                self.check("bursts.toml", "burst", 0.1, 0.4,
                           *sets("hop.link.scheduler=priority", f"flow.{lower}.class=1"))

    def test_burst_loss(self):
        exact, fast = self.result("compare", "bursts.toml", "--engine", "burst", "--buffer", "100p")["runs"]
        self.assertAlmostEqual(fast["loss_probability"] / exact["loss_probability"], 1, delta=0.3)

    def test_calibrated_aggregation(self):
        for engine in ("ta", "eta"):
            with self.subTest(engine=engine):
                _, fast = self.check("bursts.toml", engine, 0.12, 0.3)
                self.assertEqual(fast["parameters"]["hops"][0]["pilot"], "burst")

    def test_aggregation_warns_of_a_short_run(self):
        warnings = self.warnings("simulate", "bursts.toml", "--engine", "eta", *sets("duration=10s"))
        self.assertIn("mostly chance", warnings)

    def test_eta_below_poisson_traffic(self):
        voice = '[[flow]]\nbackground = true\nsize = "1kB"\nsource = { kind = "poisson", rate = "500pps" }\n'
        (self.folder / "pq.toml").write_text(BURSTS + voice)
        self.check("pq.toml", "eta", 0.12, 0.3,
                   *sets("hop.link.scheduler=priority", "flow.data.class=1", "flow.probe.class=1"))

    def test_published_aggregation_is_too_high_and_says_so(self):
        result = self.result("compare", "bursts.toml", "--engine", "ta", "--engine", "eta",
                             *sets("flow.data.source.ton=200ms"))
        for run in result["runs"][1:]:
            self.assertGreater(run["error"]["points"][-1]["decades"], 0.5)
            self.assertIn("published method", " ".join(run["warnings"]))

    def test_equivalent_sources_show_their_idi_and_the_broken_rule(self):
        result = self.result("simulate", "bursts.toml", "--engine", "equivalent-onoff", *sets(
            "duration=20s", "flow.data.copies=100", "flow.data.source.off.mean=4s",
            "flow.data.source.equivalent_off=50"))
        derived, = result["parameters"]["flows"]
        self.assertEqual(derived["copies"], 4)
        self.assertGreater(derived["idi"][-1]["original"], 1)
        self.assertIn("own rule", " ".join(result["warnings"]))
        self.assertIn("can never exceed", " ".join(result["warnings"]))


class Choosing(EngineTest):
    def test_an_engine_names_what_is_in_its_way(self):
        for engine, assignment, cause in (
                ("eta", 'hop.link.aqm={ kind = "codel" }', "has an AQM"),
                ("eta", "flow.data.copies=4", "can never exceed"),
                ("hybrid", "flow.data.background=false", "background = true"),
                ("fluid", "hop.link.scheduler=priority", "not a FIFO")):
            with self.subTest(cause=cause):
                message = self.refusal("simulate", "bursts.toml", "--engine", engine, *sets(assignment))
                self.assertIn(cause, message)
                self.assertIn("use --engine packet", message)

    def test_overload_is_explained(self):
        self.assertIn("load 1.2", self.refusal("compare", "bursts.toml", "--rate", "20Mbps"))
        self.assertIn("grows", self.refusal("overflow", LAN, "--rate", "1Mbps"))

    def test_compare_lists_the_rest_and_names_the_fastest(self):
        result = self.result("compare", DEMO, "--replications", "2", "--tolerance", "1e-9")
        self.assertIn("is a trace",
                      {entry["engine"]: entry["reason"] for entry in result["skipped"]}["burst"])
        self.assertEqual(result["fastest"], "packet")
        self.assertGreater(result["reference_spread"]["mean_decades"], 0)

    def test_a_measurement_is_held_against_the_simulation(self):
        measured = self.result("simulate", "link.toml", "--seed", "7")
        (self.folder / "sink.json").write_text(json.dumps(measured))
        run = self.result("compare", "link.toml", "--engine", "packet", "--measured", "sink.json")["runs"][-1]
        self.assertEqual(run["engine"], "measured")
        self.assertTrue(0 < run["error"]["mean_decades"] < 0.3)
        (self.folder / "sink.json").write_text(json.dumps({**measured, "flows": [{"name": "voice"}]}))
        self.assertIn("sink.json: flow 1", self.refusal("compare", "link.toml", "--measured", "sink.json"))

    def test_auto_says_what_it_chose_and_why(self):
        for engine, words in (("packet", ["link.toml"]), ("sampled", [DEMO, "--replications", "30"]),
                              ("burst", ["bursts.toml", "--replications", "20"])):
            result = self.result("simulate", *words, "--engine", "auto")
            self.assertEqual(result["engine"], engine)
        self.assertIn("chosen because",
                      self.execute(TRACEQUEUE, "simulate", "link.toml", "--engine", "auto")[0])

    def test_threads_change_nothing(self):
        one, two = (without_times(self.result("compare", "bursts.toml", "--set", "duration=20s", "--threads",
                                              threads))
                    for threads in "12")
        self.assertEqual(one, two)


if __name__ == "__main__":
    unittest.main()
