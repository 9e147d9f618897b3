"""Python's values, as the words of a command line or a scenario."""
import json
import math
import numbers
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Optional

import numpy as np
from numpy.typing import ArrayLike

from ._native import BadInput, InMemory

LARGEST_PACKET = 1 << 28

# The unit that a plain number has, by what stands for a flag's value in the help, or by a scenario's key.
UNITS = {name: unit for unit, names in {
    "s": "TIME duration warmup timeline delay added_rtt jitter spread target interval update max_burst "
         "freeze_time idle_decay rtt stagger bin from until min_duration ton think on off",
    "bps": "RATE rate rates ceiling ceilings peak deviation bandwidth access_rate captured_on",
    "B": "SIZE buffer size sizes bytes split overhead mpu burst bursts ceiling_burst ceiling_bursts quantum "
         "quanta mss window mtu mean_packet memlimit memory_limit start",
}.items() for name in names.split()}


class Trace:
    """Packets in memory: when each arrives, in seconds, and its size in bytes."""

    def __init__(self, times_s: ArrayLike, sizes: ArrayLike) -> None:
        if np.asarray(times_s).dtype.kind in "mM":
            raise BadInput("times_s must be seconds; write (times - times[0]) / numpy.timedelta64(1, 's')")
        times, lengths = np.asarray(times_s, dtype=np.float64), np.asarray(sizes, dtype=np.float64)
        if times.ndim != 1 or times.shape != lengths.shape or times.size == 0:
            raise BadInput(f"times_s has the shape {times.shape} and sizes {lengths.shape}; give a time "
                           "and a size for each packet, in two flat arrays that are not empty")
        wrong = np.flatnonzero(lengths != np.clip(np.rint(lengths), 0, LARGEST_PACKET))
        if wrong.size > 0:
            raise BadInput(f"the size at position {wrong[0]} is {lengths[wrong[0]]:g}; give whole bytes "
                           f"from 0 to {LARGEST_PACKET:,}")
        self._file = InMemory.packets(times, lengths)

    def __str__(self) -> str:
        return self._file.name()


def unit_of(path: Sequence[str]) -> str:
    """`path` has the keys that lead to a value."""
    parent, key = ["", *path][-2:]
    if parent == "loss":
        return ""
    if key in ("mean", "min", "max"):
        return "B" if parent == "aqm" else UNITS.get(parent, "")
    return UNITS.get(key, "")


def is_list(value: Any) -> bool:
    return isinstance(value, (list, tuple, range)) or (isinstance(value, np.ndarray) and value.ndim > 0)


def word_of(value: Any, unit: str = "") -> str:
    if isinstance(value, (np.generic, np.ndarray)) and not is_list(value):
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Real):
        if unit == "B" and value == math.inf:
            return "unlimited"
        # A computed rate or size is seldom whole.
        number = float(value) if unit in ("", "s") or not math.isfinite(value) else float(round(float(value)))
        return (str(value) if isinstance(value, int) else
                np.format_float_positional(round(number, 9) if unit else number, trim="-")) + unit
    if isinstance(value, (str, Trace)):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    raise BadInput(f"{value!r:.60} is not a number, a text, a path or a Trace; for arrays, write "
                   "Trace(times_s, sizes)")


def toml_of(value: Any, path: Sequence[str]) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(keys_of(value, path)) + " }"
    if isinstance(value, tuple) and len(value) == 2 and path[0] == "hop" and path[-1] in ("rate", "buffer"):
        return json.dumps("/".join(word_of(one, unit_of(path)) for one in value))
    if is_list(value):
        return "[" + ", ".join(toml_of(item, path) for item in value) + "]"
    return json.dumps(word_of(value, unit_of(path)), ensure_ascii=False)


def keys_of(table: Mapping[str, Any], path: Sequence[str]) -> list[str]:
    return [f"{json.dumps(key)} = {toml_of(value, [*path, key])}"
            for key, value in table.items() if value is not None]


def scenario_of(scenario: Mapping[str, Any]) -> InMemory:
    """A line for each key, so that a message's line is easy to count to."""
    lines = keys_of({key: value for key, value in scenario.items() if key not in ("hop", "flow")}, [])
    for key in "flow", "hop":
        sections = scenario.get(key, [])
        for section in [sections] if isinstance(sections, Mapping) else sections:
            lines += [f"[[{key}]]", *keys_of(section, [key])]
    if "flow" not in scenario:
        raise BadInput('a scenario needs the key "flow", with a dictionary for each flow')
    return InMemory.scenario("\n".join(lines))


def assigned(path: str, value: Any) -> str:
    keys = path.split(".")
    if isinstance(value, Mapping) or is_list(value):
        return toml_of(value, keys).strip('"')
    return word_of(value, unit_of(keys))


def values_of(flag: str, form: Optional[str], value: Any) -> Iterator[str]:
    """`form` is what stands for the flag's value in the help."""
    unit = UNITS.get(form or "", "")
    if value is None or (value is False and form == ""):
        return
    if isinstance(value, Mapping):
        for path, one in value.items():
            several = one if flag == "sweep" and is_list(one) else [one]
            yield f"{path}=" + ",".join(assigned(path, each) for each in several)
    elif is_list(value) and form in ("RATE", "SIZE") and len(value) == 2:
        yield "/".join(word_of(one, unit) for one in value)
    elif is_list(value) and (form or "").endswith(",..."):
        yield ",".join(map(word_of, value))
    else:
        yield from (word_of(one, unit) for one in (value if is_list(value) else [value]))
