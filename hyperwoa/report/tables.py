"""Tables as people read them, and as CSV and Markdown. In each, users' text stays text."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hyperwoa.text import describe_value
from hyperwoa.values import identity, spellings

_HEADINGS = {
    "p_value": "p",
    "p_holm": "p (Holm)",
    "std": "deviation",
    "dim": "dimension",
    "best_x": "point",
    "best_value": "value",
}
# Columns that name a row.
_KEYS = {
    "problem",
    "instance",
    "configuration",
    "rival",
    "against",
    "heuristic",
    "candidate",
    "parameter",
    "evaluation",
}


class Cell(NamedTuple):
    text: str
    below: str = ""  # a second line
    mark: str = ""  # +, = or -
    is_bold: bool = False


@dataclass
class Table:
    header: list[str]
    rows: list[list[Cell]]
    numeric: list[bool]
    keys: int = 1  # the first columns, which name a row
    lines: tuple[str, ...] = ()  # what a cell's two lines hold, if it has two
    foot: list[list[str]] = field(default_factory=list)  # a label across the keys, then one text or one for each column
    note: str = ""  # what the table cannot be read without

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Table":
        rows = [[Cell(cell_text(value)) for value in row] for row in with_types_shown(frame).itertuples(index=False)]
        keys = next((k for k, name in enumerate(frame.columns) if name not in _KEYS), 1)
        return cls(header_of(frame), rows, [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes], max(keys, 1))


def header_of(frame: pd.DataFrame) -> list[str]:
    """`frame.attrs` may list the columns that are `named_by_user`, and give others their `headings`."""
    own = {name: name for name in frame.attrs.get("named_by_user", ())}
    headings = _HEADINGS | frame.attrs.get("headings", {}) | own
    return [cell_text(headings.get(name, str(name).replace("_", " "))) for name in frame.columns]


def _mapped(frame: pd.DataFrame, names: list[str], change: Callable[[Any], Any]) -> pd.DataFrame:
    """pandas' own `map` would bring the results to one type."""
    frame = frame.copy()
    for name in names:
        frame[name] = pd.Series(map(change, frame[name]), frame.index, dtype=object)
    return frame


def _value_columns(frame: pd.DataFrame) -> list[str]:
    """`frame.attrs` may list the columns that hold parameters' `values`."""
    return [name for name in frame.attrs.get("values", ()) if name in frame]


def with_types_shown(frame: pd.DataFrame) -> pd.DataFrame:
    """With a text for each value of a parameter that a cell would show like another: 1.0 or "1" like 1."""

    def shown(value: Any) -> Any:
        is_whole_real = isinstance(value, float) and value.is_integer()
        return describe_value(value, 6) if is_whole_real or isinstance(value, str | None) else value

    return _mapped(frame, _value_columns(frame), shown)


def cell_text(value: Any) -> str:
    if pd.isna(value):
        return "-"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}" if 1 <= abs(value) < 1e6 else f"{value:.4g}"
    return re.sub(r"[\x00-\x1f]", " ", str(value))


def exact_text(value: Any) -> str:
    """A variable's value, with all its digits."""
    if isinstance(value, float):
        return "-" if math.isnan(value) else repr(value)
    return cell_text(describe_value(value) if isinstance(value, str | None) else value)


def as_csv(frame: pd.DataFrame) -> str:
    def inert(value: Any) -> Any:
        """A spreadsheet would run a text that starts like a formula."""
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value

    names = _value_columns(frame)
    texts = spellings(value for name in names for value in frame[name])
    frame = _mapped(frame, names, lambda value: texts[identity(value)] if isinstance(value, str | None) else value)
    frame = _mapped(frame, list(frame.select_dtypes(exclude=["number", "bool"])), inert)
    return frame.rename(columns=inert).to_csv(index=False, lineterminator="\n")


def as_markdown(table: Table) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", text)

    def written(cell: Cell) -> str:
        text = f"**{escaped(cell.text)}**" if cell.is_bold else escaped(cell.text)
        return " ".join(filter(None, (text, cell.below and f"({escaped(cell.below)})", cell.mark)))

    blanks = [""] * len(table.header)
    rows = [
        map(escaped, table.header),
        ("--:" if numeric else "---" for numeric in table.numeric),
        *(map(written, row) for row in table.rows),
        *(
            map(escaped, [label, *[""] * (table.keys - 1), *rest, *blanks][: len(blanks)])
            for label, *rest in table.foot
        ),
    ]
    note = f"\n{escaped(table.note)}\n" if table.note else ""
    return "".join(f"| {' | '.join(row)} |\n" for row in rows) + note
