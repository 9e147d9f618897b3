"""measure and identify, on made-up routers and on captures of Linux."""
import json
import unittest
from statistics import mean

import routers
from captures import write_pcap
from support import DATA, TRACEQUEUE, ProgramTest, read_rows

OUTWARD = ("192.168.1.10", 4000), ("198.51.100.1", 5000)
SECOND = ("192.168.1.11", 4001), ("198.51.100.2", 5000)


class RouterTest(ProgramTest):
    def setUp(self):
        super().setUp()
        self.sent = sorted(routers.datagrams(OUTWARD, 1500, [200, 700, 1400])
                           + routers.datagrams(SECOND, 100, [100], seed=2)
                           + [routers.packet(time, SECOND, 17, bytes(28), 100, int(time))
                              for time in (-1, 7)])
        self.came, self.delays = routers.through_fifo(self.sent, 6e6, lambda sizes: len(sizes) <= 40)

    def ask(self, command, before, behind, *flags):
        write_pcap(self.folder / "in.pcap", before)
        write_pcap(self.folder / "out.pcap", behind)
        return self.result(command, "in.pcap", "out.pcap", *flags)

    def assert_as_made(self, traffic):
        self.assertEqual((traffic["offered"], traffic["delivered"]), (len(self.sent), len(self.came)))
        self.assert_near(traffic["delay"]["mean_s"], mean(self.delays), 0.01)


