"""How large a buffer does bursty traffic need? Plots loss against buffer size for three link rates.

Usage: buffer_sweep.py PICTURE.png
"""
import sys

import numpy as np
from matplotlib import pyplot  # type: ignore[import]

import tracequeue as tq

# Ten minutes of bursts of heavy-tailed length, at about 2 Mbit/s.
random = np.random.default_rng(1)
starts = np.cumsum(random.exponential(0.05, 12_000))
lengths = np.minimum(np.ceil(4 * (1 + random.pareto(1.5, starts.size))), 500).astype(int)
times_s = np.sort(np.concatenate([start + 1e-4 * np.arange(count) for start, count in zip(starts, lengths)]))
trace = tq.Trace(times_s, np.full(times_s.size, 1000))

buffers = np.geomspace(10e3, 400e3, 12)
figure, axes = pyplot.subplots()
for rate in 3e6, 5e6, 10e6:
    sweep = tq.simulate(trace, rate=rate, sweep={"hop.link.buffer": buffers})
    losses = [point["flows"][0]["loss_probability"] for point in sweep["points"]]
    axes.loglog(buffers / 1e3, losses, marker="o", label=f"{rate / 1e6:g} Mbit/s")
axes.set(xlabel="Buffer (kB)", ylabel="Share of packets lost")
axes.legend()
figure.savefig(sys.argv[1])
