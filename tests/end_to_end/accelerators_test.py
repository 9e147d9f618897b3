"""The engine sampled, the method tilted, and the checks that keep every accelerator honest."""
import math
import random
import unittest
from pathlib import Path
from typing import Any

from support import BELLCORE, DEMO, ROOT, TRACEQUEUE, ProgramTest, Word, needs_data, sets, without_times

# 200 copies of 800 kbit/s make a load of 0.8.
TRAINS = """
replications = 4
[[hop]]
name = "link"
rate = "200Mbps"
[[flow]]
name = "video"
background = true
trace = "trains.txt"
copies = 200
[[flow]]
name = "probe"
size = "100B"
source = { kind = "poisson", rate = "200pps" }
"""


def write_trains(folder: Path, trains: int = 2000) -> None:
    """Trains of five 1000-byte packets at 1 Gbit/s, 20 a second at random times."""
    draw = random.Random(1)
    starts = sorted(draw.uniform(0, trains / 20) for _ in range(trains))
    times = sorted(start + 8e-6 * i for start in starts for i in range(5))
    (folder / "trains.txt").write_text("".join(f"{time:.9f} 1000\n" for time in times))
    (folder / "trains.toml").write_text(TRAINS)


def share_above(ccdf: Any, level: float) -> float:
    (x0, p0), (x1, p1) = next(pair for pair in zip(ccdf, ccdf[1:]) if pair[1][0] >= level)
    return float(p0 * (p1 / p0) ** ((level - x0) / (x1 - x0)))


def error_down_to_a_thousandth(run: Any) -> float:
    errors = [abs(point["decades"]) for point in run["error"]["points"] if point["level"] > 9e-4]
    return float(sum(errors) / len(errors))


class SampledTest(ProgramTest):
    def setUp(self) -> None:
        super().setUp()
        write_trains(self.folder)

    def check(self, *words: Word) -> tuple[Any, Any]:
        """The engine must have sampled, and not run every packet."""
        exact, fast = self.result("compare", "trains.toml", "--engine", "sampled", "--precision", "8%",
                                  *words)["runs"]
        self.assertLess(fast["parameters"]["sampling"]["share"], 0.4, fast["parameters"])
        self.assertLess(error_down_to_a_thousandth(fast), 0.08)
        self.assertLess(abs(fast["mean_error_percent"]), 8)
        return exact, fast


