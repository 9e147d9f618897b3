"""Who sends, who would notice, and the gates and logs that rest on it."""
import json
import lzma
import shutil
import struct
import unittest

from captures import START, Office, client_hello, example
from support import DATA, LAN, OFFICE, TRACEQUEUE, ProgramTest, needs_data, read_rows, real_runs

LINK = "--rate", "20/5Mbps"


class Who(ProgramTest):
    def test_the_example_is_what_its_recipe_makes(self):
        made = example().write(self.folder / "a.pcap")
        self.assertTrue(lzma.decompress(OFFICE.read_bytes()) == made.read_bytes())

    def test_hosts_and_services_are_named_and_add_up(self):
        analyzed, simulated = self.result("analyze", OFFICE), self.result("simulate", OFFICE, *LINK)
        total = sum(size for _, _, size in example().packets)
        self.assertEqual(sum(way["bytes"] for way in analyzed["directions"]), total)
        for result in analyzed, simulated:
            self.assertEqual([service["name"] for service in result["services"]],
                             ["backup.example", "shop.example", "news.example", "udp 5004", "udp 53"])
            self.assertEqual(result["hosts"][0]["address"], "192.168.1.20")
            for parts in "hosts", "services":
                self.assertEqual(sum(part["bytes"] for part in result[parts]), total)
        self.assertIn("The largest host is 192.168.1.20, with 60%", analyzed["verdict"])

    def test_one_host_or_service_is_analysed_alone(self):
        for flag, name in ("--host", "192.168.1.13"), ("--service", "udp 5004"):
            self.assertIn(": 3,000 packets", self.execute(TRACEQUEUE, "analyze", OFFICE, flag, name)[0])
        self.assertIn("no such packets", self.refusal("analyze", OFFICE, "--host", "192.168.1.99"))

    def test_a_text_trace_has_no_hosts(self):
        for words in ["analyze"], ["simulate", "--rate", "3Mbps"]:
            self.assertNotRegex(self.execute(TRACEQUEUE, *words, LAN)[0], r"\bhost")

    def test_short_bursts_in_steady_traffic_come_first(self):
        office = Office()
        steady = office.ends("192.168.1.10", "198.51.100.1", 9000)
        for index in range(40_000):
            office.datagram(index / 10_000, steady, True, 1200)
        incasts = {1.2345: ("203.0.113.1", 500), 3.0007: ("203.0.113.2", 300)}
        for start, (sender, count) in incasts.items():
            ends = office.ends("192.168.1.11", sender, 9001)
            for index in range(count):
                office.datagram(start + 1.2e-6 * index, ends, True, 1458)
        capture = office.write(self.folder / "a.pcap")
        for moments in (self.result("analyze", capture)["bursts"],
                        self.result("simulate", capture, "--rate", "1Gbps", "--buffer", "200p")["episodes"]):
            for moment, (start, (sender, _)) in zip(moments[:2], incasts.items(), strict=True):
                self.assertAlmostEqual(moment["start_s"], start, delta=2e-4)
                self.assertLess(moment["duration_s"], 5e-3)
                self.assertEqual(moment["senders"][0]["address"], sender)

    def test_a_burst_names_who_received_it(self):
        burst = next(one for one in self.result("analyze", OFFICE)["bursts"] if one["direction"] == "down")
        self.assertRegex(burst["receivers"][0]["address"], r"^192\.168\.1\.")
        self.assertNotRegex(burst["senders"][0]["address"], r"^192\.168\.1\.")

    def test_the_verdict_says_that_a_link_adds_delay(self):
        self.assertIn("On 100/20 Mbit/s with 28 ms of added delay",
                      self.result("simulate", OFFICE, "--link", "cable")["verdict"])

    def test_sparse_packets_around_a_burst_do_not_dilute_it(self):
        office = Office(bps=1e10)
        office.call(0, 60)
        office.tcp(13.2675, 14_000)
        burst = self.result("analyze", office.write(self.folder / "a.pcap"))["bursts"][0]
        self.assertAlmostEqual(burst["start_s"], 13.3075, delta=1e-6)
        self.assertAlmostEqual(burst["rate_bps"], 1e10, delta=1e8)

    def test_names_stay_text(self):
        office = Office()
        office.tcp(0, 90_000, port=443, request=client_hello(b"=1+</script><img src=x>\x1b[2J\xff"))
        office.lookup(1, b"@sum\n.<b>\x07", "198.51.100.2")
        office.tcp(2, 50_000, server="198.51.100.2")
        office.write(self.folder / "a.pcap")
        for words in ["analyze"], ["simulate", *LINK]:
            out = self.execute(TRACEQUEUE, *words, "a.pcap", "--report", "a.html", "--csv", "csv")[0]
            self.assertIn("<img?src=x>?[2j?", out.lower())
            self.assertNotIn("<img", (self.folder / "a.html").read_text())
            names = [row["service"] for row in read_rows(self.folder / "csv" / "services.csv")]
            self.assertEqual([name[:2] for name in names[:2]], ["'=", "'@"])

    def test_an_anonymous_result_has_no_address_or_name(self):
        shutil.copy(OFFICE, self.folder / "acme.pcap.xz")
        self.execute("sh", "-c", f"{TRACEQUEUE} simulate acme.pcap.xz --rate 9Mbps --json > acme.json")
        for words in (["analyze", "acme.pcap.xz", "--host", "192.168.1.10"],
                      ["simulate", "acme.pcap.xz", *LINK, "--filter", "not host 192.168.1.11"],
                      ["simulate", "acme.pcap.xz", "--sweep", "hop.*.rate=20/5Mbps,50Mbps", "--json"],
                      ["dimension", "acme.pcap.xz", "--mos", "4"], ["report", "acme.json"]):
            with self.subTest(words):
                shown = self.execute(TRACEQUEUE, *words, "--anonymize", "--report", "a.html", "--csv", "csv")
                files = [self.folder / "a.html", *(self.folder / "csv").iterdir()]
                for text in [*shown, *(file.read_text() for file in files)]:
                    self.assertNotRegex(text, r"192\.168|198\.51|\w\.example|acme")


