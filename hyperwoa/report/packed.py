"""A long table, packed into the page for its script to sort and filter."""

import base64
import gzip

import pandas as pd

from hyperwoa.report.tables import cell_text, with_types_shown

MOST_BYTES = 9_200_000  # of all such tables with the figures before them, so that a page stays under 10 MB
_EFFORT = 5  # of gzip's 9
_DIGITS = (4, 3)  # the second if the first leaves no room for all rows


def _texts(column: pd.Series, digits: int) -> list[str]:
    if column.dtype.kind == "f":
        return [f"{number:.{digits}g}" if number == number else "-" for number in column.tolist()]
    return list(map(cell_text, column.tolist()))


def _compressed(columns: list[list[str]], rows: int) -> str:
    """A line has a column, which compresses better than a row."""
    text = "\n".join("\t".join(column[:rows]) for column in columns)
    return base64.b64encode(gzip.compress(text.encode(errors="backslashreplace"), _EFFORT, mtime=0)).decode()


def packed(table: pd.DataFrame, room: int) -> tuple[str, int]:
    """As many of the first rows as fit, and how many."""
    table = table.copy()
    table.attrs["values"] = [name for name in table.attrs.get("values", ()) if table[name].dtype.kind != "f"]
    table, rows = with_types_shown(table), len(table)
    for digits in _DIGITS:
        columns = [_texts(column, digits) for _, column in table.items()]
        if len(data := _compressed(columns, rows)) <= room:
            break
    while len(data) > room and rows:
        rows = int(0.98 * rows * room / len(data))
        data = _compressed(columns, rows)
    return data, rows
