"""Terminal output in which users' text stays text."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hyperwoa.text import first_few, printable

WIDTH = 100  # columns
_LEAST_WIDTH = 14  # that a text is shortened to
_MOST_NAMED = 6
_GAP = "  "


def say(text: str = "") -> None:
    print(printable(text))


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value)).replace("\n", " ")


def wrapped(text: str) -> str:
    return "\n".join(
        textwrap.fill(line, WIDTH, break_long_words=False, break_on_hyphens=False) for line in text.split("\n")
    )


def _shortened(text: str, width: int) -> str:
    """In the middle, since names and paths often differ at either end."""
    return text if len(text) <= width else f"{text[: (width - 2) // 2]}..{text[len(text) - (width - 1) // 2 :]}"


def _fitted(widths: list[int], are_texts: list[bool]) -> list[int]:
    """Those of the first columns, which are all that fit once the long texts are shortened."""
    for shown in range(len(widths), 0, -1):
        for longest in range(WIDTH, _LEAST_WIDTH - 1, -1):
            fitted = [
                min(width, longest) if is_text else width
                for width, is_text in zip(widths[:shown], are_texts, strict=False)
            ]
            if sum(fitted) + len(_GAP) * (shown - 1) <= WIDTH:
                return fitted
    return [WIDTH]


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], fits: bool = False) -> None:
    """Plain aligned columns, so that they survive a log file. One that `fits` is cut to the `WIDTH`."""
    rows = list(rows)
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [all(not isinstance(row[i], str) for row in rows) for i in range(len(header))]
    widths = _fitted(widths[:WIDTH], [not is_numeric for is_numeric in numeric]) if fits else widths
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        last = len(widths) - 1  # this column is wrapped, since it often has a whole point
        ends = (
            textwrap.wrap(row[last], widths[last], break_on_hyphens=False)
            if len(row[last]) > widths[last]
            else [row[last]]
        )
        for line in ([*row[:last], ends[0]], *([*[""] * last, end] for end in ends[1:])):
            texts = zip(map(_shortened, line, widths), widths, numeric, strict=False)
            print(_GAP.join(text.rjust(width) if right else text.ljust(width) for text, width, right in texts).rstrip())
    if left_out := header[len(widths) :]:
        say(wrapped(f"Too wide to show: {', '.join(first_few(left_out, _MOST_NAMED))}."))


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
