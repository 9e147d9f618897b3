"""Files as users bring them: each is read rightly, or refused with a remedy that works."""
import json
import lzma
import re
import shlex
import socket
import unittest
from typing import Any

from support import DATA, TRACEQUEUE, ProgramTest, needs_data, read_rows, sets

# Forty packets, unevenly spaced. Each layout below writes the same ones.
MILLISECONDS = [17 * i + 5 * i * i % 13 for i in range(40)]
SIZES = [(66, 1514, 590, 1181, 98)[i * i % 7 % 5] for i in range(40)]
PACKETS = list(zip((ms / 1000 for ms in MILLISECONDS), SIZES))
SPAN = MILLISECONDS[-1] / 1000
VOLUMES = [1000 * (200 + i * i * 37 % 300) for i in range(24)]  # Bytes in each minute.


def rows(form: str) -> str:
    return "".join(
        form.format(t=t, ms=round(t * 1000), n=size, i=i, ip=size - 14, udp=size - 42, bits=8 * size,
                    gap=t - PACKETS[max(i - 1, 0)][0], wait=PACKETS[min(i + 1, 39)][0] - t,
                    type="IPBB"[i % 4],
                    port=(443, 50112)[i % 2], signed=size * (-1) ** i,
                    src=f"192.0.2.{1 + (i % 4 == 0)}", dst=f"192.0.2.{2 - (i % 4 == 0)}") + "\n"
        for i, (t, size) in enumerate(PACKETS))


def minutes(form: str) -> str:
    return "".join(
        form.format(date=f"2025-03-04 09:{i:02}:00", s=60 * i, end=60 * i + 60, epoch=1741079700 + 60 * i,
                    v=volume,
                    bits=8 * volume, kbps=volume / 7500, rate=volume / 60, kib=volume / 1024,
                    pkts=volume // 1000, kilo_rate=volume / 60_000,
                    sum=sum(VOLUMES[:i]), days=45720 + i / 1440) + "\n"
        for i, volume in enumerate(VOLUMES))


NS3 = ("+ {t} /NodeList/0/DeviceList/1/$ns3::CsmaNetDevice/TxQueue/Enqueue ns3::EthernetHeader (type=0x800) "
       "ns3::Ipv4Header (tos 0x0 flags [none] length: {n} 10.1.1.1 > 10.1.1.2) ns3::UdpHeader (length: 9)")
NS2 = "+ {t} 0 1 cbr {n} ------- 1 0.0 1.0 {i} {i}\n- {t} 0 1 cbr {n} ------- 1 0.0 1.0 {i} {i}"

