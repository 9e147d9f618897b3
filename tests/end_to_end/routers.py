"""Captures of the two sides of a made-up router, and the changes that real networks make to one of them."""
import lzma
import random
import socket
import struct
from collections import deque

from captures import ACK, ROUTER, START, SWITCH, ip_packet

ETHERNET = ROUTER + SWITCH + b"\x08\0"


def read(path):
    """A compressed pcap file as (nanoseconds, frame, length) of each packet."""
    data, at, packets = lzma.open(path).read(), 24, []
    tick = 1 if data[:4] == b"\x4d\x3c\xb2\xa1" else 1000
    while at < len(data):
        seconds, fraction, captured, length = struct.unpack_from("<4I", data, at)
        packets.append((seconds * 10**9 + fraction * tick, data[at + 16:at + 16 + captured], length))
        at += 16 + captured
    return packets


def packet(seconds, ends, protocol, rest, length, number):
    """`rest` follows the ports, and `length` is the frame's."""
    (source, source_port), (destination, destination_port) = ends
    start = struct.pack(">HH", source_port, destination_port) + rest
    frame = ETHERNET + ip_packet(source, destination, protocol, start, length - 34, number)
    return START * 10**9 + round(1e9 * seconds), frame, length


def datagrams(ends, pps, sizes, seconds=6, seed=1):
    """Poisson packets, in the first 0.6 s of every second."""
    draw, time, packets = random.Random(seed), 0, []
    while (time := time + draw.expovariate(pps)) < seconds:
        if time % 1 < 0.6:
            size = draw.choice(sizes)
            packets.append(packet(time, ends, 17, struct.pack(">HH", size - 34, 0) + draw.randbytes(24), size,
                                  len(packets)))
    return packets


def segment(seconds, ends, sequence, ack, payload, number):
    rest = struct.pack(">IIBBHHH", sequence, ack, 0x50, ACK, 1000, 0, 0)
    return packet(seconds, ends, 6, rest, 54 + payload, number)


def changed(one, at, data):
    time, frame, length = one
    return time, frame[:at] + data + frame[at + len(data):], length


def forwarded(one, delay_ns):
    return changed((one[0] + delay_ns, *one[1:]), 22, bytes([one[1][22] - 1]))


def through_fifo(packets, bps, holds, overhead=0):
    """What comes off a wire, and its delays. `holds` is asked about the sizes that would wait."""
    present, free_at, out, delays = deque(), 0, [], []
    for one in sorted(packets):
        time, _, length = one
        while present and present[0][0] <= time:
            present.popleft()
        if holds([size for _, size in present][1:] + [length]):
            free_at = max(free_at, time) + round(8e9 * (length + overhead) / bps)
            present.append((free_at, length))
            out.append(forwarded(one, free_at - time))
            delays.append((free_at - time) / 1e9)
    return out, delays


def behind_nat(packets):
    """All sources become one address, with new ports and checksums."""
    ports = {}
    moved = [changed(one, 34,
                     struct.pack(">H", ports.setdefault(one[1][26:30] + one[1][34:36], len(ports) + 1)))
             for one in packets]
    return [changed(changed(one, 24, b"\1\2" + socket.inet_aton("203.0.113.9")),
                    40 if one[1][23] == 17 else 50,
                    b"\3\4") for one in moved]


def on_clock(packets, offset_s, ppm):
    first = min(packets)[0]
    return [(time + round(1e9 * offset_s + (time - first) * ppm / 1e6), *rest) for time, *rest in packets]


def tagged(packets):
    """The snap length stays, so the tag pushes some payload out."""
    return [(time, frame[:12] + b"\x81\0\0\5" + frame[12:-4], length + 4) for time, frame, length in packets]


def tunnelled(packets):
    return [(time, ETHERNET + ip_packet("203.0.113.1", "203.0.113.2", 4, frame[14:], length - 14, number),
             length + 20) for number, (time, frame, length) in enumerate(packets)]
