"""What the rows of a table say, for a search and for `minimize` alike, and which of them had to be left out."""

import collections
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from hyperwoa.errors import InputError
from hyperwoa.goals import COST, Goals
from hyperwoa.space import Domain, Params, Space
from hyperwoa.store.tables import Table, column_names, is_empty
from hyperwoa.text import count, first_few, printable

OUTSIDE = "outside the space"
_FAILED = ("failed", "fail", "timeout", "crashed", "error")
_UNFINISHED = ("capped", "stopped", "skipped", "pruned", "running", "waiting", "withheld")
_MOST_NAMED = 5
_JUST_A_COST = Goals()


class LeftOut(Exception):
    """A row cannot be used. The arguments are the reason, which rows share, and perhaps what is special to this one."""


class Rows:
    def __init__(self, table: Table, names: list[str], goals: Goals = _JUST_A_COST) -> None:
        """`names` are those of the parameters. In rows that hyperwoa wrote, `params` has them all."""
        self.table, self._left_out = table, collections.defaultdict[str, list[str]](list)
        self._params = table.find("params") if "params" not in names else None
        self.columns: dict[str, int] = {}  # of the parameters, if there is no `params`
        if self._params is None:
            self._find_parameters(names)
        self._used = {self._params, *self.columns.values()}
        self._goals, self._status, self._details = goals, self.find("status", "state"), table.find("details")
        needed = dict.fromkeys(name for name in (*goals.objectives, *goals.constrained) if name not in names)
        self._metrics = {name: self.find(*column_names(name)) for name in {goals.first: None} | needed}
        if table.study and "target" in table.study["identity"]:  # its other metrics are in `details`
            first = next(iter(table.study["identity"].get("target.objectives") or [COST]))
            self._metrics = dict.fromkeys(self._metrics) | {first: table.find("best_value")}
        if {"fate", "runs_spent"} <= set(table.columns):
            raise InputError(f"{table.label} has means, not runs. Give results.runs or the folder, not results.trials.")
        for name in (name for name, place in self._metrics.items() if place is None and table.rows and not table.study):
            raise table.lacks(f"`{name}`")

    def _find_parameters(self, names: list[str]) -> None:
        """One that is spelt exactly as its column goes first, since `C` and `c` may be two parameters."""
        for name in sorted(names, key=lambda name: name not in self.table.columns):
            prefixed = (f"{prefix}{name}" for prefix in ("param_", "params_", "x_", "config/"))
            spellings = [spelling for spelling in prefixed if spelling not in names]
            if (place := self.table.find(*spellings, name, but=list(self.columns.values()))) is not None:
                self.columns[name] = place

    @property
    def has_every_parameter(self) -> bool:
        """Whether a parameter that a row lacks was not given to its run."""
        return self._params is not None

    def find(self, *names: str) -> int | None:
        """A column that is no parameter's."""
        place = self.table.find(*names, but=list(self.columns.values()))
        self._used.add(place)
        return place

    def unused(self) -> list[int]:
        filled = (place for place in range(len(self.table.columns)) if place not in self._used)
        return [place for place in filled if any(_is_filled(row[place]) for row in self.table.rows)]

    def require_columns(self, space: Space) -> None:
        """A parameter with a condition may be inactive in every row."""
        for name in space.domains if self.table.rows and not self.has_every_parameter else ():
            if name not in self.columns and name not in space.conditions:
                raise self.table.lacks(f"the parameter {name}", "Add one with the value that those runs had.")

    def __iter__(self) -> Iterator[int]:
        """The positions of those that are not empty."""
        return (row for row, cells in enumerate(self.table.rows) if any(map(_is_filled, cells)))

    def cell(self, row: int, column: int | None) -> Any:
        """None if it is empty, or there is no such column."""
        return self.table.rows[row][column] if column is not None and _is_filled(self.table.rows[row][column]) else None

    def status(self, row: int) -> str:
        return str(self.cell(row, self._status)).lower().rpartition(".")[2]

    def cost(self, row: int) -> float:
        """In the objective's own sign, and NaN for a failure."""
        if (status := self.status(row)) in _UNFINISHED:
            raise LeftOut("of runs that did not finish")
        cost = self._metric(row, self._goals.first)
        if math.isnan(cost) and status not in (*_FAILED, "ok"):
            raise LeftOut(f"without a {self._goals.first}")
        return math.nan if status in _FAILED and status != "timeout" else cost  # a timeout may have its penalty

    def metrics(self, row: int) -> dict[str, float]:
        """Those besides the cost that the study needs, of a run that worked."""
        goals = self._goals
        found = {
            name: self._metric(row, name) for name in self._metrics if name in (*goals.objectives, *goals.constrained)
        }
        for name in (name for name, value in found.items() if not math.isfinite(value)):
            raise LeftOut(f"without a {name}")
        return {name: value for name, value in found.items() if name != goals.first}

    def _metric(self, row: int, name: str) -> float:
        if (place := self._metrics[name]) is not None:
            return float(self.table.number(row, place))
        return json.loads(self.cell(row, self._details) or "{}").get(name, math.nan)

    def values(self, row: int, domains: Mapping[str, Domain]) -> Params:
        """Without those whose cells are empty."""
        if self._params is None:
            found = {
                name: self.table.value(row, self.columns[name], domains[name]) for name in domains.keys() & self.columns
            }
            return {name: value for name, value in sorted(found.items()) if value is None or not is_empty(value)}
        try:
            cell = self.table.rows[row][self._params]
            return dict(cell if isinstance(cell, dict) else json.loads(cell))
        except (TypeError, ValueError):
            raise InputError(f"{self.table.label}, row {self.table.first_row + row}: `params` is not JSON") from None

    def leave_out(self, row: int, why: LeftOut) -> None:
        reason, *detail = why.args
        number = [] if self.table.study else [f"row {self.table.first_row + row}"]
        self._left_out[reason].append(": ".join([*number, *detail]))

    def notices(self) -> list[str]:
        table, found = self.table, []
        for reason, examples in self._left_out.items():
            example = f" ({'such as ' if examples[1:] else ''}{examples[0]})" if examples[0] else ""
            found.append(f"{table.label}: left out {count(len(examples), 'row')} {reason}{example}.")
        is_ours = table.study or self.has_every_parameter or "evaluation" in table.columns
        if names := [] if is_ours else [table.columns[place] or "(no name)" for place in self.unused()]:
            found.append(f"{table.label}: left out the columns {', '.join(first_few(names, _MOST_NAMED))}.")
        return list(map(printable, found))


def _is_filled(cell: Any) -> bool:
    return not is_empty(cell) and cell != ""


def require_direction(table: Table, maximize: bool) -> None:
    """A folder's costs may have been negated to suit its direction."""
    identity, now = table.study["identity"] if table.study else {}, "maximize" if maximize else "minimize"
    if (then := identity.get("direction") or identity.get("target.direction") or now) != now:
        raise InputError(
            f"{table.label} was to {then} its cost, and this is to {now} it. If the values mean the same here, "
            "give its table instead: load(folder).runs, or .evaluations."
        )
