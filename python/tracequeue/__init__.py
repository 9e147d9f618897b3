"""What will this traffic suffer on this link?

Each function is the command of its name, and its keywords are the flags that `tracequeue COMMAND --help`
lists. A plain number is in seconds, bytes or bit/s.
"""
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Union

from . import _native
from ._inputs import Trace, scenario_of, values_of, word_of
from ._native import BadInput
from ._result import Result

__all__ = ["BadInput", "Input", "NotMet", "Result", "ResultWarning", "Trace", "analyze", "compare", "convert",
           "dimension", "generate", "identify", "import_tc", "measure", "overflow", "simulate", "solve"]
__version__ = _native.version()

Input = Union[str, "os.PathLike[str]", Trace, Mapping[str, Any]]


class ResultWarning(UserWarning):
    """What to know before you trust a result's figures."""


class NotMet(Exception):
    """A result fails `require` or `tolerance`."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result


def _ask(command: str, inputs: Sequence[Input], keywords: Mapping[str, Any]) -> Result:
    forms = _native.flags_of(command)
    flags = {key.rstrip("_").replace("_", "-"): value for key, value in keywords.items() if key != "quiet"}
    scenarios = {i: scenario_of(one) for i, one in enumerate(inputs) if isinstance(one, Mapping)}
    findings = _native.ask(
        command, [scenarios[i].name() if i in scenarios else word_of(one) for i, one in enumerate(inputs)],
        [(flag, word) for flag, value in flags.items() for word in values_of(flag, forms.get(flag), value)])
    result = Result(findings)
    for warning in [] if keywords.get("quiet") else result["warnings"]:
        warnings.warn(warning, ResultWarning, stacklevel=3)
    if findings.failures():
        raise NotMet("; ".join(findings.failures()), result)
    return result


def analyze(*traces: Input, **flags: Any) -> Result:
    """Who sends what and when it bursts; the Hurst parameter and the effective bandwidth."""
    return _ask("analyze", traces, flags)


def simulate(*traffic: Input, **flags: Any) -> Result:
    """What a trace, a capture or a scenario suffers on its links."""
    return _ask("simulate", traffic, flags)


def compare(*traffic: Input, **flags: Any) -> Result:
    """How far each fast engine is from the exact one."""
    return _ask("compare", traffic, flags)


def solve(*traffic: Input, **flags: Any) -> Result:
    """The same figures as simulate's, from a Markov model."""
    return _ask("solve", traffic, flags)


def overflow(*traces: Input, **flags: Any) -> Result:
    """How likely each backlog is, for copies of a trace on a link."""
    return _ask("overflow", traces, flags)


def dimension(*traffic: Input, **flags: Any) -> Result:
    """The rate, the buffer or the number of copies that meets a target."""
    return _ask("dimension", traffic, flags)


def measure(before: Input, after: Input, **flags: Any) -> Result:
    """A router's delay and loss, from captures of its two sides."""
    return _ask("measure", [before, after], flags)


def identify(*captures: Input, **flags: Any) -> Result:
    """A router's rate, bucket, buffer and discipline."""
    return _ask("identify", captures, flags)


def import_tc(*files: Input, **flags: Any) -> Result:
    """A Linux device's qdiscs as a scenario's hop."""
    return _ask("import-tc", files, flags)


def generate(scenario: Input, **flags: Any) -> Result:
    """Writes a scenario's packets to the file `output`."""
    return _ask("generate", [scenario], flags)


def convert(*traces: Input, **flags: Any) -> Result:
    """Writes a trace to the file `output`, in another format."""
    return _ask("convert", traces, flags)
