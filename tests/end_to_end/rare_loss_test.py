"""The engine tilted, and the buffers that fill in the engines which model a background."""
import unittest
from typing import Any

from accelerators_test import error_down_to_a_thousandth, write_trains
from support import BELLCORE, ROOT, ProgramTest, Word, needs_data, sets, without_times

MM1K = """duration = "100s"
hop = [{ name = "link", rate = "8Mbps", buffer = "24p" }]
flow = [{ size = { kind = "exponential", mean = "1000B" }, source = { kind = "poisson", rate = "400pps" } }]
"""

ON_OFF = """duration = "600s"
replications = 8
[[hop]]
rate = "40Mbps"
buffer = "6p"
[[flow]]
copies = 10
size = "1000B"
[flow.source]
kind = "onoff"
peak = "1000pps"
on = { kind = "pareto", mean = "3.9ms", shape = 1.8 }
off = { kind = "exponential", mean = "10ms" }
"""

STEADY = """duration = "100s"
hop = [{ rate = "2457142857bps", buffer = "50p" }]
flow = [{ background = true, source = { kind = "cbr", rate = "4300pps" }, size = "1000B", copies = 50 },
        { name = "voice", source = { kind = "cbr", rate = "50pps" }, size = "64B" }]
"""

VIDEO = f'[[flow]]\nname = "film"\ntrace = "{ROOT}/traces/video.txt"\ncopies = 20\n'


def mm1k_loss(load: float, packets: int) -> float:
    return (1 - load) * load ** packets / (1 - load ** (packets + 1))


class RareLossTest(ProgramTest):
    def setUp(self) -> None:
        super().setUp()
        write_trains(self.folder)
        (self.folder / "mm1k.toml").write_text(MM1K)

    def add_to_trains(self, text: str) -> None:
        with (self.folder / "trains.toml").open("a") as file:
            file.write(text)


class TiltedEngine(RareLossTest):
    def check(self, *words: Word) -> Any:
        """Each flow's loss is within the intervals of both engines, and its waits are close."""
        exact, fast = self.result("compare", *words, "--engine", "tilted", "--precision", "10%")["runs"]
        for found, true in zip(fast["flows"], exact["flows"], strict=True):
            self.assertGreater(true["dropped"], 100)
            self.assertLess(found["loss_probability_interval"][0], true["loss_probability_interval"][1])
            self.assertGreater(found["loss_probability_interval"][1], true["loss_probability_interval"][0])
            self.assert_near(found["wait"]["mean_s"], true["wait"]["mean_s"], 0.1)
            self.assert_near(found["throughput_bps"], true["throughput_bps"], 0.02)
        self.assertLess(error_down_to_a_thousandth(fast), 0.06)
        self.assert_near(*(run["hops"][0]["backlog"]["mean_bytes"] for run in (fast, exact)), 0.2)

    def test_the_loss_of_an_mm1k_queue(self) -> None:
        flow, = self.result("simulate", "mm1k.toml", "--engine", "tilted", "--buffer", "14p")["flows"]
        self.assert_near(flow["loss_probability"], mm1k_loss(0.4, 15), 0.1)
        self.assert_near(flow["wait"]["mean_s"], 0.4 / 0.6 * 1e-3, 0.05)

    @needs_data
    def test_the_losses_of_an_independent_prototype(self) -> None:
        for buffer, loss in ("7000B", 8.4e-7), ("20000B", 1.2e-10):
            flow, = self.result("simulate", BELLCORE, "--copies", "25", "--rate", "100Mbps", "--buffer",
                                buffer, "--engine", "tilted", "--precision", "10%")["flows"]
            self.assert_near(flow["loss_probability"], loss, 0.2)

    def test_a_mix_of_traces_with_a_probe_in_bytes_and_in_packets(self) -> None:
        self.add_to_trains(VIDEO)
        for buffer in "20060B", "30p":
            with self.subTest(buffer=buffer):
                self.check("trains.toml", "--buffer", buffer)

    def test_priorities(self) -> None:
        self.add_to_trains(VIDEO)
        for buffer in "30p", "['25p', '4p']":
            with self.subTest(buffer=buffer):
                self.check("trains.toml", *sets("hop.link.scheduler=priority", "flow.film.class=1",
                                                f"hop.link.buffer={buffer}"))

    def test_on_off_sources_with_heavy_tails(self) -> None:
        (self.folder / "onoff.toml").write_text(ON_OFF)
        self.check("onoff.toml")

    def test_intervals_hold_and_follow_the_precision(self) -> None:
        held = 0
        for seed in range(20):
            flow, = self.result("simulate", "mm1k.toml", "--engine", "tilted", "--buffer", "9p", "--seed",
                                str(seed), "--precision", "25%")["flows"]
            low, high = flow["loss_probability_interval"]
            self.assertLess(high / low, 1.3 ** 2)
            held += low < mm1k_loss(0.4, 10) < high
        self.assertGreaterEqual(held, 17)

    def test_threads_change_nothing(self) -> None:
        words = ("simulate", "trains.toml", "--engine", "tilted", "--buffer", "40kB", "--precision", "30%")
        one, two = (without_times(self.result(*words, "--threads", threads)) for threads in "12")
        self.assertEqual(one, two)

    def test_auto_takes_it_for_a_loss_too_rare_to_count(self) -> None:
        result = self.result("simulate", "mm1k.toml", "--engine", "auto", "--precision", "15%")
        self.assert_near(result["flows"][0]["loss_probability"], mm1k_loss(0.4, 25), 0.3)
        self.assertEqual(self.result("simulate", "mm1k.toml", "--engine", "auto", "--buffer", "3p")["engine"],
                         "packet")

    def test_dimension_finds_the_buffer_for_a_rare_loss(self) -> None:
        answer = self.result("dimension", "mm1k.toml", "--loss", "2.5e-6", "--find", "buffer",
                             "--set", "precision=25%")
        self.assertTrue(mm1k_loss(0.4, 14) < 2.5e-6 < mm1k_loss(0.4, 13))
        self.assertEqual(answer["buffer_packets"], 13)

    def test_what_is_beyond_it_is_named(self) -> None:
        tilted = ("simulate", "trains.toml", "--engine", "tilted", "--precision", "40%")
        self.assertIn("load of 1.07", self.refusal(*tilted, "--rate", "150Mbps", "--buffer", "40kB"))
        self.assertIn("in step", self.refusal(*tilted, *sets("flow.video.offset=start")))
        self.assertIn("lasts too long", self.refusal("simulate", "mm1k.toml", "--engine", "tilted",
                                                     "--buffer", "5MB", "--rate", "3.202Mbps"))
        few = self.result(*tilted, "--rate", "4Mbps", "--buffer", "40kB", *sets("flow.video.copies=2"))
        self.assertIn("too few copies", " ".join(few["warnings"]))


