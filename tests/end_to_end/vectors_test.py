"""Neither the processor's instructions nor the number of threads changes a simulation's result."""
import random
import unittest

from support import ProgramTest, without_times


class Vectors(ProgramTest):
    def test_every_way_gives_the_same_figures(self):
        draws, time, lines = random.Random(1), 0.0, []
        for _ in range(40_000):
            time += draws.expovariate(1000)
            lines.append(f"{time:.6f} {draws.choice([64, 576, 1500, draws.randrange(64, 1500)])}\n")
        (self.folder / "trace.txt").write_text("".join(lines))
        for words in (["trace.txt", "--rate", "7Mbps", "--buffer", "15kB"],
                      ["trace.txt", "--rate", "40Mbps", "--buffer", "30p", "--copies", "7"],
                      ["link.toml"], ["link.toml", "--set", "hop.uplink.aqm=codel"]):
            results = []
            for vectors, threads in ("avx512", "2"), ("avx512", "1"), ("avx2", "2"), ("baseline", "2"):
                self.environment["TRACEQUEUE_VECTORS"] = vectors
                results.append(without_times(self.result("simulate", *words, "--threads", threads)))
            self.assertGreater(results[0]["flows"][0]["dropped"], 0, words)
            self.assertTrue(all(result == results[0] for result in results), words)

    def test_an_unknown_name_is_refused(self):
        self.environment["TRACEQUEUE_VECTORS"] = "sse"
        self.assertIn("must be avx512, avx2 or baseline", self.refusal("simulate", "link.toml"))


if __name__ == "__main__":
    unittest.main()
