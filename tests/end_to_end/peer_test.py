"""serve and replay --peer on loopback, and what plain replay makes of a capture."""
import hashlib
import json
import select
import signal
import socket
import threading
import time
import unittest

from captures import Office
from support import TRACEQUEUE, ProgramTest

HELLO, CHALLENGE, JOIN, WELCOME = range(4)
ENDLESS = """duration = "60s"
flow = [{ name = "bulk", source = { kind = "tcp", rtt = "20ms", window = "30kB" } }]"""


def greeting(kind, cookie=bytes(16), key=bytes(16)):
    signed = b"\xf4\x71p\x01" + bytes([kind]) + b"n" * 16 + cookie + bytes(16)
    return signed + hashlib.blake2b(signed, key=key, digest_size=16).digest()


def udp_socket():
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    made.bind(("127.0.0.1", 0))
    made.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    made.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
    return made


class Nat(threading.Thread):
    """Gives each inside port one of its own, keeps what passes, and drops every `nth` large datagram down."""

    def __init__(self, server, nth=0):
        super().__init__(daemon=True)
        self.server, self.nth, self.inside, self.outside = server, nth, udp_socket(), {}
        self.up, self.down, self.large, self.dropped, self.goes_on = [], [], 0, 0, True
        self.address = "%s:%d" % self.inside.getsockname()
        self.drops_up = lambda data: False
        self.start()

    def run(self):
        while self.goes_on:
            clients = {mapped: client for client, mapped in self.outside.items()}
            for ready in select.select([self.inside, *clients], [], [], 0.05)[0]:
                data, ((_, _, tos),), _, source = ready.recvmsg(65536, 64)
                if ready is self.inside:
                    if source not in self.outside:
                        self.outside[source] = udp_socket()
                    self.up.append((source, data, tos[0]))
                    if not self.drops_up(data):
                        self.outside[source].sendto(data, self.server)
                    continue
                self.down.append((clients[ready], data, tos[0]))
                self.large += len(data) > 1300
                if self.nth and len(data) > 1300 and self.large % self.nth == 0:
                    self.dropped += 1
                else:
                    self.inside.sendto(data, clients[ready])
        for one in self.inside, *self.outside.values():
            one.close()

    def stop(self):
        self.goes_on = False
        self.join()


class PeerTest(ProgramTest):
    def setUp(self):
        super().setUp()
        self.office = Office(bps=20e6)
        self.office.page(0.1, [30_000] * 4)
        self.office.tcp(0.5, 100_000, host="192.168.1.11", is_upload=True)
        self.office.quic(0.7, 100_000)
        self.office.tcp(1, 20_000, host="203.0.113.9", server="192.168.1.14")
        self.office.call(0, 2.1)
        self.office.packets = [(at, frame[:15] + b"\xb8" + frame[16:] if size == 214 else frame, size)
                               for at, frame, size in self.office.packets]
        self.office.write(self.folder / "a.pcap")

    def listening(self, *words):
        process, address = self.listen(*words, "--duration", "60s", "--json")
        return process, ("127.0.0.1", int(address.rpartition(":")[2]))

    def nat(self, *arguments):
        made = Nat(*arguments)
        self.addCleanup(made.stop)
        return made

    def report_of(self, server):
        server.send_signal(signal.SIGINT)
        return json.loads(server.communicate(timeout=60)[0])


