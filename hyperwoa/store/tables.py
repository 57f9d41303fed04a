"""Tables of points or of earlier results, however people have saved them: as CSV, as Parquet or in a DataFrame."""

import contextlib
import csv
import functools
import io
import itertools
import json
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from hyperwoa.errors import InputError
from hyperwoa.hints import plain_name
from hyperwoa.space import Choice, Domain
from hyperwoa.text import first_few
from hyperwoa.values import plain

COST = ("cost", "value", "best_value", "fun")  # the names of its column, by preference
_DELIMITERS = ",;\t|"
_MOST_ROWS_ABOVE_THE_HEADER = 50
_MOST_NAMED = 8
_WORDS = {"true": True, "false": False, "none": None, "null": None}
_NO_VALUE = ("", "na", "n/a", "#n/a", "<na>", "nan", "-")
_NUMERIC = re.compile(r"[-+.]{0,2}\d")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's error, such as #DIV/0!
_NUMBER = re.compile(r"[-+]?[\d.,]*\d\.?([eE][-+]?\d+)?")
_SPACES_IN_A_NUMBER = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_DECIMAL = {mark: re.compile(rf"[-+]?(\d*|\d{{1,3}}([.,]\d{{3}})+)[{mark}]\d+([eE][-+]?\d+)?") for mark in ".,"}
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^{mark}\d]\d+)?") for mark in ".,"}


