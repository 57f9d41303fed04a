"""What the rows of a table say, for a search and for `minimize` alike, and which of them had to be left out."""

import collections
import json
import math
from collections.abc import Mapping

from hyperwoa.errors import InputError
from hyperwoa.goals import COST, Goals
from hyperwoa.space import Domain, Params, Space
from hyperwoa.store.point_rows import PointRows
from hyperwoa.store.tables import Table, column_names
from hyperwoa.text import count, printable

OUTSIDE = "outside the space"
_FAILED = ("failed", "fail", "timeout", "crashed", "error")
_UNFINISHED = ("capped", "stopped", "skipped", "pruned", "running", "waiting", "withheld")
_JUST_A_COST = Goals()


class LeftOut(Exception):
    """A row cannot be used. The arguments are the reason, which rows share, and perhaps what is special to this one."""


class Rows(PointRows):
    def __init__(self, table: Table, names: list[str], goals: Goals = _JUST_A_COST) -> None:
        """`names` are those of the parameters. In rows that hyperwoa wrote, `params` has them all."""
        self._params = table.find("params") if "params" not in names else None
        super().__init__(table, names if self._params is None else ())
        self._used.add(self._params)
        self._left_out = collections.defaultdict[str, list[str]](list)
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

    @property
    def has_every_parameter(self) -> bool:
        """Whether a parameter that a row lacks was not given to its run."""
        return self._params is not None

    def require_columns(self, space: Space, advice: str = "Add one with the value that those runs had.") -> None:
        if not self.has_every_parameter:
            super().require_columns(space, advice)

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
        if self._params is None:
            return super().values(row, domains)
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
        return [*map(printable, found), *([] if is_ours else super().notices())]


def require_direction(table: Table, maximize: bool) -> None:
    """A folder's costs may have been negated to suit its direction."""
    identity, now = table.study["identity"] if table.study else {}, "maximize" if maximize else "minimize"
    if (then := identity.get("direction") or identity.get("target.direction") or now) != now:
        raise InputError(
            f"{table.label} was to {then} its cost, and this is to {now} it. If the values mean the same here, "
            "give its table instead: load(folder).runs, or .evaluations."
        )
