"""Captures of an office, made up packet by packet, as its side of the link sees them."""
import random
import socket
import struct
import sys
from pathlib import Path

SYN, FIN, ACK = 2, 1, 16
MSS = 1460
START = 1_700_040_600
ROUTER, SWITCH = bytes([2, 0, 0, 0, 0, 1]), bytes([2, 0, 0, 0, 0, 2])


def ip_packet(source, destination, protocol, start, length, number=0):
    """`start` is the captured part of what follows the header, and `length` that of all of it."""
    return struct.pack(">BBHHHBBH4s4s", 0x45, 0, 20 + length if length < 65516 else 0, number % 65536,
                       0, 64, protocol, 0, socket.inet_aton(source), socket.inet_aton(destination)) + start


def write_pcap(path, packets):
    """Each is (nanoseconds since 1970, frame, length)."""
    records = [struct.pack("<4I", *divmod(time, 10**9), len(frame), length) + frame
               for time, frame, length in sorted(packets, key=lambda packet: packet[0])]
    path.write_bytes(struct.pack("<IHHiIII", 0xa1b23c4d, 2, 4, 0, 0, 65535, 1) + b"".join(records))


def counted(data, width):
    return len(data).to_bytes(width, "big") + data


def client_hello(name):
    extension = bytes(2) + counted(counted(b"\0" + counted(name, 2), 2), 2)
    hello = b"\3\3" + bytes(33) + counted(b"\x13\1", 2) + b"\1\0" + counted(extension, 2)
    return b"\x16\3\1" + counted(b"\1" + counted(hello, 3), 2)


def dns_response(name, address):
    question = b"".join(counted(label, 1) for label in name.split(b".")) + b"\0\0\1\0\1"
    answer = b"\xc0\x0c\0\1\0\1\0\0\1\0" + counted(socket.inet_aton(address), 2)
    return struct.pack(">6H", 1, 0x8180, 1, 1, 0, 0) + question + answer