PACKET_LAYOUTS = {
    "ns-2": [rows(NS2),
             rows("+ -t {t} -s 0 -d 1 -p cbr -e {n} -c 1 -i {i}\nh -t {t} -s 0 -d 1 -p cbr -e {n} -c 1"),
             rows("s {t} _0_ AGT  --- {i} cbr {n} [0 0 0 0]\ns {t} _0_ RTR  --- {i} cbr 9 [0 0 0 0]")],
    "ns-3": [rows(NS3 + "\n-" + NS3[1:]), "\x1b[32m" + rows(NS3).replace(" ", "\u00a0", 20)],
    "mahimahi-log": ["# mahimahi mm-link (Uplink)\n" + rows("{ms} # 1504\n{ms} + {n}\n{ms} - {n} 0")],
    "mgen": ["09:14:59.5 START Mgen Version 5.02b\n"
             + rows("09:15:{t:09.6f} RECV proto>UDP flow>1 size>{n} gps>x"),
             rows("09:15:{t:09.6f};SEND;proto>UDP;flow>1;size>{n};gps>x")],
    "tcpdump": [rows("09:15:{t:09.6f} IP 192.0.2.1.5 > 192.0.2.2.7: UDP, length {udp}"),
                rows(" 00:00:{gap:09.6f} IP 192.0.2.1.5 > 192.0.2.2.7: UDP, length {udp}"),
                rows("2025-03-04 09:15:{t:09.6f} IP (ttl 64, proto UDP (17), length {ip})\n    a > b: UDP"),
                rows("{t:.6f} mac1 > mac2, ethertype IPv4 (0x0800), length {n}: a > b: UDP")],
    "tshark": [rows("{i:5} {t:.6f} 192.0.2.1 \u2192 192.0.2.2 UDP {n} 5 \u2192 7 Len={udp}"),
               rows("{i:5} {gap:.6f} 192.0.2.1 \u2192 192.0.2.2 UDP {n} 5 \u2192 7 Len={udp}")],
    "ffprobe": [rows("packet|dts_time={t:.6f}|size={n}"),
                rows("[FRAME]\npts_time={t:.6f}\npkt_size={n}\n[/FRAME]"),
                json.dumps({"packets": [{"pts_time": str(t), "size": str(n)} for t, n in PACKETS]},
                           indent=1)],
    "json": [json.dumps([{"time": t, "bytes": n} for t, n in PACKETS], indent=1),
             rows('{{"note": "a|b}}\\"", "frame": {{"len": {n}}}, "ts": {t}}}')],
    "omnet": ["version 3\nrun General-0\nvector 3 Net.a queueLength:vector ETV\n"
              'vector 4 "Net.a" packetSent:vector(packetBytes) ETV\n'
              + rows("3\t{i}\t{t}\t2\n4\t{i}\t{t}\t{n}"),
              "version 2\nrun General-0\nvector 0 Net.a sent:vector(packetBits) TV\n" + rows("0 {t} {bits}")],
    "video-frames": [rows("{i} {type} {ms} {n} 38.25")],
    "nfdump": ["Date first seen  Duration Proto  Src IP Addr:Port  Dst IP Addr:Port  Packets  Bytes Flows\n"
               + rows("2025-03-04 09:15:{t:06.3f} 0.000 UDP 192.0.2.1:5 -> 192.0.2.2:7 1 {n} 1")
               + "Summary: 40\n",
               "Bytes Src IP Addr:Port Dst Pt Date first seen Packets Proto Duration\n"
               + rows("{n} 192.0.2.1:5 7 2025-03-04 09:15:{t:06.3f} 1 UDP 00:00:00.000")],
    "flows": ["ts,td,sa,ipkt,ibyt\n" + rows("2025-03-04 09:15:{t:06.3f},0.000,192.0.2.1,1,{n}")
              + "Summary\n40,1\n",
              "byte_count;packet_count;Start Time;flow_duration\n" + rows("{n};1;{t};0")],
    "columns": ["No.,Time,Length\n" + rows("{i},{t},{n}") + f",,{sum(SIZES)}\nAverage,0.3,500\n",
                rows("{t} {n}") + f"{SPAN} {sum(SIZES)}\n", rows("{t}\t{signed}"), "0\t\n"
                + rows("{t}\t{n}\n{t}\t"),
                "# Columns: sizeBytes, timeToNextSeconds\n" + rows("{n},{wait:.6f}"),
                "# CSV format: timeToNext, size\n" + rows("{wait:.6f} {n}"),
                rows("Mar  4, 2025 09:15:{t:012.9f} CET,{n}"),
                "frame.time_relative\tip.len\n" + rows("{t}\t{n},548")],
}