class Notice(ProgramTest):
    def test_an_upload_spoils_the_call_and_the_pages_unless_it_has_its_own_queue(self):
        fifo = self.result("simulate", OFFICE, *LINK)
        (call,), episode = fifo["calls"], fifo["episodes"][0]
        self.assertEqual((fifo["pages"]["count"], call["host"], fifo["streams"]), (10, "192.168.1.13", []))
        self.assertTrue(call["up"]["mos"] < 3 and call["down"]["mos"] > 4.3)
        self.assertEqual((episode["direction"], episode["senders"][0]["address"], episode["time"][:19]),
                         ("up", "192.168.1.20", "2023-11-15T09:30:09"))
        self.assertAlmostEqual(episode["duration_s"], 8 * 5.185e6 / (5e6 - 86e3), delta=0.2)
        fair = self.result("simulate", OFFICE, *LINK, "--queue", "fq_codel")
        self.assertGreater(fair["calls"][0]["mos"], 4.3)
        self.assertLess(fair["pages"]["load_time"]["mean_s"], fifo["pages"]["load_time"]["mean_s"] / 2)

    def test_a_stream_is_sustained_or_not(self):
        office = Office()
        for index in range(10):
            office.datagram(index, office.ends("192.168.1.10", "198.51.100.53", 53), False, 40)
        ends = office.ends("192.168.1.10", "198.51.100.1", 5000)
        for index in range(6000):
            office.datagram(index / 500, ends, True, 958)
        office.write(self.folder / "a.pcap")
        for rate, share in ("5Mbps", 1), ("3Mbps", 0.75):
            (stream,) = self.result("simulate", "a.pcap", "--rate", rate, "--buffer", "50p")["streams"]
            self.assertAlmostEqual(stream["down"]["captured_rate_bps"], 4e6, delta=1e4)
            self.assertAlmostEqual(stream["sustained_share"], share, delta=0.01)
            self.assertNotIn("mos", stream)

    def test_the_verdict_names_the_least_choice_that_is_enough(self):
        rates = "1Gbps", "20/5Mbps", "100Mbps"
        swept = self.result("simulate", OFFICE, "--sweep", "hop.*.rate=" + ",".join(rates))
        self.assertRegex(swept["verdict"], "2 are enough. The least that is enough is rate 100Mbps")
        for name, rate in zip("abc", rates):
            result = self.result("simulate", OFFICE, "--rate", rate)
            (self.folder / f"{name}.json").write_text(json.dumps(result))
        self.execute(TRACEQUEUE, "report", "a.json", "b.json", "c.json", "--report", "all.html")
        self.assertRegex((self.folder / "all.html").read_text(), r"The least that is enough is c\b")

    def test_outcomes_told_at_arrival_are_those_of_departures(self):
        # A timeline makes the engine wait for each departure.
        reno = "source = { kind = 'tcp', congestion = 'reno', rtt = '9ms' }"
        (self.folder / "tcp.toml").write_text(f"duration = '9s'\n[[hop]]\n[[flow]]\ncopies = 5\n{reno}\n")
        for given in OFFICE, "tcp.toml":
            early, late = (self.result("simulate", given, "--rate", "7Mbps", "--buffer", "30p", *flags)
                           for flags in ([], ["--timeline", "1s"]))
            self.assertGreater(early["flows"][0]["dropped"], 0)
            for key in "flows", "hops", "events", "experience", "episodes":
                self.assertEqual(early.get(key), late.get(key), key)

    def test_a_good_call_does_not_excuse_a_link_that_loses_the_rest(self):
        swept = self.result("simulate", OFFICE, "--tcp", "open-loop", "--queue", "fq_codel",
                            "--buffer", "100p", "--sweep", "hop.*.rate=2Mbps,1Gbps", "--report", "a.html")
        self.assertRegex((self.folder / "a.html").read_text(), r'"is_enough":false}.*"is_enough":true}\]')
        self.assertGreater(swept["points"][0]["calls"][0]["mos"], 4)
        self.assertIn("only rate 1Gbps is enough", swept["verdict"])

    def test_a_search_finds_each_direction(self):
        for flag, target, is_met in [
                ("--mos", "4", lambda run: run["calls"][0]["mos"] >= 4),
                ("--page-time", "300ms", lambda run: run["pages"]["load_time"]["mean_s"] <= 0.3),
                ("--slowdown", "2", lambda run: max(one["slowdown"] or 1 for one in run["experience"]) <= 2)]:
            with self.subTest(flag):
                found = self.result("dimension", OFFICE, flag, target)
                down, up = found["down_rate_bps"], found["up_rate_bps"]
                self.assertNotEqual(down, up)
                self.assertFalse(found["rests_on_mean_rate"])
                for share, expected in (1, True), (0.7, False):
                    run = self.result("simulate", OFFICE, "--rate", f"{share * down}/{share * up}bps")
                    self.assertEqual(is_met(run), expected)
        self.assertIn("would not carry the capture's mean rate",
                      self.result("dimension", OFFICE, "--mos", "4", "--queue", "fq_codel")["verdict"])


