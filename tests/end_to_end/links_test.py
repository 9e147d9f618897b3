"""Variable capacity, loss, token buckets, class-based sharing and flow queues, against counts made here."""
import json
import random
import re
import unittest
from collections import deque
from pathlib import Path
from typing import Sequence

from hops import assert_mbps, flow, simulate, udp_capture, write
from support import BELLCORE, DATA, LAN, ROOT, TRACEQUEUE, ProgramTest, needs_data

Packets = Sequence[tuple[int, int]]


def count_slots(slots_ms: Sequence[int], packets: Packets, end_us: int) -> tuple[float, float]:
    """The mean delay in seconds and the mean backlog in bytes, of packets given as microseconds and bytes."""
    coming = deque(packets)
    waiting: deque[list[int]] = deque()
    delay_us = byte_us = turn = 0
    while coming or waiting:
        now = 1000 * (slots_ms[turn % len(slots_ms)] + turn // len(slots_ms) * slots_ms[-1])
        turn += 1
        while coming and coming[0][0] < now:
            arrived, size = coming.popleft()
            waiting.append([arrived, 1500 if 1500 < size <= 1522 else size])
        room = 1500
        while waiting and room:
            arrived, left = waiting[0]
            served = min(room, left)
            room -= served
            waiting[0][1] -= served
            byte_us += served * (min(now, end_us) - arrived)
            if served == left:
                delay_us += now - waiting.popleft()[0]
    return delay_us / len(packets) / 1e6, byte_us / end_us


class RateTraces(ProgramTest):
    def check_slots(self, slots: Path, packets: Packets) -> None:
        (self.folder / "p.txt").write_text("".join(f"{us / 1e6:.6f} {size}\n" for us, size in packets))
        result = self.result("simulate", "p.txt", "--rate-trace", slots)
        delay, backlog = count_slots([int(ms) for ms in slots.read_text().split()], packets,
                                     round(1e6 * result["inputs"]["duration_s"]))
        self.assertAlmostEqual(result["flows"][0]["delay"]["mean_s"], delay, delta=1e-9 * delay)
        self.assertAlmostEqual(result["hops"][0]["backlog"]["mean_bytes"], backlog, delta=2e-4 * backlog)

    def test_slots_agree_with_a_count(self) -> None:
        for seed in range(4):
            draw = random.Random(seed)
            slots = sorted(draw.choices(range(seed % 2, 60), k=50))
            (self.folder / "slots").write_text("".join(f"{ms}\n" for ms in slots))
            times = [0, *sorted(500 * draw.randrange(8000) for _ in range(2000))]
            self.check_slots(self.folder / "slots",
                             [(us, draw.choice([64, 750, 1500, 1514, 4000])) for us in times])

    @needs_data
    def test_a_real_link_agrees_with_a_count(self) -> None:
        lines = [line.split() for line in BELLCORE.read_text().splitlines()]
        packets = [(round(1e6 * (float(time) - float(lines[0][0]))), int(size)) for time, size in lines]
        for slots in (DATA / "links").iterdir():
            self.check_slots(slots, packets)

    def test_a_series_with_an_outage_in_each_of_its_forms(self) -> None:
        for text, keys in [("0 8Mbps\n1s 0\n", ""), ("5 8 Mbit/s\n6 0 bps\n", ""),
                           ("time_ms,rate (kbps)\n0,8000\n1000,0\n", ""),
                           ("0 8mbit\n1 0mbit\n", ""), ("0 8000\n1 0\n", ", size_unit = 'kbps'"),
                           ("Time,wan\n2024-05-01 10:00:00,1 MB/s\n2024-05-01 10:00:01,0 B/s\n", ""),
                           ("t,bytes\n0,0\n1,1000000\n2,1000000\n", ", cumulative = true"),
                           ("8\n0\n", ", bin = '1s', size_unit = 'Mbps'")]:
            (self.folder / "rates").write_text(text)
            result = simulate(self, f"rate_trace = {{ trace = 'rates'{keys} }}", flow(2))
            # As a fluid: 250 kB gather in the outage, and drain in a third of a second.
            self.assertAlmostEqual(result["hops"][0]["backlog"]["mean_bytes"], 250e3 / 3, delta=1000)
            self.assertAlmostEqual(result["flows"][0]["delay"]["mean_s"], 1 / 3, delta=0.004)
            self.assertAlmostEqual(result["hops"][0]["utilization"], 0.5, delta=0.001)
            self.assertEqual(result["warnings"], [])

    def test_a_rate_of_a_short_plan_lasts_until_the_next_row(self) -> None:
        (self.folder / "rates").write_text("time,Mbps\n0,1\n1,1\n2,1\n3,7.5\n9,1\n10,1\n")
        result = simulate(self, "rate_trace = 'rates'\nbuffer = '9p'", flow(9),
                          run="duration = '9s'\nwarmup = '3s'")
        self.assertEqual(result["inputs"]["hops"][0]["rate_bps"], round(50e6 / 11))
        assert_mbps(self, result, [7.5])
        self.assertEqual(result["warnings"], [])

    def test_faults_are_named_with_their_place(self) -> None:
        for text, words in [("", "rates: it is empty"), ("1\n5\n4\n", "rates:3: the time goes backward"),
                            ("0\n0\n", "rates:2: .*never serves"), ("0 0bps\n1 0bps\n", "never serves"),
                            ("1 1Mbps\n0 1Mbps\n", "rates:2: the time goes backward"),
                            ("0 5000\n1 9000\n", "size_unit"), ("1\nx\n", "rates:2: "),
                            ("0 1Mbps\n1 -1Mbps\n", "rates:2: "), ("t,bytes\n0.1,60\n0.5,90\n", "packets")]:
            (self.folder / "rates").write_text(text)
            self.assertRegex(self.refusal("simulate", write(self, "rate_trace = 'rates'", flow(1))), words)


class Sharing(ProgramTest):
    LINK = "rate = '10Mbps'\nbuffer = ['20p', '20p', '20p']\n"
    BUSY = [flow(11, number) for number in range(3)]

    def test_overhead_takes_time_on_the_wire_only(self) -> None:
        result = simulate(self, "rate = '10Mbps'\nbuffer = '9p'\noverhead = '250B'", flow(11))
        assert_mbps(self, result, [8])
        self.assertAlmostEqual(result["hops"][0]["utilization"], 1)

    def test_cells_and_the_least_size_take_time_too(self) -> None:
        for keys, on_wire in [("framing = 'atm'\noverhead = '9B'", 22 * 53), ("framing = 'ptm'", 1016),
                              ("overhead = '-14B'", 986), ("mpu = '1250B'\noverhead = '9B'", 1250)]:
            one, = simulate(self, f"rate = '8Mbps'\n{keys}", flow(1))["flows"]
            self.assertAlmostEqual(one["delay"]["mean_s"], on_wire / 1e6)

    def test_loss_has_its_rate_and_its_bursts_apart_from_the_queue(self) -> None:
        for loss, burst in [("0.05", 1 / 0.95),
                            ("{ kind = 'gilbert-elliott', probability = '5%', burst = 4 }", 4),
                            ("{ kind = 'gilbert-elliott', p = 0.0263158, r = 0.5 }", 2)]:
            one, = simulate(self, f"rate = '100Mbps'\nloss = {loss}", flow(80))["flows"]
            self.assertEqual(one["drops"]["loss"], one["dropped"])
            self.assertAlmostEqual(one["loss_probability"], 0.05, delta=0.005)
            self.assertAlmostEqual(one["loss_bursts"]["mean_packets"], burst, delta=0.08 * burst)

    def test_a_policer_drops_what_a_shaper_delays(self) -> None:
        bucket = "{ rate = '4Mbps', burst = '5kB' }"
        policed = simulate(self, f"{self.LINK}policer = {bucket}", flow(6))
        shaped = simulate(self, f"{self.LINK}shaper = {bucket}", flow(6))
        for result in policed, shaped:
            assert_mbps(self, result, [4])
            self.assertAlmostEqual(result["hops"][0]["utilization"], 0.4, delta=0.001)
        self.assertEqual(policed["flows"][0]["wait"]["max_s"], 0)
        self.assertEqual(policed["flows"][0]["drops"]["policer"], policed["flows"][0]["dropped"])
        self.assertAlmostEqual(shaped["flows"][0]["wait"]["mean_s"], 0.04, delta=0.002)

    def test_each_scheduler_gives_the_shares_of_its_closed_form(self) -> None:
        htb = "scheduler = 'htb'\nrates = ['1Mbps', '3Mbps', '1Mbps']\n"
        each = "[{ rate = '1Mbps', burst = '5kB' }, 'none', 'none']"
        for keys, mbps in [
                (htb, [2, 6, 2]),
                (htb + "ceilings = ['10Mbps', '4Mbps', '10Mbps']", [3, 4, 3]),
                (htb + "ceilings = ['1Mbps', '3Mbps', '2Mbps']", [1, 3, 2]),
                (htb + "priorities = [1, 1, 0]", [1, 3, 6]),
                (htb + "shaper = { rate = '8Mbps', burst = '3kB' }\nshares = 1", [2, 4, 2]),
                ("scheduler = 'wfq'\nweights = [1, 2, 3]\nshaper = { rate = '6Mbps', burst = '3kB' }",
                 [1, 2, 3]),
                (f"scheduler = 'wfq'\nweights = [9, 1, 2]\nshaper = {each}", [1, 3, 6]),
                (f"scheduler = 'wfq'\nweights = [1, 2]\npriority_classes = 1\npolicer = {each}", [1, 3, 6]),
                (f"scheduler = 'drr'\nweights = [0, 2, 1]\npriority_classes = 1\nshaper = {each}",
                 [1, 6, 3])]:
            with self.subTest(keys=keys):
                assert_mbps(self, simulate(self, self.LINK + keys, *self.BUSY), mbps)

    def test_htb_with_quanta_gives_the_shares_of_linux(self) -> None:
        # As the kernel gave them to tools/bench/shapers.py.
        htb = ("rate = '1Gbps'\nshaper = { rate = '10Mbps', burst = '3114B' }\nbuffer = ['9p', '9p', '9p']\n"
               "scheduler = 'htb'\nrates = ['1Mbps', '3Mbps', '2Mbps']\n"
               "ceilings = ['10Mbps', '4Mbps', '10Mbps']\n")
        for quanta, mbps in [("['12500B', '37500B', '25000B']", [2.26, 3.2, 4.53]),
                             ("'1500B'", [2.5, 4, 3.5])]:
            assert_mbps(self, simulate(self, f"{htb}quanta = {quanta}", *self.BUSY), mbps)

    def test_an_inner_class_lends_to_its_own_children_first(self) -> None:
        tree = ("scheduler = 'htb'\nrates = ['1Mbps', '1Mbps', '1Mbps']\nparents = ['a', 'a', 'root']\n"
                "inner = [{ name = 'root', rate = '9Mbps' }, { name = 'a', parent = 'root', %s }]")
        for inner, mbps in [("rate = '5Mbps', ceiling = '9Mbps'", [3.5, 3.5, 2]),
                            ("rate = '3Mbps'", [1.5, 1.5, 6])]:
            assert_mbps(self, simulate(self, self.LINK + tree % inner, *self.BUSY), mbps)

    def test_each_leaf_has_its_own_discipline(self) -> None:
        hop = """rate = '100Mbps'
            scheduler = 'htb'
            rates = ['4Mbps', '2Mbps', '3Mbps']
            parents = 'none'
            leaves = [{ queue = 'cake' }, { buffer = '9p', delay = '50ms', loss = 0.5 },
                      { classes = 2, scheduler = 'priority', buffer = ['9p', '9p'] }]"""
        result = simulate(self, hop, flow(1), flow(9), flow(1, 1), flow(1, 2), flow(9, 3),
                          run="duration = '200s'\nwarmup = '20s'")
        assert_mbps(self, result, [1, 3, 0.5, 1, 2])
        self.assertAlmostEqual(result["flows"][2]["delay"]["mean_s"], 0.05, delta=0.0002)

    def test_a_priority_class_waits_for_one_packet_at_most(self) -> None:
        keys = "scheduler = 'drr'\nweights = [1, 1]\npriority_classes = 1"
        result = simulate(self, self.LINK + keys, flow(0.7), *self.BUSY[1:])
        self.assertLessEqual(result["flows"][0]["wait"]["max_s"], 0.0008)

    def test_adaptive_aqms_hold_the_queue_at_their_target(self) -> None:
        for aqm in "kind = 'ared', min = '20p', max = '60p'", "kind = 'rem', target = '40p'":
            for mbps in 11, 14:
                result = simulate(self, f"rate = '10Mbps'\nbuffer = '300p'\naqm = {{ {aqm} }}",
                                  flow(mbps, kind="poisson"), run="duration = '300s'\nwarmup = '200s'")
                self.assertAlmostEqual(result["hops"][0]["backlog"]["mean_bytes"], 41_000, delta=5000)

    def test_impossible_settings_are_refused_with_a_remedy(self) -> None:
        for keys, words in [
                ("shaper = { rate = '1Mbps', burst = '999B' }", 's.toml:5: burst: .*at least "1000B"'),
                ("policer = { rate = '11Mbps', burst = '9kB' }", "above the link's rate"),
                ("scheduler = 'htb'\nrates = ['3Mbps']\nceilings = ['2Mbps']", "above its ceiling"),
                ("scheduler = 'htb'\nrates = ['6Mbps', '6Mbps']", "add up to 12"),
                ("scheduler = 'htb'\nrates = ['1Mbps']\nceilings = ['1Mbps']", "class 0 of hop .*load 2"),
                ("shaper = { rate = '1Mbps', burst = '2kB' }", "load 2"),
                ("scheduler = 'htb'\nrates = ['1Mbps']\nparents = 'a'", "s.toml:7: parents: .*none"),
                ("scheduler = 'htb'\nrates = ['1Mbps']\nparents = 'a'\n"
                 "inner = [{ name = 'a', parent = 'a', rate = '1Mbps' }]", "list a parent before"),
                ("buffer = '9p'\nleaves = [{}]", "s.toml:5: buffer: .*move it"),
                ("leaves = [{}, {}]", "use priority or htb"), ("leaves = [{ rate = '1Mbps' }]", "rate"),
                ("framing = 'adsl'", "atm"),
                ("overhead = '5000B'", "load 1.2"), ("loss = 5", "not a probability")]:
            self.assertRegex(self.refusal("simulate", write(self, "rate = '10Mbps'\n" + keys, flow(2))),
                             words)


class FlowQueues(ProgramTest):
    def test_each_copy_gets_its_max_min_share(self) -> None:
        for keys in "scheduler = 'fq'", "scheduler = 'htb'\nrates = ['1Mbps']\nflow_queues = true":
            result = simulate(self, f"rate = '10Mbps'\nbuffer = '50p'\n{keys}",
                              flow(1), flow(20), flow(5, more="copies = 2"))
            assert_mbps(self, result, [1, 3, 6])
            self.assertEqual(result["flows"][0]["dropped"], 0)

    def test_a_batch_drops_up_to_half_of_the_longest_flow(self) -> None:
        for keys, burst, most in [("buffer = '100p'\ndrop_batch = 8", 8, 100),
                                  ("buffer = '100p'\ndrop_batch = 64", 51, 100),
                                  ("memory_limit = '46080B'\nbuffer = '100p'", 1, 20)]:
            result = simulate(self, f"rate = '10Mbps'\nscheduler = 'fq'\n{keys}", flow(12))
            self.assertAlmostEqual(result["flows"][0]["loss_bursts"]["mean_packets"], burst,
                                   delta=0.02 * burst)
            self.assertAlmostEqual(result["hops"][0]["backlog"]["max_bytes"], 1000 * (most + 1), delta=1000)

    def test_thousands_of_flows_get_their_max_min_shares(self) -> None:
        result = simulate(self, "rate = '100Mbps'\nbuffer = '9000p'\nscheduler = 'fq'",
                          flow(0.02, more="copies = 1000"), flow(0.2, more="copies = 1000"),
                          run="duration = '32s'\nwarmup = '2s'")
        self.assertEqual(result["flows"][0]["dropped"], 0)
        self.assertAlmostEqual(result["flows"][1]["loss_probability"], 0.6, delta=0.01)

    def test_every_aqm_marks_tcp_in_place_of_dropping(self) -> None:
        for aqm in ("'codel'", "'pie'", "'red', min = '20p', max = '60p'", "'gred', min = '20p', max = '60p'",
                    "'ared'", "'rem', gamma = 0.01", "'blue'", "'threshold', start = '20p'"):
            for scheduler in "fifo", "fq":
                with self.subTest(aqm=aqm, scheduler=scheduler):
                    bulk, = simulate(
                        self, f"rate = '10Mbps'\nbuffer = '150p'\nscheduler = '{scheduler}'\n"
                        f"aqm = {{ kind = {aqm}, ecn = true }}",
                        "[[flow]]\ncopies = 4\n"
                        "source = { kind = 'tcp', rtt = '20ms', ecn = true }\n")["flows"]
                    self.assertGreater(bulk["marked"], 0)
                    if aqm != "'pie'":  # It drops once its probability is above 0.1.
                        self.assertEqual(bulk["dropped"], bulk["drops"]["overflow"])

    def test_a_sparse_flow_passes_tcp(self) -> None:
        # CoDel's figures are those of ns-3, from tools/bench/queues.py. PIE's wait is its target.
        for aqm, wait_s, loss in ("codel", 0.00707, 0.0068), ("pie", 0.015, None):
            bulk, sparse = simulate(
                self,
                f"rate = '40Mbps'\nbuffer = '1000p'\nscheduler = 'fq'\naqm = '{aqm}'",
                "[[flow]]\ncopies = 6\nsource = { kind = 'tcp', congestion = 'reno', rtt = '20ms' }\n",
                flow(0.1))["flows"]
            self.assertLess(sparse["wait"]["mean_s"], 400e-6)
            self.assertAlmostEqual(bulk["wait"]["mean_s"], wait_s, delta=0.3 * wait_s)
            if loss:
                self.assertTrue(loss / 1.5 < bulk["loss_probability"] < loss * 1.5, bulk["loss_probability"])
            self.assertGreater(bulk["goodput_bps"], 34e6)

    def write_capture(self) -> None:
        packets = [(us, 80, 0) for us in range(0, 10**6, 500)]
        packets += [(us, 5004, 46) for us in range(0, 10**6, 10**4)]
        (self.folder / "two.pcap").write_bytes(udp_capture(sorted(packets)))

    def test_the_flows_of_a_capture_are_its_five_tuples(self) -> None:
        self.write_capture()
        worst = self.result("simulate", "two.pcap", "--rate", "8Mbps", "--buffer", "50p",
                            "--worst-flows", "5",
                            "--set", "hop.link.scheduler=fq")["worst_flows"]
        self.assertEqual([(one["name"], one["offered"]) for one in worst["by_wait"]],
                         [("udp 192.0.2.1:9 > 192.0.2.2:80", 2000),
                          ("udp 192.0.2.1:9 > 192.0.2.2:5004", 100)])
        self.assertEqual(worst["by_drops"], worst["by_wait"][:1])
        self.assertLessEqual(worst["by_wait"][1]["max_wait_s"], 0.002)

    def test_a_pipe_gives_what_its_file_does(self) -> None:
        self.write_capture()
        for words in (["--set", "hop.link.scheduler=fq", "--worst-flows", "2"],
                      ["--sweep", "hop.link.scheduler=fifo,fq"]):
            results = [json.loads(self.execute("sh", "-c", f'cat two.pcap | "$0" simulate {name} "$@"',
                                               TRACEQUEUE, "--rate", "8Mbps", "--buffer", "50p", "--json",
                                               *words)[0]) for name in ("-", "two.pcap")]
            piped, saved = ([point["flows"] for point in one.get("points", [one])] for one in results)
            self.assertEqual(piped, saved)

    def test_asking_for_the_worst_flows_changes_no_figure(self) -> None:
        self.write_capture()
        plain, listed = (self.result("simulate", "two.pcap", "--rate", "8Mbps", "--buffer", "50p", *flags)
                         for flags in ([], ["--worst-flows", "5"]))
        self.assertEqual(listed["worst_flows"]["flows"], 2)
        self.assertEqual(plain["flows"][0]["loss_bursts"], listed["flows"][0]["loss_bursts"])
        self.assertAlmostEqual(plain["flows"][0]["jitter"]["mean_s"], listed["flows"][0]["jitter"]["mean_s"])

    def test_a_text_trace_alone_is_said_to_be_one_flow(self) -> None:
        warning, = self.result("simulate", LAN, "--rate", "10Mbps",
                               "--set", "hop.link.scheduler=fq")["warnings"]
        self.assertIn("join one queue", warning)

    def test_classes_are_chosen_by_dscp(self) -> None:
        self.write_capture()
        voice, rest = simulate(self, "rate = '8Mbps'\nbuffer = ['9p', '9p']\nscheduler = 'priority'",
                               "[[flow]]\ntrace = 'two.pcap'\ndscp = ['ef', 'AF41']\n",
                               "[[flow]]\ntrace = ['two.pcap']\ndscp = 'Other'\nclass = 1\n",
                               run="")["flows"]
        self.assertEqual((voice["offered"], voice["dropped"], rest["offered"]), (100, 0, 2000))
        (self.folder / "unused.toml").write_text(
            "[[hop]]\nrate = '8Mbps'\n[[flow]]\ntrace = 'two.pcap'\ndscp = 'cs7'\n")
        self.assertIn("name other code points", self.refusal("simulate", "unused.toml"))

    def test_the_example_shows_bufferbloat_and_its_cure(self) -> None:
        waits = {one["name"]: one["wait"]["mean_s"]
                 for one in self.result("simulate", ROOT / "traces" / "bufferbloat.toml")["flows"]}
        self.assertGreater(waits["call before"], 0.3)
        self.assertLess(waits["call after"], 0.002)


class TypicalLinks(ProgramTest):
    def hop(self, *flags: str):
        return self.result("simulate", ROOT / "traces" / "video.txt", *flags)["inputs"]["hops"][0]

    def test_the_manual_has_the_figures_of_each(self) -> None:
        rows = re.findall(r"^\| `(\w+)` \| ([\d.]+)/([\d.]+) \| (\d+) ms \| ([\d,]+) ms",
                          (ROOT / "docs" / "typical-links.md").read_text(), re.MULTILINE)
        self.assertEqual(len(rows), 9)
        for name, down, up, rtt, buffer in rows:
            hops = self.result("emulate", "--link", name, "--listen", "127.0.0.1:0", "--to", "127.0.0.1:9",
                               "--duration", "1ms")["inputs"]["hops"]
            for hop, mbps in zip(hops, (float(up), float(down)), strict=True):
                self.assertEqual((hop["rate_bps"], hop["delay_s"]), (round(1e6 * mbps), int(rtt) / 2000))
                self.assertAlmostEqual(hop["buffer_bytes"], 125 * mbps * int(buffer.replace(",", "")))

    def test_a_scenarios_link_has_both_directions_under_emulate(self) -> None:
        for hop, flags in ("link = '3g'", []), ("rate = '1Gbps'", ["--rate", "1600/768kbps"]):
            result = self.result("emulate", write(self, hop, flow(0.1, more="background = true")), *flags,
                                 "--listen", "127.0.0.1:0", "--to", "127.0.0.1:9", "--duration",
                                 "1ms")["inputs"]
            rates = {hop["name"]: hop["rate_bps"] for hop in result["hops"]}
            self.assertEqual({one["name"]: rates[one["hops"][0]] for one in result["flows"]},
                             {"flow1": 1.6e6, "live": 768e3, "live-return": 1.6e6})

    def test_a_sweep_of_links_replaces_the_files_rate(self) -> None:
        points = self.result("simulate", "link.toml", "--sweep", "hop.uplink.link=4g,wifi")["points"]
        self.assertEqual([point["inputs"]["hops"][0]["rate_bps"] for point in points], [12e6, 30e6])

    def test_other_flags_override_it(self) -> None:
        hop = self.hop("--link", "4g", "--rate", "8/2Mbps", "--added-rtt", "10ms")
        self.assertEqual((hop["rate_bps"], hop["delay_s"], hop["buffer_bytes"]), (8e6, 0.005, 500_000))
        hop = self.hop("--link", "dsl", "--queue", "cake", "--set", "hop.link.queue.diffserv=besteffort",
                       "--set", "hop.link.queue.bandwidth=20/2Mbps")
        self.assertEqual((hop["queue"]["bandwidth_bps"], len(hop["queue"]["tins"]), hop["framing"]),
                         (20e6, 1, "ptm"))
        self.assertNotIn("buffer_bytes", hop)
        self.assertIn("fibre", self.refusal("simulate", ROOT / "traces" / "video.txt", "--link", "fiber"))


if __name__ == "__main__":
    unittest.main()
