"""A capture on a link, with no flag but the link's."""
import random
import shlex
import struct
import unittest

from captures import MSS, Office
from support import DATA, TRACEQUEUE, ProgramTest, needs_data, read_rows, real_runs, sets

OPEN_LOOP = "--tcp", "open-loop"


class CaptureTest(ProgramTest):
    def simulate(self, office, *flags, command="simulate"):
        return self.result(command, office.write(self.folder / "a.pcap"), *flags)

    def busy_office(self):
        office = Office()
        office.tcp(0, 300_000)
        office.tcp(0.5, 200_000, host="192.168.1.11", is_upload=True)
        office.quic(1, 250_000, port=8443)
        office.call(0, 3)
        return office

    def assert_changes_nothing(self, *words):
        """On a link where the packets as captured lose nothing. Returns whether it is one."""
        as_captured = self.result("simulate", *words, *OPEN_LOOP)["flows"]
        if any(flow["dropped"] for flow in as_captured):
            return False
        for before, flow in zip(as_captured, self.result("simulate", *words)["flows"], strict=True):
            self.assertLess(flow["loss_probability"], 1e-3)
            self.assertLessEqual(flow["wait"]["p99_s"], 2 * before["wait"]["p99_s"] + 1e-3)
            self.assertTrue(0.93 <= flow["throughput_bps"] / before["throughput_bps"] <= 1.05)
        return True


class Directions(CaptureTest):
    def test_each_has_its_own_queue_and_no_packet_vanishes(self):
        office = self.busy_office()
        result = self.simulate(office, "--rate", "20/5Mbps", "--buffer", "1s", "--added-rtt", "30ms",
                               *OPEN_LOOP)
        self.assertEqual([(hop["name"], hop["rate_bps"], hop["buffer_bytes"], hop["delay_s"])
                          for hop in result["inputs"]["hops"]],
                         [("link", 20e6, 2.5e6, 0.015), ("link-return", 5e6, 625e3, 0.015)])
        down = sum(frame[5] == 2 for _, frame, _ in office.packets)
        self.assertEqual([(flow["name"], flow["offered"]) for flow in result["flows"]],
                         [("trace", down), ("trace-return", len(office.packets) - down)])
        for index, way in enumerate(["down", "up"]):
            self.assertEqual(sum(host[way]["offered"] for host in result["hosts"]),
                             result["flows"][index]["offered"])
        half = self.simulate(office, "--rate", "20Mbps", "--duplex", "half", *OPEN_LOOP)
        self.assertEqual([flow["offered"] for flow in half["flows"]], [len(office.packets)])

    def test_transfers_take_what_their_direction_allows(self):
        result = self.simulate(self.busy_office(), "--rate", "20/2Mbps")
        hosts = {host["address"]: host for host in result["hosts"]}
        self.assertEqual(list(hosts), ["192.168.1.10", "192.168.1.12", "192.168.1.11", "192.168.1.13"])
        # The handshake, the bytes on the wire beside the call's, and the way to the server.
        upload = 0.02 + 8 * 200_000 * 1514 / MSS / (2e6 - 50 * 8 * 214) + 0.01
        self.assertAlmostEqual(hosts["192.168.1.11"]["completion"]["mean_s"], upload, delta=0.1 * upload)
        self.assertEqual([flow["transfers"] for flow in result["flows"]], [2, 1])
        self.assertIsNone(hosts["192.168.1.13"]["completion"])
        self.assertRegex(result["verdict"],
                         r"^On 20/2 Mbit/s with no buffer limit, downloads take \d+.* "
                         r"where they took 1\d\d.*, and uploads")
        self.assertEqual(result["warnings"], [])

    def test_twins_follow_their_hops_unless_they_are_named(self):
        def hops(*settings):
            result = self.simulate(self.busy_office(), "--rate", "20/5Mbit/s", "--queue", "codel",
                                   *sets(*settings))
            return [(hop["rate_bps"], hop["scheduler"], hop["aqm"]["kind"], hop["buffer_packets"])
                    for hop in result["inputs"]["hops"]]

        self.assertEqual(hops("hop.link.rate=9Mbps", "hop.link-return.queue=fq_pie"),
                         [(9e6, "fifo", "codel", 1000), (5e6, "fq", "pie", 10240)])
        self.assertEqual(hops("hop.link-return.queue=pie", "hop.*.queue=fq_codel", "hop.*.rate=7Mbps"),
                         [(7e6, "fq", "codel", 10240)] * 2)

    def test_the_inside_opens_the_connections_unless_it_is_named(self):
        office = Office()
        for index in range(3):
            office.tcp(index, 100_000, host=f"203.0.113.{index}", server="10.0.0.1")
        office.datagram(1, (("203.0.113.0", 5), ("203.0.113.1", 5)), False, 100)
        found = self.simulate(office, "--rate", "1Gbps")
        self.assertIn("opens most connections", found["inputs"]["flows"][0]["trace"]["read_as"])
        self.assertEqual([flow["transfers"] for flow in found["flows"]], [3, 0])
        named = self.simulate(office, "--rate", "1Gbps", "--inside", "10.0.0.0/8,2001:db8::/32")
        self.assertEqual([flow["transfers"] for flow in named["flows"]], [0, 3])
        self.assertIn("set aside 1 packet", named["inputs"]["flows"][0]["trace"]["read_as"])
        self.assertIn("not a network",
                      self.refusal("simulate", "a.pcap", "--rate", "1Gbps", "--inside", "10/8"))

    def test_return_hops_carry_the_replies_that_a_filter_leaves_out(self):
        self.busy_office().write(self.folder / "a.pcap")
        (self.folder / "s.toml").write_text("""
            hop = [{ name = "down", rate = "1Gbps" }, { name = "up", rate = "1Gbps" }]
            [[flow]]
            name = "lan"
            trace = "a.pcap"
            filter = "udp and dst host 192.168.1.13"
            return_hops = ["up"]""")
        lan, back = self.result("simulate", "s.toml")["flows"]
        self.assertEqual((lan["offered"], back["name"], back["offered"], lan["return_hops"][0]["offered"]),
                         (150, "lan-return", 150, 150))


