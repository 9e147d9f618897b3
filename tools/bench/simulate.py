#!/usr/bin/env python3
"""The packet engine against ns-3, the hybrid engine against the packet engine, and memory."""
import tempfile
from pathlib import Path

from common import PEERS, TRACEQUEUE, Run, Word, fastest, print_table, run, write_long_trace, written
from fidelity_cases import hop, lan, on_off, poisson, run_of, video

LONG_TRACE_PACKETS = 10_000_000
PEER = PEERS / "ns3_queue_disc"
BUFFER_BYTES = 20_000


def both_tools(packets: Path, rate_bps: int, *words: Word) -> tuple[Run, Run]:
    """`simulate` with these words, and ns-3 with the same packets and link."""
    peer = fastest(2, PEER, "device", rate_bps, "None", f"MaxSize={BUFFER_BYTES}B", packets)
    return fastest(9, TRACEQUEUE, "simulate", *words, "--json", "--quiet"), peer


def against_ns3(folder: Path, trace: Path) -> None:
    def row(work: str, ours: Run, peer: Run) -> list[Word]:
        flow, theirs = ours.json()["flows"][0], peer.json()
        # ns-3 rounds each packet's time on the wire to a nanosecond, which moves a few drops on fast links.
        gap = abs(flow["dropped"] - len(theirs["dropped"]))
        if flow["offered"] != theirs["offered"] or gap > 1e-4 * flow["offered"]:
            raise SystemExit(f"{work}: ns-3 and tracequeue offered or dropped different numbers of packets")
        own_ns, peer_ns = (1e9 * one.json()["elapsed_s"] / flow["offered"] for one in (ours, peer))
        return [work, f"{ours.seconds:.3f} s", f"{peer.seconds:.1f} s", f"{peer.seconds / ours.seconds:.0f}×",
                f"{own_ns:.1f} ns", f"{peer_ns:.0f} ns", f"{peer_ns / own_ns:.0f}×"]

    rows = [row("One text trace, 10 million packets", *both_tools(trace, 4_000_000, trace, "--rate", "4Mbps",
                                                                  "--buffer", f"{BUFFER_BYTES}B"))]
    for copies, rate_bps, duration_s in (25, 10**8, 1000), (5000, 10**10, 5):
        scenario = written(folder, run_of(1, duration_s) + hop(rate_bps, f'buffer = "{BUFFER_BYTES}B"')
                           + lan(copies))
        run(TRACEQUEUE, "generate", scenario, "-o", folder / "merged.txt")
        rows.append(row(f"{copies:,} copies, one thread",
                        *both_tools(folder / "merged.txt", rate_bps, scenario, "--threads", 1)))
    print_table("The packet engine", ["Work", "Whole process", "ns-3", "Ratio",
                                      "A packet, without reading", "ns-3", "Ratio"], rows)


def hybrid_speed(folder: Path) -> None:
    rows: list[list[Word]] = []
    for name, text, repeats in (
            ("25 on 100 Mbit/s, 25 replications of 252 s", run_of(25) + hop(100e6) + lan(25) + video(5), 7),
            ("5,000 on 10 Gbit/s, 4 replications of 252 s", run_of(4) + hop(10e9) + lan(5000) + video(5), 1),
            ("50,000 on 100 Gbit/s, 2 replications of 60 s", run_of(2, 60) + hop(100e9) + lan(50_000)
             + video(5), 1)):
        scenario = written(folder, text)
        exact, fast = (fastest(runs, TRACEQUEUE, "simulate", scenario, "--engine", engine, "--threads", 2,
                               "--json", "--quiet").seconds
                       for engine, runs in (("packet", repeats), ("hybrid", 7)))
        ratio = f"{exact / fast:,.{1 if exact < 20 * fast else 0}f}×"
        rows.append([name, f"{exact:.2f} s", f"{fast * 1e3:.0f} ms", ratio])
    print_table("The hybrid engine, whole processes", ["Bellcore copies", "packet", "hybrid", "Ratio"], rows)


def memory(folder: Path) -> None:
    rows: list[list[Word]] = []
    flows = hop(40e6) + on_off(40, 100, 1.9, 1000) + poisson(20)
    for engine in ("packet", "fluid", "hybrid", "hybrid-ld", "burst", "ta", "eta", "equivalent-onoff"):
        peaks = [run(TRACEQUEUE, "simulate", written(folder, run_of(1, duration) + flows), "--engine", engine,
                     "--threads", 1).peak_bytes for duration in (500, 10_000)]
        rows.append([f"`{engine}`", *(f"{peak / 1e6:.0f} MB" for peak in peaks)])
    print_table("Peak memory", ["", "500 s simulated", "10,000 s"], rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        trace = folder / "long.txt"
        write_long_trace(trace, LONG_TRACE_PACKETS)
        if PEER.exists():
            against_ns3(folder, trace)
        else:
            print("ns-3 is not built; install libns3-dev and run tools/test")
        hybrid_speed(folder)
        memory(folder)


if __name__ == "__main__":
    main()
