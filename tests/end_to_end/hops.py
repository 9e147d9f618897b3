"""Scenarios of one hop, for the tests of links."""
import struct
from typing import Any, Sequence

from support import ProgramTest


def flow(mbps: float, number: int = 0, kind: str = "cbr", more: str = "") -> str:
    return (f"[[flow]]\nclass = {number}\nsource = {{ kind = '{kind}', rate = '{mbps}Mbps' }}\n"
            f"size = '1000B'\n{more}\n")


def udp_capture(packets: Sequence[tuple[int, int, int]]) -> bytes:
    """Raw IP packets of 1,000 bytes, each given as microseconds, port and DSCP."""
    parts = [struct.pack("<IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 101)]
    for time, port, dscp in packets:
        parts.append(struct.pack("<IIII", *divmod(time, 10**6), 28, 1000) +
                     struct.pack("!BBHIBBH4B4B4H", 0x45, dscp << 2, 1000, 0, 64, 17, 0,
                                 192, 0, 2, 1, 192, 0, 2, 2, 9, port, 980, 0))
    return b"".join(parts)


def write(test: ProgramTest, hop: str, *flows: str, run: str = "duration = '20s'\nwarmup = '2s'") -> str:
    (test.folder / "s.toml").write_text(f"{run}\n[[hop]]\n{hop}\n{''.join(flows)}")
    return "s.toml"


def simulate(test: ProgramTest, hop: str, *flows: str, **options: str) -> Any:
    return test.result("simulate", write(test, hop, *flows, **options))


def assert_mbps(test: ProgramTest, result: Any, expected: Sequence[float]) -> None:
    for one, mbps in zip(result["flows"], expected, strict=True):
        test.assertAlmostEqual(one["throughput_bps"] / 1e6, mbps, delta=0.015 * mbps)