class ClosedLoop(CaptureTest):
    def test_a_link_that_would_not_have_touched_the_packets_changes_nothing(self):
        held = 0
        for seed in range(12):
            with self.subTest(seed=seed):
                draw = random.Random(seed)
                office = Office(rtt=draw.choice([0.001, 0.02, 0.15]), bps=draw.choice([5e6, 50e6, 200e6]))
                for _ in range(12):
                    start, size = 6 * draw.random(), int(3000 * draw.paretovariate(0.6)) % 400_000 + 1
                    if draw.random() < 0.3:
                        office.quic(start, size)
                    else:
                        office.tcp(start, size, is_upload=draw.random() < 0.3,
                                   window=draw.choice([10, 40, 200]))
                held += self.assert_changes_nothing(office.write(self.folder / "a.pcap"), "--buffer", "60p",
                                                    "--rate", f"{office.bps * draw.choice([1.5, 3, 100])}bps")
        self.assertGreater(held, 9)

    def test_quic_and_tcp_in_tunnels_react(self):
        ethernet = bytes(12) + b"\x08\0"

        def udp(port, header):
            return 17, struct.pack(">HHHH", 50_000, port, 0, 0) + header

        tunnels = {"none": None, "IP in IP": (4, b""), "GRE": (47, b"\x20\0\x08\0" + bytes(4)),
                   "ERSPAN": (47, b"\x10\0\x88\xbe" + bytes(12) + ethernet),
                   "VXLAN": udp(4789, b"\x08" + bytes(7) + ethernet),
                   "Geneve": udp(6081, b"\x01\0\x65\x58" + bytes(8) + ethernet),
                   "GTP-U": udp(2152, b"\x34\xff" + bytes(9) + b"\x85\x01\0\0\0")}
        for name, wrap in tunnels.items():
            with self.subTest(name):
                office = Office(wrap=wrap)
                office.tcp(0, 500_000)
                office.quic(3, 500_000, port=4433)
                flags = "--rate", "2Mbps", "--buffer", "30p"
                flow = self.simulate(office, *flags)["flows"][0]
                self.assertEqual((flow["transfers"], flow["closed_loop"]["share"]), (2, 1))
                self.assertLess(flow["loss_probability"], 0.1)
                self.assertGreater(self.simulate(office, *flags, *OPEN_LOOP)["flows"][0]["loss_probability"],
                                   0.7)
                sent = sum(size for _, frame, size in office.packets if frame[5] == 2)
                hosts = self.simulate(office, "--rate", "10Gbps")["hosts"]
                self.assert_near(hosts[0]["down"]["bytes"] + hosts[1]["down"]["bytes"], sent, 0.001)

    def test_an_encrypted_tunnel_is_sent_as_captured_and_named_if_it_is_hurt(self):
        office = Office()
        ends = office.ends("192.168.1.10", "198.51.100.1", 443)
        for index in range(1000):
            office.datagram(index / 1000, ends, index % 10 > 0, 1312, b"\x04\0\0\0")
        self.assertEqual(self.simulate(office, "--rate", "100Mbps")["warnings"], [])
        self.assertIn("encrypted tunnels",
                      self.simulate(office, "--rate", "5Mbps", "--buffer", "20p")["warnings"][0])

    def test_a_request_waits_for_the_answer_that_it_followed(self):
        def last_arrival(office):
            result = self.simulate(office, "--rate", "2Mbps", "--packet-log", "log.csv")
            self.assertEqual(result["flows"][0]["unfinished"], 0)
            return max(float(row["arrival_s"]) for row in read_rows(self.folder / "log.csv")
                       if row["size_bytes"] == "254")

        chained, now = Office(), 0.0
        for _ in range(10):
            now = chained.tcp(now, 50_000) + 0.002
        # Each takes two round trips and its time on the link. The last request follows nine, and a handshake.
        self.assertAlmostEqual(last_arrival(chained), 9 * (0.042 + 8 * 51_890 / 2e6) + 0.02, delta=0.05)
        unrelated, draw = Office(), random.Random(1)
        starts = sorted(20 * draw.random() for _ in range(100))
        for start in starts:
            unrelated.tcp(start, 20_000)
        self.assertAlmostEqual(last_arrival(unrelated), starts[-1] - starts[0], delta=0.2)

    def test_a_run_goes_on_until_the_transfers_end_or_its_bound(self):
        office = Office()
        office.tcp(0, 1_000_000)
        result = self.simulate(office, "--rate", "1Mbps", "--buffer", "50p")
        self.assertEqual((result["flows"][0]["transfers"], result["warnings"]), (1, []))
        self.assertAlmostEqual(result["overtime_s"], 8.3, delta=0.3)
        self.assertAlmostEqual(result["flows"][0]["throughput_bps"], 1e6, delta=2e4)
        result = self.simulate(office, "--rate", "100kbps", "--buffer", "50p")
        self.assertEqual((result["flows"][0]["unfinished"], result["overtime_s"]), (1, 60))

    def test_an_upgrade_is_asked_about_by_naming_the_old_link(self):
        office = Office(bps=5e6)
        office.tcp(0, 2_000_000, window=30)
        added = self.simulate(office, "--rate", "100Mbps")
        self.assertAlmostEqual(added["flows"][0]["completion"]["mean_s"], 3.36, delta=0.05)
        self.assertRegex(added["warnings"][0], "ceiling of (4.9|5).*--captured-on")
        replaced = self.simulate(office, "--rate", "100Mbps", "--captured-on", "5Mbps")
        self.assertLess(replaced["flows"][0]["completion"]["mean_s"], 0.9)
        self.assertEqual(replaced["warnings"], [])

    def test_offloaded_segments_are_cut_and_jumbo_frames_are_not(self):
        for full, packets in (6 * MSS, 120), (44 * MSS, 880), (100 * MSS, 2000), (8948, 20):
            with self.subTest(full=full):
                office = Office()
                office.tcp(0, 20 * full, full=full)
                for flags, expected in ([], packets), (OPEN_LOOP, packets), ([*OPEN_LOOP, "--split", "none"],
                                                                             20):
                    flow = self.simulate(office, "--rate", "10Gbps", *flags)["flows"][0]
                    self.assertEqual(flow["offered"], 1 + expected)


