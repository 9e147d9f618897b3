"""TCP sources and captures played again, against closed forms and the Linux kernel's figures."""
import lzma
import math
import struct
import unittest

from captures import ACK, FIN, SYN
from support import DATA, TRACEQUEUE, ProgramTest, needs_data, read_rows

CLIENT, SERVER = bytes([198, 18, 0, 2]), bytes([198, 18, 0, 1])
FROM_SERVER = ["--filter", "src host 198.18.0.1"]
OTHER_FLOW = """duration = "20s"
[[flow]]
name = "other"
hops = ["link"]
size = "1000B"
source = { kind = "poisson", rate = "100pps" }"""


class Capture:
    """Connections as a capture shows them, `near` seconds from the server and 20 ms round."""

    def __init__(self, near=0.0, server_port=80):
        self.near, self.server_port, self.packets = near, server_port, []

    def add(self, sent, is_server, port, sequence, ack, payload=0, flags=ACK):
        ports = (self.server_port, port) if is_server else (port, self.server_port)
        tcp = struct.pack(">HHIIBBHHH", *ports, sequence % 2**32, ack % 2**32, 80, flags, 65535, 0, 0)
        addresses = SERVER + CLIENT if is_server else CLIENT + SERVER
        ip = struct.pack(">BBHHHBBH", 0x45, 0, 40 + payload, 0, 0, 64, 6, 0) + addresses
        seen = sent + (self.near if is_server else 0.01 - self.near)
        self.packets.append((round(1e6 * seen), is_server, bytes(12) + b"\x08\0" + ip + tcp, 54 + payload))

    def connection(self, start, port, answers, pause=1.0, first=1000, handshake=True, resent=0):
        """A request of 200 bytes for each answer, each a pause after the last answer has come."""
        asked, sent, now = 7, first, start + 0.02
        if handshake:
            self.add(start, False, port, asked - 1, 0, flags=SYN)
            self.add(start + 0.01, True, port, sent - 1, asked, flags=SYN | ACK)
        for size in answers:
            self.add(now, False, port, asked, sent, 200)
            asked += 200
            for _ in range(1 + resent):
                self.add(now + 0.01, True, port, sent, asked, size)
            sent += size
            self.add(now + 0.02, False, port, asked, sent)
            now += 0.02 + pause
        return self

    def stream(self, size, gap):
        """The server writes at a steady pace for three seconds."""
        self.connection(0, 4000, [])
        self.add(0.02, False, 4000, 7, 1000)
        for index in range(round(3 / gap)):
            self.add(0.03 + index * gap, True, 4000, 1000 + index * size, 7, size)
            self.add(0.04 + index * gap, False, 4000, 7, 1000 + (index + 1) * size)
        return self

    def write(self, path, directions=(False, True)):
        self.packets.append((9_000_000, True,
                             bytes(12) + b"\x08\0\x45" + bytes(8) + b"\x11\0\0" + SERVER + CLIENT, 60))
        with path.open("wb") as file:
            file.write(struct.pack("<IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 96, 1))
            for time, is_server, frame, size in sorted(self.packets, key=lambda packet: packet[0]):
                if is_server in directions:
                    file.write(struct.pack("<IIII", time // 10**6, time % 10**6, len(frame), size) + frame)


class TcpTest(ProgramTest):
    def scenario(self, source, hop='rate = "10Mbps"\nbuffer = "30p"', flow="", run='duration = "20s"'):
        text = f'{run}\n[[hop]]\nname = "link"\n{hop}\n[[flow]]\nname = "tcp"\n{flow}\n'
        (self.folder / "tcp.toml").write_text(f'{text}source = {{ kind = "tcp", {source} }}')
        return "tcp.toml"

    def flow(self, *words):
        return self.result("simulate", *words)["flows"][0]


class Sources(TcpTest):
    def test_each_congestion_control_fills_a_link_and_shares_it(self):
        for congestion in "reno", "cubic", "bbr", "dctcp":
            with self.subTest(congestion=congestion):
                flow = self.flow(self.scenario(f'congestion = "{congestion}", rtt = "20ms"',
                                               flow="copies = 3"),
                                 "--set", "warmup=3s")
                self.assert_near(flow["goodput_bps"], 10e6 * 1448 / 1514, 0.02)
                self.assertGreater(flow["fairness"], 0.85)
                self.assert_near(flow["retransmitted"], flow["dropped"], 0.05)
                self.assert_near(flow["round_trip"]["mean_s"], 0.02 + flow["delay"]["mean_s"], 0.06)

    def test_reno_follows_its_sawtooth(self):
        # The window swings from 50 to 100 packets, of which 50 fill the path and the rest wait. Each size
        # counts for its own number of packets, which gives a mean queue of 250 / 9.
        flow = self.flow(self.scenario('congestion = "reno", rtt = "60.56ms"',
                                       'rate = "10Mbps"\nbuffer = "50p"',
                                       run='duration = "300s"\nwarmup = "20s"'))
        self.assert_near(flow["wait"]["mean_s"], 250 / 9 * 1514 * 8 / 10e6, 0.05)
        self.assert_near(flow["goodput_bps"], 10e6 * 1448 / 1514, 0.002)

    def test_short_transfers_take_two_round_trips_and_users_think(self):
        fast = 'rate = "10Gbps"'
        flow = self.flow(self.scenario('rtt = ["20ms", "60ms"], transfers_per_s = 200, bytes = "5kB"', fast))
        self.assert_near(flow["transfers"], 4000, 0.05)
        self.assert_near(flow["completion"]["mean_s"], 0.08, 0.02)
        self.assertEqual([size["below_bytes"] for size in flow["completion_by_size"]], [10_000])
        flow = self.flow(self.scenario('rtt = "50ms", think = "400ms", bytes = "5kB"', fast, "copies = 10"))
        self.assertAlmostEqual(flow["transfers"], 10 * 20 / 0.5, delta=10)

    def test_marks_take_the_place_of_drops(self):
        hop = 'rate = "10Mbps"\naqm = { kind = "codel", ecn = true }'
        flow = self.flow(self.scenario('rtt = "20ms", ecn = true', hop))
        self.assertEqual((flow["dropped"], flow["retransmitted"]), (0, 0))
        self.assertGreater(flow["marked"], 10)
        self.assertLess(flow["wait"]["mean_s"], 0.01)
        self.assertIn("none of its flows",
                      self.result("simulate", self.scenario('rtt = "20ms"', hop))["warnings"][0])

    def test_acks_can_be_the_bottleneck(self):
        hops = 'rate = "100Mbps"\nbuffer = "100p"\n[[hop]]\nname = "up"\nrate = "264kbps"'
        result = self.result("simulate",
                             self.scenario('rtt = "20ms", window = "100kB"', hops, 'return_hops = ["up"]'),
                             "--set", "warmup=2s")
        # 500 ACKs a second, each for two segments.
        self.assert_near(result["flows"][0]["goodput_bps"], 500 * 2 * 1448 * 8, 0.01)
        self.assertEqual(result["flows"][0]["return_hops"][0]["offered"], result["hops"][1]["offered"])
        self.assertIn("receiver's window", result["warnings"][0])

    def test_a_sender_has_a_link_of_its_own(self):
        def longest_wait(keys):
            return self.flow(self.scenario(f'rtt = "20ms", bytes = "14480B"{keys}',
                                           'rate = "5Gbps"'))["wait"]["max_s"]

        # The last of ten packets waits for the nine before it, less the time that they took to come.
        self.assert_near(longest_wait(""), 9 * 1514 * 8 * (1 / 5e9 - 1 / 10e9), 0.01)
        self.assertEqual(longest_wait(', access_rate = "1Gbps"'), 0)

    def test_slow_start_ends_where_linux_ends_it(self):
        # Linux 7.3 stops at 56 packets here, and they wait 91 ms on average.
        flow = self.flow(self.scenario('rtt = "24ms", bytes = "400kB"', 'rate = "5Mbps"'))
        self.assert_near(flow["wait"]["mean_s"], 0.091, 0.05)

    def test_overload_is_named(self):
        scenario = self.scenario('rtt = "20ms", transfers_per_s = 30, bytes = "100kB"')
        self.assertRegex(self.warnings("simulate", scenario), "had not finished.*pile up")

    def test_a_timeline_adds_up_and_changes_nothing(self):
        for scenario in self.scenario('rtt = "20ms"'), "link.toml":
            plain = self.flow(scenario, "--replications", "1")
            result = self.result("simulate", scenario, "--replications", "1", "--timeline", "1us")
            points = result["timeline"]["flows"][0]["points"]
            self.assertEqual(len(points), 10_000)
            self.assertIn("interval is 2 ms", result["warnings"][0])
            self.assertEqual(result["flows"][0]["wait"]["p99_s"], plain["wait"]["p99_s"])
            self.assertEqual(sum(point["dropped"] for point in points), plain["dropped"])
            self.assert_near(sum(point["throughput_bps"] for point in points) / 1e4, plain["throughput_bps"],
                             0.005)

    def test_what_cannot_take_tcp_says_so(self):
        scenario = self.scenario('rtt = "20ms"')
        for words in (["simulate", "--engine", "hybrid"], ["solve"], ["generate", "-o", "out.txt"],
                      ["replay", "--to", "127.0.0.1:9"]):
            self.assertIn("is TCP", self.refusal(words[0], scenario, *words[1:]))
        (self.folder / "trace.txt").write_text("0.1 100\n0.2 100\n")
        self.assertIn("no connections",
                      self.refusal("simulate", "trace.txt", "--rate", "1Mbps", "--tcp", "closed-loop"))

    def test_dimension_finds_the_boundary(self):
        scenario = self.scenario('rtt = "20ms", transfers_per_s = 5, bytes = "100kB"',
                                 run='duration = "20s"\nreplications = 2')
        for flags, key, worse in ((["--completion", "150ms"], "rate", "{:.0f}bps"),
                                  (["--loss", "0.01", "--find", "buffer"], "buffer", "{:.0f}p")):
            answer = self.result("dimension", scenario, *flags)
            value = answer[answer["solved_for"]]
            at, below = (self.flow(scenario, "--set",
                                   f"hop.link.{key}={worse.format(one)}") for one in (value, 0.8 * value))
            figures = [one["completion"]["mean_s"] if key == "rate" else one["loss_probability"]
                       for one in (at, below)]
            target = 0.15 if key == "rate" else 0.01
            self.assertTrue(figures[0] <= target < figures[1], figures)
        self.assertIn("round trip", self.refusal("dimension", scenario, "--completion", "30ms"))

    def test_dimension_changes_a_hop_that_matters_and_nothing_else(self):
        aside = 'rate = "1Mbps"\n[[hop]]\nname = "own"\nrate = "10Mbps"\nbuffer = "30p"'
        source = 'rtt = "20ms", transfers_per_s = 5, bytes = "100kB"'
        scenario = self.scenario(source, hop=aside, flow='hops = ["own"]', run=OTHER_FLOW)
        search = ["dimension", scenario, "--loss", "1%", "--find", "buffer", "--flow", "tcp"]
        self.assertEqual(self.result(*search)["hop"], "own")
        self.assertIn("not on the path", self.refusal(*search, "--hop", "link"))
        self.assertIn("for each class", self.refusal(*search, "--set", 'hop.own.buffer=["30p"]'))
        self.assertIn("other settings allow", self.refusal(
            "dimension", scenario, "--completion", "1s", "--flow", "tcp",
            "--set", 'hop.own.shaper={ rate = "8Mbps", burst = "3kB" }'))

    def test_a_queue_that_tcp_starves_is_named(self):
        def warnings(*flags):
            scenario = self.scenario('rtt = "20ms"', hop='rate = "10Mbps"', run=OTHER_FLOW)
            return self.warnings("simulate", scenario, *flags)

        priority = ["--set", "hop.link.scheduler=priority"]
        self.assertNotIn("may grow", warnings() + warnings(*priority))
        self.assertIn("may grow", warnings(*priority, "--set", "flow.other.class=1"))


class Captures(TcpTest):
    def replayed(self, capture, *flags, directions=(False, True), rate="10Gbps"):
        capture.write(self.folder / "a.pcap", directions)
        return self.flow("a.pcap", "--rate", rate, "--tcp", "closed-loop", *flags)

    def test_the_point_of_capture_makes_no_difference(self):
        for near in 0, 0.004, 0.01:
            with self.subTest(near=near):
                flow = self.replayed(Capture(near).connection(0, 4000, [1000] * 3), *FROM_SERVER)
                self.assertEqual((flow["transfers"], flow["unfinished"]), (3, 0))
                self.assert_near(flow["round_trip"]["min_s"], 0.02, 0.01)
                self.assert_near(flow["completion"]["mean_s"], (0.04 + 0.02 + 0.02) / 3, 0.01)

    def test_a_pause_stays_however_long_the_round_trip(self):
        Capture().connection(0, 4000, [1000] * 3).write(self.folder / "a.pcap")
        self.execute(TRACEQUEUE, "simulate", "a.pcap", "--rate", "10Gbps", "--tcp", "closed-loop",
                     *FROM_SERVER,
                     "--set", "flow.trace.rtt=100ms", "--packet-log", "log.csv")
        log = read_rows(self.folder / "log.csv")
        times = [float(row["arrival_s"]) for row in log if row["size_bytes"] == "1054"]
        self.assertEqual([round(later - earlier, 3) for earlier, later in zip(times, times[1:])], [1.1, 1.1])

    def test_each_byte_is_played_once(self):
        cases = {"wrapped": {"first": 2**32 - 1500}, "retransmitted": {"resent": 2},
                 "no SYN": {"handshake": False}}
        for name, options in cases.items():
            for directions in [(False, True)] + [(True,)] * (name != "no SYN"):
                with self.subTest(name, directions=directions):
                    # The second connection has the first one's ports, and its answer is offloaded.
                    capture = Capture().connection(0, 4000, [1000] * 3, **options)
                    flow = self.replayed(capture.connection(5, 4000, [60_000], first=5 << 28), *FROM_SERVER,
                                         "--set", "duration=10s", directions=directions)
                    self.assertEqual((flow["closed_loop"]["connections"], flow["transfers"]), (2, 4))
                    self.assert_near(flow["goodput_bps"], 8 * 63_000 / 10, 1e-9)
                    self.assertGreater(flow["offered"], 60_000 / 1460)

    def test_what_cannot_be_played_is_counted_and_still_sent(self):
        capture = Capture().connection(0, 4000, [1000] * 5, handshake=False).connection(1, 4001, [])
        capture.write(self.folder / "a.pcap", (True,))
        result = self.result("simulate", "a.pcap", "--rate", "1Gbps", "--tcp", "closed-loop")
        flow = result["flows"][0]
        self.assertEqual(flow["closed_loop"]["left_open_loop"],
                         [{"reason": "no data", "connections": 1},
                          {"reason": "no round trip", "connections": 1}])
        self.assertEqual((flow["offered"], flow["closed_loop"]["open_loop_share"]), (7, 1))
        self.assertIn("all is sent as captured", result["inputs"]["flows"][0]["trace"]["read_as"])
        self.assertEqual(result["warnings"], [])
        slow = self.result("simulate", "a.pcap", "--rate", "6kbps", "--buffer", "2p")
        self.assertIn("the key rtt", " ".join(slow["warnings"]))

    def test_a_gap_after_the_syn_is_no_round_trip(self):
        for gap, reasons in (0.02, []), (5, ["no round trip"]), (6e8, ["no round trip"]):
            with self.subTest(gap=gap):
                capture = Capture()
                capture.add(0, False, 4000, 6, 0, flags=SYN)
                capture.add(gap, False, 4000, 7, 1000, 200)
                flow = self.replayed(capture, "--set", "duration=10s", directions=(False,))
                self.assertEqual([one["reason"] for one in flow["closed_loop"]["left_open_loop"]], reasons)

    def warnings_of(self, capture, *flags):
        capture.write(self.folder / "a.pcap")
        return self.warnings("simulate", "--tcp", "closed-loop", "a.pcap", "--rate", "100Mbps", *flags)

    def test_small_writes_keep_their_pace(self):
        flow = self.replayed(Capture().stream(500, 0.0005), *FROM_SERVER, rate="10Mbps")
        self.assertLess(flow["wait"]["max_s"], 0.03)
        self.assert_near(flow["completion"]["mean_s"], 3, 0.05)

    def test_a_gap_in_the_capture_does_not_widen_the_window(self):
        for name, gap_end, shortest_kept in (("no gap", 0, 0), ("data after it", 1_499_900, math.inf),
                                             ("an ACK after it", 1_500_100, math.inf),
                                             ("only ACKs", 1_500_100, 1000)):
            with self.subTest(name):
                capture = Capture(near=0.0001).stream(1460, 0.0005)
                capture.packets = [packet for packet in capture.packets
                                   if not 1e6 < packet[0] <= gap_end or packet[3] >= shortest_kept]
                flow = self.replayed(capture, *FROM_SERVER, rate="10Mbps")
                self.assertLess(flow["wait"]["max_s"], 8 * 65535 / 10e6)

    def test_a_steady_stream_of_full_segments_keeps_its_pace(self):
        flow = self.replayed(Capture().stream(1460, 0.002), *FROM_SERVER)
        self.assert_near(flow["completion"]["mean_s"], 3.04, 0.01)
        self.assertIn("--captured-on", self.warnings_of(Capture().stream(1460, 0.002), *FROM_SERVER))
        self.assertEqual(self.warnings_of(Capture().stream(500, 0.002), *FROM_SERVER), "")

    def test_data_that_meet_no_link_are_named(self):
        def warnings(host):
            return self.warnings_of(Capture().connection(0, 4000, [1400] * 3), "--filter", f"src host {host}")
        self.assertIn("88% of its TCP data go in the direction", warnings("198.18.0.2 or udp"))
        self.assertNotIn("direction", warnings("198.18.0.1"))

    def test_the_worst_connections_are_named_by_their_ends(self):
        capture = Capture()
        capture.connection(0, 40000, [50_000])
        capture.write(self.folder / "a.pcap")
        result = self.result("simulate", "a.pcap", "--rate", "1Mbps", "--tcp", "closed-loop", *FROM_SERVER,
                             "--worst-flows", "1")
        self.assertEqual(result["worst_flows"]["by_wait"][0]["name"], "tcp 198.18.0.1:80 > 198.18.0.2:40000")

    def test_the_server_may_have_the_higher_port(self):
        capture = Capture(server_port=50_000).connection(0, 40_000, [1000] * 3, pause=0.3, handshake=False)
        flow = self.replayed(capture, *FROM_SERVER)
        self.assertEqual(flow["transfers"], 3)
        self.assert_near(flow["completion"]["mean_s"], 0.02, 0.01)

    def test_a_port_may_be_used_again_with_the_same_numbers(self):
        capture = Capture().connection(0, 4000, [1000]).connection(2, 4000, [1000])
        capture.add(1, False, 4000, 207, 2000, flags=FIN | ACK)
        self.assertEqual(self.replayed(capture, *FROM_SERVER)["transfers"], 2)

    def test_requests_that_never_get_their_turn_are_unfinished(self):
        flow = self.replayed(Capture().connection(0, 4000, [1400] * 8), *FROM_SERVER, rate="400bps")
        self.assertEqual(flow["transfers"] + flow["unfinished"], 8)
        self.assertGreater(flow["unfinished"], 4)

    def test_a_warm_up_that_hides_all_transfers_is_named(self):
        capture = Capture().connection(0, 4000, [1000])
        self.assertIn("shorter warmup", self.warnings_of(capture, *FROM_SERVER, "--set", "warmup=1s"))

    def test_copies_carry_their_share_from_the_start(self):
        capture = Capture().connection(0, 4000, [1400] * 80, pause=0.08)
        one = self.replayed(capture, *FROM_SERVER)
        many = self.flow("a.pcap", "--rate", "10Gbps", "--tcp", "closed-loop", *FROM_SERVER, "--copies", "50")
        self.assert_near(many["goodput_bps"], 50 * one["goodput_bps"], 0.03)

    def test_analyze_sums_up_the_connections(self):
        Capture(0.003).connection(0, 4000, [1000] * 3,
                                  resent=1).connection(1, 4001, [500]).write(self.folder / "a.pcap")
        found = self.result("analyze", "a.pcap")["connections"]
        self.assertEqual((found["count"], found["retransmitted"], found["sizes"]["max_bytes"]), (2, 3, 3600))
        self.assert_near(found["round_trip"]["mean_s"], 0.02, 1e-6)


@needs_data
class Linux(TcpTest):
    """Each case was measured twice, and the kernel's two runs differ, so a figure is held to the nearer."""

    def cases(self, name, keys):
        runs = {}
        for row in read_rows(DATA / "tcp" / name):
            runs.setdefault(tuple(row[key] for key in keys), []).append(row)
        return runs.items()

    def assert_within(self, value, runs, key, low, high):
        self.assertTrue(any(low <= value / float(run[key]) <= high for run in runs), (key, value, runs))

    def test_endless_transfers(self):
        keys = ["flows", "congestion", "rate_mbps", "rtt_ms", "buffer_packets", "aqm"]
        for (flows, congestion, mbps, rtt, packets, aqm), runs in self.cases("long-expected.tsv", keys):
            with self.subTest(flows=flows, congestion=congestion, aqm=aqm):
                flow = self.flow(self.scenario(f'congestion = "{congestion}", rtt = "{rtt}ms"',
                                               f'rate = "{mbps}Mbps"\nbuffer = "{packets}p"\naqm = "{aqm}"',
                                               f"copies = {flows}", 'duration = "30s"\nreplications = 4'))
                self.assert_within(flow["goodput_bps"], runs, "goodput_bps", 0.95, 1.05)
                # BBR loses packets only as its flows start, from none to 2% by the chance of their starts.
                if congestion == "bbr":
                    self.assertLessEqual(flow["loss_probability"], 0.02)
                    self.assertLessEqual(flow["loss_probability"],
                                         3 * max(float(one["loss"]) for one in runs))
                else:
                    self.assert_within(flow["loss_probability"], runs, "loss", 1 / 1.5, 1.5)
                # CoDel holds the least wait, and real hosts' bursts add to the mean.
                self.assert_within(flow["wait"]["mean_s"], runs, "mean_wait_s",
                                   0.7 if aqm == "codel" else 0.85, 1.15)

    def test_a_capture_over_slower_links(self):
        packed = (DATA / "tcp" / "downloads.pcap.xz").read_bytes()
        (self.folder / "a.pcap").write_bytes(lzma.decompress(packed))
        for (rate, buffer, aqm), runs in self.cases("downloads-expected.tsv", ["rate", "buffer", "aqm"]):
            with self.subTest(rate=rate, aqm=aqm):
                words = ["a.pcap", "--rate", rate, "--buffer", buffer, "--filter", "src host 192.0.2.1",
                         "--set", f"hop.link.aqm={aqm}"]
                flow = self.flow(*words, "--replications", "4")
                self.assert_within(flow["completion"]["mean_s"], runs, "mean_completion_s", 0.85, 1.15)
                self.assert_within(flow["wait"]["mean_s"], runs, "mean_wait_s", 0.8, 1.2)
                self.assert_within(flow["loss_probability"], runs, "loss", 1 / 1.5, 1.5)


if __name__ == "__main__":
    unittest.main()
