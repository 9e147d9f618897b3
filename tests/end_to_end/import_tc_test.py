"""import-tc, against what Linux did with the same qdiscs."""
import unittest
from typing import Any

from hops import assert_mbps, flow, simulate
from support import DATA, ProgramTest, read_rows


class TcTest(ProgramTest):
    def imported(self, text: str, *flags: str) -> Any:
        (self.folder / "tc.txt").write_text(text)
        return self.result("import-tc", "tc.txt", *flags)

    def run_imported(self, text: str, *flows: str, **options: str) -> Any:
        hop = self.imported(text, "--rate", "1Gbps")["toml"].removeprefix("[[hop]]")
        return simulate(self, hop, *flows, **options)


class ImportTc(TcTest):
    QDISCS = """[{"kind":"noqueue","handle":"0:","dev":"lo","root":true,"options":{}},
      {"kind":"htb","handle":"1:","dev":"eth0","root":true,"options":{"r2q":10,"default":"0x20"}},
      {"kind":"fq_codel","handle":"10:","dev":"eth0","parent":"1:10","options":{"limit":100,"flows":1024,
       "quantum":300,"target":4999,"interval":99999,"memory_limit":33554432,"ecn":true,"ce_threshold":999}},
      {"kind":"hfsc","handle":"20:","dev":"eth0","parent":"1:20","options":{}}]
    """
    CLASSES = ("""class htb 1:20 parent 1:1 leaf 20: prio 0 rate 1Mbit ceil 2Mbit burst 1600b cburst 1600b
                  class htb 1:1 root rate 10Mbit ceil 10Mbit burst 1600b cburst 1600b
                  class htb 1:10 parent 1:1 leaf 10: prio 0 rate 3000Kbit ceil 10Mbit burst 1600b""",
               """[{"class":"htb","handle":"1:1","root":true,"rate":1250000,"ceil":1250000,"burst":1600},
                   {"class":"htb","handle":"1:10","parent":"1:1","prio":0,"rate":375000,"ceil":1250000},
                   {"class":"htb","handle":"1:20","parent":"1:1","prio":0,"rate":125000,"ceil":250000}]""")

    SETTLED = "duration = '60s'\nwarmup = '20s'"

    def test_htb_runs_as_imported_and_the_rest_is_named(self) -> None:
        for classes in self.CLASSES:
            result = self.imported(self.QDISCS + classes, "--rate", "100Mbps", "--assume-fifo")
            self.assertEqual(result["classes"], ["1:10", "1:20"])
            first = result["hop"]["leaves"][0]
            self.assertEqual((first["aqm"]["target_s"], first["buckets"]), (0.005, 1024))
            for word in "ce_threshold", "hfsc 20:", "filters", "tc -d":
                self.assertIn(word, " ".join(result["warnings"]))
            self.assertIn("class = 1 is tc's class 1:20, which takes ordinary traffic", result["toml"])
            hop = result["toml"].removeprefix("[[hop]]")
            assert_mbps(self, simulate(self, hop, flow(11), flow(2.1, 1), run=self.SETTLED),
                        [8.66, 1.33])  # As in Linux.

    def test_an_unused_class_does_not_raise_the_roots_rate(self) -> None:
        result = self.run_imported("""qdisc htb 1: root r2q 10 default 0x3
            class htb 1:1 root rate 8Mbit ceil 8Mbit
            class htb 1:2 parent 1:1 rate 8Mbit ceil 8Mbit
            class htb 1:3 parent 1:1 rate 1Mbit ceil 8Mbit
            class htb 1:4 parent 1:1 rate 3Mbit ceil 8Mbit""", flow(9, 1), flow(9, 2), run=self.SETTLED)
        assert_mbps(self, result, [2, 6])

    def test_a_burst_meets_the_buckets_of_the_whole_tree(self) -> None:
        (self.folder / "burst.txt").write_text("0.0s 1000\n" * 41 + "9.5s 1000\n")
        tree = """qdisc htb 1: root default 0x2 direct_qlen {}
            class htb 1:1 root rate 8Mbit ceil 8Mbit burst 50Kb cburst 1000b
            class htb 1:2 parent 1:1 rate 8Kbit ceil 8Mbit burst {} cburst 50Kb"""
        for queue, burst, longest, dropped in (99, "50Kb", 0, 0), (99, "1b", 0.039, 0), (9, "1b", 0.008, 31):
            one, = self.run_imported(tree.format(queue, burst), "[[flow]]\ntrace = 'burst.txt'",
                                     run="")["flows"]
            self.assertAlmostEqual(one["wait"]["max_s"], longest, delta=0.0005)
            self.assertEqual(one["dropped"], dropped)

    def test_netem_keeps_its_keys_wherever_it_stands(self) -> None:
        netem = "qdisc netem 9: {} limit 100 delay 200ms\n"
        for text in (netem.format("root"),
                     "qdisc tbf 1: root rate 50Mbit burst 9Kb lat 5ms\n" + netem.format("parent 1:1"),
                     netem.format("root") + "qdisc cake 2: parent 9:1 bandwidth 50Mbit raw overhead 0",
                     "qdisc prio 1: root bands 2\n" + netem.format("parent 1:1"),
                     "qdisc htb 1: root default 0x1\nclass htb 1:1 root rate 9Mbit ceil 9Mbit\n"
                     "qdisc tbf 2: parent 1:1 rate 50Mbit burst 9Kb lat 5ms\n" + netem.format("parent 2:1")):
            one, = self.run_imported(text, flow(8))["flows"]
            self.assertAlmostEqual(one["loss_probability"], 0.5, delta=0.01)
            self.assertAlmostEqual(one["delay"]["mean_s"], 0.2, delta=0.001)

    def test_plain_text_gives_what_json_does(self) -> None:
        for kind, text, options in [
                ("cake", "bandwidth 8Mbit diffserv8 dual-srchost nat wash ingress ack-filter-aggressive "
                         "no-split-gso rtt 50ms ptm overhead 22 mpu 64 memlimit 1Mb",
                 '"bandwidth":1000000,"diffserv":"diffserv8","flowmode":"dual-srchost","nat":true,'
                 '"wash":true,'
                 '"ingress":true,"ack-filter":"aggressive","split_gso":false,"rtt":50000,"raw":false,'
                 '"atm":"ptm","overhead":22,"mpu":64,"memlimit":1048576,"fwmark":"0"'),
                ("netem", "limit 500 delay 100ms  10ms 25% loss 1% 20% duplicate 2% reorder 25% 50% "
                          "corrupt 0.1% rate 5Mbit packetoverhead 20 cellsize 48 celloverhead 5 gap 5",
                 '"limit":500,"delay":{"delay":0.1,"jitter":0.01,"correlation":0.25},'
                 '"loss-random":{"loss":0.01,'
                 '"correlation":0.2},"duplicate":{"duplicate":0.02,'
                 '"correlation":0},"reorder":{"reorder":0.25,'
                 '"correlation":0.5},"corrupt":{"corrupt":0.001,"correlation":0},"rate":{"rate":625000,'
                 '"packetoverhead":20,"cellsize":48,"celloverhead":5},"ecn":false,"gap":5'),
                ("netem", "limit 9 loss gemodel p 1% r 10% 1-h 70% 1-k 0.1%",
                 '"limit":9,"loss-gemodel":{"p":0.01,"r":0.1,"1-h":0.7,"1-k":0.001}'),
                ("red",
                 "limit 400000b min 30000b max 90000b ecn adaptive ewma 5 probability 0.05 Scell_log 15",
                 '"limit":400000,"min":30000,"max":90000,"ecn":true,"harddrop":false,"adaptive":true,'
                 '"ewma":5,'
                 '"probability":0.05,"Scell_log":15'),
                ("fq_codel",
                 "limit 10240p flows 1024 quantum 1514 target 5ms interval 100ms memory_limit 4Mb "
                 "ecn drop_batch 16",
                 '"limit":10240,"flows":1024,"quantum":1514,"target":4999,"interval":99999,'
                 '"memory_limit":4194304,"ecn":true,"drop_batch":16')]:
            line = f"qdisc {kind} 1: root refcnt 2 {text}"
            in_json = f'[{{"kind":"{kind}","handle":"1:","root":true,"options":{{%s}}}}]'
            clean = self.imported(in_json % options, "--rate", "1Gbps")
            self.assertNotIn("not modelled", clean["toml"])
            pasted = ("[me@gw ~]$ tc -s qdisc\r\n> " + line.replace(" ", "\n", 7).replace("\n", "\xa0", 6)
                      + "\r\n Sent 9 bytes 1 pkt (dropped 0)\r\n  target 9ms\r\n[me@gw ~]$ ")
            for variant in line + "\n64 bytes from gw: loss 5%", pasted, in_json % text:
                other = self.imported(variant, "--rate", "1Gbps")
                self.assertEqual((other["hop"], other["warnings"]), (clean["hop"], clean["warnings"]))

    def test_several_devices(self) -> None:
        text = """qdisc fq_codel 0: dev lan root limit 10240p
            qdisc htb 1: dev wan root default 0x1
            # tc class show dev wan
            class htb 1:1 root rate 1Mbit ceil 1Mbit
            """
        self.assertEqual(self.imported(text)["hop"]["name"], "wan")
        text += """qdisc hfsc 1: dev guests root default 10
            qdisc htb 1: dev ifb root default 0x1
            # tc class show dev ifb
            class htb 1:1 root rate 2Mbit ceil 2Mbit"""
        hops = self.imported(text, "--dev", "ifb", "--dev", "wan")["hops"]
        self.assertEqual([hop["rates_bps"] for hop in hops], [[2e6], [1e6]])
        self.assertIn("lan, wan, guests, ifb; choose", self.refusal("import-tc", "tc.txt"))
        self.assertIn("hfsc 1:; with --assume-fifo", self.refusal("import-tc", "tc.txt", "--dev", "guests"))
        unnamed = text[:text.index("# tc class show dev ifb")].replace("# tc class show dev wan", "")
        self.assertIn("name no device", " ".join(self.imported(unnamed, "--dev", "ifb")["warnings"]))
        self.assertIn("name no device", self.refusal("import-tc", "tc.txt", "--dev", "ifb", "--dev", "wan"))

    def test_the_default_qdiscs_of_a_device_with_several_queues(self) -> None:
        result = self.imported("""[{"kind":"mq","handle":"0:","root":true,"options":{}},
          {"kind":"pfifo_fast","handle":"0:","parent":":1","options":{"bands":3,"priomap":[1,2,2,2]}}]""")
        self.assertEqual((result["hop"]["scheduler"], len(result["classes"])), ("priority", 3))
        self.assertNotIn("FIFO", " ".join(result["warnings"]))
        self.assertIn("class = 1 is tc's class 0:2, which takes ordinary traffic", result["toml"])

    def test_tbf_over_netem(self) -> None:
        hop = self.imported("""[
          {"kind":"tbf","handle":"1:","root":true,"options":{"rate":625000,"burst":10240,"lat":50000}},
          {"kind":"netem","handle":"2:","parent":"1:1","options":{"limit":70,"delay":{"delay":0.02,"jitter":0},
           "loss-random":{"loss":0.01,"correlation":0},"ecn":false,"gap":0}}]""")["hop"]
        self.assertEqual((hop["shaper"], hop["limit"]["packets"], hop["delay_s"], hop["loss"]["probability"]),
                         ({"rate_bps": 5_000_000, "burst_bytes": 10240}, 70, 0.02, 0.01))

    def test_what_is_missing_is_asked_for(self) -> None:
        for text, words in [(self.QDISCS, "tc -d class show dev eth0"),
                            ("tc qdisc add dev eth0 root cake", "tc -d qdisc show"),
                            ("qdisc cake 1: root bandwidth 5Mbt", "5Mbt"),
                            (self.QDISCS + "class htb 1:1 parent 1:1 rate 1Mbit ceil 1Mbit", "to the root"),
                            (self.QDISCS + "class htb 1:2 parent 1:1 rate 1Mbit ceil 1Mbit", "to the root"),
                            ('[{"kind": "mq", "handle": "1:"},'
                             '{"kind": "mq", "handle": "1:", "parent": "1:1"}]', "its own parents"),
                            ("[]", "no device")]:
            (self.folder / "tc.txt").write_text(text)
            self.assertIn(words, self.refusal("import-tc", "tc.txt"))


