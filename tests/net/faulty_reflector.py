"""A STAMP reflector that shares no code with the product, and misbehaves as its argument, in JSON, says."""
import json
import os
import signal
import socket
import struct
import sys
import time
from pathlib import Path
from typing import Any

plan: dict[str, Any] = json.loads(sys.argv[1])
server = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
server.bind(("127.0.0.1", 8620))
server.settimeout(60)
print("listening", file=sys.stderr, flush=True)


def timestamp() -> int:
    seconds, nanoseconds = divmod(time.time_ns(), 10**9)
    if plan.get("ptp"):
        return seconds << 32 | nanoseconds
    return (seconds + 2_208_988_800) % 2**32 << 32 | (nanoseconds << 32) // 10**9


def flood(pid: int, to: Any, answers: list[bytes]) -> None:
    """Stops the sender while the answers come, padded to 60 kB each."""
    os.kill(pid, signal.SIGSTOP)
    while Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "T":
        time.sleep(0.001)
    for unpadded in answers:
        server.sendto(unpadded.ljust(60_000, b"\0"), to)
    os.kill(pid, signal.SIGCONT)


first_answer = b""
count, held = plan.get("first", 0), []
while True:
    probe, sender = server.recvfrom(65536)
    received, number = timestamp(), int.from_bytes(probe[:4], "big")
    if number in plan.get("lose_forward", []):
        continue
    time.sleep(plan.get("think_s", 0))
    answer = struct.pack(">IQH2sQ14s2xB3x", number if plan.get("stateless") else count, timestamp(),
                         0x4001 if plan.get("ptp") else 1, probe[14:16],
                         0 if number in plan.get("no_timestamp", []) else received, probe[:14], 64)
    count += 1
    first_answer = first_answer or answer
    if plan.get("twamp"):
        answer = answer[:14] + bytes(2) + answer[16:41]
    if number in plan.get("junk", []):
        for junk in b"", answer[:40], bytes(len(answer)), answer[:35] + b"x" * 9, probe:
            server.sendto(junk, sender)
    if number in plan.get("hold", []):
        held.append(answer)
    elif held and "flood_sender_in" in plan:
        flood(int(Path(plan["flood_sender_in"]).read_text()), sender, [first_answer] * 1500 + held + [answer])
    elif number not in plan.get("lose_return", []):
        for datagram in [answer] * (2 if number in plan.get("repeat", []) else 1) + held:
            server.sendto(datagram, sender)
        held = []