class Sampled(SampledTest):
    def test_one_queue_with_every_figure(self) -> None:
        exact, fast = self.check()
        for found, true in zip(fast["flows"], exact["flows"]):
            for figure in "wait", "delay", "jitter":
                self.assertAlmostEqual(found[figure]["mean_s"] / true[figure]["mean_s"], 1, delta=0.08)
            self.assertAlmostEqual(found["throughput_bps"] / true["throughput_bps"], 1, delta=0.03)
        self.assertAlmostEqual(fast["hops"][0]["utilization"], 0.8, delta=0.02)
        found, true = (run["hops"][0]["backlog"]["mean_bytes"] for run in (fast, exact))
        self.assertAlmostEqual(found / true, 1, delta=0.08)

    def test_losses_of_a_buffer_and_of_codel(self) -> None:
        for link in "buffer=30p", "aqm={ kind = 'codel', target = '200us', interval = '1ms' }":
            with self.subTest(link=link):
                exact, fast = self.check(*sets(f"hop.link.{link}", "flow.probe.source.rate=500pps"))
                for found, true in zip(fast["flows"], exact["flows"]):
                    ratio = found["loss_probability"] / true["loss_probability"]
                    self.assertAlmostEqual(ratio, 1, delta=0.25)

    def test_a_probe_above_the_background(self) -> None:
        # Its wait ends sharply at one packet's time, so percentiles judge it better than probabilities.
        exact, fast = self.result("compare", "trains.toml", "--engine", "sampled", "--precision", "8%",
                                  *sets("hop.link.scheduler=priority", "flow.video.class=1"))["runs"]
        self.assertLess(fast["parameters"]["sampling"]["share"], 0.4)
        for figure in "mean_s", "p90_s", "p99_s", "p999_s":
            found, true = (run["flows"][1]["wait"][figure] for run in (fast, exact))
            self.assertAlmostEqual(found / true, 1, delta=0.04)

    def test_one_outage_or_burst_in_a_long_run_is_met(self) -> None:
        (self.folder / "rates.csv").write_text(
            "time (s),rate (Mbit/s)\n" + "".join(f"{step / 100},{0 if step == 4321 else 400}\n"
                                                 for step in range(30000)))
        (self.folder / "burst.txt").write_text("0 1000\n" + "123.4 1000\n" * 1000 + "299 1000\n")
        burst = '[[flow]]\nname = "burst"\nbackground = true\ntrace = "burst.txt"\n'
        far = TRAINS.replace("[[hop]]", '[[hop]]\nrate = "10Gbps"\ndelay = "150ms"\n[[hop]]')
        for text, link in ((TRAINS, ["--rate-trace", "rates.csv"]), (TRAINS + burst, ["--rate", "400Mbps"]),
                           (far.replace('rate = "200Mbps"', 'rate_trace = "rates.csv"'), [])):
            with self.subTest(link=link):
                (self.folder / "trains.toml").write_text(f'duration = "{600 if not link else 300}s"{text}')
                exact, fast = self.check(*link, "--replications", "1")
                found, true = (run["flows"][0]["wait"]["max_s"] for run in (fast, exact))
                self.assertGreater(true, 0.009)
                self.assertAlmostEqual(found / true, 1, delta=0.05)

    def test_a_thin_flow_beside_a_large_one_keeps_its_loss(self) -> None:
        (self.folder / "thin.toml").write_text("""duration = "300s"
            hop = [{ name = "a", rate = "1Gbps" }, { name = "b", rate = "100Mbps", loss = "1%" }]
            flow = [{ source = { kind = "poisson", rate = "5pps" }, size = "200B" },
                    { source = { kind = "poisson", rate = "30000pps" }, size = "1000B", hops = ["a"] }]""")
        found, true = (self.result("simulate", "thin.toml", "--engine", engine)["flows"][0]
                       for engine in ("sampled", "packet"))
        self.assertAlmostEqual(found["loss_probability"] / true["loss_probability"], 1, delta=0.2)

    def test_a_path(self) -> None:
        (self.folder / "trains.toml").write_text(TRAINS + '[[hop]]\nname = "next"\nrate = "240Mbps"\n')
        exact, fast = self.check(*sets("hop.link.delay=2ms", "flow.probe.source.rate=3000pps"))
        for found, true in zip(fast["flows"][1]["hops"], exact["flows"][1]["hops"]):
            self.assertAlmostEqual(found["wait"]["mean_s"] / true["wait"]["mean_s"], 1, delta=0.08)

    def test_a_poisson_model_gives_the_md1_wait_within_its_interval(self) -> None:
        (self.folder / "md1.toml").write_text(
            'duration = "1d"\n[[hop]]\nrate = "80Mbps"\n'
            '[[flow]]\nsize = "1000B"\nsource = { kind = "poisson", rate = "7000pps" }\n')
        events = []
        for precision in "10%", "4%":
            result = self.result("simulate", "md1.toml", "--engine", "sampled", "--precision", precision)
            low, high = result["flows"][0]["wait"]["mean_interval_s"]
            self.assertAlmostEqual((low + high) / 2, 1e-4 * 0.7 / 0.6, delta=high - low)
            events.append(result["events"])
        self.assertGreater(events[1], 2 * events[0])

    def test_it_runs_every_packet_where_stretches_cannot_be_trusted(self) -> None:
        blue = sets("hop.link.buffer=30p", "hop.link.aqm=blue", "duration=5s")
        exact, fast = self.result("compare", "trains.toml", "--engine", "sampled", *blue)["runs"]
        self.assertEqual(fast["flows"], exact["flows"])
        self.assertIn("remember", fast["parameters"]["sampling"]["exact_because"])

    def test_congestion_does_not_hide_in_a_long_run(self) -> None:
        # One second in a hundred is overloaded, and a pilot at the start meets none of it. The queue grows to
        # 0.1 s and drains in 0.2 s, and the 2,400 packets of that time wait 0.05 s on average.
        times = [i / 1000 for i in range(99_000)] + [99 + i / 2200 for i in range(2200)]
        (self.folder / "surge.txt").write_text("".join(f"{(time + 30) % 100:.6f} 1000\n" for time in
                                                       sorted(times, key=lambda time: (time + 30) % 100)))
        (self.folder / "surge.toml").write_text(
            'duration = "10d"\nreplications = 1\n[[hop]]\nrate = "16Mbps"\n'
            '[[flow]]\ntrace = "surge.txt"\noffset = "start"\nloop = true\n')
        result = self.result("simulate", "surge.toml", "--engine", "sampled")
        self.assertLess(result["parameters"]["sampling"]["share"], 0.1)
        self.assertAlmostEqual(result["flows"][0]["wait"]["mean_s"] / (0.05 * 2400 / 101_200), 1, delta=0.08)

    def test_threads_change_nothing(self) -> None:
        words = ("simulate", "trains.toml", "--engine", "sampled", "--precision", "15%")
        one, two = (without_times(self.result(*words, "--threads", threads)) for threads in "12")
        self.assertEqual(one, two)

    def test_a_precision_out_of_range_is_refused(self) -> None:
        self.assertIn("like 2%", self.refusal("simulate", "trains.toml", "--precision", "5"))