class Live(PeerTest):
    """Times are bounded from below alone, since the machine may be busy."""

    def test_a_capture_crosses_a_nat_with_its_ports_and_marks(self):
        server, address = self.listening("serve", "a.pcap", "--sessions", "1")
        nat = self.nat(address, 25)
        live = self.result("replay", "a.pcap", "--peer", nat.address, "--report", "live.html")
        self.assertEqual(json.loads(server.communicate(timeout=60)[0])["sessions"][0]["ended"], "complete")
        simulated = self.result("simulate", "a.pcap", "--rate", "1Gbps")
        self.assertGreater(nat.dropped, 2)
        self.assertEqual([flow["dropped"] for flow in live["flows"]], [nat.dropped, 0])
        self.assertGreaterEqual(live["flows"][0]["retransmitted"], 3)
        for flow, expected in zip(live["flows"], simulated["flows"], strict=True):
            self.assertEqual([flow[key] for key in ("name", "transfers", "unfinished")],
                             [expected[key] for key in ("name", "transfers", "unfinished")])
            self.assertGreater(flow["completion"]["mean_s"], 0.9 * expected["completion"]["mean_s"])
        self.assertEqual((live["pages"]["count"], live["calls"][0]["down"]["delivered"]), (1, 105))
        self.assertEqual({host["address"] for host in live["hosts"]},
                         {host["address"] for host in simulated["hosts"]})
        # Eight conversations, and the session's own port.
        self.assertEqual(len(nat.outside), 9)
        for way in nat.up, nat.down:
            self.assertEqual([tos for _, data, tos in way if len(data) == 172], [0xb8] * 105)
        (self.folder / "live.json").write_text(json.dumps(live))
        compared = self.result("compare", "a.pcap", "--rate", "1Gbps", "--engine", "packet",
                               "--measured", "live.json")
        self.assertEqual(compared["runs"][-1]["engine"], "measured")

    def test_a_scenarios_ends_agree_on_its_random_transfers(self):
        (self.folder / "web.toml").write_text("""duration = "1s"
            hop = [{ rate = "1Gbps" }]
            [[flow]]
            name = "web"
            source = { kind = "tcp", rtt = "5ms", transfers_per_s = 30, bytes = "20kB" }
            [[flow]]
            name = "users"
            copies = 2
            source = { kind = "tcp", rtt = "5ms", think = "50ms", bytes = "9kB" }""")
        _, address = self.listening("serve", "web.toml")
        live = self.result("replay", "web.toml", "--peer", "%s:%d" % address)
        for flow, expected in zip(live["flows"], self.result("simulate", "web.toml")["flows"], strict=True):
            self.assertGreater(flow["transfers"], expected["transfers"] / 2)
            self.assertEqual(flow["dropped"], 0)

    def test_a_text_trace_through_a_path_that_drops_every_poll(self):
        (self.folder / "a.txt").write_text("".join(f"{index / 100} 1000\n" for index in range(550)))
        _, address = self.listening("serve", "a.txt")
        nat = self.nat(address)
        nat.drops_up = lambda data: len(data) < 60 and len(nat.up) > 30 and sum(
            len(one) > 900 for _, one, _ in nat.up) < 549
        (flow,) = self.result("replay", "a.txt", "--peer", nat.address)["flows"]
        self.assertEqual((flow["offered"], flow["delivered"]), (550, 550))

    def test_ctrl_c_leaves_a_result(self):
        (self.folder / "bulk.toml").write_text(ENDLESS)
        _, address = self.listening("serve", "bulk.toml", "--set", "warmup=0s")
        nat = self.nat(address)
        words = "replay", "bulk.toml", "--peer", nat.address, "--set"
        self.assertIn("warm-up", self.refusal(*words, "warmup=5s", "--duration", "1s"))
        near = self.start(TRACEQUEUE, *words, "warmup=0s", "--json")
        while len(nat.up) < 200 and near.poll() is None:
            time.sleep(0.01)
        live = self.report_of(near)
        self.assertEqual((near.returncode, live["ended"]), (130, "interrupted"))
        self.assertGreater(live["flows"][0]["delivered"], 100)

    def test_plain_replay_sends_one_direction_and_says_that_it_is_deaf(self):
        sink, address = self.listening("sink")
        nat = self.nat(address)
        sent = self.result("replay", "a.pcap", "--to", nat.address, "--speed", "4")
        received = json.loads(sink.communicate(timeout=60)[0])
        down = self.result("simulate", "a.pcap", "--rate", "1Gbps", "--tcp", "open-loop")["flows"][0]
        self.assertEqual((sent["sent"], len(nat.outside)), (down["offered"], 8))
        self.assertEqual([(flow["name"], flow["offered"]) for flow in received["flows"]],
                         [("trace", down["offered"])])
        for result in sent, received:
            self.assertIn("--peer", result["verdict"])
        both = self.result("replay", "a.pcap", "--to", nat.address, "--speed", "9", "--duplex", "half",
                           "--tcp", "open-loop")
        self.assertEqual(both["sent"], len(self.office.packets))
        self.assertNotIn("--peer", both["verdict"])