class AsCaptured(CaptureTest):
    """Formulas and engines whose senders cannot react."""

    def test_an_engine_answers_each_direction_or_hands_over(self):
        flags = "--engine", "fluid", "--copies", "20"
        fast = self.simulate(self.busy_office(), "--rate", "10Gbps", *flags)
        self.assertEqual((fast["engine"], [hop["name"] for hop in fast["hops"]]),
                         ("fluid", ["link", "link-return"]))
        slow = self.simulate(self.busy_office(), "--rate", "40Mbps", *flags)
        self.assertEqual(slow["engine"], "packet")
        self.assertIn("would slow down", slow["parameters"]["chosen_because"])
        compared = self.simulate(self.busy_office(), "--rate", "40Mbps", *flags, command="compare")
        self.assertIn("would slow down", str(compared["skipped"]))

    def test_a_formula_answers_each_direction_or_refuses(self):
        self.busy_office().write(self.folder / "a.pcap")
        for command, *flags in ["overflow"], ["dimension", "--copies", "1", "--buffer", "1MB"]:
            fast = self.result(command, "a.pcap", "--rate", "1Gbps", *flags)
            self.assertEqual([way["name"] for way in fast["directions"]], ["down", "up"])
            self.assertIn("would slow down", self.refusal(command, "a.pcap", "--rate", "5Mbps", *flags))
            self.result(command, "a.pcap", "--rate", "5Mbps", *flags, *OPEN_LOOP)

    def test_a_search_changes_both_directions(self):
        found = self.simulate(self.busy_office(), "--completion", "500ms", "--buffer", "100p",
                              command="dimension")
        self.assertEqual([hop["rate_bps"] for hop in found["inputs"]["hops"]],
                         [found["down_rate_bps"], found["up_rate_bps"]])
        self.assertAlmostEqual(max(flow["completion"]["mean_s"] for flow in found["flows"]), 0.5, delta=0.03)