class SampledLinks(SampledTest):
    def check_link(self, *assignments: str) -> None:
        """All figures of the background and of the hop, which need no probe."""
        text = TRAINS[:TRAINS.index('[[flow]]\nname = "probe"')].replace("background = true\n", "")
        if "rate_trace" in assignments[0]:
            text = text.replace('rate = "200Mbps"\n', "")
        (self.folder / "trains.toml").write_text(text)
        exact, fast = self.check(*sets(*(f"hop.link.{one}" for one in assignments)))
        self.assertAlmostEqual(fast["loss_probability"], exact["loss_probability"],
                               delta=0.2 * exact["loss_probability"])
        found, true = fast["hops"][0], exact["hops"][0]
        self.assertAlmostEqual(found["utilization"], true["utilization"], delta=0.02)
        self.assertAlmostEqual(found["backlog"]["mean_bytes"] / true["backlog"]["mean_bytes"], 1, delta=0.08)
        self.assertAlmostEqual(found["backlog"]["p99_bytes"] / true["backlog"]["p99_bytes"], 1, delta=0.12)

    def test_overhead_and_loss(self) -> None:
        self.check_link("overhead=24B", "loss={ kind = 'gilbert-elliott', probability = 0.05, burst = 4 }")

    def test_a_shaper(self) -> None:
        self.check_link("rate=1Gbps", "shaper={ rate = '200Mbps', burst = '15kB' }", "buffer=40kB")

    def test_a_policer(self) -> None:
        self.check_link("rate=300Mbps", "policer={ rate = '180Mbps', burst = '80kB' }")

    def test_a_ceiling(self) -> None:
        self.check_link("rate=1Gbps", "scheduler=htb", "rates=['100Mbps']", "ceilings=['220Mbps']")

    def test_a_rate_trace_with_outages(self) -> None:
        (self.folder / "rates.txt").write_text("0s 300Mbps\n0.07s 0Mbps\n0.072s 220Mbps\n0.1s 260Mbps\n")
        self.check_link("rate_trace=rates.txt")

    def test_a_slow_average_of_red(self) -> None:
        self.check_link("aqm={ kind = 'red', min = '5p', max = '30p', weight = 0.002 }")

    def test_a_probe_with_a_queue_of_its_own(self) -> None:
        self.check(*sets("hop.link.scheduler=fq", "flow.probe.source.rate=500pps"))


class Tilted(ProgramTest):
    @needs_data
    def test_the_values_of_an_independent_prototype(self) -> None:
        curve, = self.result("overflow", BELLCORE, "--copies", "25", "--rate", "100Mbps",
                             "--method", "tilted")["curves"]
        for level, chance in {5000: 5e-5, 9000: 1.3e-7, 12000: 2.2e-8, 20000: 6.6e-10}.items():
            self.assertAlmostEqual(math.log10(share_above(curve["ccdf"], level) / chance), 0, delta=0.12)
            self.assertLess(share_above(curve["standard_error"], level), 0.15 * chance)

    def test_a_mix_agrees_with_the_packet_engine(self) -> None:
        write_trains(self.folder)
        tilted, _ = self.result("overflow", "trains.txt", ROOT / "traces" / "video.txt", "--copies", "40",
                                "--rate", "100Mbps", "--method", "tilted", "--method", "packet")["curves"]
        self.assertLess(error_down_to_a_thousandth(tilted), 0.04)
        self.assertLess(tilted["ccdf"][-1][1], 1e-9)

    def test_dimension_reports_both_probabilities(self) -> None:
        write_trains(self.folder)
        answer = self.result("dimension", "trains.txt", "--copies", "200", "--buffer", "100kB",
                             "--probability", "1e-8")
        self.assertLessEqual(answer["achieved_probability"], 1e-8)
        self.assertTrue(3e-9 < answer["tilted"]["probability"] < 1.5e-8, answer["tilted"])