@dataclass
class Table:
    """A cell holds a plain value, or text as it was typed. NaN stands for an empty one."""

    label: str
    columns: list[str]
    rows: list[list[Any]]
    first_row: int = 1  # the number by which the user knows it
    study: dict[str, Any] | None = None  # the `identity` and `code` of the folder that the rows are from

    def find(self, *names: str, but: Iterable[int | None] = ()) -> int | None:
        """The column with the first of these names that the table has, in any spelling. Those in `but` are taken."""
        free = {place: column for place, column in enumerate(self.columns) if place not in but}
        for name in names:
            exact = [place for place, column in free.items() if column == name]
            if found := exact or [place for place, column in free.items() if _spelling(column) == _spelling(name)]:
                if len(found) > 1:
                    raise InputError(f"{self.label} has {len(found)} columns named {name}")
                return found[0]
        return None

    def lacks(self, what: str, advice: str = "") -> InputError:
        columns = ", ".join(first_few(list(filter(None, self.columns)), _MOST_NAMED)) or "none"
        return InputError(f"{self.label} has no column for {what}. Its columns are: {columns}. {advice}".strip())

    def number(self, row: int, column: int) -> float:
        """NaN if the cell is empty."""
        cell = self.rows[row][column]
        number = self._parse(row, column) if isinstance(cell, str) else math.nan if cell is None else cell
        if isinstance(number, bool) or not isinstance(number, int | float):
            raise InputError(f"{self.place(row, column)}: {cell!r:.60} is not a number")
        return number

    def has_numbers(self, column: int) -> bool:
        cells = (row[column] for row in self.rows)
        return any(_is_a_number(cell) if isinstance(cell, str) else not is_empty(cell) for cell in cells)

    def value(self, row: int, column: int, domain: Domain) -> Any:
        """A parameter's value, which may lie outside its domain. NaN if the cell is empty."""
        if not isinstance(domain, Choice):
            return self.number(row, column)
        cell = self.rows[row][column]
        if is_empty(cell) or cell == "":
            return "" if "" in domain.options else math.nan
        if not isinstance(cell, str):
            return str(cell) if cell not in domain.options and str(cell) in domain.options else cell
        for option in domain.options:
            if _composed(str(option)) == _composed(cell) and cell not in domain.options:
                return option
        if cell in domain.options or all(isinstance(option, str) for option in domain.options):
            return cell
        return self.typed(row, column)

    def typed(self, row: int, column: int) -> Any:
        """What a cell stands for, if nothing is known of its column."""
        if not isinstance(cell := self.rows[row][column], str):
            return cell
        with contextlib.suppress(ValueError):
            if cell.startswith(("[", "{")):
                return json.loads(cell)
        return _WORDS[cell.lower()] if cell.lower() in _WORDS else self._parse(row, column)

    def _parse(self, row: int, column: int) -> Any:
        """The number that a text stands for, or else the text."""
        text = _bare(cell := self.rows[row][column])
        if text.lower() in _NO_VALUE:
            return math.nan
        marks = self._decimal_marks
        if _GROUPED[","].fullmatch(text) and _DECIMAL[","].fullmatch(text) and text.count(",") == 1 and len(marks) != 1:
            raise InputError(
                f"{self.place(row, column)}: {cell} could be {text.replace(',', '')} or {text.replace(',', '.')}. "
                "Write the one that you mean."
            )
        grouping = "." if marks == {","} else ","
        text = (text.replace(grouping, "") if _GROUPED[grouping].fullmatch(text) else text).replace(",", ".")
        for parse in (int, float) if "_" not in text else ():
            with contextlib.suppress(ValueError):
                return parse(text)
        return cell

    @functools.cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that some cell uses beyond doubt."""
        texts = {_bare(cell) for row in self.rows for cell in row if isinstance(cell, str)}
        return {
            mark for mark in ".," if any(_DECIMAL[mark].fullmatch(t) and not _GROUPED[mark].fullmatch(t) for t in texts)
        }

    def place(self, row: int, column: int) -> str:
        return f"{self.label}, row {self.first_row + row}, column {self.columns[column]}"


def column_names(metric: str) -> tuple[str, ...]:
    """That its column may have, by preference."""
    return COST if metric == COST[0] else (f"detail_{metric}", metric)


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _spelling(name: str) -> str:
    return plain_name(_composed(name).lstrip("# "))


def _bare(text: str) -> str:
    return _SPACES_IN_A_NUMBER.sub("", text.strip()).replace("\N{MINUS SIGN}", "-")


def _is_a_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(_bare(text)))


def in_memory(label: str, entry: Any) -> Table:
    if hasattr(entry, "itertuples"):
        return from_frame(label, entry)
    if hasattr(entry, "__arrow_c_stream__"):
        return from_records(label, pa.table(entry).to_pylist())
    if isinstance(entry, list | tuple) and all(isinstance(record, Mapping) for record in entry):
        return from_records(label, entry)
    raise InputError(
        "each entry must be a results folder, a CSV or Parquet file, a DataFrame, or a list with a dictionary for "
        f"each row, not a {type(entry).__name__}"
    )


def _header(text: str, names: Collection[str]) -> tuple[int, str, int]:
    """Its width, delimiter and row. It is the widest row that has one of `names`, or else only words.

    Where a row of words comes before another and then one of numbers, it is a title.
    """
    best, spellings = (0, ",", 0), set(map(_spelling, names))
    for delimiter in _DELIMITERS:
        rows = list(itertools.islice(_rows(text, delimiter), _MOST_ROWS_ABOVE_THE_HEADER))
        kinds = [{bool(_NUMERIC.match(cell)) for cell in cells if cell} for cells in rows]
        for number, cells in enumerate(rows):
            width, below = sum(map(bool, cells)), [kind for kind in kinds[number + 1 :] if kind][:2]
            is_title = cells and (cells[0].startswith(("#", "sep=")) or (width > 1 and below == [{False}, {True}]))
            fits = spellings.intersection(map(_spelling, cells)) if names else kinds[number] == {False} and not is_title
            if fits and width > best[0]:
                best = width, delimiter if width > 1 else ";", number  # one column may have decimal commas
    return best


def _first_numbers(text: str, dim: int) -> tuple[str, int, list[str]] | None:
    """The delimiter and the row with which `dim` columns of numbers begin, and a header for them."""
    for delimiter in ";\t|, ":  # a comma may be a decimal one, and a space may only be padding
        for number, cells in enumerate(itertools.islice(_rows(text, delimiter), _MOST_ROWS_ABOVE_THE_HEADER)):
            is_comment = _COMMENT.match("".join(cells))
            if places := [place for place, cell in enumerate(cells) if _is_a_number(cell) and not is_comment]:
                places = places if len(places) >= dim else [place for place, cell in enumerate(cells) if cell]
                if len(places) != dim:
                    break
                return delimiter, number, [f"x{places.index(k)}" if k in places else "" for k in range(len(cells))]
    return None


def from_text(label: str, text: str, names: Collection[str] = (), metric: str | None = COST[0], dim: int = 0) -> Table:
    """Its header names the `metric`, beside something else. Without that, it has one of `names`, if there are any.

    Points of `dim` numbers need no header.
    """
    try:
        width, delimiter, place = _header(text, column_names(metric) if metric else names)
        numbers = _first_numbers(text, dim) if dim else None
        if numbers and (width < dim or numbers[1] <= place):
            width, (delimiter, place, header) = dim, numbers
            rows = list(itertools.islice(_rows(text, delimiter), place, None))
        elif width >= max(dim, 1 + bool(metric)):
            header, *rows = itertools.islice(_rows(text, delimiter), place, None)
            place += 1
        elif dim:
            raise InputError(f"{label} needs a row for each point, with one number for each of the {dim:,} variables")
        else:
            wanted = f" and `{metric}`" if metric else f", such as {next(iter(names))}" if names else ""
            raise InputError(f"{label} has no header that names the parameters{wanted}")
    except csv.Error as error:
        raise InputError(f"{label} is not CSV: {error}") from None
    table = Table(label, header, [], first_row=place + 1)
    for number, cells in enumerate(rows, table.first_row):
        first, filled = "".join(cells[:1]), sum(map(bool, cells))
        is_comment = (_COMMENT.match(first) and filled < width - 1) or (first.startswith(("# ", "```")) and filled == 1)
        if any(cells[len(header) :]) and not is_comment:
            raise InputError(f"{label}, row {number} has more cells than the header. Put a decimal comma in quotes.")
        table.rows.append([*([] if is_comment or cells == header else cells), *[""] * len(header)][: len(header)])
    return table


def _rows(text: str, delimiter: str) -> Iterable[list[str]]:
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return ([cell.strip() for cell in row] for row in rows)


def from_records(label: str, records: Iterable[Mapping[Any, Any]]) -> Table:
    """One whose cost is a list stands for a row for each item, as the columns of a DataFrame do."""
    records = [row for record in records for row in _as_rows(label, record)]
    columns = list(dict.fromkeys(key for record in records for key in record))
    rows = [[_cell(record.get(column, math.nan)) for column in columns] for record in records]
    return Table(label, list(map(str, columns)), rows)


def _as_rows(label: str, record: Mapping[Any, Any]) -> list[Mapping[Any, Any]]:
    if not any(isinstance(_cell(record.get(name)), list) for name in COST):
        return [record]
    try:
        return [dict(zip(record, cells, strict=True)) for cells in zip(*map(_cell, record.values()), strict=True)]
    except (TypeError, ValueError):
        raise InputError(f"the columns of {label} must be lists of one length") from None


def from_frame(label: str, frame: Any) -> Table:
    """Of pandas. An index with names is columns too."""
    if levels := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(levels)
    cells = frame.astype(object).where(frame.notna(), math.nan).itertuples(index=False, name=None)
    return Table(label, list(map(str, frame.columns)), [list(map(_cell, row)) for row in cells])


def _cell(value: Any) -> Any:
    value = plain(value)
    return value if isinstance(value, str | int | float | list | dict | None) else str(value)