class FullBuffers(RareLossTest):
    def check(self, *words: Word) -> None:
        exact, *others = self.result("compare", *words, "--engine", "hybrid", "--engine", "ta",
                                     "--engine", "eta", "--replications", "8")["runs"]
        self.assertGreater(exact["loss_probability"], 0)
        for run in others:
            with self.subTest(engine=run["engine"]):
                self.assert_near(run["loss_probability"], exact["loss_probability"], 0.3)
                self.assertLess(error_down_to_a_thousandth(run), 0.1)
                self.assertNotIn("loss_probability", run["flows"][0]["unreliable"])

    def test_a_small_probe_where_forty_packets_fill_the_buffer_to_the_byte(self) -> None:
        self.check("trains.toml", "--buffer", "40kB")

    def test_a_foreground_of_trains_in_a_buffer_of_packets(self) -> None:
        self.add_to_trains(VIDEO)
        self.check("trains.toml", "--buffer", "30p")

    def test_two_hops_that_both_lose(self) -> None:
        self.add_to_trains(VIDEO + '[[hop]]\nname = "next"\nrate = "100Mbps"\nbuffer = "30kB"\n'
                           '[[flow]]\nbackground = true\ntrace = "trains.txt"\ncopies = 80\n'
                           'hops = ["next"]\n')
        self.check("trains.toml", *sets("hop.link.buffer=40kB", "flow.video.hops=['link']"))


class Phases(ProgramTest):
    def test_steady_flows_keep_their_phases(self) -> None:
        (self.folder / "steady.toml").write_text(STEADY)
        found, true = (self.result("simulate", "steady.toml", "--seed", "766", "--engine", engine)
                       for engine in ("auto", "packet"))
        self.assertAlmostEqual(*(run["flows"][1]["wait"]["mean_s"] for run in (found, true)), delta=1e-8)

    def test_a_model_says_that_it_has_none(self) -> None:
        (self.folder / "steady.toml").write_text(STEADY)
        burst = ("simulate", "steady.toml", "--engine", "burst", "--set", "duration=2s")
        self.assertIn("lock into phase", self.warnings(*burst))
        self.assertNotIn("phase", self.warnings(*burst, *sets("flow.voice.source.rate=49.87531pps")))


if __name__ == "__main__":
    unittest.main()
