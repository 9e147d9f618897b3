"""The Python module, against the command line and closed forms."""
import json
import os
import pickle
import re
import signal
import threading
import unittest
import warnings

import numpy as np

import tracequeue as tq
from support import OFFICE, ROOT, ProgramTest, without_times

ENDLESS = {"duration": 1e7, "hop": {"rate": 1e9},
           "flow": {"source": {"kind": "cbr", "rate": 9e8}, "size": 64}}


class Module(ProgramTest):
    def setUp(self):
        super().setUp()
        os.environ["XDG_STATE_HOME"] = self.environment["XDG_STATE_HOME"]
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.folder)
        warnings.simplefilter("ignore", tq.ResultWarning)

    def test_a_path_gives_what_the_command_does(self):
        ours = tq.simulate(OFFICE, rate=(20e6, 5e6), buffer="100ms", added_rtt=0.01, from_=1, anonymize=True)
        theirs = self.result("simulate", OFFICE, "--rate", "20/5Mbps", "--buffer", "100ms", "--added-rtt",
                             "10ms",
                             "--from", "1s", "--anonymize")
        self.assertEqual(without_times(json.loads(ours.json())), without_times(theirs))
        self.assertEqual(ours["flows"][0]["wait"]["ccdf"].shape, np.shape(theirs["flows"][0]["wait"]["ccdf"]))
        self.assertEqual(pickle.loads(pickle.dumps(ours))["verdict"], theirs["verdict"])
        self.assertRegex(ours._repr_html_(), r'^<iframe [^<>]*srcdoc="&lt;!DOCTYPE html[^<>]*></iframe>$')

    def test_arrays_give_lindleys_waits(self):
        random = np.random.default_rng(1)
        times, sizes = np.cumsum(random.exponential(0.003, 5000)), random.integers(64, 1500, 5000)
        waits = [0.0]
        for gap, size in zip(np.diff(times), sizes):
            waits.append(max(0.0, waits[-1] + 8 * size / 3e6 - gap))
        trace = tq.Trace(times, sizes)
        for result in (tq.simulate(trace, rate=3e6, buffer=np.inf),
                       tq.simulate({"hop": [{"rate": np.float32(3e6)}], "flow": [{"trace": trace}]})):
            self.assertAlmostEqual(result["flows"][0]["wait"]["mean_s"], np.mean(waits), delta=1e-8)
        self.assertEqual(tq.analyze(trace)["trace"]["bytes"], sizes.sum())

    def test_plain_numbers_are_in_base_units(self):
        def scenario(s, bps, size):
            on_off = {"kind": "onoff", "peak": bps(4e6), "on": {"kind": "exponential", "mean": s(0.01)},
                      "off": s(0.02)}
            return {"duration": s(2), "replications": 2, "hop": {
                "rate": bps(5e6), "delay": s(0.002), "jitter": s(0.001), "buffer": size(30_000),
                "loss": {"kind": "gilbert-elliott", "probability": 0.01, "burst": 2},
                "shaper": {"rate": bps(4e6), "burst": size(3000)},
                "aqm": {"kind": "red", "min": size(5000), "max": size(15_000), "ecn": True}},
                "flow": [{"source": on_off, "size": {"kind": "uniform", "min": size(64), "max": size(900)}},
                         {"source": {"kind": "tcp", "rtt": [s(0.01), s(0.02)], "bytes": size(1e5)}}]}

        plain = tq.simulate(scenario(float, float, float), set={"hop.*.overhead": 24})
        spelled = tq.simulate(scenario("{}s".format, "{:.0f}bps".format, "{:.0f}B".format),
                              set="hop.*.overhead=24B")
        self.assertEqual(*(json.loads(one.json())["inputs"] for one in (plain, spelled)))

    def test_mistakes_raise_our_messages(self):
        for call, words in [(lambda: tq.simulate("link.toml", rat=1), "the nearest is --rate"),
                            (lambda: tq.simulate("link.toml", rate="fast"), "--rate: .*fast"),
                            (lambda: tq.simulate("none.toml"), "none.toml"), (tq.analyze, "needs TRACE"),
                            (lambda: tq.simulate("link.toml", seed=[1, 2]), "use a sweep"),
                            (lambda: tq.analyze(np.ones(3)), "Trace"),
                            (lambda: tq.Trace([1], [1, 2]), "shape"),
                            (lambda: tq.Trace([0, np.nan], [1, 1]), "position 1"),
                            (lambda: tq.Trace([0, 1], [1, -1]), "position 1")]:
            with self.assertRaisesRegex(tq.BadInput, words):
                call()
        with self.assertRaises(tq.NotMet) as failed:
            tq.simulate("link.toml", require="flows.voice.wait.mean_s<1us", report="page.html")
        self.assertEqual((self.folder / "page.html").read_text(), failed.exception.result.html())
        with self.assertWarnsRegex(tq.ResultWarning, "ignores the key"):
            tq.simulate("link.toml", set={"hop.uplink.buckets": 8})

    def test_another_thread_runs_and_ctrl_c_stops_the_work(self):
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        with self.assertRaises(KeyboardInterrupt):
            tq.simulate(ENDLESS)
        self.assertEqual(tq.solve("link.toml")["command"], "solve")

    def test_the_manuals_examples_run(self):
        os.symlink(ROOT / "traces", "traces")
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)
        names = {}
        exec("".join(blocks), names)
        self.assertEqual(len(names["sweep"]["points"]), 3)


if __name__ == "__main__":
    unittest.main()
