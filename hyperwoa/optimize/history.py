"""Reads the `history` of one run."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Vector
from hyperwoa.errors import InputError, at_key
from hyperwoa.goals import COST, Goals
from hyperwoa.optimize.arguments import first_point
from hyperwoa.optimize.known_points import Paid
from hyperwoa.optimize.run_folder import code_changes
from hyperwoa.problems.metric_limits import MetricLimits
from hyperwoa.problems.problem import Problem, definition, names_of
from hyperwoa.space import Domain
from hyperwoa.store.folder import Folder
from hyperwoa.store.history_rows import OUTSIDE, LeftOut, Rows, require_direction
from hyperwoa.store.sources import read_history
from hyperwoa.store.tables import Table
from hyperwoa.targets.runs import Case
from hyperwoa.text import describe_point
from hyperwoa.usercode.changes import Code
from hyperwoa.values import is_rounding_of


class ReadHistory(NamedTuple):
    tables: list[Table]
    paid: list[Paid]
    constraint_sizes: list[int]
    notices: list[str]


def read_points(history: Any, problem: Problem, codes: dict[str, Code], own: Folder | None) -> ReadHistory:
    with at_key("history"):
        tables, notices = read_history(history, Path.cwd(), own)
        paid, sizes = list[Paid](), list[int]()
        for table in (table for table in tables if table.rows):
            reading = _Reading(table, problem, codes)
            paid += reading.points()
            notices += reading.notices + reading.rows.notices()
            sizes = sizes or reading.constraint_sizes
    return ReadHistory(tables, paid, sizes, notices)


class _Reading:
    """Of one table."""

    def __init__(self, table: Table, problem: Problem, codes: dict[str, Code]) -> None:
        self._table, self._problem, self._names = table, problem, names_of(problem)
        self._on_metrics: MetricLimits | None = getattr(definition(problem).objective, "on_metrics", None)
        goals = self._on_metrics.goals if self._on_metrics and "constraints" not in table.columns else Goals()
        self.rows = rows = Rows(table, list(self._names.domains) if self._names else [], goals)
        require_direction(table, definition(problem).maximize)
        self._require_one_instance()
        self._limits = rows.find("constraints")
        if self._names:
            rows.require_columns(self._names.space)
            self._fixed = self._fixed_parameters(self._names.domains) if "run_id" in table.columns else set()
        else:
            self._whole_point = rows.find("x", "best_x") if self._has_lists("x", "best_x") else None
            self._coordinates = [] if self._whole_point is not None else rows.coordinates(problem.dim)
        is_a_log = bool(table.study and table.study["identity"]["kind"] == "run")
        changes = code_changes(table.study["code"], codes) if table.study and is_a_log else {}
        self.constraint_sizes: list[int] = []
        if table.study and is_a_log and not changes.get("constraints"):
            self.constraint_sizes = table.study["constraint_sizes"]
        differences = [f"{key}: {change}" for key in ("objective", "args") for change in changes.get(key, ())]
        self._is_of_other_code, self.notices = bool(table.study and (differences or not is_a_log)), []
        if differences:
            self.notices.append(
                f"{table.label} is not from this very objective ({differences[0]}). Its values are taken as they "
                "are. If they no longer hold, take it out of history."
            )

    def _require_one_instance(self) -> None:
        columns = [column for name in Case._fields if (column := self.rows.find(name)) is not None]
        if len({tuple(str(self.rows.cell(row, column)) for column in columns) for row in self.rows}) > 1:
            raise InputError(f"{self._table.label} has runs on several instances. Give a table of the rows of one.")

    def _fixed_parameters(self, domains: dict[str, Domain]) -> set[str]:
        """Those that a study gave to all its runs alike, and that are no variables here."""
        given = [self.rows.values(row, domains) for row in self.rows]
        others = given[0].keys() - domains.keys() if given else ()
        return {name for name in others if all(values.get(name) == given[0][name] for values in given)}

    def _has_lists(self, *names: str) -> bool:
        cells = (self.rows.cell(row, self._table.find(*names)) for row in self.rows)
        return str(next((cell for cell in cells if cell is not None), "")).startswith("[")

    def points(self) -> list[Paid]:
        found = []
        for row in self.rows:
            try:
                found.append(self._read(row))
            except LeftOut as why:
                self.rows.leave_out(row, why)
        return found

    def _read(self, row: int) -> Paid:
        value, sign = self.rows.cost(row), -1 if definition(self._problem).maximize else 1
        if sign * value == -math.inf:
            raise LeftOut("with an infinite value that would beat all others")
        if math.isnan(value) and self._is_of_other_code:
            raise LeftOut("of failed runs, which may be tried again")
        point = self._named_point(row) if self._names else self._plain_point(row)
        if self._on_metrics and not self.constraint_sizes and not math.isnan(value):
            if self._limits is not None:
                raise LeftOut("of a run with other constraints, whose metrics were not stored")
            self._on_metrics.note(point, self.rows.metrics(row) | {COST: value})
        return Paid(point, value, np.array(self.rows.cell(row, self._limits)) if self.constraint_sizes else None)

    def _named_point(self, row: int) -> Vector:
        assert self._names
        values = self.rows.values(row, self._names.domains)
        try:
            point = self._names.point_of("the row", {name: values[name] for name in values.keys() - self._fixed})
        except InputError as error:
            raise LeftOut(OUTSIDE, str(error).removeprefix("the row's ")) from None
        for name, used in self._names.values_at(point).items():
            if name in self._names.space.digits and not is_rounding_of(values[name], used):
                raise LeftOut(OUTSIDE, f"{name}={values[name]} has more digits than the space")
        return point

    def _plain_point(self, row: int) -> Vector:
        if self._whole_point is None:
            given: Any = [self._table.number(row, column) for column in self._coordinates]
        elif isinstance(given := self.rows.cell(row, self._whole_point), str):  # as NumPy or Python prints it
            given = given.strip("[]").replace(",", " ").split()
        try:
            point = first_point(self._problem, given)
        except InputError as error:
            raise LeftOut(OUTSIDE, str(error).replace("x0", "x")) from None
        if (steps := definition(self._problem).steps) is None:
            return point
        on_grid = np.where(steps > 0, np.rint(point / np.where(steps > 0, steps, 1.0)) * steps, point)
        if not all(map(is_rounding_of, point, on_grid)):
            raise LeftOut(OUTSIDE, f"{describe_point(point)} has a fraction for an integer")
        return on_grid
