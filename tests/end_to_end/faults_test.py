"""Signals, full disks and logs, and results that must open again."""
import json
import os
import re
import resource
import signal
import subprocess
import time
import unittest
from pathlib import Path

from captures import Office
from support import LAN, ROOT, TRACEQUEUE, ProgramTest, without_times

TCP = ('duration = "3s"\n[[hop]]\nrate = "10Mbps"\nbuffer = "30p"\n[[flow]]\nname = "web"\ncopies = 3\n'
       'source = { kind = "tcp", rtt = "30ms", think = "100ms", bytes = "100kB" }\n')


class Faults(ProgramTest):
    def writing(self, *before):
        """A run without an end, once it has its file open."""
        (self.folder / "old.txt").write_text("old")
        process = self.start(*before, TRACEQUEUE, "generate", "link.toml", "--set", "duration=100000000s",
                             "-o", "old.txt", stdin=subprocess.DEVNULL)
        while process.poll() is None:
            with open(f"/proc/{process.pid}/io") as counts:
                if int(re.search(r"wchar: (\d+)", counts.read())[1]) > 100_000:
                    return process
            time.sleep(0.002)
        self.fail(process.stderr.read())

    def test_a_hangup_leaves_the_old_file_alone(self):
        process = self.writing()
        process.send_signal(signal.SIGHUP)
        self.assertEqual(process.wait(), 130)
        self.assertEqual(sorted(os.listdir(self.folder)), ["link.toml", "old.txt"])
        self.assertEqual((self.folder / "old.txt").read_text(), "old")

    def test_nohup_is_obeyed(self):
        with open(f"/proc/{self.writing('nohup').pid}/status") as status:
            self.assertTrue(int(re.search(r"SigIgn:\s+(\w+)", status.read())[1], 16) & 1)

    def test_a_log_that_fails_leaves_the_result(self):
        office = Office()
        office.call(0, 60)
        office.write(self.folder / "in.pcap")
        office.packets = [(at + 10**6, *rest) for at, *rest in office.packets]
        office.write(self.folder / "out.pcap")
        for *words, flag, name in [("simulate", "link.toml", "--packet-log", "log.csv"),
                                   ("simulate", "link.toml", "--packet-log", "log.pcap"),
                                   ("measure", "in.pcap", "out.pcap", "--log", "log.csv")]:
            (self.folder / name).write_text("old")
            out, err = self.execute(TRACEQUEUE, *words, flag, name, "--json", status=1,
                                    preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999)))
            self.assertIn(f"{name}: cannot write it", err)
            self.assertEqual(without_times(json.loads(out)), without_times(self.result(*words)))
            self.assertEqual((self.folder / name).read_text(), "old")

    def test_a_search_tells_a_log_how_far_it_is(self):
        process = self.start(TRACEQUEUE, "dimension", "link.toml", "--delay", "20ms",
                             "--set", "duration=9000s")
        # It sleeps through the ten seconds before its first line.
        while int(Path(f"/proc/{process.pid}/stat").read_text().split()[13]) < 20:
            time.sleep(0.01)
        process.send_signal(signal.SIGSTOP)
        time.sleep(10)
        process.send_signal(signal.SIGCONT)
        self.assertRegex(process.stderr.readline(), r'^trial \d+ of hop "uplink", with .*bit/s: +\d+%')