SERIES_LAYOUTS = {
    "columns": ['"Time","eth0 (kb/s)"\n' + minutes("{date},{kbps}"), "Time,eth0\n"
                + minutes("{date},{kbps:.5f} kb/s"),
                "time;Traffic (bits)\n" + minutes("{epoch};{bits}"), "t,bytes_per_second\n"
                + minutes("{epoch},{rate}"),
                "rxkB/s time\n" + minutes("{kilo_rate:.6f} {epoch}"),
                '"Title","sw1 - 100 Mbps"\n"Vertical Label","kbits per second"\n""\n"Date","Inbound"\n'
                + minutes('"{date}","{kbps}"'),
                minutes("{date} {kib:.6f} KiB"), "Time,Volume (bytes)\n" + minutes("{days:.10f},{v}"),
                "time,ifHCInOctets\n" + minutes("{epoch},{sum}") + f"{1741079700 + 1440},{sum(VOLUMES)}\n"],
    "iperf": [minutes("[  5] {s}.00-{end}.00 sec {v} Bytes 1 Mbits/sec")
              + "[  5] 0.00-1440.00 sec 9 MBytes 1 x\n",
              minutes("20250304091502,192.0.2.1,5,192.0.2.2,5001,3,{s}.0-{end}.0,{v},1")],
    "iperf-json": [json.dumps({"intervals": [{"sum": {"start": 60 * i, "end": 60 * i + 60, "bytes": volume}}
                                             for i, volume in enumerate(VOLUMES)]})],
    "cloudwatch": [json.dumps({"Datapoints": [dict(Timestamp=f"2025-03-04T09:{i:02}Z", Sum=v, Unit="Bytes")
                                              for i, v in sorted(enumerate(VOLUMES), key=lambda p: p[1])]}),
                   "Id,m1\nStatusCode,Complete\nLabel,NetworkIn\n" + minutes("{date},{v}.0")],
    "mrtg": ["1741081140 77 88\n" + "".join(f"{1741079760 + 60 * i} {round(volume / 60)} 5 9999 9\n"
                                            for i, volume in reversed(list(enumerate(VOLUMES))))],
    "rrd-fetch": ["      INOCTETS\n\n" + minutes("{epoch}: {rate:.10e}") + "1741081140: -nan\n",
                  "  in_kbps\n\n" + minutes("{epoch}: {kbps:.10e}").replace(".", ",")],
    "io-stat": ["| IO Statistics |\n| Interval | Frames | Bytes |\n"
                + minutes("| {s} <> {end} | {pkts} | {v} |"),
                "| IO Statistics |\n| Interval: 60 secs |\n| Date and time | Frames | Bytes |\n"
                + minutes("| {date} | {pkts} | {v} |")],
    "io-graph": ['"Interval start","All Bytes"\n' + minutes("{s},{v}")],
}


