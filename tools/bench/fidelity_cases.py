"""The scenarios of the fidelity benchmark, as TOML text."""
import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

from common import ROOT, bellcore, result, test_data

BELLCORE_BPS = 1_473_107

# Ariffin's rows: name, sources, mean ON in slots, link in packets a slot, Ton, high-priority packets a slot.
THESIS_ROWS = [
    ("5.1 Don 3.1", 10, 3.1, 5, 1.8059, 0.0), ("5.1 Don 3.9", 10, 3.9, 5, 2.3086, 0.0),
    ("5.1 Don 5.0", 10, 5.0, 5, 2.9998, 0.0), ("5.2 N 16", 16, 3.9, 8, 1.9218, 0.0),
    ("5.2 N 18", 18, 3.9, 8, 2.4844, 0.0), ("5.2 N 20", 20, 3.9, 8, 3.3764, 0.0),
    ("6.1 Don 3.1", 4, 3.1, 2, 2.5099, 0.2), ("6.1 Don 3.5", 4, 3.5, 2, 2.6702, 0.2),
    ("6.1 Don 3.9", 4, 3.9, 2, 2.8307, 0.2),
]


@dataclass
class Case:
    group: str
    name: str
    scenario: str
    engines: tuple[str, ...] = ()  # All that fit, if none is named.


def section(kind: str, *lines: str) -> str:
    return "\n".join([f"[[{kind}]]", *lines, ""])


def hop(rate_bps: float, *lines: str, name: str = "link") -> str:
    return section("hop", f'name = "{name}"', f'rate = "{rate_bps:.0f}bps"', *lines)


def lan(copies: int, *lines: str, trace: str = "") -> str:
    return section("flow", f'trace = "{trace or bellcore()}"', f"copies = {copies}", "background = true",
                   *lines)


def video(copies: int, *lines: str, trace: str = "") -> str:
    return section("flow", f'trace = "{trace or test_data("video-300kbps.txt")}"', f"copies = {copies}",
                   *lines)


def poisson(pps: float, *lines: str) -> str:
    return section("flow", f'source = {{ kind = "poisson", rate = "{pps}pps" }}', 'size = "1000B"', *lines)


def on_off(copies: int, on_ms: float, shape: float, off_ms: float, *lines: str, more: str = "",
           pps: int = 1000) -> str:
    on = f'{{ kind = "pareto", mean = "{on_ms:g}ms", shape = {shape} }}'
    off = f'{{ kind = "exponential", mean = "{off_ms:g}ms" }}'
    return section("flow", f'source = {{ kind = "onoff", peak = "{pps}pps", on = {on}, off = {off}{more} }}',
                   'size = "1000B"', f"copies = {copies}", "background = true", *lines)


def run_of(replications: int, duration_s: float = 0) -> str:
    return f"replications = {replications}\n" + (f'duration = "{duration_s}s"\n' if duration_s else "")


def trace_cases() -> Iterator[Case]:
    link = hop(100e6)
    yield Case("traces", "25 LANs, 5 videos", run_of(25) + link + lan(25) + video(5))
    yield Case("traces", "25 LANs, 25 videos", run_of(25) + link + lan(25) + video(25))
    for load in (0.3, 0.5, 0.7, 0.9):
        copies = round((load * 100e6 - 1.5e6) / BELLCORE_BPS)
        yield Case("traces", f"load {load}", run_of(40) + link + lan(copies) + video(5))
    yield Case("traces", "5 LANs on 20 Mbit/s", run_of(400) + hop(20e6) + lan(5) + video(1))
    yield Case("traces", "500 LANs on 1 Gbit/s", run_of(4) + hop(1e9) + lan(500) + video(25))
    for copies in (25, 45):
        yield Case("traces", f"{copies} of lan.txt", run_of(100) + link
                   + lan(copies, trace=f"{ROOT}/traces/lan.txt")
                   + video(5, trace=f"{ROOT}/traces/video.txt"))


def real_traces() -> Iterator[tuple[str, Path, float, int]]:
    """Each one's name, file, bit/s and packets."""
    files = {"Bellcore": bellcore()} | {
        path.name.split(".")[0]: path for path in sorted(test_data("modern").iterdir())}
    for name, path in files.items():
        totals = result("simulate", path, "--rate", "100Gbps")["inputs"]["flows"][0]
        yield name, path, totals["mean_rate_bps"], totals["trace"]["packets"]


def probed(trace: Path, bps: float, copies: int, load: float, replications: int, *lines: str) -> str:
    """Copies of a trace, and a light Poisson probe as the foreground."""
    probe = section("flow", 'source = { kind = "poisson", rate = "500pps" }', 'size = "64B"')
    return run_of(replications) + hop(copies * bps / load, *lines) + lan(copies, trace=str(trace)) + probe