class Saved(ProgramTest):
    def test_a_summary_has_the_figures_without_the_curves(self):
        def figures(value):
            if isinstance(value, dict):
                return {key: figures(part) for key, part in value.items() if key not in ("ccdf", "log_bins")}
            return [figures(part) for part in value] if isinstance(value, list) else value

        for sweep in [], ["--sweep", "seed=1,2"]:
            whole = without_times(self.result("simulate", "link.toml", *sweep))
            summary = without_times(self.result("simulate", "link.toml", *sweep, "--summary", "--csv", "out"))
            self.assertEqual(summary, figures(whole))
            self.assertNotEqual(summary, whole)
        self.assertFalse([name for name in os.listdir(self.folder / "out") if "ccdf" in name])

    def with_listener(self, listener, *words):
        """The results of both, where the last of `words` takes the listener's address."""
        with (self.folder / "far.json").open("w+") as out:
            far, address = self.listen(*listener, "--json", stdout=out)
            near = self.result(*words, address)
            far.send_signal(signal.SIGINT)
            far.wait()
            out.seek(0)
            return [near, json.load(out)]

    def test_every_result_opens_again(self):
        office = Office()
        office.page(0, [30_000, 20_000, 9000])
        office.tcp(0, 900_000, host="192.168.1.11", is_upload=True)
        office.call(0, 4)
        office.write(self.folder / "in.pcap")
        office.packets = [(at + 10**6, *rest) for at, *rest in office.packets]
        office.write(self.folder / "out.pcap")
        (self.folder / "tcp.toml").write_text(TCP)
        (self.folder / "tc.json").write_text('[{"kind": "pfifo", "handle": "1:", "root": true, '
                                             '"options": {"limit": 9}}]')
        link = ["--rate", "5/1Mbps", "--buffer", "50ms"]
        more = ["--worst-flows", "2", "--timeline", "100ms", "--replications", "2"]
        results = [self.result(*words) for words in [
            ["simulate", "in.pcap", *link, *more, "--queue", "fq_codel"],
            ["simulate", "in.pcap", *link, *more, "--anonymize", "--summary"],
            ["simulate", "tcp.toml", *more, "--sweep", "worst_flows=1,2"],
            ["simulate", "tcp.toml", "--engine", "differential", "--timeline", "100ms"],
            ["simulate", "link.toml", "--set", "flow.data.class=1", "--set", "hop.uplink.scheduler=priority"],
            *(["simulate", "link.toml", "--engine", engine] for engine in
              "auto hybrid hybrid-ld sampled burst fluid ta eta".split()),
            ["simulate", ROOT / "traces" / "video-over-lan.toml", "--set", "duration=5s",
             "--engine", "sampled"],
            ["compare", "link.toml", "--sweep", "seed=1,2"], ["compare", "link.toml", "--summary"],
            ["solve", "link.toml"], ["solve", "link.toml", "--sweep", "hop.uplink.buffer=5p,9p", "--summary"],
            ["analyze", "in.pcap", "--host", "192.168.1.11", "--space", "1e-4", "--window", "10ms"],
            ["analyze", LAN, "--summary"], ["overflow", LAN, "--rate", "20Mbps", "--copies", "5"],
            ["dimension", LAN, "--rate", "20Mbps", "--buffer", "64kB", "--probability", "1e-2"],
            ["dimension", LAN, LAN, "--rate", "10Mbps", "--buffer", "64kB", "--probability", "1e-2"],
            ["dimension", "tcp.toml", "--completion", "1s"], ["dimension", "in.pcap", "--slowdown", "2"],
            ["generate", "link.toml", "-o", "made.txt"], ["convert", "in.pcap", "-o", "made.txt"],
            ["import-tc", "tc.json", "--rate", "1Mbps"], ["measure", "in.pcap", "out.pcap"],
            ["identify", "in.pcap", "out.pcap"]]]
        brief = ["link.toml", "--set", "duration=200ms"]
        results += self.with_listener(["sink"], "replay", *brief, "--to")
        results += self.with_listener(["reflect"], "replay", *brief, "--round-trip", "--to")
        results += self.with_listener(["serve", *brief], "replay", *brief, "--peer")
        results.append(self.result("emulate", "--rate", "1Mbps", "--listen", "127.0.0.1:0",
                                   "--to", "127.0.0.1:9", "--duration", "100ms"))
        listing = self.execute(TRACEQUEUE, "--help")[0].partition("Subcommands:")[2]
        commands = re.findall(r"^  ([a-z-]+)", listing, re.M)
        self.assertEqual({result["command"] for result in results} | {"report"}, set(commands))
        for result in results:
            with self.subTest(result["command"], inputs=result["inputs"]):
                (self.folder / "saved.json").write_text(json.dumps(result))
                self.execute(TRACEQUEUE, "report", "saved.json", "-o", "page.html", "--csv", "tables")


if __name__ == "__main__":
    unittest.main()