class Honesty(ProgramTest):
    def setUp(self) -> None:
        super().setUp()
        write_trains(self.folder)

    def test_hybrid_is_right_on_trains_and_passes_its_check(self) -> None:
        _, fast = self.result("compare", "trains.toml", "--engine", "hybrid")["runs"]
        self.assertLess(error_down_to_a_thousandth(fast), 0.1)
        self.assertLess(abs(fast["mean_error_percent"]), 10)
        self.assertTrue(fast["parameters"]["self_check"]["passed"])

    def test_a_pilot_corrects_hybrid_on_streaming_video(self) -> None:
        (self.folder / "trains.txt").write_text((ROOT / "traces" / "video.txt").read_text())
        _, fast = self.result("compare", "trains.toml", "--engine", "hybrid", "--rate", "455Mbps",
                              "--replications", "12", *sets("flow.video.copies=1000"))["runs"]
        self.assertLess(error_down_to_a_thousandth(fast), 0.08)

    def test_a_wrong_loss_fails_its_check(self) -> None:
        result = self.result("simulate", "trains.toml", "--engine", "hybrid-ld", "--buffer", "40500B")
        self.assertGreater(result["parameters"]["self_check"]["loss_ratio"], 3)
        self.assertIn("times the loss", " ".join(result["warnings"]))

    def test_a_wrong_answer_fails_its_check(self) -> None:
        result = self.result("simulate", DEMO, "--engine", "hybrid-ld")
        self.assertGreater(result["parameters"]["self_check"]["mean_decades"], 0.5)
        self.assertIn("self-check failed", " ".join(result["warnings"]))
        self.assertIn("a wait that this engine cannot tell", result["verdict"])

    def test_tcp_is_not_held_against_open_loop_traffic(self) -> None:
        (self.folder / "tcp.toml").write_text(
            'duration = "5s"\n[[hop]]\nrate = "2Mbps"\nbuffer = "500p"\n[[flow]]\ntrace = "trains.txt"\n'
            '[[flow]]\ncopies = 4\nsource = { kind = "tcp", rtt = "20ms" }\n')
        write_trains(self.folder, trains=20)
        result = self.result("simulate", "tcp.toml", "--engine", "differential")
        self.assertNotIn("too short", " ".join(result["warnings"]))
        self.assertNotEqual(result["parameters"].get("self_check", {}).get("against"), "sampled")

    def test_figures_beyond_a_method_are_flagged(self) -> None:
        eta = ("simulate", "trains.toml", "--engine", "eta", "--set", "duration=2s")
        self.assertEqual(self.result(*eta)["flows"][0]["unreliable"], ["jitter"])
        self.assertIn("loss_bursts", self.result(*eta, "--buffer", "40kB")["flows"][0]["unreliable"])
        self.assertIn("cannot get right", self.execute(TRACEQUEUE, *eta)[0])

    def test_compare_shows_and_counts_noisy_levels(self) -> None:
        words = ("compare", "trains.toml", "--engine", "hybrid", "--set", "duration=5s")
        error = self.result(*words)["runs"][1]["error"]
        self.assertEqual(len(error["points"]), 8)
        self.assertEqual(error["levels_left_out"], sum(point["is_noisy"] for point in error["points"]))
        self.assertGreaterEqual(error["levels_left_out"], 4)
        self.assertIn(f"leave out {error['levels_left_out']} of the 8 levels",
                      self.execute(TRACEQUEUE, *words)[0])

    def test_the_causes_of_a_doubtful_answer_are_named(self) -> None:
        write_trains(self.folder, trains=20)
        for engine in "sampled", "hybrid":
            simulate = ("simulate", "trains.toml", "--engine", engine, "--set", "duration=2s")
            few = self.result(*simulate, *sets("flow.video.copies=2"))
            self.assertIn("too few copies", " ".join(few["warnings"]))
            self.assertIn("grows", self.refusal(*simulate, "--rate", "100Mbps"))
        rate = self.result("simulate", "trains.txt", "--rate", "1Gbps")["inputs"]["flows"][0]["mean_rate_bps"]
        result = self.result("overflow", "trains.txt", "--copies", "10", "--rate", f"{10.2 * rate:.0f}bps")
        self.assertIn("too short for its own busy periods", " ".join(result["warnings"]))


if __name__ == "__main__":
    unittest.main()
