"""Jitter, reordering, duplication and corruption, against their closed forms."""
import json
import math
import signal
import statistics
import unittest
from typing import Any

from hops import flow, simulate, write
from support import ProgramTest, read_rows

FAST = "rate = '1000Gbps'\n"


class Netem(ProgramTest):
    def one(self, keys: str, mbps: float = 8, seconds: int = 100) -> Any:
        """At 8 Mbit/s a packet comes each millisecond."""
        return simulate(self, FAST + keys, flow(mbps), run=f"duration = '{seconds}s'")["flows"][0]

    def test_uniform_jitter(self) -> None:
        one = self.one("delay = '20ms'\njitter = '3ms'", 0.8, 1000)
        self.assertAlmostEqual(one["delay"]["mean_s"], 0.02, delta=2e-5)
        self.assertAlmostEqual(one["delay"]["p90_s"], 0.0224, delta=2e-4)
        self.assertAlmostEqual(one["jitter"]["mean_s"], 0.002, delta=2e-5)
        self.assertEqual(one["wait"]["max_s"], 0)

    def test_each_distribution_has_the_quantiles_of_netems_table(self) -> None:
        for name, median, p90 in ("normal", 0, 1.281), ("pareto", -0.32, 0.872), ("paretonormal", -0.24,
                                                                                  0.974):
            delay = self.one(f"delay = '9ms'\njitter = {{ spread = '2ms', distribution = '{name}', "
                             "keep_order = false }")["delay"]
            self.assertAlmostEqual(delay["p50_s"], 0.009 + 0.002 * median, delta=1e-4)
            self.assertAlmostEqual(delay["p90_s"], 0.009 + 0.002 * p90, delta=1e-4)

    def test_a_correlation_leaves_the_distribution_as_it_is(self) -> None:
        keys = "delay = '9ms'\njitter = { spread = '1ms', distribution = 'normal', correlation = 0.75 }"
        self.result("simulate", write(self, FAST + keys, flow(0.8), run="duration = '300s'"),
                    "--packet-log", "log.csv")
        delays = [float(row["delay_s"]) for row in read_rows(self.folder / "log.csv")]
        self.assertAlmostEqual(statistics.stdev(delays), 0.001, delta=4e-5)
        self.assertAlmostEqual(statistics.correlation(delays[1:], delays[:-1]), 0.75, delta=0.02)

    def test_jitter_keeps_the_order_unless_told_otherwise(self) -> None:
        self.assertEqual(self.one("delay = '9ms'\njitter = '1ms'")["reordered"], 0)
        # The next packet overtakes if its delay is less by half the range.
        one = self.one("delay = '9ms'\njitter = { spread = '1ms', keep_order = false }")
        self.assertAlmostEqual(one["reordered"] / one["offered"], 1 / 8, delta=0.004)

    def test_a_reordered_packet_skips_the_delay(self) -> None:
        # A delayed packet is overtaken if one of the next three skips.
        for reorder, share, late in [("0.1", 0.1, 0.9 * (1 - 0.9**3)),
                                     ("{ probability = 1, gap = 5 }", 0.2, 0.6)]:
            one = self.one(f"delay = '3500us'\nreorder = {reorder}")
            self.assertAlmostEqual(one["delay"]["mean_s"], 0.0035 * (1 - share), delta=2e-5)
            self.assertAlmostEqual(one["reordered"] / one["offered"], late, delta=0.007)

    def test_a_duplicate_takes_the_link_and_may_stand_in_for_a_loss(self) -> None:
        result = simulate(self, "rate = '16Mbps'\nduplicate = 0.5\nloss = 0.2", flow(8),
                          run="duration = '99s'")
        one, = result["flows"]
        self.assertEqual(one["offered"], 99_000)
        self.assertAlmostEqual(one["duplicates"] / one["offered"], 0.5 * 0.8**2, delta=0.005)
        self.assertAlmostEqual(one["loss_probability"], (0.2 + 0.2**2) / 2, delta=0.004)
        self.assertAlmostEqual(result["hops"][0]["utilization"], 0.5 * 1.5 * 0.8, delta=0.005)

    def test_a_corrupt_packet_takes_the_link_and_is_lost(self) -> None:
        result = simulate(self, "rate = '16Mbps'\ncorrupt = '10%'", flow(8))
        self.assertAlmostEqual(result["flows"][0]["drops"]["corrupt"], 1800, delta=130)
        self.assertAlmostEqual(result["hops"][0]["utilization"], 0.5, delta=0.001)

    def test_four_states_of_loss(self) -> None:
        one = self.one("loss = { kind = 'state', p13 = 0.02, p31 = 0.2, p32 = 0.1, p23 = 0.5, p14 = 0.05 }")
        # The states stand as 1 : 0.02 : 0.1 : 0.05.
        self.assertAlmostEqual(one["loss_probability"], 0.15 / 1.17, delta=0.008)

    def test_a_delay_and_a_loss_follow_their_traces(self) -> None:
        for delays, losses in [("0 10ms\n1s 30 ms\n", "0 0\n1 40%\n"),
                               ("\ufefftime_ms,delay (us)\r\n5000,1e4\r\n6000,3e4\r\n",
                                "t;loss_%\n0;0\n1,0;40\n"),
                               ("delay_ms,time_s\n10,0\n30,1\n", "seq,%loss,time\n7,0,0\n,,\n8,40,1\n")]:
            (self.folder / "delays").write_text(delays)
            (self.folder / "losses").write_text(losses)
            one = self.one("delay_trace = 'delays'\nloss_trace = 'losses'", 0.4, 1000)
            self.assertAlmostEqual(one["loss_probability"], 0.2, delta=0.006)
            self.assertAlmostEqual(one["delay"]["mean_s"], (0.01 + 0.6 * 0.03) / 1.6, delta=2e-4)

    def test_tcp_gets_all_its_data_through_two_such_hops(self) -> None:
        keys = ("rate = '10Mbps'\nbuffer = '30p'\ndelay = '5ms'\njitter = "
                "{ spread = '2ms', keep_order = false }\n"
                "reorder = 0.02\nduplicate = 0.1\ncorrupt = 0.005\naqm = { kind = 'codel', ecn = true }\n")
        one, = simulate(
            self, f"{keys}[[hop]]\n{keys}[[hop]]\nname = 'back'\n{keys}",
            "[[flow]]\nreturn_hops = ['back']\ncopies = 5\n"
            "source = { kind = 'tcp', rtt = '10ms', bytes = '500kB', ecn = true }",
            run="duration = '60s'")["flows"]
        self.assertAlmostEqual(one["goodput_bps"], 5 * 500e3 * 8 / 60)
        self.assertGreater(min(one["reordered"], one["duplicates"]), 50)

    def test_sink_sees_what_emulate_does(self) -> None:
        flags = "--duration", "60s", "--json"
        (self.folder / "even.txt").write_text("".join(f"{i / 500} 200\n" for i in range(1000)))
        sink, address = self.listen("sink", *flags)
        emulator, address = self.listen("emulate", "--to", address, "--hop", "delay=40ms", "--hop",
                                        "reorder=0.1", "--hop", "jitter=10ms", "--hop", "duplicate=0.2",
                                        *flags)
        self.result("replay", "even.txt", "--to", address, "--no-notices")
        self.execute("sleep", "1")
        for process in emulator, sink:
            process.send_signal(signal.SIGINT)
        modelled, seen = (json.loads(process.communicate()[0])["flows"][0] for process in (emulator, sink))
        for field in "delivered", "duplicates", "reordered":
            self.assertEqual(seen[field], modelled[field])
        self.assertAlmostEqual(seen["duplicates"], 200, delta=4 * math.sqrt(160))

    def test_impossible_settings_are_refused_with_a_remedy(self) -> None:
        for name, text in {"bare": "0 20\n1 30\n", "back": "1 1ms\n0 1ms\n", "over": "0 5\n",
                           "unit": "0 0.5ms\n", "epoch": "1700000000000 1ms\n", "low": "0 1ms\n"}.items():
            (self.folder / name).write_text(text)
        for keys, words in [("jitter = '1ms'", "s.toml:5: jitter: .*give a delay of"),
                            ("reorder = 0.1", "s.toml:5: reorder: .*add one"),
                            ("duplicate = 2", "probability"),
                            ("limit = '9kB'", "counts packets"), ("delay_trace = 'bare'", "bare:1: .*20ms"),
                            ("delay_trace = 'back'", "back:2: .*sort"),
                            ("loss_trace = 'over'", "over:1: .*2%"),
                            ("loss_trace = 'unit'", "unit:1: "), ("delay_trace = 'epoch'", "time_ms"),
                            ("delay_trace = 'low'\njitter = '2ms'", "more than the delay of"),
                            ("loss_trace = 'over'\nloss = 0.1", "remove one")]:
            self.assertRegex(self.refusal("simulate", write(self, FAST + keys, flow(1))), words)


if __name__ == "__main__":
    unittest.main()
