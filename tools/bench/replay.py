#!/usr/bin/env python3
"""Replay beside tcpreplay and MGEN, judged by tcpdump; the testbed and emulate beside simulate.

Arguments choose parts: steady, bursty, speed, sink, idle, router, probe, tcp, bucket, command.
It needs root.
"""
import bisect
import json
import math
import os
import resource
import signal
import statistics
import struct
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Callable, Sequence

from common import PEERS, ROOT, TRACEQUEUE, bellcore, print_table, result, run

sys.path.append(str(Path(__file__).resolve().parents[1]))
from namespaces import Chain, Host, Word, await_line, output_of  # noqa: E402

SENDER, RECEIVER, PORT = "198.18.0.1", "198.18.0.2", 9000
RECEIVER_MAC = "02:00:00:00:00:02"
TO = f"{RECEIVER}:{PORT}"

Packets = Sequence[tuple[int, int]]  # nanoseconds, bytes


class Pair:
    """Two hosts. Without an address, the receiver drops every sender's frames alike."""

    def __init__(self, stack: ExitStack) -> None:
        self.stack = stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.sender, self.receiver = Host(stack), Host(stack)
        self.sender.connect("eth0", self.receiver, "eth0")
        self.receiver.configure(f"ip link set eth0 address {RECEIVER_MAC}")
        self.sender.configure(f"ip address add {SENDER}/24 dev eth0",
                              f"ip neighbour add {RECEIVER} lladdr {RECEIVER_MAC} dev eth0")

    def write(self, packets: Packets) -> Path:
        """A capture that all senders can play."""
        path = self.folder / "trace.pcap"
        with path.open("wb") as file:
            file.write(struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 1))
            for ns, size in packets:
                file.write(struct.pack("<IIII", 1 + ns // 10**9, ns % 10**9, size, size) + frame(size))
        return path

    def capture(self, *words: Word) -> list[int]:
        """When each packet of a sender crossed the pair."""
        path = self.folder / "seen.pcap"
        tcpdump = self.receiver.start("taskset", "-c", "0", "tcpdump", "-i", "eth0", "-s", 64, "-B", 262144,
                                      "-Z", "root", "--time-stamp-precision=nano", "-w", path, "udp")
        await_line(tcpdump, "listening")
        self.sender.run("taskset", "-c", "1", *words)
        time.sleep(1.2)
        tcpdump.send_signal(signal.SIGINT)
        output_of(tcpdump, 10)
        data, offset, times = path.read_bytes(), 24, []
        while offset < len(data):
            seconds, ns, kept, _ = struct.unpack_from("<IIII", data, offset)
            times.append(seconds * 10**9 + ns)
            offset += 16 + kept
        return times


def frame(size: int) -> bytes:
    addresses = bytes(map(int, f"{SENDER}.{RECEIVER}".split(".")))
    header = struct.pack(">BBHHHBBH", 0x45, 0, size - 14, 0, 0x4000, 64, 17, 0) + addresses
    checksum = -sum(struct.unpack(">10H", header)) % 0xFFFF
    ethernet = bytes.fromhex(RECEIVER_MAC.replace(":", "") + "020000000001" + "0800")
    udp = struct.pack(">HHHH", PORT, PORT, size - 34, 0)
    return (ethernet + header[:10] + struct.pack(">H", checksum) + header[12:] + udp).ljust(size, b"\0")


def timing_row(name: str, asked: Sequence[int], seen: Sequence[int]) -> list[Word]:
    """An error is a packet's distance from the schedule, shifted by the median offset."""
    count = min(len(asked), len(seen))
    offsets = [b - a for a, b in zip(asked, seen)]
    start = statistics.median_low(offsets)
    errors = sorted(abs(offset - start) / 1e3 for offset in offsets)
    gap_error = statistics.median(abs(b - a) / 1e3 for a, b in zip(offsets, offsets[1:]))
    stretch = (offsets[-1] - offsets[0]) / (asked[count - 1] - asked[0])
    return [name, f"{len(seen):,}", f"{errors[count // 2]:,.2f}", f"{errors[count * 99 // 100]:,.1f}",
            f"{gap_error:.2f}", f"{100 * stretch:+.4f}%"]


def compare_timing(pair: Pair, title: str, packets: Packets, pattern: str = "") -> None:
    """MGEN runs only with a pattern, since Debian builds it without CLONE, the one that plays a capture."""
    trace = pair.write(packets)
    asked = [ns for ns, _ in packets]
    script = pair.folder / "script.mgn"
    script.write_text(f"0.0 ON 1 UDP DST {RECEIVER}/{PORT} {pattern} "
                      f"COUNT {len(packets)}\n{asked[-1] / 1e9 + 1} OFF 1\n")
    senders: dict[str, list[Word]] = {
        "tracequeue": [TRACEQUEUE, "replay", trace, "--to", TO, "--no-notices"],
        "MGEN": ["mgen", "precise", "on", "input", script],
        "tcpreplay": ["tcpreplay", "-K", "-i", "eth0", trace]}
    print_table(title,
                ["sender", "packets", "median error (us)", "99% (us)", "median gap error (us)", "duration"],
                [timing_row(name, asked, pair.capture(*words)) for name, words in senders.items()
                 if pattern or name != "MGEN"])


def steady(pair: Pair) -> None:
    compare_timing(pair, "100,000 packets/s", [(10_000 * i, 128) for i in range(300_000)],
                   "PERIODIC [100000 86]")


def bursty(pair: Pair) -> None:
    records = [line.split() for line in bellcore().read_text().splitlines()]
    packets = [(round((float(when) - float(records[0][0])) * 1e8), min(int(size), 1514))
               for when, size in records]
    compare_timing(pair, "The Bellcore excerpt at 10 times speed", packets)


def speed(pair: Pair) -> None:
    pair.receiver.configure(f"ip address add {RECEIVER}/24 dev eth0")
    # A veth pair would pass an offloaded batch on whole. So the kernel cuts it up, as for most cards.
    pair.sender.configure("ethtool -K eth0 tx-udp-segmentation off")
    trace, loops = pair.write([(1000 * i, 64) for i in range(10_000)]), 100
    ours: list[Word] = [TRACEQUEUE, "replay", trace, "--to", TO, "--no-notices", "--top-speed", "--loop",
                        loops]
    senders: dict[str, list[Word]] = {
        "tcpreplay -K -t": ["tcpreplay", "-K", "-t", "-l", loops, "-i", "eth0", trace],
        "replay --top-speed": ours, "replay --top-speed --offload": [*ours, "--offload"],
        "replay --top-speed --xdp": [*ours, "--xdp"]}
    rates = dict.fromkeys(senders, 0.0)
    for _ in range(5):
        for name, words in senders.items():
            counter = pair.receiver.start("taskset", "-c", "0", PEERS / "udp_counter", PORT)
            await_line(counter, "listening")
            pair.sender.run("taskset", "-c", "1", *words)
            seen = json.loads(output_of(counter, 20))
            rates[name] = max(rates[name], seen["datagrams"] / seen["seconds"])
    print_table("Top speed with 64-byte frames, at a bound socket", ["sender", "packets/s", "ratio"],
                [[name, f"{rate:,.0f}", f"{rate / rates['tcpreplay -K -t']:.2f}"]
                 for name, rate in rates.items()])


def sink(pair: Pair) -> None:
    pair.receiver.configure(f"ip address add {RECEIVER}/24 dev eth0")
    trace, rows = pair.write([(round(i * 1e9 / 300_000), 64) for i in range(30_000)]), []
    prefixes: dict[str, list[str]] = {"root": [],
                                      "no privileges": ["setpriv", "--bounding-set", "-net_admin"]}
    for name, prefix in prefixes.items():
        listener = pair.receiver.start("taskset", "-c", "0", *prefix, TRACEQUEUE, "sink", "--listen", TO,
                                       "--json")
        await_line(listener, "listening")
        sent = json.loads(pair.sender.run("taskset", "-c", "1", TRACEQUEUE, "replay", trace, "--to", TO,
                                          "--loop", 50, "--json"))
        flow = json.loads(output_of(listener, 30))["flows"][0]
        rows.append([name, f"{sent['achieved']['rate_pps']:,.0f}",
                     *(f"{flow[key]:,}" for key in ("offered", "dropped", "socket_drops"))])
    print_table("The sink at 300,000 packets/s", ["sink", "packets/s", "offered", "dropped", "socket drops"],
                rows)


def idle(pair: Pair) -> None:
    trace = pair.write([(10**8 * i, 64) for i in range(101)])
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    sent = json.loads(pair.sender.run(TRACEQUEUE, "replay", trace, "--to", TO, "--json"))
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    used = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print_table("10 packets/s", ["share of a core", "median lateness (us)"],
                [[f"{100 * used / sent['elapsed_s']:.1f}%", f"{1e6 * sent['lateness']['p50_s']:.2f}"]])


def testbed(*words: Word) -> Any:
    return run(ROOT / "tools" / "testbed", *words, "--json").json()


def router(_: Pair) -> None:
    rows: list[list[Word]] = []
    for name in ("priority", "fifo"):
        results = testbed(ROOT / "traces" / f"router-{name}.toml")
        for pair in zip(results["sink"]["flows"], results["simulate"]["flows"]):
            rows.append([name, pair[0]["name"], *(f"{flow['loss_probability']:.4f}" for flow in pair),
                         *(f"{1e3 * flow['wait']['mean_s']:.3f}" for flow in pair)])
    print_table("Through the kernel router",
                ["scenario", "flow", "loss", "simulated", "mean wait (ms)", "simulated"], rows)


def share_above(ccdf: Sequence[Sequence[float]], x: float) -> float:
    index = bisect.bisect_left(ccdf, x, key=lambda point: point[0])
    return ccdf[index][1] if index < len(ccdf) else 0


def decades(measured: Any, simulated: Any) -> str:
    """The mean and the largest error of a probe's delay tail above 200 us, as far as 100 probes lie in it."""
    errors = [abs(math.log10(max(share_above(measured["delay"]["ccdf"], x), 1e-9) / p))
              for x, p in simulated["delay"]["ccdf"] if x > 200e-6 and p * measured["delivered"] >= 100]
    return f"{statistics.mean(errors):.3f} / {max(errors):.3f}" if errors else "no such waits"


def probe(pair: Pair) -> None:
    """The hybrid engine's draws depend on the exact arrival times, so a live run is another sample."""
    rows: list[list[Word]] = []
    for engine, copies, rate in (("packet", 10, "20Mbps"), ("packet", 50, "100Mbps"),
                                 ("hybrid", 10, "20Mbps"), ("hybrid", 5000, "7.45Gbps"),
                                 ("hybrid", 5000, "10Gbps")):
        scenario = pair.folder / "probe.toml"
        scenario.write_text(f'''duration = "12s"
            hop = [{{ rate = "{rate}" }}]
            flow = [{{ name = "probe", source = {{ kind = "poisson", rate = "1000pps" }}, size = "200B" }},
                    {{ name = "lan", background = true, trace = "{bellcore()}", copies = {copies} }}]''')
        results = testbed(scenario, "--router", engine)
        measured, modelled = results["sink"]["flows"][0], results["emulate"]["flows"][0]
        simulated, reseeded = (result("simulate", scenario, "--engine", engine, "--seed", seed)["flows"][0]
                               for seed in (1, 2))
        lateness = results["emulate"]["lateness"]
        rows.append([engine, f"{copies:,} on {rate}", decades(measured, simulated),
                     decades(measured, modelled), decades(reseeded, simulated),
                     f"{1e6 * lateness['p50_s']:.1f} / {1e6 * lateness['p99_s']:.0f}"])
    print_table("A probe through emulate: error in decades, mean / max",
                ["engine", "Bellcore copies", "sink against simulate", "sink against emulate's model",
                 "simulate, seed against seed", "lateness (us), 50% / 99%"], rows)


def tcp(pair: Pair) -> None:
    chain, rows = Chain(pair.stack, routed=False), []
    for port, megabits in enumerate((10, 100, 1000), PORT):
        scenario = pair.folder / "link.toml"
        scenario.write_text(f'[[hop]]\nrate = "{megabits}Mbps"\nbuffer = "{5 * megabits}kB"\ndelay = "5ms"')
        emulator = chain.middle.start(TRACEQUEUE, "emulate", scenario, "--between", "left", "right")
        await_line(emulator, "listening")
        server = chain.receiver.start("sh", "-c", f"exec iperf3 --server --port {port} --forceflush >&2")
        await_line(server, "listening")
        report = json.loads(chain.sender.run("iperf3", "--client", Chain.RECEIVER, "--time", 8, "--omit", 2,
                                             "--port", port, "--congestion", "cubic", "--json"))
        emulator.send_signal(signal.SIGINT)
        output_of(emulator, 10)
        if "error" in report:
            raise SystemExit(f"iperf3 failed: {report['error']}")
        goodput = report["end"]["sum_received"]["bits_per_second"] / 1e6
        # A full frame of 1,514 bytes carries 1,448 of data.
        rows.append([f"{megabits:,}", f"{goodput:.2f}", f"{100 * goodput / (megabits * 1448 / 1514):.1f}%"])
    print_table("iperf3 through emulate", ["link (Mbit/s)", "goodput (Mbit/s)", "share of the possible"],
                rows)


def bucket(pair: Pair) -> None:
    chain, rows = Chain(pair.stack, routed=True), []
    trace, to = pair.write([(200_000 * i, 1450) for i in range(15_000)]), f"{Chain.RECEIVER}:{PORT}"
    chain.sender.configure("tc qdisc add dev eth0 root tbf rate 15mbit burst 5000 latency 50ms")
    listener = chain.receiver.start(TRACEQUEUE, "sink", "--listen", to, "--json")
    await_line(listener, "listening")
    sent = json.loads(chain.sender.run(TRACEQUEUE, "replay", trace, "--to", to, "--json"))
    flow = json.loads(output_of(listener, 60))["flows"][0]
    rows.append([*(f"{count:,}" for count in (sent["scheduled"], sent["queue_drops"], sent["sent"],
                                              flow["delivered"], flow["dropped"])), sent["kept_up"],
                 f"{1e3 * sent['queue_delay']['mean_s']:.1f}", f"{1e3 * flow['wait']['mean_s']:.3f}"])
    print_table("58 Mbit/s behind a bucket of 15 Mbit/s on the sender's own interface",
                ["scheduled", "queue drops", "sent", "delivered", "dropped", "kept up", "own queue (ms)",
                 "the path's wait (ms)"], rows)


def command(pair: Pair) -> None:
    """Taking CAP_NET_ADMIN away gives the way out that a user without root has."""
    server = pair.sender.start("sh", "-c", "exec iperf3 --server --forceflush >&2")
    await_line(server, "listening")
    rows: list[list[Word]] = []
    prefixes: dict[str, list[str]] = {"root": [], "no root": ["setpriv", "--bounding-set", "-net_admin"]}
    for name, prefix in prefixes.items():
        def behind(script: str, *link: Word) -> str:
            return pair.sender.run(*prefix, TRACEQUEUE, "emulate", "--hop", "delay=15ms", "--return-hop",
                                   "delay=10ms", *link, "--", "sh", "-c", script)

        row: list[Word] = [name, behind("ping -q -c 20 -i 0.05 $TRACEQUEUE_HOST").split("/")[3].split()[-1]]
        for gigabits in 1, 2, 3, 4:
            report = json.loads(behind("iperf3 --client $TRACEQUEUE_HOST --time 4 --omit 2 "
                                       "--congestion cubic --json", "--rate", f"{gigabits}Gbps",
                                       "--buffer", f"{4 * gigabits}MB"))
            goodput = report["end"]["sum_received"]["bits_per_second"]
            row.append(f"{goodput / 1e6:,.0f} ({100 * goodput / (gigabits * 1e9 * 1448 / 1514):.1f}%)")
        rows.append(row)
    print_table("A command behind 15 ms out and 10 ms back: one TCP flow's Mbit/s, and share of the possible",
                ["user", "least ping (ms)", "1 Gbit/s", "2 Gbit/s", "3 Gbit/s", "4 Gbit/s"], rows)


PARTS: dict[str, Callable[[Pair], None]] = {
    part.__name__: part for part in (steady, bursty, speed, sink, idle, router, probe, tcp, bucket, command)}

if __name__ == "__main__":
    # Every program under test inherits this, so other work on the machine disturbs them less.
    os.nice(-20)
    for chosen in sys.argv[1:] or PARTS:
        with ExitStack() as hosts:
            PARTS[chosen](Pair(hosts))
