"""A result's JSON, as Python's values."""
import html
import json
from typing import Any

import numpy as np

from ._native import Findings


def is_numeric(items: list[Any]) -> bool:
    kinds = set(map(type, items))
    return bool(kinds & {int, float}) and kinds <= {int, float, type(None)}


def with_arrays(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: with_arrays(part) for key, part in value.items()}
    if not isinstance(value, list):
        return value
    is_table = bool(value) and all(isinstance(row, list) and len(row) == len(value[0]) for row in value)
    cells = [cell for row in value for cell in row] if is_table else value
    if is_numeric(cells):
        return np.array(value, dtype=float if None in cells else None)
    return [with_arrays(item) for item in value]


class Result(dict[str, Any]):
    """The fields of --json. Lists of numbers, and curves, are NumPy arrays."""

    def __init__(self, findings: Findings) -> None:
        super().__init__(with_arrays(json.loads(findings.json())))
        self._findings = findings

    def html(self) -> str:
        """The page that --report writes."""
        return self._findings.html()

    def json(self) -> str:
        """What --json prints, which `tracequeue report` opens."""
        return self._findings.json()

    def _repr_html_(self) -> str:
        # In a frame, the page's styles and scripts stay apart from the notebook's.
        return (f'<iframe sandbox="allow-scripts allow-downloads" srcdoc="{html.escape(self.html())}" '
                'style="width: 100%; height: 48em; border: 0"></iframe>')

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