@needs_data
class RealPrograms(CaptureTest):
    def links(self, name):
        """Each link but the captured one, with the result and the real runs on it."""
        for flags, rows in real_runs(name)[1:]:
            with self.subTest(name, flags=flags):
                result = self.result("simulate", DATA / "office" / f"{name}.pcap.xz", *flags,
                                     "--replications", "8")
                self.assertEqual(result["warnings"], [])
                yield result, rows

    def assert_within(self, value, rows, key, low, high):
        real = [float(row[key]) for row in rows]
        self.assertTrue(low * min(real) <= value <= high * max(real), (key, value, real))

    def test_an_office(self):
        for result, rows in self.links("office"):
            times = {host["address"][-2:]: host["completion"] for host in result["hosts"]}
            self.assert_within(times["10"]["mean_s"], rows, "mean_download_s", 0.8, 1.2)
            self.assert_within(times["11"]["mean_s"], rows, "mean_upload_s", 0.8, 1.2)
            self.assert_within(times["12"]["mean_s"], rows, "mean_quic_s", 0.7, 1.3)
            for way, flow in zip(["down", "up"], result["flows"]):
                self.assert_within(flow["wait"]["mean_s"], rows, f"{way}_mean_wait_s", 0.7, 1.3)
                # Where the real uplink lost ten packets, its buffer only just filled. Ours loses one or two.
                is_marginal = min(float(row[f"{way}_loss"]) for row in rows) < 1e-3
                self.assert_within(flow["loss_probability"], rows, f"{way}_loss",
                                   0.05 if is_marginal else 0.5, 2)

    def test_quic_alone(self):
        for result, rows in self.links("quic"):
            self.assert_within(result["flows"][0]["completion"]["mean_s"], rows, "mean_quic_s", 0.8, 1.2)

    def test_other_peoples_captures_stay_as_they_are_on_links_that_carry_them(self):
        for capture in sorted([*DATA.glob("real/*.pcap.xz"), *DATA.glob("tcp/*.pcap.xz")]):
            with self.subTest(capture.name):
                self.assertTrue(self.assert_changes_nothing(capture, "--rate", "10Gbps", "--buffer", "1000p"))
                self.assert_changes_nothing(capture, "--rate", "100Mbps", "--buffer", "200p")
                played = self.result("simulate", capture, "--rate", "10Gbps")["flows"][0]["closed_loop"]
                self.assertGreater(played["share"], 0 if "call" in capture.name else 0.8)

    def test_known_faults(self):
        rows = [row for row in read_rows(DATA / "faults" / "cases.tsv") if row["part"] == "capture"]
        for row in rows:
            with self.subTest(row["command"]):
                _, command, name, *flags = shlex.split(row["command"])
                words = command, DATA / "faults" / name, *flags
                if row["right"].startswith("silent:"):
                    self.assertNotIn(row["right"][7:], self.execute(TRACEQUEUE, *words)[1])
                    continue
                path, bounds = row["right"].split("=")
                value = self.result(*words)
                for key in path.split("."):
                    value = value[int(key) if key.isdigit() else key]
                low, high = map(float, bounds.split(".."))
                self.assertTrue(low <= value <= high, value)


if __name__ == "__main__":
    unittest.main()