LINKS = {"no limit": "", "40 kB": 'buffer = "40kB"', "CoDel": 'aqm = { kind = "codel" }'}


def real_cases() -> Iterator[Case]:
    for name, path, bps, packets in real_traces():
        for (link, line), load in itertools.product(LINKS.items(), (0.6, 0.8, 0.9)):
            yield Case("real traffic", f"{name}, {link}, {load}",
                       probed(path, bps, 100, load, max(3, round(4e5 / packets)), line))


def crowd_cases() -> Iterator[Case]:
    for name, path, bps, packets in real_traces():
        for link, line in LINKS.items():
            yield Case("1,000 copies", f"{name}, {link}",
                       probed(path, bps, 1000, 0.8, max(2, round(3e5 / packets)), line),
                       ("sampled",) if "aqm" in line else ("sampled", "hybrid", "eta"))


def router_cases() -> Iterator[Case]:
    priority = hop(100e6, 'scheduler = "priority"')
    for copies in (25, 45):
        yield Case("routers", f"video above {copies} LANs", run_of(25) + priority + lan(copies, "class = 1")
                   + video(5))
        yield Case("routers", f"video below {copies} LANs", run_of(25) + priority + lan(copies)
                   + video(5, "class = 1"))
    for hops in (2, 4, 6):
        path = "".join(hop(100e6, 'delay = "1ms"', name=f"h{i}") + lan(25 + 10 * (i % 3), f'hops = ["h{i}"]')
                       for i in range(hops))
        yield Case("routers", f"{hops} hops", run_of(16) + path + video(5))
    for copies, buffer in ((25, "3kB"), (25, "5kB"), (50, "10kB"), (50, "20kB"), (50, "40kB"), (50, "30p"),
                           (58, "200kB")):
        yield Case("routers", f"{copies} LANs, buffer {buffer}", run_of(40)
                   + hop(100e6, f'buffer = "{buffer}"') + lan(copies) + video(5))


def thesis_cases(group: str, slot_ms: int, published: bool) -> Iterator[Case]:
    for name, copies, on, link, ton, high in THESIS_ROWS:
        more = f', ton = "{ton * slot_ms}ms"' if published else ""
        pps = 1000 * copies * on / (on + 10)
        text = hop(link * 8e6, 'scheduler = "priority"' if high else "")
        text += on_off(copies, on * slot_ms, on / (on - 1), 10 * slot_ms, "class = 1", more=more)
        text += poisson(1000 * high, "background = true") if high else ""
        text += poisson(round(pps / 400, 2), "class = 1")
        engines = (() if published else ("sampled", "hybrid", "burst")) + (() if high else ("ta",)) + ("eta",)
        yield Case(group, name, run_of(8, round(1e7 / pps)) + text, engines)


def model_cases() -> Iterator[Case]:
    def bursts(*lines: str, copies: int = 10) -> str:
        return on_off(copies, 100, 1.9, 250, *lines)

    run = run_of(8, 4000)
    priority = hop(40e6, 'scheduler = "priority"')
    yield Case("models", "bursts of 100", run + hop(40e6) + bursts() + poisson(7))
    yield Case("models", "bursts of 100, buffer 200p", run + hop(40e6, 'buffer = "200p"') + bursts()
               + poisson(7))
    yield Case("models", "probe above bursts", run + priority + bursts("class = 1") + poisson(7))
    yield Case("models", "probe below bursts", run + priority + bursts() + poisson(7, "class = 1"))
    path = "".join(hop(40e6, name=f"h{i}") + bursts(f'hops = ["h{i}"]', copies=9 + i % 2) for i in range(4))
    yield Case("models", "bursts over 4 hops", run_of(8, 1500) + path + poisson(10))
    for more, name in ((", equivalent_off = 100", "1,000 web sources, A_OFF 100"), ("", "1,000 web sources")):
        yield Case("models", name, run_of(8, 2000) + hop(48e6)
                   + on_off(1000, 1500, 1.8, 30_000, more=more, pps=100) + poisson(10))
    yield Case("models", "Poisson at 0.8", run_of(8, 3000) + hop(40e6) + poisson(4000, "background = true")
               + poisson(20))


def all_cases() -> Iterator[Case]:
    yield from real_cases()
    yield from crowd_cases()
    yield from trace_cases()
    yield from router_cases()
    yield from thesis_cases("thesis, with ton", 1, True)
    yield from thesis_cases("thesis, calibrated", 1, False)
    yield from thesis_cases("thesis, bursts 100 times as long", 100, False)
    yield from model_cases()
