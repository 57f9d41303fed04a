"""Terminal output in which users' text stays text."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hyperwoa.text import printable


def say(text: str = "") -> None:
    print(printable(text))


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value)).replace("\n", " ")


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Plain aligned columns, never cut or wrapped, so that they survive a log file."""
    rows = list(rows)
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [all(not isinstance(row[i], str) for row in rows) for i in range(len(header))]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        aligned = (c.rjust(w) if right else c.ljust(w) for c, w, right in zip(row, widths, numeric, strict=True))
        print("  ".join(aligned).rstrip())


def print_rows(rows: Iterable[dict[str, Any]]) -> None:
    rows = list(rows)
    print_table(list(rows[0]), [list(row.values()) for row in rows])


def jsonable(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | list):
        return [jsonable(item) for item in (value.tolist() if isinstance(value, np.ndarray) else value)]
    return None if isinstance(value, float) and not math.isfinite(value) else value
