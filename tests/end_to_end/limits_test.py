"""Input past a limit of the manual is refused, under a cap on memory far below what it would take."""
import struct
import subprocess
import unittest

from support import TRACEQUEUE, ProgramTest

MEBIBYTE = 2**20


class Limits(ProgramTest):
    def assert_refused(self, message, *words, mebibytes=256, **options):
        out, err = self.execute("prlimit", f"--data={mebibytes * MEBIBYTE}", TRACEQUEUE, *words, status=2,
                                **options)
        self.assertEqual(out, "")
        self.assertIn(message, err)

    def endless(self, script):
        return self.start("sh", "-c", script, stderr=subprocess.DEVNULL).stdout

    def with_a_hole(self, name, head, size):
        """The rest is zeros that take no room."""
        with (self.folder / name).open("wb") as file:
            file.write(head)
            file.truncate(size)
        return name

    def test_a_few_bytes_that_describe_too_much(self):
        flows = "ts,td,sa,ipkt,ibyt\n2025-03-04 09:15:00,9,192.0.2.1,2000000000,200000000000\n"
        for text, message, flags in (
                (flows, "more than 1,000,000,000 packets", []),
                ("0 100\n1 268435457\n", "256 MiB", []),
                ("0 100\n2000000000 100\n", "36 years", []),
                ("time,ifHCInOctets\n0,0\n1,5\n2,9\n3,15\n200000000,25\n", "which is the limit",
                 ["--cumulative"]),
                ("0 100\n1 200\n2 300\n", "the limit is 16,777,216", ["--bin", "1ns"])):
            (self.folder / "trace").write_text(text)
            self.assert_refused(message, "analyze", "trace", *flags)

    def test_a_block_that_claims_too_much(self):
        head = struct.pack("<IIIHHqI", 0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0, -1, 28)
        self.with_a_hole("big.pcapng", head + struct.pack("<II", 6, 2**31), 2**32)
        self.assert_refused("damaged", "analyze", "big.pcapng")

    def test_files_that_are_too_long(self):
        spaces = b" " * MEBIBYTE
        exported = self.with_a_hole("iperf.json", b'{"intervals": [' + spaces, 2**30)
        self.assert_refused("limited to 256 MiB", "analyze", exported, "--input-format", "iperf-json")
        saved = self.with_a_hole("result.json", b"{" + spaces, 2**32)
        self.assert_refused("limited to 2 GiB", "report", saved)
        self.assert_refused("limited to 16 MiB", "simulate", self.with_a_hole("big.toml", spaces, 2**32))

    def test_json_that_is_too_deep_or_too_wide(self):
        for text, message in (('{"a":' * 100_000, "more than 64 deep"),
                              ("{" + "".join(f'"{i}":0,' for i in range(500_000)), "10,000 members"),
                              ('{"a": "\\"' + "[:" * 20_000 + '"}', "not a result")):
            (self.folder / "result.json").write_text(text)
            self.assert_refused(message, "report", "result.json")

    def test_pipes_without_an_end(self):
        self.assert_refused("longer than 1 MiB", "analyze", "-",
                            stdin=self.endless("echo 0 100; echo 1 100; yes 1 | tr -d '\\n'"))
        self.assert_refused("5,000 times its size", "analyze", "-",
                            stdin=self.endless("(echo 0 100; echo 1 100; yes \"#$(seq -s, 200)\") | zstd -1"))


if __name__ == "__main__":
    unittest.main()