class Measure(RouterTest):
    def test_one_side_may_be_rewritten(self):
        for change in list, routers.behind_nat, routers.tagged, routers.tunnelled:
            with self.subTest(change.__name__):
                result = self.ask("measure", self.sent, change(self.came))
                self.assert_as_made(result["flows"][0])
                self.assertEqual((result["clocks"]["kind"], result["warnings"]), ("shared", []))

    def test_clocks_may_differ_and_drift(self):
        for offset, ppm in (3600, 80), (-0.5, -200):
            result = self.ask("measure", self.sent, routers.on_clock(self.came, offset, ppm))
            self.assert_as_made(result["flows"][0])
            self.assertAlmostEqual(result["clocks"]["offset_s"], offset, delta=1e-3)
            self.assertAlmostEqual(result["clocks"]["skew_ppm"], ppm, delta=1)

    def test_each_direction_has_its_own_figures(self):
        replies = routers.datagrams(OUTWARD[::-1], 300, [300], seed=3)
        returned = [routers.forwarded(one, 133_333) for i, one in enumerate(replies) if i % 100 != 50]
        for offset in 0, 20:
            result = self.ask("measure", self.sent + returned,
                              routers.on_clock(self.came + replies, offset, 0))
            forward, back = result["directions"]
            self.assert_as_made(forward)
            self.assertEqual((back["offered"], back["delivered"]), (len(replies), len(returned)))
            self.assert_near(back["delay"]["mean_s"], 133e-6, 0.01)

    def test_time_that_one_capture_lacks_is_no_loss(self):
        came = [routers.forwarded(one, 5_000_000) for one in self.sent]
        for before, behind in (self.sent, came[500:-500]), (self.sent[500:-500], came):
            result = self.ask("measure", before, behind)
            self.assertEqual((result["flows"][0]["dropped"], result["left_out"]["outside_common_time"]),
                             (0, 1000))

    def test_only_traffic_for_the_far_side_can_be_lost(self):
        lost = routers.packet(3, (OUTWARD[0], SECOND[1]), 17, bytes(28), 99, 1)
        local = routers.packet(3, (OUTWARD[0], ("192.168.1.1", 53)), 17, bytes(28), 98, 1)
        result = self.ask("measure", self.sent + [lost, local], self.came)
        self.assertEqual((result["flows"][0]["offered"], result["left_out"]["not_routed"]),
                         (len(self.sent) + 1, 1))

    def test_a_bridge_whose_captures_are_swapped(self):
        came = [routers.changed(one, 22, bytes([64])) for one in self.came]
        (back,) = self.ask("measure", came, self.sent)["directions"]
        self.assertEqual(back["name"], "return")
        self.assert_as_made(back)

    def test_reordering_copies_and_marks_are_counted(self):
        sent = [routers.packet(i / 100, OUTWARD, 17, bytes(28), 100, i) for i in range(1000)]
        came = [routers.forwarded(one, 15_000_000 if i == 600 else 1000) for i, one in enumerate(sent)]
        came[700], came[710] = routers.changed(came[700], 15, b"\3"), routers.changed(came[710], 15, b"\xb8")
        flow = self.ask("measure", sent, came + [came[800]] * 2)["flows"][0]
        self.assertEqual([flow[key]
                          for key in ("dropped", "reordered", "duplicates", "marked", "dscp_changed")],
                         [0, 1, 2, 1, 1])

    def test_offload_on_either_side(self):
        def segments(each):
            return [routers.segment(i // 4 / 100, OUTWARD, 1448 * i, 7, 1448 * each, i)
                    for i in range(0, 400, each)]

        came = [routers.forwarded(one, 1_000_000) for one in segments(1)]
        flow = self.ask("measure", segments(4), came[:50] + came[53:])["flows"][0]
        self.assertEqual((flow["offered"], flow["dropped"]), (400, 3))
        flow = self.ask("measure", segments(1),
                        [routers.forwarded(one, 1_000_000) for one in segments(2)])["flows"][0]
        self.assertEqual((flow["offered"], flow["dropped"]), (400, 0))

    def test_what_a_capture_missed_is_no_loss(self):
        data = [routers.segment(i / 100, OUTWARD, 1000 * i, 7, 1000, i) for i in range(100)]
        acks = [routers.segment(i / 100 + 0.005, OUTWARD[::-1], 7, 1000 * (i + 1), 0, i) for i in range(100)]
        before = data[:20] + data[21:] + [routers.forwarded(one, 1000) for one in acks]
        result = self.ask("measure", before,
                          [routers.forwarded(one, 1000) for one in data[:60] + data[62:]] + acks)
        self.assertEqual(result["flows"][0]["dropped"], 0)
        self.assertEqual((result["left_out"]["missed_by_in"], result["left_out"]["missed_by_out"]), (1, 2))

    def test_pipes_files_for_people_and_compare(self):
        result = self.ask("measure", self.sent, self.came, "--log", "log.csv", "--csv", "tables",
                          "--link-rate", "6Mbps")
        fates = [row["fate"] for row in read_rows(self.folder / "log.csv")]
        self.assertEqual(fates.count("delivered"), len(self.came))
        self.assertIn("198.51.100.2", (self.folder / "tables" / "hosts.csv").read_text())
        call = f"{TRACEQUEUE} measure <(cat in.pcap) <(cat out.pcap) --link-rate 6Mbps --json"
        piped = self.execute("bash", "-c", call)[0]
        self.assertEqual(json.loads(piped)["flows"], result["flows"])
        self.assertNotIn("198.51",
                         self.execute(TRACEQUEUE, "measure", "in.pcap", "out.pcap", "--anonymize")[0])
        (self.folder / "measured.json").write_text(piped)
        self.execute(TRACEQUEUE, "compare", "in.pcap", "--rate", "6Mbps", "--buffer", "40p", "--engine",
                     "packet",
                     "--measured", "measured.json", "--tolerance", "0.1")

    def test_refusals(self):
        write_pcap(self.folder / "in.pcap", self.sent)
        write_pcap(self.folder / "other.pcap", routers.datagrams(OUTWARD, 1500, [200], seed=9))
        (self.folder / "text").write_text("0.1 100\n0.2 100\n")
        self.assertIn("share no packets", self.refusal("measure", "in.pcap", "other.pcap"))
        self.assertIn("text: it has no IP headers", self.refusal("measure", "in.pcap", "text"))
        self.assertIn("both sides", self.refusal("measure", "in.pcap", "in.pcap"))
        self.assertIn("IN and OUT", self.refusal("identify", "in.pcap"))
        self.assertIn("--max-rate", self.refusal("identify", "--to", "127.0.0.1:9"))


class Identify(RouterTest):
    def test_the_hop_predicts_the_measurement(self):
        found = self.ask("identify", self.sent, self.came, "-o", "router.toml")["found"]
        self.assertEqual([found[key] for key in ("queue", "buffer_packets", "burst_bytes", "overhead_bytes")],
                         ["fifo", 40, None, 0])
        with (self.folder / "router.toml").open("a") as scenario:
            scenario.write('[[flow]]\ntrace = "in.pcap"\n')
        dropped = sum(flow["dropped"] for flow in self.result("simulate", "router.toml")["flows"])
        self.assert_near(dropped, len(self.sent) - len(self.came), 0.02)

    def test_a_buffer_of_bytes_and_an_overhead(self):
        came, _ = routers.through_fifo(self.sent, 5e6, lambda sizes: sum(sizes) <= 30_000, overhead=24)
        result = self.ask("identify", self.sent, came)
        self.assert_near(result["found"]["rate_bps"], 5e6, 0.001)
        self.assert_near(result["found"]["buffer_bytes"], 30_000, 0.01)
        self.assertEqual(result["found"]["overhead_bytes"], 24)
        self.assertLess(result["fit"]["mean_error_s"], 0.01 * result["fit"]["mean_wait_s"])

    def test_an_idle_router_shows_nothing(self):
        for delay_ns in 20_000, 20_000_000:
            result = self.ask("identify", self.sent, [routers.forwarded(one, delay_ns) for one in self.sent])
            self.assertEqual((result["found"]["queue"], result["found"]["rate_bps"]), ("unknown", None))
            self.assertIn("hardly a packet waited", result["verdict"])


class Probing(ProgramTest):
    def test_an_emulated_link(self):
        """A slow one, since a busy machine holds the emulator up for milliseconds."""
        _, far = self.listen("reflect", "--duration", "30s")
        _, link = self.listen("emulate", "--duration", "30s", "--to", far, "--rate=500kbps", "--buffer=15p")
        result = self.result("identify", "--to", link, "--max-rate", "1.5Mbps", "--duration", "8s")
        self.assertEqual(result["found"]["queue"], "fifo")
        self.assertAlmostEqual(result["found"]["rate_bps"], 5e5, delta=0.02 * 5e5)
        self.assertAlmostEqual(result["found"]["buffer_packets"], 15, delta=1)
        self.assertLess(result["elapsed_s"], 10)


@unittest.skipUnless((DATA / "router").is_dir(), "needs TRACEQUEUE_TEST_DATA")
class Linux(RouterTest):
    def pairs(self, case):
        before, behind = (routers.read(DATA / "router" / f"{case}-{side}.pcap.xz") for side in ("in", "out"))
        return (before, behind), (before, routers.on_clock(routers.behind_nat(behind), -1234.5, 70))

    def test_measure(self):
        rows = read_rows(DATA / "router" / "expected.tsv")
        for case in {row["case"] for row in rows}:
            groups = [row for row in rows if row["case"] == case]
            delay = (sum((int(row["packets"]) - int(row["lost"])) * float(row["mean_delay_s"])
                         for row in groups)
                     / sum(int(row["packets"]) - int(row["lost"]) for row in groups))
            for pair in self.pairs(case):
                with self.subTest(case):
                    flow = self.ask("measure", *pair)["flows"][0]
                    self.assertEqual(flow["dropped"], len(pair[0]) - len(pair[1]))
                    self.assert_near(flow["delay"]["mean_s"], delay, 0.01)

    def test_identify(self):
        cases = {"tbf": ("fifo", 8e6, {"burst_bytes": 40_960, "buffer_bytes": 61_440}),
                 "fifo": ("fifo", 6e6, {"burst_bytes": 1600, "buffer_packets": 45}),
                 "priority": ("priority", 5e6, {"burst_bytes": 1600, "buffer_packets": 60}),
                 "fq-codel": ("fq_codel", 8e6, {"burst_bytes": 1600}), "cake-hosts": ("cake", 8e6, {}),
                 "cake-tins": ("cake", 8e6, {}), "cake-atm": ("cake", 1.5e6, {})}
        for case, (queue, bps, sizes) in cases.items():
            for pair in self.pairs(case):
                with self.subTest(case):
                    found = self.ask("identify", *pair)["found"]
                    self.assertEqual(found["queue"], queue)
                    self.assert_near(found["rate_bps"], bps, 0.01)
                    for key, size in sizes.items():
                        self.assert_near(found[key], size, 0.1 if key == "burst_bytes" else 0.05)


if __name__ == "__main__":
    unittest.main()
