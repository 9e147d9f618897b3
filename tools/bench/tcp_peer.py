#!/usr/bin/env python3
"""Downloads over the kernel's TCP, for tcp.py.

Usage: tcp_peer.py serve ADDRESS CONGESTION
       tcp_peer.py fetch ADDRESS SECONDS PLAN    PLAN is a JSON file with a list of [start, bytes]
"""
import json
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

PORT = 5201
TCP_CONGESTION = 13  # Debian's mypy does not know socket's.
REQUEST_BYTES = 100
BLOCK = memoryview(bytes(1 << 20))


def answer(connection: socket.socket) -> None:
    with connection, suppress(OSError, ValueError):
        left = int(connection.recv(REQUEST_BYTES, socket.MSG_WAITALL))
        while left > 0:
            left -= connection.send(BLOCK[:left])


def serve(address: str, congestion: str) -> None:
    with socket.socket() as listener:
        listener.setsockopt(socket.IPPROTO_TCP, TCP_CONGESTION, congestion.encode())
        listener.bind((address, PORT))
        listener.listen(1024)
        print("listening", file=sys.stderr, flush=True)
        while True:
            threading.Thread(target=answer, args=(listener.accept()[0],), daemon=True).start()


def fetch(address: str, seconds: float, plan: list[tuple[float, int]]) -> None:
    """Prints the bytes that arrived within `seconds`, and the time that each finished download took."""
    received = [0] * len(plan)
    completions: list[float] = []

    def download(index: int, size: int) -> None:
        began = time.monotonic()
        buffer = bytearray(1 << 18)
        with socket.create_connection((address, PORT)) as connection:
            connection.sendall(str(size).ljust(REQUEST_BYTES).encode())
            while received[index] < size and (count := connection.recv_into(buffer)):
                received[index] += count
            completions.append(time.monotonic() - began)

    origin = time.monotonic()
    for index, (start, size) in enumerate(plan):
        time.sleep(max(0.0, origin + start - time.monotonic()))
        threading.Thread(target=download, args=(index, size), daemon=True).start()
    time.sleep(max(0.0, origin + seconds - time.monotonic()))
    print(json.dumps({"bytes": sum(received), "completions_s": completions}))


if __name__ == "__main__":
    if sys.argv[1] == "serve":
        serve(sys.argv[2], sys.argv[3])
    else:
        fetch(sys.argv[2], float(sys.argv[3]), json.loads(Path(sys.argv[4]).read_text()))
