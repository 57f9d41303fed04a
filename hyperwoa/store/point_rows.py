"""A table's rows as points: which column stands for which parameter, for `--init`, `history` and `sample` alike."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from hyperwoa.errors import InputError, unknown
from hyperwoa.hints import meant_by
from hyperwoa.space import Domain, Params, Space
from hyperwoa.store.tables import Table, is_empty
from hyperwoa.text import first_few, printable

_PREFIXES = ("param_", "params_", "x_", "config/")  # as hyperwoa, scikit-learn, Optuna and Ray Tune write them
_NUMBERED = re.compile(r"(?:# *)?x[ _\[]?(\d+)]?", re.IGNORECASE)
_MOST_NAMED = 5


class PointRows:
    def __init__(self, table: Table, names: Collection[str]) -> None:
        """A parameter that is spelt exactly as its column goes first, since `C` and `c` may be two."""
        self.table, self._names = table, names
        self.columns: dict[str, int] = {}  # of the parameters
        self._used: set[int | None] = set()
        for name in sorted(names, key=lambda name: name not in table.columns):
            prefixed = [prefix + name for prefix in _PREFIXES if prefix + name not in names]
            if (place := self.find(*prefixed, name)) is not None:
                self.columns[name] = place

    def __iter__(self) -> Iterator[int]:
        """The positions of those that are not empty."""
        return (row for row, cells in enumerate(self.table.rows) if any(map(_is_filled, cells)))

    def find(self, *names: str) -> int | None:
        """A column that is no parameter's."""
        place = self.table.find(*names, but=list(self.columns.values()))
        self._used.add(place)
        return place

    def unused(self) -> list[int]:
        others = (place for place in range(len(self.table.columns)) if place not in self._used)
        return [place for place in others if any(_is_filled(row[place]) for row in self.table.rows)]

    def require_columns(self, space: Space, advice: str = "") -> None:
        """A parameter with a condition may be inactive in every row."""
        for name in space.domains if self.table.rows else ():
            if name not in self.columns and name not in space.conditions:
                raise self.table.lacks(f"the parameter {name}", advice)

    def require_no_misspelling(self) -> None:
        lacking = [name for name in self._names if name not in self.columns]
        for column in (self.table.columns[place] for place in self.unused()):
            if column and meant_by(column, lacking):
                raise InputError(f"{self.table.label}: {unknown('column', column, self._names)}")

    def coordinates(self, dim: int, takes_any_names: bool = False) -> list[int]:
        """Columns that are numbered from x0 or x1; or else all with numbers, if they are as many as the variables.

        With `takes_any_names`, that is also so where only some are numbered, as in `x1, x2, y`.
        """
        table, left = self.table, [place for place in self.unused() if self.table.columns[place]]
        matches = [(match, place) for place in left if (match := _NUMBERED.fullmatch(table.columns[place]))]
        columns = [place for _, place in sorted((int(match[1]), place) for match, place in matches)]
        if not columns or (takes_any_names and len(columns) < dim):
            columns = left
        if len(columns) > dim:
            columns = list(filter(table.has_numbers, columns))
        if len(columns) != dim:
            raise table.lacks(f"each of the {dim:,} variables, and no other", f"Name them x0 to x{dim - 1}.")
        self._used.update(columns)
        return columns

    def cell(self, row: int, column: int | None) -> Any:
        """None if it is empty, or there is no such column."""
        return self.table.rows[row][column] if column is not None and _is_filled(self.table.rows[row][column]) else None

    def values(self, row: int, domains: Mapping[str, Domain]) -> Params:
        """Without those whose cells are empty."""
        names = sorted(domains.keys() & self.columns)
        found = {name: self.table.value(row, self.columns[name], domains[name]) for name in names}
        return {name: value for name, value in found.items() if value is None or not is_empty(value)}

    def notices(self) -> list[str]:
        names = first_few([self.table.columns[place] or "(no name)" for place in self.unused()], _MOST_NAMED)
        return [printable(f"{self.table.label}: left out the columns {', '.join(names)}.")] if names else []


def _is_filled(cell: Any) -> bool:
    return not is_empty(cell) and cell != ""
