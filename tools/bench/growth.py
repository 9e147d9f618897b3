#!/usr/bin/env python3
"""What ten times the input costs each parser, in time and in memory, and the largest jobs under a cap.

usage: growth.py [traces] [settings] [crowds] [results]
"""
import datetime
import heapq
import json
import random
import shutil
import struct
from pathlib import Path
from typing import Callable, Iterable, Iterator, Sequence

from common import ROOT, TRACEQUEUE, Word, fastest, print_table, run, run_parts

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
    "json": lines("", lambda i: f'{{"time": {i / 100}, "bytes": {size(i)}}}'),
    "omnet": lines("version 3\nrun a\nvector 1 Net.a sent:vector(packetBytes) TV\n",
                   lambda i: f"1 {i / 100} {size(i)}"),
    "rrd-fetch": lines("  inoctets\n\n", lambda i: f"{1_000_000_000 + i}: {size(i):.10e}"),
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


Segment = tuple[int, ...]
SEGMENT = struct.Struct(">4s4s4s4s12xHHHIHxxIIHHIIBBH4x")
CAP = ["prlimit", "--as=400000000"]


def write_segments(path: Path, segments: Iterable[Segment]) -> Path:
    """Each is its microsecond, two addresses, two ports, two numbers, its flags and its payload."""
    with path.open("wb") as file:
        file.write(pcap(0))
        for time, *ends_and_numbers, flags, payload in segments:
            record = (word.to_bytes(4, "little") for word in (*divmod(time, 10**6), 54, 54 + payload))
            file.write(SEGMENT.pack(*record, 0x800, 0x4500, 40 + payload, 0, 0x4006, *ends_and_numbers,
                                    0x50, flags, 60_000))
    return path


def flood(count: int) -> Iterator[Segment]:
    draw = random.Random(1).getrandbits
    for i in range(count):
        yield 10 * i, 0x40000000 + draw(30), 0xC0000202, draw(16), 80, draw(32), 0, 2, 0


def short_connections(count: int) -> Iterator[Segment]:
    """2,000 a second, of nine packets each, which bring 39 Mbit/s down."""
    draw, start = random.Random(1), 0.0
    waiting: list[Segment] = []
    for i in range(count):
        start += draw.expovariate(1 / 500)
        while waiting and waiting[0][0] < start:
            yield heapq.heappop(waiting)
        client, server = 0x0A000001 + draw.randrange(250), 0xC6336401 + draw.randrange(200)
        up, down = (client, server, 1024 + i % 60_000, 80), (server, client, 80, 1024 + i % 60_000)
        rtt, asked, end = draw.randrange(10_000, 40_000), 301 + i, draw.randrange(1550, 2850)
        for time, ends, *rest in [
                (0, up, i, 0, 2, 0), (rtt, down, 0, i + 1, 18, 0), (rtt + 100, up, i + 1, 1, 16, 0),
                (rtt + 200, up, i + 1, 1, 24, 300), (2 * rtt + 500, down, 1, asked, 16, 1448),
                (2 * rtt + 520, down, 1449, asked, 24, end - 1449), (2 * rtt + 620, up, asked, end, 17, 0),
                (3 * rtt + 700, down, end, asked + 1, 17, 0), (3 * rtt + 800, up, asked + 1, end + 1, 16, 0)]:
            heapq.heappush(waiting, (int(start) + time, *ends, *rest))
    yield from sorted(waiting)


def crowds(folder: Path) -> None:
    floods = [write_segments(folder / f"flood{count}", flood(count)) for count in (500_000, 5_000_000)]
    short = [write_segments(folder / f"short{count}", short_connections(count))
             for count in (10_000, 100_000, 1_000_000)]
    link = ["--rate", "1Gbps"]
    cases: list[tuple[str, list[Path], list[str], list[str]]] = [
        ("`analyze`, 5 million SYNs", floods, [*CAP, str(TRACEQUEUE), "analyze"], []),
        ("`simulate`, the same", floods, [*CAP, str(TRACEQUEUE), "simulate"], link),
        ("`simulate`, a million connections", short[1:], [*CAP, str(TRACEQUEUE), "simulate"], link),
        ("100,000 at twice the link's rate", short[:2], [str(TRACEQUEUE), "simulate"],
         ["--rate", "20Mbps", "--buffer", "100ms"])]
    rows: list[list[Word]] = []
    for name, paths, command, flags in cases:
        few, many = (fastest(2, *command, path, *flags, "--quiet") for path in paths)
        rows.append([name, f"{many.seconds:.1f}", many.peak_bytes // 10**6,
                     f"{many.seconds / few.seconds:.1f}"])
    print_table("Many conversations", ["Job", "Seconds", "MB", "Time against a tenth of it"], rows)
    if shutil.which("tshark"):
        ours = fastest(5, TRACEQUEUE, "simulate", short[1], *link).seconds
        theirs = fastest(2, "tshark", "-q", "-z", "endpoints,ip", "-r", short[1]).seconds
        print_table("100,000 connections played again", ["Seconds", "tshark's endpoints", "Ratio"],
                    [[f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"]])


def results(folder: Path) -> None:
    hops = folder / "hops.toml"
    hops.write_text('duration = "2s"\n' + "".join(
        f'[[hop]]\nname = "h{i}"\nrate = "100Mbps"\n[[flow]]\nname = "f{i}"\nhops = ["h{i}"]\n'
        'size = "1000B"\nsource = { kind = "poisson", rate = "1000pps" }\n' for i in range(1024)))
    sweep: list[Word] = [ROOT / "traces" / "video-over-lan.toml", "--replications", 1,
                         "--set", "duration=10s", "--sweep", "seed=1:1000:1"]
    cases: dict[str, list[Word]] = {"1,024 hops with a flow each": [hops], "A sweep of 1,000 points": sweep,
                                    "The same with `--summary`": [*sweep, "--summary"]}
    rows: list[list[Word]] = []
    for name, words in cases.items():
        done = run("bash", "-o", "pipefail", "-c", '"$@" | wc -c', "-", *CAP, TRACEQUEUE, "simulate", *words,
                   "--json", "--quiet")
        rows.append([name, f"{done.seconds:.1f}", done.peak_bytes // 10**6, int(done.output) // 10**6])
    print_table("Large results", ["Job", "Seconds", "MB", "MB of JSON"], rows)


if __name__ == "__main__":
    run_parts([traces, settings, crowds, results], __doc__)
