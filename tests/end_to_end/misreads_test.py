"""Files that could be misread in silence: coarse and stray times, gaps, flow records, and several runs."""
import json
import random
import struct
import unittest

from support import ProgramTest

EPOCH = 1_741_079_700
YEAR = 365 * 86400
FRAME = bytes(12) + bytes.fromhex("0800 4500 01e6 0000 0000 4011 0000 c0000201 c0000202 0009 138c 01d2 0000")


def pcap(times):
    stamps = (divmod(round(time * 1e6), 10**6) for time in times)
    return struct.pack("<IHHqII", 0xa1b2c3d4, 2, 4, 0, 65535, 1) + b"".join(
        struct.pack("<IIII", *stamp, len(FRAME), 500) + FRAME[:18] + struct.pack(">H", i % 65536) + FRAME[20:]
        for i, stamp in enumerate(stamps))


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns))


class FileTest(ProgramTest):
    def saved(self, content, name="input"):
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    def trace(self, content, *flags):
        return self.result("analyze", self.saved(content), *flags)["trace"]

    def flow(self, content, *flags):
        return self.result("simulate", self.saved(content), *flags)["flows"][0]

    def link(self, text, keys=""):
        self.saved(text, "rates")
        return self.saved(f"duration = '1s'\n[[hop]]\nrate_trace = {{ trace = 'rates'{keys} }}\n[[flow]]\n"
                          "source = { kind = 'cbr', rate = '10pps' }\nsize = '100B'\n")

    def rate_of_link(self, text, keys=""):
        return self.result("simulate", self.link(text, keys))["inputs"]["hops"][0]["rate_bps"]


