"""CAKE, against the shares that its rules give and the figures that Linux's tc shows."""
import struct
import unittest

from hops import assert_mbps, flow, simulate, write
from support import ProgramTest


def cake(keys: str = "", rate: str = "8Mbps") -> str:
    return f"rate = '{rate}'\nqueue = {{ kind = 'cake'{', ' * bool(keys)}{keys} }}\n"


class Cake(ProgramTest):
    def test_each_tin_gets_its_threshold(self) -> None:
        for keys, dscps, mbps in [("", ["be", "cs1", "ef"], [5.5, 0.5, 2]),
                                  ("diffserv = 'diffserv4'", ["be", "le", "af41", "ef"], [1.5, 0.5, 4, 2]),
                                  ("diffserv = 'besteffort'", ["be", "cs1"], [4, 4]),
                                  ("diffserv = 'precedence'", ["be", "cs7"], [8 - 3.141, 3.141]),
                                  ("bandwidth = 'unlimited'", ["be", "cs1", "ef"],
                                   [128 / 21, 8 / 21, 32 / 21]),
                                  ("bandwidth = '4Mbps'", ["be", "cs1"], [3.75, 0.25])]:
            with self.subTest(keys=keys):
                flows = [flow(9, more=f"dscp = '{dscp}'") for dscp in dscps]
                assert_mbps(self,
                            simulate(self, cake(keys + ", " * bool(keys) + "memlimit = '200kB'"), *flows,
                                     run="duration = '62s'\nwarmup = '2s'"), mbps)

    def test_hosts_get_equal_shares(self) -> None:
        flows = [flow(6, more="from_host = 'a'\nto_host = 'x'"),
                 flow(6, more="from_host = 'a'\nto_host = 'y'\ncopies = 3")]
        for mode, mbps in [("dual-dsthost", [4, 4]), ("dsthost", [4, 4]), ("dual-srchost", [2, 6]),
                           ("flows", [2, 6]), ("triple-isolate", [2, 6])]:
            with self.subTest(mode=mode):
                assert_mbps(self, simulate(self, cake(f"flowmode = '{mode}', memlimit = '200kB'"), *flows),
                            mbps)

    def test_a_capture_names_its_own_hosts_and_code_points(self) -> None:
        parts = [struct.pack("<IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 101)]
        for us in range(0, 10**7, 1500):
            for host, port, dscp in (2, 1, 0), (3, 1, 0), (3, 2, 0), (3, 3, 0), (4, 1, 8):
                parts.append(struct.pack("<IIII", *divmod(us, 10**6), 28, 1000) + struct.pack(
                    "!BBHIBBH4B4B4H", 0x45, dscp << 2, 1000, 0, 64, 17, 0, 198, 51, 100, host, 10, 0, 0, host,
                    9, port, 980, 0))
        (self.folder / "c.pcap").write_bytes(b"".join(parts))
        result = self.result("simulate", "c.pcap", "--rate", "8Mbps", "--queue", "cake", "--buffer", "50p",
                             "--inside", "10.0.0.0/8")
        mbps = {host["address"]: 8e-4 * host["down"]["delivered"] for host in result["hosts"]}
        for host, share in (2, 3.75), (3, 3.75), (4, 0.5):
            self.assertAlmostEqual(mbps[f"10.0.0.{host}"], share, delta=0.03 * share)

    def test_targets_scale_with_the_rate_as_tc_shows_them(self) -> None:
        queue = simulate(self, cake("diffserv = 'diffserv4'", "1500kbps"),
                         flow(1))["inputs"]["hops"][0]["queue"]
        self.assertEqual([(float(f"{1e3 * tin['target_s']:.3g}"), round(1e3 * tin["interval_s"]))
                          for tin in queue["tins"]], [(12.1, 107), (194, 388), (24.2, 119), (48.4, 143)])
        self.assertEqual(queue["memlimit_bytes"], 4 << 20)

    def test_a_flood_stays_within_the_memory_and_meets_blue(self) -> None:
        result = simulate(self, cake("memlimit = '230400B'"), flow(80), flow(0.1))
        self.assertAlmostEqual(result["hops"][0]["backlog"]["max_bytes"], 101_000, delta=1000)
        flood, sparse = result["flows"]
        self.assertGreater(flood["drops"]["blue"], flood["dropped"] / 2)
        self.assertEqual(sparse["dropped"], 0)

    def test_behind_the_bottleneck_drops_count_against_the_rate(self) -> None:
        one, = simulate(self, cake("bandwidth = '4Mbps', ingress = true"), flow(4.4))["flows"]
        self.assertLess(one["throughput_bps"], 3.9e6)

    def test_the_ack_filter_frees_a_thin_uplink(self) -> None:
        goodputs = []
        for setting in "false", "true", "'aggressive'":
            result = simulate(
                self, "name = 'down'\nrate = '50Mbps'\nbuffer = '200p'\n[[hop]]\nname = 'up'\n"
                + cake(f"ack_filter = {setting}", "500kbps"),
                "[[flow]]\nreturn_hops = ['up']\nsource = { kind = 'tcp', rtt = '20ms' }\n",
                "[[flow]]\nhops = ['up']\nsource = { kind = 'cbr', rate = '200kbps' }\nsize = '200B'\n")
            goodputs.append(result["flows"][0]["goodput_bps"])
            self.assertEqual(result["hops"][1]["drops"]["ack_filter"] > 0, setting != "false")
            self.assertEqual(result["flows"][1]["dropped"], 0)
        self.assertGreater(min(goodputs[1:]), max(45e6, goodputs[0]))

    def test_sampled_gives_the_exact_answer(self) -> None:
        exact, sampled = (self.result("simulate", "link.toml", "--queue", "cake", "--engine", engine)["flows"]
                          for engine in ("packet", "sampled"))
        self.assertEqual(exact[1]["wait"]["mean_s"], sampled[1]["wait"]["mean_s"])

    def test_impossible_settings_are_refused_with_a_remedy(self) -> None:
        for hop, words in [(cake("bandwidth = '9Mbps'"), "s.toml:5: bandwidth: .*lower it"),
                           (cake("diffserv = 'diffserv5'"), "diffserv4"),
                           (cake("memlimit = '1kB'"), "raise it"),
                           (cake("ingress = true"), "give that shaper's bandwidth"),
                           (cake("rtt = '0s'"), "rtt"),
                           (cake() + "scheduler = 'fq'", "remove"),
                           (cake() + "buffer = ['9p']", "one buffer"),
                           ("rate = '8Mbps'\nqueue = { kind = 'pie', rtt = '9ms' }", "only cake")]:
            self.assertRegex(self.refusal("simulate", write(self, hop, flow(1))), words)


if __name__ == "__main__":
    unittest.main()