class Inputs(ProgramTest):
    def saved(self, text: str) -> str:
        (self.folder / "input").write_text(text)
        return "input"

    def assert_packets(self, trace: Any) -> None:
        self.assertEqual((trace["packets"], trace["bytes"]), (len(SIZES), sum(SIZES)))
        self.assertAlmostEqual(trace["duration_s"], SPAN)

    def assert_volumes(self, trace: Any) -> None:
        self.assertAlmostEqual(trace["bytes"] / sum(VOLUMES), 1, places=4)
        self.assertEqual(trace["duration_s"], 60 * len(VOLUMES))

    def remedied(self, text: str, cause: str, remedy: str) -> Any:
        """The trace as it is read with the remedy, which the refusal must spell out."""
        message = self.refusal("analyze", self.saved(text))
        self.assertIn(cause, message)
        self.assertIn(remedy, message)
        return self.result("analyze", "input", *shlex.split(remedy))["trace"]

    def test_every_layout_in_the_help_has_a_sample(self) -> None:
        listed = re.search(r"whatever it looks like: (.*)", self.execute(TRACEQUEUE, "analyze", "--help")[0])
        assert listed is not None
        tested_elsewhere = {"pcap", "pcapng", "erf", "mahimahi"}
        self.assertEqual(set(listed[1].split(", ")), {*PACKET_LAYOUTS, *SERIES_LAYOUTS, *tested_elsewhere})

    def test_each_layout_is_recognised_and_gives_the_same_traffic(self) -> None:
        for layouts, check in (PACKET_LAYOUTS, self.assert_packets), (SERIES_LAYOUTS, self.assert_volumes):
            for name, texts in layouts.items():
                for text in texts:
                    with self.subTest(name=name, text=text[:120]):
                        trace = self.result("analyze", self.saved(text))["trace"]
                        check(trace)
                        named = self.result("analyze", self.saved(text.replace("\n", "\r\n")),
                                            "--input-format",
                                            name.upper())["trace"]
                        self.assertEqual(named["read_as"], trace["read_as"])

    def test_each_remedy_gives_the_right_packets(self) -> None:
        for text, cause, remedy in [
            (rows("{ms},r,{n}"), "nothing gives their unit", "--time-unit ms"),
            ("Time,Length\n" + rows("{gap:.6f},{n}"), "does not rise", "--gaps"),
            (rows("{t}\t{port}\t{n}"), "not clear which", "--time-column 1 --size-column 3"),
            (rows("{t} {n} 0 443 50112 501"), "not clear which", "--time-column 1 --size-column 2"),
            (rows(NS2 + "\n+ {t} 1 2 ack 40 ------- 1 0.0 1.0 0 0"), "several links", "--where link=0-1"),
            (rows(NS3 + "\n" + NS3.replace("List/0", "List/2")), "several devices", "--where link=0/1"),
            (rows("{i} {type} {ms} {bits} 38.25"), "bits or bytes", "--size-unit bit"),
            ("version 3\nrun a\nvector 1 Net.a sent:vector(packetBytes) TV\n"
             "vector 2 Net.b got:vector(packetBytes) TV\n" + rows("1 {t} 9\n2 {t} {n}"),
             "Net.b got", "--where vector=2"),
        ]:
            with self.subTest(remedy=remedy):
                self.assert_packets(self.remedied(text, cause, remedy))

    def test_each_remedy_gives_the_right_series(self) -> None:
        for text, cause, remedy in [
            ("timestamp,value\n" + minutes("{date},{v}"), "does not give its unit", "--size-unit B"),
            ('"Interval start","All Packets","TCP Errors"\n' + minutes("{s},{bits},0"), "I/O graph",
             "--size-unit bit"),
            (minutes("{epoch} {sum}") + f"{1741079700 + 1440} {sum(VOLUMES)}\n", "counter", "--cumulative"),
            (minutes("[ 1] {s}.0-{end}.0 sec 9 KBytes 1 x\n[ *1] {s}.0-{end}.0 sec {v} Bytes 1 x"),
             "both directions", "--where test=1reverse"),
            ("[ 1] local a port 40000 connected with b port 5001\n"
             "[ 2] local a port 5002 connected with b port 40001\n"
             + minutes("[ 1] {s}.0-{end}.0 sec {v} Bytes 1 x\n[ 2] {s}.0-{end}.0 sec 9 KBytes 1 x"),
             "both directions", "--where test=1"),
            (minutes("{epoch} {v}"), "does not give its unit", "--size-unit B"),
            (minutes("{epoch} {rate}"), "not in whole bytes", "--size-unit B/s"),
            ("time,bytes\n" + minutes("{epoch},{rate}"), "not in whole bytes", "--size-unit B/s"),
            ("  traffic_in\n\n" + minutes("{epoch}: {rate:.10e}"), "are rates", "--size-unit B/s"),
            ("  inoctets outoctets\n\n" + minutes("{epoch}: 1.0e+00 {rate:.10e}"), "2 sources",
             "--size-column outoctets"),
            ("time,kbps\n" + minutes("{s}000,{kbps}"), "whole numbers", "--time-unit ms"),
            ("time,in (B/s),out (B/s)\n" + minutes("{epoch},7,{rate}"), "not clear",
             "--time-column 1 --size-column 3"),
        ]:
            with self.subTest(remedy=remedy):
                self.assert_volumes(self.remedied(text, cause, remedy))

    def test_remedies_for_a_missing_time_or_size(self) -> None:
        self.assertEqual(self.remedied(rows("{t} {port}"), "port numbers", "--size 1500B")["bytes"], 60_000)
        slots = self.remedied(rows("{ms}"), "one column", "--input-format mahimahi")
        self.assertEqual((slots["bytes"], slots["duration_s"]), (60_000, SPAN))
        frames = self.remedied(rows("{i} {n}0"), "counts the rows", "--time-unit 40ms")
        self.assertEqual((frames["bytes"], frames["duration_s"]), (10 * sum(SIZES), 1.56))
        for text in json.dumps(SIZES), "bytes;" + ";".join(map(str, SIZES)), " ".join(map(str, SIZES)):
            self.assertEqual(self.remedied(text, "one column", "--series --bin 40ms")["bytes"], sum(SIZES))

    def test_an_index_does_not_stand_in_for_unreadable_times(self) -> None:
        text = ",time,length\n" + rows("{i},0 days {t},{n}")
        self.assertEqual(self.remedied(text, "no known form", "--time-column 1")["bytes"], sum(SIZES))

    def test_a_row_of_many_packets_is_not_one_packet(self) -> None:
        trace = self.remedied("time,packets,bytes\n" + rows("{t},{n},{n}00"), "many packets", "--split 1500B")
        self.assertEqual(trace["bytes"], 100 * sum(SIZES))

    def test_what_only_may_be_sizes_is_refused(self) -> None:
        for form, doubt in [("{t} 5004", "port numbers"), ("{t} 2025", "a year"),
                            ("{t} 1{i:02}", "only rises")]:
            with self.subTest(form=form):
                self.assertEqual(self.remedied(rows(form), doubt, "--size-column 2")["packets"], len(SIZES))
        for form in "{t} 1500", "{t} 80", "{t} 60000", "{t} {i}7", "{t:.9f} 5004":
            self.assertEqual(self.result("convert", self.saved(rows(form)), "-o", "out")["warnings"], [])

    def test_volumes_that_may_be_a_counter_are_refused(self) -> None:
        sums = [sum(VOLUMES[:i]) for i in range(len(VOLUMES))]
        for heading, values, doubt in [("rx_bytes", sums[:5], "mostly rises"),
                                       ("rx_bytes", [sums[i // 4] for i in range(24)], "mostly rises"),
                                       ("bytes", [one % 2**21 for one in sums], "mostly rises"),
                                       ("ifInOctets", [one % 2**19 for one in sums], "a counter's")]:
            with self.subTest(heading=heading, values=values):
                text = f"time,{heading}\n" + "".join(f"2025-03-04 09:{i:02}:00,{value}\n"
                                                     for i, value in enumerate(values))
                self.assertEqual(self.remedied(text, doubt, "--size-unit B")["bytes"], sum(values))

    def test_columns_do_not_overrule_a_known_layout(self) -> None:
        columns = "analyze", self.saved(rows(NS2)), "--time-column", "2", "--size-column", "6"
        self.assertIn("--input-format columns", self.refusal(*columns))
        self.assertEqual(self.result(*columns, "--input-format", "columns")["trace"]["packets"], 80)

    def test_what_convert_wrote_opens_again(self) -> None:
        self.execute(TRACEQUEUE, "convert", self.saved("time,bytes\n" + minutes("{epoch},{v}")), "-o", "out")
        self.assertEqual(self.result("analyze", "out")["trace"]["bytes"], sum(VOLUMES))

    def test_a_gap_between_a_counters_readings_gets_a_warning(self) -> None:
        lines = minutes("{date},{sum}").splitlines(keepends=True)
        for missed, expected in (0, []), (2, []), (9, ["not read for 600 s"]):
            with self.subTest(missed=missed):
                text = "time,ifHCInOctets\n" + "".join(lines[:5] + lines[5 + missed:])
                result = self.result("convert", self.saved(text), "-o", "out")
                self.assertEqual(re.findall(r"not read for \S+ \w+", " ".join(result["warnings"])), expected)

    def test_columns_may_come_in_any_order_and_empty_cells_keep_their_place(self) -> None:
        self.assert_volumes(
            self.result("analyze", self.saved(minutes("{kbps} {s}")), "--size-unit", "kbps")["trace"])
        lines = rows("{port}\t\t{t}\t{n}\t64").replace("50112\t\t", "\t53\t")
        self.assert_packets(
            self.result("analyze", self.saved(lines), "--time-column", "3", "--size-column", "4")["trace"])

    def test_semicolons_do_not_turn_a_decimal_point_into_thousands(self) -> None:
        text = "time;eth0\n" + "".join(f"{i};{('1.234 Mb/s', '766 kb/s')[i % 2]}\n" for i in range(10))
        self.assertEqual(self.result("analyze", self.saved(text))["trace"]["bytes"], 1_250_000)
        self.assertIn("not in whole bytes", self.refusal("analyze", self.saved(rows("{t:.6f};45.{i:02}1"))))

    def test_text_of_both_directions_has_a_queue_for_each(self) -> None:
        for text in [
                rows("{t:.6f} m1 > m2, ethertype IPv4 (0x0800), length {n}: {src}.5 > {dst}.7: UDP"),
                rows("{t:.6f} IP (ttl 64, proto UDP (17), length {ip})\n    {src}.5 > {dst}.7: UDP"),
                rows("{i:5} {t:.6f} {src} \u2192 {dst} UDP {n} 5 \u2192 7 Len={udp}"),
                "No.,Time,Source,Destination,Length\n" + rows("{i},{t:.6f},{src},{dst},{n}"),
                "frame.time_relative\tip.src\tip.dst\tframe.len\n" + rows("{t:.6f}\t{src}\t{dst}\t{n}"),
                rows("{t:.6f} m1 > m2, ethertype IPv4 (0x0800), length {n}: h{src}x.5 > h{dst}x.7: UDP"),
                "time\tsize\n" + "".join(f"{t}\t{n if i % 4 else -n}\n" for i, (t, n) in enumerate(PACKETS)),
                "ts,td,sa,da,ipkt,ibyt\n" + rows("2025-03-04 09:15:{t:06.3f},0.000,{src},{dst},1,{n}")]:
            with self.subTest(text=text[:40]):
                found = self.result("analyze", self.saved(text))["directions"]
                self.assertEqual([one["bytes"] for one in found],
                                 [sum(SIZES) - sum(SIZES[::4]), sum(SIZES[::4])])
                flows = self.result("simulate", "input", "--rate", "10/1Mbps")["flows"]
                self.assertEqual([(one["name"], one["offered"]) for one in flows],
                                 [("trace", 30), ("trace-return", 10)])
        for flags, offered in (["--duplex", "half"], [40]), (["--inside", "192.0.2.1"], [10, 30]), (
                ["--where", "sa=192.0.2.1"], [30]):
            flows = self.result("simulate", "input", "--rate", "10Mbps", *flags)["flows"]
            self.assertEqual([one["offered"] for one in flows], offered)
        self.assertIn("is text", self.refusal("simulate", "input", "--rate", "1Mbps", "--tcp", "closed-loop"))

    def test_a_packet_keeps_its_second_line_across_blocks(self) -> None:
        lines = "{:.6f} IP (ttl 64, proto UDP (17), length 86)\n    192.0.2.1.5 > 192.0.2.2.7: {}\n"
        text = "".join(lines.format(i / 1000, "UDP " * 200) for i in range(20_000))
        trace = self.result("analyze", self.saved(text), "--where", "src=192.0.2.1")["trace"]
        self.assertEqual(trace["packets"], 20_000)

    def test_a_scenario_of_lists_is_told_from_a_trace(self) -> None:
        lists = ('flow = [{ source = { kind = "cbr", rate = "10pps" }, size = "100B" }]\n'
                 'hop = [{ rate = "1Mbps" }]')
        flow = self.result("simulate", self.saved(f'duration = "2s"\nwarmup = "0s"\n{lists}'))["flows"][0]
        self.assertEqual(flow["offered"], 20)
        self.assert_packets(self.result("analyze", self.saved(rows("flow=a {t:.6f} {n} [x]")))["trace"])

    def test_what_is_no_trace_is_named(self) -> None:
        for text, cause in [("Frame 1: 76 bytes on wire\n" + rows("  Time: {t}"), "without -V"),
                            (json.dumps([{"t": t, "rtt": n} for t, n in PACKETS], indent=1), "it is JSON"),
                            (json.dumps({"rows": PACKETS, "count": 40, "span": 0.5}), "it is JSON"),
                            ("Event time Event XEvent In Byte\n" + rows("2025-03-04 09:15:00.000 a b {n}"),
                             "nfdump -N -o long")]:
            self.assertIn(cause, self.refusal("analyze", self.saved(text)))

    def test_series_that_overlap_are_added_up_only_if_asked(self) -> None:
        lines = minutes("{date},{v}").splitlines(keepends=True)
        other = [lines[11].replace("\n", "0\n"), *lines[12:]]
        for name, part in ("early", lines[:12]), ("late", lines[12:]), ("same", lines[9:]), ("other", other):
            (self.folder / name).write_text("time,Traffic (bytes)\n" + "".join(part))
        for second, repeated in ("late", 0), ("same", 3):
            trace = self.result("analyze", "early", second)["trace"]
            self.assertEqual((trace["bytes"], trace["left_out"]), (sum(VOLUMES), repeated))
        (self.folder / "ends").write_text("time,Traffic (bytes)\n" + "".join(lines[:9] + lines[14:]))
        (self.folder / "gap").write_text("time,Traffic (bytes)\n" + "".join(lines[9:14]))
        self.assertEqual(self.result("analyze", "ends", "gap")["trace"]["bytes"], sum(VOLUMES))
        self.assertIn("--recording all", self.refusal("analyze", "early", "other"))
        self.assertEqual(self.result("analyze", "early", "other", "--recording", "all")["trace"]["bytes"],
                         sum(VOLUMES) + 10 * VOLUMES[11])

    def test_what_only_a_guess_could_decide_is_refused(self) -> None:
        def metric(values: list[float]) -> str:
            return json.dumps({"MetricDataResults": [{"Id": "m1", "Label": "NetworkIn", "Values": values,
                                                      "Timestamps": list(range(0, 60 * len(values), 60))}]})

        self.assertEqual(self.result("analyze", self.saved(metric(VOLUMES)))["trace"]["bytes"], sum(VOLUMES))
        for text, cause in [
                (metric([v / 7 for v in VOLUMES]), "statistic Average"),
                ("Id,m1\nStatusCode,Complete\nLabel,NetworkIn\n" + minutes("{date},{v}.4"), "--size-unit"),
                ("time;Mbps\n" + minutes("{date};1.234"), "part thousands")]:
            self.assertIn(cause, self.refusal("analyze", self.saved(text)))

    def test_every_command_says_what_it_read(self) -> None:
        self.saved("0\t\n" + rows("{t}\t{n}"))
        line = "read as text: times in column 1 (unit 1 s), sizes in column 2; left out 1 row without a size"
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
            receiver.bind(("127.0.0.1", 0))
            for command in ["analyze", "convert -o out", "simulate --rate 1Mbps", "compare --rate 1Mbps",
                            "simulate --rate 1Mbps --sweep hop.link.buffer=5p,9p", "overflow --rate 1Mbps",
                            "dimension --copies 2 --buffer 9kB --probability 0.1", "dimension --delay 9ms",
                            f"replay --top-speed --to 127.0.0.1:{receiver.getsockname()[1]}"]:
                with self.subTest(command=command):
                    name, *flags = command.split()
                    table = self.execute(TRACEQUEUE, name, "input", *flags)[0]
                    self.assertEqual(table.count(line), 1, table)

    def test_frames_and_bins_are_cut_before_they_are_queued(self) -> None:
        def offered(*flags: str) -> int:
            result = self.result("simulate", "input", "--rate", "1Gbps", *flags)
            self.assertEqual(result["warnings"], [])
            return int(result["flows"][0]["offered"])

        self.saved(rows("{t} {n}01"))
        self.assertEqual(offered(), sum(-(-(100 * size + 1) // 1500) for size in SIZES))
        self.assertEqual(offered("--split", "1000B"), sum(-(-(100 * size + 1) // 1000) for size in SIZES))
        self.assertEqual(offered("--split", "none"), len(SIZES))
        self.assertEqual(self.result("analyze", "input")["trace"]["packets"], len(SIZES))
        self.saved("3000\n6000\n" * 10)
        self.assertEqual(offered("--series", "--bin", "1s"), 60)

    def test_a_ring_is_one_trace_in_any_order(self) -> None:
        lines = rows("{t} {n}").splitlines(keepends=True)
        for name, part in ("ring2", lines[:9]), ("ring10", lines[9:30]), ("ring1", lines[30:]):
            self.execute(TRACEQUEUE, "convert", self.saved("".join(part)), "-o", name, "--format", "pcap")
        scenario = '[[hop]]\nrate = "1Gbps"\n[[flow]]\ntrace = ["ring1*", "ring2"]\n'
        (self.folder / "ring.toml").write_text(scenario)
        for files in ["ring1", "ring10", "ring2"], ["ring[0-9]*"]:
            result = self.result("analyze", *files)
            self.assert_packets(result["trace"])
            self.assertEqual(result["trace"]["out_of_order"], 0)
            self.assertEqual(self.result("simulate", *files, "--rate", "1Gbps")["flows"][0]["offered"], 40)
        self.assertEqual(self.result("simulate", "ring.toml")["flows"][0]["offered"], 40)
        piped = self.execute("sh", "-c",
                             f"cat ring2 ring10 ring1 | {shlex.quote(str(TRACEQUEUE))} analyze - --json")
        self.assert_packets(json.loads(piped[0])["trace"])

    def test_an_archive_lists_its_files(self) -> None:
        (self.folder / "README").write_text("No packets here.\n" * 9000)
        self.execute("gzip", self.saved(rows("{t} {n}")))
        self.execute("tar", "czf", "all.tgz", "README", "input.gz")
        self.assertIn("README, input.gz; pick one, as with --member input.gz",
                      self.refusal("analyze", "all.tgz"))
        self.assert_packets(self.result("analyze", "all.tgz", "--member", "input.gz")["trace"])

    def test_names_take_any_letter_case(self) -> None:
        def described(*values: str) -> Any:
            keys = ["hop.uplink.aqm", "hop.uplink.scheduler", "flow.data.source.kind", "flow.data.size"]
            return self.result("simulate", "link.toml", "--set", "duration=0.1s", "--engine", values[-1],
                               *sets(*(f"{key}={value}" for key, value in zip(keys, values))))["inputs"]
        self.assertEqual(described("CoDel", "FIFO", "Poisson", "IMIX", "Packet"),
                         described("codel", "fifo", "poisson", "imix", "packet"))

    @needs_data
    def test_connections_and_five_tuples_span_the_files_of_a_ring(self) -> None:
        whole = lzma.decompress((DATA / "tcp/browsing.pcap.xz").read_bytes())
        cut = 24
        for _ in range(1000):
            cut += 16 + int.from_bytes(whole[cut + 8:cut + 12], "little")
        early, late = whole[:cut], whole[:24] + whole[cut:]
        for name, content in ("whole", whole), ("ring1", early), ("ring0", late), ("wrapped", late + early):
            (self.folder / name).write_bytes(content)
        link = ["--rate", "2Mbps", "--filter", "dst host 10.0.0.6"]
        for key, command, flags in [("connections", "analyze", []),
                                    ("flows", "simulate", [*link, "--tcp", "closed-loop"]),
                                    ("flows", "simulate", [*link, "--set", "hop.link.scheduler=fq"])]:
            one, ring = (self.result(command, *files, *flags) for files in (["whole"], ["ring0", "ring1"]))
            self.assertEqual(ring[key], one[key])
            self.assertNotIn("reordercap", str(ring["warnings"]))
        self.assertIn("reordercap", str(self.result("analyze", "wrapped")["warnings"]))
        # Packets that stay open-loop keep their five-tuples.
        queues = ["--rate", "20kbps", "--filter", "udp", "--set", "hop.link.scheduler=fq"]
        opened, closed = (self.result("simulate", "whole", *queues, "--tcp", mode)["flows"][0]["wait"]
                          for mode in ("open-loop", "closed-loop"))
        self.assertEqual(closed, opened)

    @needs_data
    def test_the_expected_outcome_of_each_brought_file(self) -> None:
        folder = DATA / "inputs"
        for row in read_rows(folder / "expected.tsv"):
            with self.subTest(file=row["file"]):
                process = self.start(TRACEQUEUE, "analyze", folder / row["file"], *shlex.split(row["flags"]),
                                     "--json")
                out, err = process.communicate(timeout=120)
                if process.returncode != 0:
                    self.assertEqual((process.returncode, "refuse" in row["outcome"]), (2, True), err)
                elif row["file"] == "duplex.pcap":
                    flows = self.result("simulate", folder / row["file"], "--rate", "2Mbps")["flows"]
                    self.assertEqual([flow["name"] for flow in flows], ["trace", "trace-return"])
                else:
                    self.assertIn("read", row["outcome"])
                    trace = json.loads(out)["trace"]
                    for key in "packets", "bytes":
                        self.assertIn(row[key], ("-", str(trace[key])))
                    self.assertAlmostEqual(trace["duration_s"] / float(row["duration_s"]), 1, delta=0.04)


if __name__ == "__main__":
    unittest.main()
