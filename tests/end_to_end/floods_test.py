"""Captures with very many conversations: floods, and connections that wait in a spool."""
import struct
import unittest

from captures import ACK, SYN, Office, ip_packet
from support import ProgramTest

LISTED = 2**17
VICTIM = "198.51.100.1"


def flood(office, count, protocol=6, is_answered=False):
    """From 1 s on, 10,000 a second, each from an address and a port of its own."""
    def frame(source, destination, ports, flags):
        header = struct.pack(">HHIIBBHI", *ports, 7, 8, 80, flags, 1000, 0) if protocol == 6 else \
            struct.pack(">HHHH12x", *ports, 20, 0)
        return bytes(12) + b"\x08\0" + ip_packet(source, destination, protocol, header, 20)

    there, back = frame("0.0.0.0", VICTIM, (0, 80), SYN), frame(VICTIM, "0.0.0.0", (80, 0), SYN | ACK)
    for index in range(count):
        host, port = (0x0B000000 + 977 * index).to_bytes(4, "big"), (1024 + index % 60_000).to_bytes(2, "big")
        time = 10**9 + 100_000 * index
        office.packets.append((time, there[:26] + host + there[30:34] + port + there[36:], 54))
        if is_answered:
            office.packets.append((time + 50_000, back[:30] + host + back[34:36] + port + back[38:], 54))


class Floods(ProgramTest):
    def test_are_summed_and_true_connections_stay_apart(self):
        office = Office()
        flood(office, 150_000, is_answered=True)
        # Before the flood is summed, while it is, and long enough after it.
        for start in 0, 15.5, *range(17, 37):
            office.tcp(start, 100_000, server=VICTIM)
        office.tcp(15.5, 100_000, server="198.51.100.7")
        path = office.write(self.folder / "flood.pcap")
        found = self.result("analyze", path)
        summed = found["conversations"][0]
        self.assertEqual(summed["name"], f"tcp many > {VICTIM}:80")
        self.assertEqual(summed["summed"], 150_000 - LISTED)
        self.assertIn("A flood of 18,928 conversations", found["verdict"])
        self.assertEqual(found["connections"]["count"], 150_023)
        self.assertGreater(found["connections"]["with_handshake"], 150_010)
        for entries in "hosts", "services", "conversations":
            self.assertGreaterEqual(sum(one["packets"] for one in found[entries]), len(office.packets))
        self.assertEqual(sum(one["bytes"] for one in found["conversations"]),
                         sum(size for _, _, size in office.packets))

        played = self.result("simulate", path, "--rate", "1Gbps")
        self.assertEqual(sum(flow["transfers"] for flow in played["flows"]), 23)
        self.assertEqual(played["flows"][0]["closed_loop"]["left_open_loop"],
                         [{"reason": "no data", "connections": 150_000}])

    def test_of_datagrams_too_but_flow_queues_tell_them_apart(self):
        office = Office()
        flood(office, 140_000, protocol=17)
        office.call(14.5, 3, peer=VICTIM)
        path = office.write(self.folder / "flood.pcap")
        summed, call = self.result("analyze", path)["conversations"][:2]
        self.assertEqual((summed["name"], summed["summed"]), (f"udp many > {VICTIM}:80", 140_000 - LISTED))
        self.assertGreaterEqual(call["packets"], 299)
        worst = self.result("simulate", path, "--rate", "1Gbps", "--queue", "fq_codel", "--worst-flows", "1")
        self.assertEqual(worst["worst_flows"]["flows"], 140_002)


class ManyConnections(ProgramTest):
    def test_one_that_was_silent_meanwhile_goes_on_where_it_was(self):
        office = Office()
        ends = office.ends("192.168.1.99", "198.51.100.9", 80)
        # Its second packet of data is lost and comes much later. After that the first comes again.
        for time, is_down, sequence, ack, flags, payload in [
                (0, False, 0, 0, SYN, 0), (0.05, True, 0, 1, SYN | ACK, 0), (0.05, False, 1, 1, ACK, 100),
                (0.1, True, 1, 101, ACK, 1400), (0.1, True, 2801, 101, ACK, 1400),
                (4, True, 1401, 101, ACK, 1400), (11, True, 1, 101, ACK, 1400)]:
            header = struct.pack(">IIBBHHH", sequence, ack, 80, flags, 65535, 0, 0)
            office.add(time, ends, is_down, 6, header, payload)
        alone = self.result("simulate", office.write(self.folder / "alone.pcap"), "--rate", "1Gbps")
        for index in range(12_000):
            office.tcp(0.2 + index / 997, 100, host=f"192.168.2.{index % 200}", server=VICTIM, port=81)
        path = office.write(self.folder / "crowd.pcap")
        connections = self.result("analyze", path)["connections"]
        self.assertEqual((connections["count"], connections["with_handshake"]), (12_001, 12_001))
        self.assertEqual(connections["retransmitted"], 2)
        among = self.result("simulate", path, "--rate", "1Gbps")
        own, = (service for service in among["services"] if service["name"] == "tcp 80")
        for field in "bytes", "captured":
            self.assertEqual(own[field], alone["services"][0][field])


if __name__ == "__main__":
    unittest.main()
