#!/usr/bin/env python3
"""What ten times the input costs each parser, in time and in memory.

usage: growth.py [traces] [settings]
"""
import datetime
import json
import struct
from pathlib import Path
from typing import Callable, Sequence

from common import TRACEQUEUE, Word, fastest, print_table, run, run_parts

Writer = Callable[[int], bytes]
RECORDS = 50_000


def lines(head: str, line: Callable[[int], str]) -> Writer:
    return lambda count: (head + "".join(line(i) + "\n" for i in range(count))).encode()


def listed(key: str, item: Callable[[int], object]) -> Writer:
    return lambda count: json.dumps({key: [item(i) for i in range(count)]}).encode()


def size(i: int) -> int:
    return 70 + i * 7919 % 1400


def clock(seconds: float, layout: str = "%H:%M:%S.%f") -> str:
    return (datetime.datetime(2025, 3, 4) + datetime.timedelta(seconds=seconds)).strftime(layout)


def date(seconds: float) -> str:
    return clock(seconds, "%Y-%m-%d %H:%M:%S.%f")[:-3]


def segment(i: int) -> bytes:
    """Each four in a row are a TCP connection."""
    client = struct.pack(">I", 0x0A000000 + i // 4)
    server = bytes([192, 0, 2, 2])
    is_answer, flags, number, acknowledged, payload = [(0, 2, 0, 0, 0), (1, 18, 0, 1, 0), (0, 24, 1, 1, 100),
                                                       (1, 25, 1, 101, 900)][i % 4]
    ip = struct.pack(">BBHIBBH", 0x45, 0, 40 + payload, 0, 64, 6, 0)
    ends = server + client + b"\0\x50\x40\0" if is_answer else client + server + b"\x40\0\0\x50"
    tcp = struct.pack(">IIBBHI", number, acknowledged, 0x50, flags, 60_000, 0)
    return bytes(12) + b"\x08\0" + ip + ends + tcp + bytes(payload)


def pcap(count: int) -> bytes:
    return struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 54, 1) + b"".join(
        struct.pack("<IIII", 1 + i // 1000, i % 1000 * 1000, 54, len(segment(i))) + segment(i)[:54]
        for i in range(count))


def pcapng(count: int) -> bytes:
    head = struct.pack("<IIIHHqI", 0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0, -1, 28)
    return head + struct.pack("<IIHHII", 1, 20, 1, 0, 54, 20) + b"".join(
        struct.pack("<7I56sI", 6, 88, 0, 0, 1000 * i, 54, len(segment(i)), segment(i)[:54], 88)
        for i in range(count))


def erf(count: int) -> bytes:
    return b"".join(struct.pack("<Q", (1_700_000_000 << 32) + (i << 22))
                    + struct.pack(">BBHHHxx", 2, 4, 72, 0, len(segment(i)) + 4) + segment(i)[:54]
                    for i in range(count))


LAYOUTS: dict[str, Writer] = {
    "pcap": pcap, "pcapng": pcapng, "erf": erf,
    "cloudwatch": listed("Datapoints", lambda i: {"Timestamp": clock(60 * i, "%Y-%m-%dT%H:%MZ"),
                                                  "Sum": size(i), "Unit": "Bytes"}),
    "columns": lines("time,note,length\n", lambda i: f'{date(i / 100)},"a, b",{size(i)}'),
    "ffprobe": lines("", lambda i: f"packet|dts_time={i / 25:.6f}|size={size(i)}"),
    "flows": lines("ts,td,sa,ipkt,ibyt\n", lambda i: f"{date(i / 10)},1.5,192.0.2.1,3,{3 * size(i)}"),
    "io-graph": lines('"Interval start","All Bytes"\n', lambda i: f"{i},{size(i)}"),
    "io-stat": lines("| IO Statistics |\n| Interval | Frames | Bytes |\n",
                     lambda i: f"| {i} <> {i + 1} | 2 | {size(i)} |"),
    "iperf": lines("", lambda i: f"[  5] {i}.00-{i + 1}.00 sec {size(i)} Bytes 1 Kbits/sec"),
    "iperf-json": listed("intervals", lambda i: {"sum": {"start": i, "end": i + 1, "bytes": size(i)}}),
    "mahimahi": lines("", lambda i: f"{i * 2 // 3}"),
    "mahimahi-log": lines("# mahimahi mm-link (Uplink)\n", lambda i: f"{i} + {size(i)}"),
    "mgen": lines("", lambda i: f"{clock(i / 100)} RECV proto>UDP flow>{i % 9} size>{size(i)} gps>x"),
    "mrtg": lines("1741081140 77 88\n", lambda i: f"{1741081140 - 60 * i} {size(i)} 5 9999 9"),
    "nfdump": lines("Date first seen  Duration Proto  Src IP Addr:Port  Dst IP Addr:Port  "
                    "Packets  Bytes Flows\n",
                    lambda i: f"{date(i / 10)} 1.500 UDP 192.0.2.1:5 -> 192.0.2.2:7 3 {3 * size(i)} 1"),
    "ns-2": lines("", lambda i: f"+ {i / 100} 0 1 cbr {size(i)} ------- 1 0.0 1.0 {i} {i}"),
    "ns-3": lines("", lambda i: f"+ {i / 100} /NodeList/0/DeviceList/1/$ns3::CsmaNetDevice/TxQueue/Enqueue "
                                f"ns3::Ipv4Header (tos 0x0 length: {size(i)} 10.1.1.1 > 10.1.1.2)"),
    "tcpdump": lines("", lambda i: f"{clock(i / 100)} IP 192.0.2.1.5 > 192.0.2.2.7: UDP, length {size(i)}"),
    "tshark": lines("", lambda i: f"{i + 1} {i / 100:.6f} 192.0.2.1 → 192.0.2.2 UDP {size(i)} 5 → 7"),
    "video-frames": lines("", lambda i: f"{i} {'IPBB'[i % 4]} {40 * i} {size(i)} 38.25")}


def row(name: str, path: Path, write: Writer, count: int, words: Sequence[Word]) -> list[Word]:
    runs = []
    for records in count, 10 * count:
        path.write_bytes(write(records))
        runs.append(fastest(3, TRACEQUEUE, *words))
    few, many = runs
    return [name, f"{count:,}", f"{few.seconds:.3f}", f"{many.seconds / few.seconds:.1f}",
            few.peak_bytes // 10**6, f"{many.peak_bytes / few.peak_bytes:.1f}"]


def show(title: str, rows: Sequence[Sequence[Word]]) -> None:
    print_table(title, ["Input", "Records", "Seconds", "Tenfold: time", "MB", "Tenfold: memory"], rows)


def traces(folder: Path) -> None:
    path = folder / "trace"
    show("Ten times the trace", [row(name, path, write, RECORDS,
                                     ["convert", path, "--input-format", name, "-o", "/dev/null"])
                                 for name, write in LAYOUTS.items()])


def htb(count: int) -> bytes:
    rates = {"rate": 12_500, "ceil": 1_250_000, "burst": 1600, "cburst": 1600}
    return json.dumps([{"kind": "htb", "handle": "1:", "dev": "eth0", "root": True, "options": {}},
                       *({"class": "htb", "handle": f"1:{i + 1:x}", "root": True, **rates}
                         for i in range(count))]).encode()


def settings(folder: Path) -> None:
    path, scenario = folder / "input.toml", folder / "names-the-input.toml"
    flow = '[[flow]]\nname = "f{}"\nsource = {{ kind = "cbr", rate = "1pps" }}\nsize = "100B"\n'
    link = 'duration = "1s"\n[[hop]]\nrate = "1Gbps"\n'
    scenario.write_text(link + flow.format(0))
    one = run(TRACEQUEUE, "simulate", scenario, "--json").json()

    def saved(count: int) -> bytes:
        return json.dumps({**one, "flows": [{**one["flows"][0], "name": f"f{i}"}
                                            for i in range(count)]}).encode()

    rows = [row("a scenario's flows", path, lines(link, flow.format), 1000,
                ["generate", path, "-o", "/dev/null"]),
            row("a result's flows", path, saved, 100, ["report", path, "--csv", folder / "tables"]),
            row("tc's classes", path, htb, 25, ["import-tc", path, "--rate", "1Gbps"])]
    path = folder / "input"
    scenario.write_text('duration = "1s"\n[[hop]]\nrate_trace = "input"\n' + flow.format(0))
    rows.append(row("a link's rates", path, lines("", lambda i: f"{i}s {size(i)}kbps"), RECORDS,
                    ["simulate", scenario]))
    rows.append(row("a capture's connections", path, pcap, RECORDS,
                    ["simulate", path, "--rate", "1Gbps", "--tcp", "closed-loop"]))
    show("Ten times the other inputs", rows)


if __name__ == "__main__":
    run_parts([traces, settings], __doc__)