class Times(FileTest):
    LINK = "--rate", "5Mbps", "--buffer", "4p"

    def test_a_steady_stream_loses_nothing_on_any_clock(self):
        fast = "--rate", "100Mbps", "--buffer", "4p"
        dense = [i / 20_000 for i in range(6000)]
        steady = [i / 1000 for i in range(4400)]
        for name, content, link, tick in [
                ("ms", lines("{:.3f} 500", dense), fast, 1e-3),
                ("padded", lines("{:.3f}000000 500", dense), fast, 1e-3),
                ("whole ms", "ms;bytes\n" + lines("{:.0f};500", (1000 * t for t in dense)), fast, 1e-3),
                ("six digits", lines("{:g} 500", (99.85 + t for t in dense)), fast, 1e-3),
                ("six digits, late", lines("{:g} 500", (998 + t for t in steady)), self.LINK, 0.01),
                ("tenths", lines("{:.1f},500", (int(10 * t) / 10 for t in steady)), self.LINK, 0.1),
                ("seconds", lines("2025-03-04 09:15:{:02},500", map(int, steady)), self.LINK, 1),
                ("since 1970", lines("{} 500", (EPOCH + int(t) for t in steady)), self.LINK, 1),
                ("capture", pcap(EPOCH + int(100 * t) / 100 for t in steady), self.LINK, 0.01),
                ("Windows", pcap(EPOCH + t // 0.0156001 * 0.0156001 for t in steady), self.LINK, 0.0156)]:
            with self.subTest(name):
                result = self.result("simulate", self.saved(content), *link)
                self.assertLess(result["flows"][0]["loss_probability"], 0.003)
                self.assertIn("cannot show waits under", result["warnings"][0])
                self.assertAlmostEqual(self.trace(content)["time_resolution_s"], tick, 5)
                self.assertGreater(self.flow(content, *link, "--time-resolution", "0")["loss_probability"],
                                   0.2)

    def test_coarse_times_give_the_loss_of_the_true_ones(self):
        draw, times = random.Random(1), [0.0]
        while len(times) < 30_000:
            times.append(times[-1] + draw.expovariate(1500 if int(times[-1] * 2) % 2 else 500))
        link = "--rate", "5Mbps", "--buffer", "50p"
        true, coarse = (self.flow(lines(form, times), *link) for form in ("{:.6f} 500", "{:.2f} 500"))
        # Even gaps within a tick are a little smoother than Poisson's.
        self.assertAlmostEqual(coarse["loss_probability"] / true["loss_probability"], 1, delta=0.1)
        self.assertAlmostEqual(coarse["wait"]["mean_s"] / true["wait"]["mean_s"], 1, delta=0.05)

    def test_true_bursts_stay(self):
        for form, period in [("{:.6f} 500", 0.01), ("{:.2f} 500", 0.04), ("{:.1f} 500", 1),
                             ("{:.6f} 500", 1 / 30)]:
            with self.subTest(form=form, period=period):
                flow = self.flow(lines(form, (i // 10 * period for i in range(400))), "--rate", "40Mbps")
                self.assertAlmostEqual(flow["wait"]["mean_s"], 4.5e-4)

    def test_the_pieces_of_a_frame_arrive_at_once(self):
        text = "time,bytes\n" + lines("{:.2f},5000", (i / 100 for i in range(50)))
        self.assertAlmostEqual(self.flow(text, "--rate", "40Mbps", "--split", "500B")["wait"]["mean_s"],
                               4.5e-4)

    def test_a_stray_time_is_left_out(self):
        times = [EPOCH + i / 100 for i in range(200)]
        for stray, place in [(EPOCH - 3 * YEAR, 0), (EPOCH + YEAR, 200), (EPOCH - 7 * 86400, 77), (5, 0),
                             (5, 1), (5, 77), (5, 200)]:
            mixed = times[:place] + [stray] + times[place:]
            for content in [pcap(mixed), lines("{:.6f} 500", mixed),
                            lines("{:.0f},500", (1e3 * t for t in mixed))]:
                with self.subTest(stray=stray, content=content[:20]):
                    trace = self.trace(content)
                    self.assertEqual((trace["packets"], trace["left_out"]), (200, 1))
                    self.assertAlmostEqual(trace["duration_s"], 1.99, 5)
                    self.assertEqual(self.flow(content, *self.LINK)["offered"], 200)
                    self.assertEqual(self.flow(content, *self.LINK, "--from", "0.495s", "--until",
                                               "0.995s")["offered"], 50)
        damaged = [time + 30 * YEAR * (i in (50, 198)) for i, time in enumerate(times)]
        self.assertEqual(self.trace(pcap(damaged))["packets"], 200)
        halves = times[:100] + [time + YEAR for time in times[100:]]
        self.assertEqual(self.trace(pcap(halves))["packets"], 200)

    def test_steady_gaps_are_no_times(self):
        for gaps in [0] + [0.02] * 99, [0] + ([0.00001] * 9 + [0.19791]) * 10:
            for form in (" 00:00:{:09.6f} IP 192.0.2.1.5 > 192.0.2.2.7: UDP, length 172",
                         "1 {:.6f} 192.0.2.1 \u2192 192.0.2.2 UDP 214 Len=172"):
                self.assertAlmostEqual(self.trace(lines(form, gaps))["duration_s"], 1.98)
            table = self.saved("Time,Length\n" + lines("{:.6f},214", gaps))
            self.assertIn("--gaps", self.refusal("analyze", table))
            self.assertIn("--gaps", self.refusal("analyze", table, "--time-column", "1"))

    def test_a_spreadsheets_days(self):
        for step, digits in (1, 10), (10, 8), (60, 5), (300, 6), (3600, 9):
            days = (f"{46085.5 + i * step / 86400:.{digits}f}" for i in range(30))
            text = "time;Mbps\n" + lines("{};8", days).replace(".", ",")
            self.assertAlmostEqual(self.trace(text)["duration_s"] / step, 30, delta=0.3)
        unclear = self.saved("time,Mbps\n" + lines("{:.7f},8", (46085.5 + i / 864_000 for i in range(30))))
        self.assertIn("--time-unit d", self.refusal("analyze", unclear))
        self.assertAlmostEqual(self.result("analyze", unclear, "--time-unit", "d")["trace"]["duration_s"], 3,
                               delta=0.2)
        noon = lines("{:.6f} 500", (43_200 + i * 0.012347 for i in range(101)))
        self.assertAlmostEqual(self.trace(noon)["duration_s"], 1.2347)


class Gaps(FileTest):
    MBPS = [8 + i * i % 7 for i in range(40)]

    def test_a_gap_is_time_that_was_not_measured(self):
        mean = 1e6 * sum(self.MBPS) / 40
        volumes = [250_000 * rate for rate in self.MBPS]
        for pause in 6, 72_000:
            times = [EPOCH + 2 * i + pause * (i >= 25) for i in range(40)]
            for text in ("time,Mbps\n" + lines("{},{}", times, self.MBPS),
                         "time\tbytes\n" + lines("{}\t{}", times, volumes),
                         "time,Mbps\n" + lines("{},{}", times, self.MBPS).replace(
                             f"{times[25]}", f"{times[24] + 2},NaN\n{times[25]}")):
                with self.subTest(pause=pause, text=text[:12]):
                    trace = self.trace(text)
                    self.assertEqual((trace["duration_s"], trace["bytes"]), (80, sum(volumes)))
                    self.assertIn(f"took out {pause} s in 1 gap", trace["read_as"])
                    self.assertEqual(self.trace(text, "--from", f"{pause + 60}s")["bytes"], sum(volumes[30:]))
                    self.assertEqual(self.rate_of_link(text), mean)

    def test_a_pause_among_uneven_rows(self):
        times = [EPOCH + i + i * i % 5 / 10 + 3600 * (i >= 20) for i in range(40)]
        text = "time,Mbps\n" + lines("{},{}", times, [0 if i == 19 else 10 for i in range(40)])
        self.assertAlmostEqual(self.rate_of_link(text), 9.75e6, delta=0.1e6)
        self.assertAlmostEqual(self.trace(text)["mean_rate_bps"], 9.75e6, delta=0.1e6)

    def test_a_counter_that_falls_was_not_measured(self):
        text = "time,ifInOctets\n" + lines("{},{}", range(EPOCH, EPOCH + 30),
                                           (i % 10 * 1000 for i in range(30)))
        self.assertEqual(self.trace(text, "--cumulative")["mean_rate_bps"], 8000)

    def test_a_stray_row_of_a_series_is_left_out(self):
        trace = self.trace("time,Mbps\n0,5\n" + lines("{},8", range(EPOCH, EPOCH + 30)))
        self.assertEqual((trace["mean_rate_bps"], trace["left_out"]), (8e6, 1))

    def test_a_links_values_need_their_unit(self):
        steps = [500 + i * i * 97 % 900 for i in range(40)]
        times = [1000 * EPOCH + sum(steps[:i + 1]) for i in range(40)]
        text = lines("{} 10.5 {}", times, (1000 * step for step in steps))
        columns = ", time_column = 1, size_column = 3"
        self.assertIn('size_unit = "B"', self.refusal("simulate", self.link(text, columns)))
        self.assertAlmostEqual(self.rate_of_link(text, columns + ", size_unit = 'B'"), 8e6, delta=0.1e6)
        self.assertIn('size_unit = "Mbps"', self.refusal("simulate", self.link("0 800\n1 650\n")))

    def test_a_link_as_steps(self):
        steps = [{"duration_ms": 500, "bandwidth_kbps": 4000, "latency_ms": 40},
                 {"duration_ms": 1500, "bandwidth_kbps": 2000, "latency_ms": 40}]
        for text in [json.dumps(steps), json.dumps(steps, indent=2),
                     "rate (Mbps);duration (s)\n4;0,5\n2;1,5\n"]:
            self.assertEqual(self.rate_of_link(text), 2.5e6)
        self.assertIn("it is JSON",
                      self.refusal("simulate", self.link('[{"a": 1, "b": 2}, {"a": 3, "b": 1}]')))


class Flows(FileTest):
    FLOWS = [dict(t=EPOCH + 0.37 * i, d=1 + i % 4, port=40_000 + i, up=5 + i, down=20 + 3 * i,
                  up_bytes=80 * (5 + i),
                  down_bytes=1200 * (20 + 3 * i)) for i in range(12)]

    def records(self, form):
        return "".join(form.format(**one, us=one["d"] * 10**6, all=one["up"] + one["down"],
                                   s=int(one["t"] - EPOCH),
                                   end=one["t"] + one["d"], all_bytes=one["up_bytes"] + one["down_bytes"],
                                   up_data=one["up_bytes"] - 40 * one["up"],
                                   down_data=one["down_bytes"] - 40 * one["down"],
                                   a="10.0.0.5", b="198.51.100.7") + "\n" for one in self.FLOWS)

    def test_every_layout_has_two_directions(self):
        layouts = {
            "StartTime,Dur,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,TotPkts,TotBytes,SrcBytes,SrcPkts\n":
                "{t},{d},tcp,{a},{port},<->,{b},443,{all},{all_bytes},{up_bytes},{up}",
            "stime dur spkts dpkts sbytes dbytes\n": "{t} {d} {up} {down} {up_bytes} {down_bytes}",
            "#fields\tts\tid.orig_h\tid.resp_h\tduration\torig_bytes\torig_pkts\torig_ip_bytes\tresp_pkts\t"
            "resp_ip_bytes\n": "{t}\t{a}\t{b}\t{d}\t{up_data}\t{up}\t{up_bytes}\t{down}\t{down_bytes}",
            "": '{{"ts":{t},"id.orig_h":"{a}","id.resp_h":"{b}","duration":{d},"orig_pkts":{up},'
                '"orig_ip_bytes":{up_bytes},"resp_pkts":{down},"resp_ip_bytes":{down_bytes}}}',
            "\n": '{{"src_ip":"{a}","dest_ip":"{b}","flow":{{"pkts_toserver":{up},"pkts_toclient":{down},'
                  '"bytes_toserver":{up_bytes},"bytes_toclient":{down_bytes},"start":{t},"end":{end}}}}}',
            "Src IP,Dst IP,Protocol,Timestamp,Flow Duration,Total Fwd Packet,Total Bwd packets,"
            "Total Length of Fwd Packet,Total Length of Bwd Packet,Flow Bytes/s\n":
                "{a},{b},6,17/06/2025 02:05:{s:02} PM,{us},{up},{down},{up_data}.0,{down_data}.0,9.5",
            "Dst Port;Timestamp;Flow Duration;Tot Fwd Pkts;Tot Bwd Pkts;TotLen Fwd Pkts;TotLen Bwd Pkts\n":
                "443;14/02/2018 08:31:{s:02};{us};{up};{down};{up_data};{down_data}",
            "ts,td,sa,da,ipkt,ibyt,opkt,obyt\n": "{t},{d},{a},{b},{up},{up_bytes},{down},{down_bytes}",
            "srcaddr dstaddr srcport dstport protocol packets bytes start end\n":
                "{a} {b} {port} 443 17 {up} {up_bytes} {t} {end}\n"
                "{b} {a} 443 {port} 17 {down} {down_bytes} {t} {end}",
            "Date first seen Duration Proto Src IP Addr:Port Dst IP Addr:Port Packets Bytes\n":
                "2025-03-04 09:15:{s:02}.000 {d} TCP {a}:{port} -> {b}:443 {up} {up_bytes}\n"
                "2025-03-04 09:15:{s:02}.000 {d} TCP {b}:443 -> {a}:{port} {down} {down_bytes}",
            "Date first seen Duration Proto Src IP Addr:Port Dst IP Addr:Port "
            "Out Pkt In Pkt Out Byte In Byte\n":
                "2025-03-04 09:15:{s:02}.000 {d} TCP {a}:{port} <-> {b}:443 "
                "{down} {up} {down_bytes} {up_bytes}"}
        expected = [tuple(sum(one[way + part] for one in self.FLOWS) for part in ("", "_bytes"))
                    for way in ("down", "up")]
        for header, form in layouts.items():
            with self.subTest(header=header):
                result = self.result("analyze", self.saved(header + self.records(form)))
                self.assertEqual([(one["packets"], one["bytes"]) for one in result["directions"]], expected)
                self.assertAlmostEqual(result["trace"]["duration_s"], 8, delta=0.1)
                flows = self.result("simulate", "input", "--rate", "10/1Mbps")["flows"]
                self.assertEqual([one["offered"] for one in flows], [packets for packets, _ in expected])

    def test_packets_are_shared_out_where_only_bytes_have_a_direction(self):
        text = "StartTime,Dur,TotPkts,TotBytes,SrcBytes\n"
        text += self.records("{t},{d},{all},{all_bytes},{up_bytes}")
        down, up = self.result("analyze", self.saved(text))["directions"]
        self.assertEqual(up["bytes"], sum(one["up_bytes"] for one in self.FLOWS))
        self.assertEqual(down["packets"] + up["packets"], sum(one["up"] + one["down"] for one in self.FLOWS))
        self.assertLessEqual(down["bytes"] / down["packets"], 1514)

    def test_a_damaged_count_is_refused_and_thousands_are_read(self):
        head = "Timestamp;Flow Duration;Tot Fwd Pkts;Tot Bwd Pkts;TotLen Fwd Pkts;TotLen Bwd Pkts\n"
        trace = self.trace(head + "14/02/2018 08:31:00;2.500.000;2;0;1.920;0\n")
        self.assertEqual((trace["duration_s"], trace["bytes"]), (2.5, 2000))
        damaged = self.saved(head + "14/02/2018 08:31:00;9;2;0;n/a;0\n")
        self.assertIn('input:2: "n/a"', self.refusal("analyze", damaged))

    def test_a_stray_flow_is_left_out(self):
        trace = self.trace("ts,td,ipkt,ibyt\n7,5,900,90000\n" + self.records("{t},{d},{up},{up_bytes}"))
        self.assertEqual((trace["packets"], trace["left_out"]), (sum(one["up"] for one in self.FLOWS), 1))

    def test_whole_seconds_make_no_bursts(self):
        for flows, duration, packets in (500, "0", 1), (50, "0.000", 10), (50, "2", 10), (100, "0.3", 5):
            with self.subTest(duration=duration, packets=packets):
                starts = (i // flows for i in range(6 * flows))
                text = "ts,td,ipkt,ibyt\n"
                text += lines(f"2025-03-04 09:15:{{:02}},{duration},{packets},{500 * packets}", starts)
                self.assertEqual(self.flow(text, "--rate", "5Mbps", "--buffer", "20p")["loss_probability"], 0)


class Runs(FileTest):
    def test_recordings_are_not_laid_over_each_other(self):
        counts = 30, 20_000, 50
        for head, form in [("session,clip_{}\nrel_ts_us,len\n", "{us},500"), ("", "{t:.6f} 500"),
                           ("Run {}\n", "{t:.6f} 500"),
                           ("", "+ {t:.6f} 0 1 cbr 500 ------- 1 0.0 1.0 0 0"), ("time,Mbps\n", "{t:.6f},8")]:
            with self.subTest(form=form):
                text = ""
                for run, count in enumerate(counts):
                    text += head.format(run)
                    text += "".join(form.format(t=i / 50 + run / 1e4, us=20_000 * i) + "\n"
                                    for i in range(count))
                self.assertRegex(self.refusal("analyze", self.saved(text)),
                                 "several recordings.* 3, .*--recording 1")
                for run, count in enumerate(counts):
                    trace = self.trace(text, "--recording", str(run + 1))
                    self.assertAlmostEqual(trace["duration_s"], count / 50, delta=0.021)
                self.assertIn("3 recordings", self.refusal("analyze", "input", "--recording", "4"))
        self.assertEqual(self.trace(lines("{:.6f} 500", [i / 50 for i in range(30)] * 3), "--recording",
                                    "all")["packets"], 90)

    def test_a_simulators_captures_in_one_file_are_not_laid_over_each_other(self):
        runs = pcap(i / 50 for i in range(30)) + pcap(i / 100 for i in range(90))
        self.assertIn("--recording 1", self.refusal("analyze", self.saved(runs)))
        for choice, packets in ("1", 30), ("2", 90), ("all", 120):
            trace = self.trace(runs, "--recording", choice, "--duplicates", "keep")
            self.assertEqual((trace["packets"], trace["left_out"]), (packets, 120 - packets))

    def test_rows_out_of_place_are_one_recording(self):
        times = [i / 50 for i in range(100)]
        for mixed in times[::-1], times[50:] + times[:50], times[1:60] + times[:1] + times[60:], [
                EPOCH + time for time in times[::2] + times[1::2]]:
            self.assertAlmostEqual(self.trace(lines("{:.6f} 500", mixed))["duration_s"], 1.98, 5)

    def test_iperfs_tests_and_directions_are_not_added_up(self):
        def intervals(*rates):
            streams = [[{"start": i, "end": i + 1, "bytes": rate // 8, "sender": way == 0}
                        for way, rate in enumerate(rates)] for i in range(5)]
            return [{"streams": both, "sum": both[-1]} for both in streams]

        stream = ""
        for rate in 8000, 16_000:
            events = [("start", {"test_start": {}})] + [("interval", one) for one in intervals(rate)]
            stream += "".join(json.dumps({"event": event, "data": data}) + "\n" for event, data in events)
        whole = "".join(json.dumps({"intervals": intervals(rate)}, indent=1) for rate in (8000, 16_000))
        for text, remedy in (stream, "test=2"), (whole, "test=2"), (
                json.dumps({"intervals": intervals(16_000, 800)}), "direction=forward"):
            self.assertIn(f"--where {remedy}", self.refusal("analyze", self.saved(text)))
            self.assertEqual(self.trace(text, "--where", remedy)["mean_rate_bps"], 16_000)


class Captures(FileTest):
    def test_drop_counters_are_reported(self):
        def block(kind, body, **counters):
            body += b"".join(struct.pack("<HHQ", int(code[1:]), 8, count) for code, count in counters.items())
            return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

        def capture(between, *statistics):
            head = block(0x0a0d0d0a, struct.pack("<IHHq", 0x1a2b3c4d, 1, 0, -1)) + block(1, b"\1" + bytes(7))
            packets = [block(6, struct.pack("<6I", 0, 0, 1234 * i, 4, 500, 0), **between) for i in range(10)]
            return b"".join([head, *packets, *(block(5, bytes(12), **counters) for counters in statistics)])

        text = lines("09:15:00.{:06} IP 192.0.2.1.5 > 192.0.2.2.7: UDP, length 172", range(0, 9000, 901))
        for content, missed in [(capture({"_4": 3}), 30), (capture({}, {"_5": 20}, {"_4": 99, "_5": 45}), 45),
                                (capture({"_4": 3}, {"_7": 30}), 30), (2 * capture({}, {"_7": 8}), 16),
                                (capture({}, {"_5": 0}), None),
                                (text + "10 packets captured\n7 packets dropped by kernel\n", 7),
                                (lines("{:.4f}\t500", (i / 7 for i in range(10)))
                                 + "1 packet dropped from eth0\n", 1)]:
            with self.subTest(missed=missed):
                result = self.result("analyze", self.saved(content), "--recording", "all")
                self.assertEqual(result["trace"].get("missed"), missed)
                self.assertEqual(f"missed {missed} packet" in str(result["warnings"]), missed is not None)

    def test_tcpdumps_ipv6_lengths_in_either_spelling(self):
        for label in "payload length: ", "payload length ":
            text = lines("12:00:00.{:06} IP6 (hlim 64, next-header TCP (6), " + label + "32) ::1.4 > ::2.4: "
                         "Flags [.], options [nop,nop,TS val 1 ecr 2], length 0", range(0, 9000, 901))
            self.assertEqual(self.trace(text)["bytes"], 10 * (14 + 40 + 32))


if __name__ == "__main__":
    unittest.main()