class Gates(ProgramTest):
    def test_a_requirement_sets_the_status(self):
        for condition, status in [("flows.trace.wait.p99_s<50ms", 0),
                                  ("flows.trace-return.wait.p99_s<50ms", 3),
                                  ("flows.0.loss_probability<=0.1%", 0), ("calls.0.mos>=4", 3),
                                  ("flows.trace.throughput_bps>500kbps", 0), ("flows.nobody.dropped<1", 3),
                                  ("flows.*.wait.p99_s<50ms", 3), ("flows.*.wait.p99_s<5s", 0),
                                  ("nothing.*.dropped<1", 3),
                                  ("calls.0.mos", 2), ("calls.0.mos<good", 2)]:
            with self.subTest(condition):
                self.execute(TRACEQUEUE, "simulate", OFFICE, *LINK, "--require", condition, status=status)
        self.execute(TRACEQUEUE, "analyze", OFFICE, "--require", "hosts.0.bytes<1MB", status=3)

    def test_a_failure_names_its_flow_and_its_unit(self):
        words = TRACEQUEUE, "simulate", OFFICE, *LINK, "--require", "flows.*.wait.p99_s<50ms"
        self.assertRegex(self.execute(*words, status=3)[1], r'it is [\d.]+ ms, for "trace-return"')

    def test_two_rates_lead_to_a_sweep(self):
        self.assertIn("--sweep", self.refusal("simulate", OFFICE, "--rate", "1Mbps", "--rate", "2Mbps"))

    def test_every_point_of_a_sweep_must_meet_it(self):
        words = TRACEQUEUE, "simulate", OFFICE, *LINK, "--sweep", "hop.*.queue=fq_codel,fifo", "--require"
        self.assertIn("fifo", self.execute(*words, "calls.0.mos>4", status=3)[1])
        self.execute(*words, "calls.0.mos>2")

    def test_the_packet_log_has_the_clock_and_the_conversation(self):
        words = TRACEQUEUE, "simulate", OFFICE, *LINK, "--buffer", "50p", "--packet-log"
        self.execute(*words, "log.csv")
        rows = read_rows(self.folder / "log.csv")
        self.assertEqual(float(rows[0]["time"]), START)
        self.assertEqual(sum("198.51.100.3:5004" in row["conversation"] for row in rows), 3000)
        self.execute(*words, "log.pcap")
        self.assertEqual(struct.unpack_from(">I", (self.folder / "log.pcap").read_bytes(), 24), (START,))
        flows, left = self.result(*words[1:-1])["flows"], self.result("analyze", "log.pcap")
        self.assertEqual(sum(host["packets"] for host in left["hosts"]),
                         sum(flow["delivered"] for flow in flows))


@needs_data
class RealPeople(ProgramTest):
    def test_pages_load_as_in_chromium(self):
        for name in "pages-h2", "pages-h3":
            for flags, rows in real_runs(name)[1:]:
                with self.subTest(name, flags=flags):
                    pages = self.result("simulate", DATA / "office" / f"{name}.pcap.xz", *flags)["pages"]
                    real = [float(row["mean_page_s"]) for row in rows]
                    self.assertEqual(pages["count"], 6)
                    self.assertTrue(0.75 * min(real) <= pages["load_time"]["mean_s"] <= 1.25 * max(real))

    def test_an_offices_call(self):
        (_, (captured,)), *links = real_runs("office")
        for flags, rows in links:
            result = self.result("simulate", DATA / "office" / "office.pcap.xz", *flags)
            (call,) = result["calls"]
            self.assertEqual(result["pages"]["count"], 0)
            for way in "down", "up":
                with self.subTest(way, flags=flags):
                    # The real delays hold the path's, which the capture's own link shows.
                    real = [float(row[f"call_{way}_delay_s"]) - float(captured[f"call_{way}_delay_s"])
                            for row in rows]
                    wait = call[way]["wait"]["mean_s"]
                    self.assertTrue(any(abs(wait - one) <= max(1e-3, 0.35 * one) for one in real), wait)


if __name__ == "__main__":
    unittest.main()
