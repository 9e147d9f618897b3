#!/usr/bin/env python3
"""The memory that each command needs for a capture of 30 million packets.

usage: streaming.py [memory]
"""
import socket
from pathlib import Path

from common import TRACEQUEUE, Word, print_table, run, run_parts

TRAFFIC = """
duration = "300s"

[[flow]]
source = { kind = "poisson", rate = "100000pps" }
size = "imix"
"""


def memory(folder: Path) -> None:
    (folder / "traffic.toml").write_text(TRAFFIC)
    capture = folder / "long.pcap"
    run(TRACEQUEUE, "generate", folder / "traffic.toml", "-o", capture)
    rows: list[list[Word]] = []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        port = receiver.getsockname()[1]
        for command, *flags in [["simulate", "--rate", "400Mbps"], ["analyze"],
                                ["convert", "-o", "/dev/null"],
                                ["replay", "--to", f"127.0.0.1:{port}", "--top-speed"]]:
            done = run(TRACEQUEUE, command, capture, *flags)
            rows.append([f"`{command}`", done.peak_bytes // 10**6])
    print_table("30 million packets", ["Command", "MB"], rows)


if __name__ == "__main__":
    run_parts([memory], __doc__)