class Office:
    """Its far ends are `rtt` away, behind a link of `bps`. `wrap` puts each IP packet into a tunnel."""

    def __init__(self, rtt=0.02, bps=1e9, wrap=None):
        self.rtt, self.bps, self.wrap, self.packets, self.port = rtt, bps, wrap, [], 40_000

    def add(self, time, ends, is_down, protocol, header, payload, content=b""):
        source, destination = ends[::-1] if is_down else ends
        length = len(header) + 4 + payload
        ports = struct.pack(">HH", source[1], destination[1])
        packet = ip_packet(source[0], destination[0], protocol, ports + header + content, length,
                           len(self.packets))
        size = 20 + length
        if self.wrap:
            outer_protocol, headers = self.wrap
            tunnel = ["203.0.113.1", "203.0.113.2"][::1 if is_down else -1]
            packet = ip_packet(*tunnel, outer_protocol, headers + packet, len(headers) + size,
                               len(self.packets))
            size += 20 + len(headers)
        macs = SWITCH + ROUTER if is_down else ROUTER + SWITCH
        self.packets.append((round(1e9 * time), macs + b"\x08\0" + packet, 14 + size))

    def datagram(self, time, ends, is_down, payload, content=b""):
        self.add(time, ends, is_down, 17, struct.pack(">HH", (8 + payload) % 65536, 0), payload, content)

    def ends(self, host, server, port):
        self.port += 1
        return (host, self.port), (server, port)

    def flights(self, start, size, full, send, acknowledge, window):
        """Slow start, which stops at `window` packets. Returns the time of the last."""
        times, sent = [], 0
        while sent < size:
            index, bytes_now = len(times), min(full, size - sent)
            released = times[max((index - 10) // 2, index - window)] + self.rtt if index >= 10 else start
            times.append(max(released, times[-1] + 8 * (full + 54) / self.bps if times else start))
            send(times[-1], sent, bytes_now)
            sent += bytes_now
            acknowledge(times[-1], sent)
        return times[-1]

    def tcp(self, start, size, host="192.168.1.10", server="198.51.100.1", port=80, is_upload=False,
            window=200, request=b"", full=MSS):
        """One connection, with a request of 200 bytes and its answer. Returns when that has come."""
        ends = self.ends(host, server, port)

        def segment(time, is_down, sequence, ack, payload=0, flags=ACK, content=b""):
            header = struct.pack(">IIBBHHH", 1 + sequence, 1 + ack, 80, flags, 65535, 0, 0)
            self.add(time, ends, is_down, 6, header, payload, content)

        segment(start, False, -1, -1, flags=SYN)
        now = start + self.rtt
        segment(now, True, -1, 0, flags=SYN | ACK)
        if is_upload:
            return self.rtt + self.flights(now, size, full,
                                           lambda time, at, count: segment(time, False, at, 0, count),
                                           lambda time, to: segment(time + self.rtt, True, 0, to), window)
        asked = max(200, len(request))
        segment(now, False, 0, 0, asked, content=request)
        return self.flights(now + self.rtt, size, full,
                            lambda time, at, count: segment(time, True, at, asked, count),
                            lambda time, to: segment(time, False, asked, to), window)

    def lookup(self, time, name, address, host="192.168.1.10"):
        ends, response = self.ends(host, "198.51.100.53", 53), dns_response(name, address)
        self.datagram(time, ends, False, len(response) - 16)
        self.datagram(time + self.rtt, ends, True, len(response), response)
        return time + self.rtt

    def page(self, start, sizes, name=b"news.example", **ends):
        """The first object names the others, which then come side by side. Returns when all have come."""
        def fetch(time, size):
            return self.tcp(time, size, port=443, request=client_hello(name), **ends)

        parsed = fetch(start, sizes[0]) + 0.003
        return max(fetch(parsed + 0.001 * index, size) for index, size in enumerate(sizes[1:]))

    def quic(self, start, size, host="192.168.1.12", server="198.51.100.2", port=443):
        ends = self.ends(host, server, port)
        initial = b"\xc0\0\0\0\1"
        self.datagram(start, ends, False, 1200, initial)
        self.datagram(start + self.rtt, ends, True, 1100, initial)
        self.datagram(start + self.rtt, ends, False, 300, b"\x40")
        return self.flights(start + 2 * self.rtt, size, 1250,
                            lambda time, at, count: self.datagram(time, ends, True, max(count, 100), b"\x40"),
                            lambda time, to: self.datagram(time, ends, False, 40, b"\x40"), 200)

    def call(self, start, seconds, host="192.168.1.13", peer="198.51.100.3"):
        """G.711 over RTP, both ways."""
        ends = self.ends(host, peer, 5004)
        for index in range(round(50 * seconds)):
            for is_down in False, True:
                self.datagram(start + 0.02 * index + 0.007 * is_down, ends, is_down, 172,
                              struct.pack(">BBHII", 0x80, 0, index, 160 * index, 7 + is_down))

    def write(self, path):
        write_pcap(path, [(START * 10**9 + time, frame, size) for time, frame, size in self.packets])
        return path


def example():
    """traces/office.pcap.xz: two people browse, one is in a call, and a backup goes up."""
    office, draw = Office(bps=100e6), random.Random(1)
    office.call(0, 30)
    for index in range(10):
        host, name, server = [("192.168.1.10", b"news.example", "198.51.100.10"),
                              ("192.168.1.11", b"shop.example", "198.51.100.11")][index % 2]
        known = office.lookup(1 + 2.8 * index + draw.random(), name, server, host)
        office.page(known + 0.001, [round(10_000 + 70_000 * draw.random()) for _ in range(6)], name,
                    host=host, server=server)
    known = office.lookup(9, b"backup.example", "198.51.100.20", "192.168.1.20")
    office.tcp(known + 0.001, 5_000_000, "192.168.1.20", "198.51.100.20", 443, is_upload=True, window=150)
    return office


if __name__ == "__main__":
    example().write(Path(sys.argv[1]))