class Guards(PeerTest):
    def answers(self, sender, address, *datagrams):
        for datagram in datagrams:
            sender.sendto(datagram, address)
        got = []
        while select.select([sender], [], [], 0.5)[0]:
            got.append(sender.recv(65536))
        return got

    def test_a_stranger_gets_no_more_than_it_sent(self):
        server, address = self.listening("serve", "a.pcap")
        with udp_socket() as stranger, udp_socket() as other:
            foreign = [b"", b"x", bytes(1400), greeting(HELLO)[:-1], greeting(HELLO, key=b"k" * 16),
                       greeting(CHALLENGE), greeting(WELCOME)]
            self.assertEqual(self.answers(stranger, address, *foreign), [])
            challenge, again = self.answers(stranger, address, greeting(HELLO), greeting(JOIN, b"c" * 16))
            self.assertEqual([(len(one), one[4]) for one in (challenge, again)],
                             [(len(greeting(HELLO)), CHALLENGE)] * 2)
            # A cookie proves one address alone.
            self.assertEqual(self.answers(other, address, greeting(JOIN, again[21:37]))[0][4], CHALLENGE)
        report = self.report_of(server)
        self.assertEqual((report["sessions"], report["ignored"]), ([], len(foreign)))

    def test_a_recorded_session_opens_nothing(self):
        server, address = self.listening("serve", "a.pcap")
        nat = self.nat(address)
        self.result("replay", "a.pcap", "--peer", nat.address, "--duration", "300ms")
        self.assertIn("complete", server.stderr.readline() + server.stderr.readline())
        time.sleep(0.2)
        before = len(nat.down)
        for source, data, _ in list(nat.up):
            nat.outside[source].sendto(data, address)
        time.sleep(0.5)
        self.assertEqual({data[4] for _, data, _ in nat.down[before:]}, {CHALLENGE})
        self.assertEqual(len(self.report_of(server)["sessions"]), 1)

    def test_copies_and_forgeries_in_a_session_change_nothing(self):
        server, address = self.listening("serve", "a.pcap", "--sessions", "1")
        nat = self.nat(address)
        near = self.start(TRACEQUEUE, "replay", "a.pcap", "--peer", nat.address, "--json")
        while len(nat.up) < 60 and near.poll() is None:
            time.sleep(0.01)
        for source, data, _ in nat.up[30:50]:
            nat.outside[source].sendto(data, address)
            nat.outside[source].sendto(data[:5] + b"\1" + data[6:], address)
        live = json.loads(near.communicate(timeout=60)[0])
        self.assertEqual([(flow["dropped"], flow["unfinished"]) for flow in live["flows"]], [(0, 0)] * 2)
        self.assertEqual(live["duplicates"], 20)
        self.assertGreaterEqual(json.loads(server.communicate(timeout=60)[0])["ignored"], 40)

    def test_ends_must_share_their_scenario_and_their_key(self):
        for name in "a", "b":
            (self.folder / name).write_text(name * 32 + "\n")
        (self.folder / "copy.pcap").write_bytes((self.folder / "a.pcap").read_bytes())
        self.office.tcp(1.5, 1000)
        self.office.write(self.folder / "b.pcap")
        _, address = self.listening("serve", "a.pcap", "--key-file", "a")
        near = "--peer", "%s:%d" % address, "--duration", "100ms", "--key-file"
        self.assertIn("different scenario", self.refusal("replay", "b.pcap", *near, "a"))
        self.assertIn("no answer", self.execute(TRACEQUEUE, "replay", "a.pcap", *near, "b", status=1)[1])
        self.assertIn("16 bytes", self.refusal("replay", "a.pcap", *near, "missing"))
        self.assertEqual(self.result("replay", "copy.pcap", *near, "a")["ended"], "duration")

    def test_it_serves_one_peer_and_stops_when_that_falls_silent(self):
        (self.folder / "bulk.toml").write_text(ENDLESS)
        server, address = self.listening("serve", "bulk.toml", "--sessions", "1")
        words = TRACEQUEUE, "replay", "bulk.toml", "--peer", "%s:%d" % address
        near = self.start(*words)
        self.assertIn("playing for", server.stderr.readline())
        self.assertIn("another peer", self.execute(*words, status=1)[1])
        near.kill()
        self.assertEqual(json.loads(server.communicate(timeout=20)[0])["sessions"][0]["ended"], "silence")

    def test_its_rate_is_limited_and_that_is_not_the_paths_loss(self):
        _, address = self.listening("serve", "a.pcap", "--max-rate", "1Mbps")
        out = self.execute(TRACEQUEUE, "replay", "a.pcap", "--peer", "%s:%d" % address, "--duration", "1s",
                           "--json", "--require", "flows.0.dropped<1", status=3)[0]
        live = json.loads(out)
        self.assertGreater(live["host_drops"]["max_rate"], 0)
        self.assertEqual(live["flows"][0]["dropped"], 0)
        self.assertLess(live["flows"][0]["throughput_bps"], 1.1e6)


if __name__ == "__main__":
    unittest.main()