@unittest.skipUnless((DATA / "router").is_dir(), "needs TRACEQUEUE_TEST_DATA")
class AsOnLinux(TcTest):
    def test_each_group_of_flows_meets_what_it_did(self) -> None:
        """In the captures, all transfers begin within 130 ms."""
        rows = read_rows(DATA / "router" / "expected.tsv")
        for case in "fq-codel", "cake-hosts", "cake-tins", "cake-atm":
            groups = [row for row in rows if row["case"] == case]
            flows = [f"[[flow]]\ndscp = {row['dscp']}\nfrom_host = 'server'\nto_host = '{row['host']}'\n" + (
                f"copies = {row['load']}\nsource = "
                f"{{ kind = 'tcp', rtt = '{row['rtt_ms']}ms', stagger = '100ms' }}\n"
                if row["load"].isdigit() else
                f"source = {{ kind = 'cbr', rate = '{row['throughput_bps']}bps' }}\nsize = '242B'\n")
                for row in groups]
            result = self.run_imported((DATA / "router" / f"{case}-tc.json").read_text(), *flows,
                                       run="duration = '12s'\nreplications = 10")
            for row, ours in zip(groups, result["flows"], strict=True):
                with self.subTest(case=case, port=row["port"]):
                    loss = int(row["lost"]) / int(row["packets"])
                    self.assertAlmostEqual(ours["throughput_bps"] / float(row["throughput_bps"]), 1,
                                           delta=0.15)
                    self.assertAlmostEqual((ours["wait"]["mean_s"] + 0.001)
                                           / (float(row["mean_delay_s"]) + 0.001),
                                           1, delta=0.4)
                    self.assertTrue(loss / 2 <= ours["loss_probability"] <= 2 * loss,
                                    ours["loss_probability"])


if __name__ == "__main__":
    unittest.main()
