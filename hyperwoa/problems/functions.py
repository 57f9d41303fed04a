"""Calls a problem's Python functions, its objective and its constraints, in this process or on a worker."""

import contextlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.problems.constraints import Between
from hyperwoa.text import describe_error

if TYPE_CHECKING:
    from hyperwoa.problems.problem import Objective


class Readings(NamedTuple):
    """What the functions gave at some points."""

    values: Vector  # NaN where the objective was not called
    limits: list[Matrix]  # each constraint's own values, in a row for each point


class Functions:
    def __init__(self, objective: "Objective | None", constraints: Sequence[Between], dim: int) -> None:
        """`objective` is None where compiled code computes it. The constraints have their tolerances."""
        self.objective, self.constraints = objective, constraints
        self.is_guarded = bool(objective and constraints) and any(np.any(c.keep_feasible) for c in constraints)
        self.is_vectorized = getattr(objective, "vectorized", True)
        self.may_hide_an_axis = getattr(objective, "vectorized", False) and dim > 1

    def read(self, points: Matrix) -> Readings:
        values = np.empty(len(points))
        limits = self.limits(points) if self.is_guarded else None
        self.fill(points, values, limits)
        return Readings(values, self.limits(points, limits))

    def limits(self, points: Matrix, before: list[Matrix] | None = None) -> list[Matrix]:
        """`before` are those from before the objective's call, for these points and perhaps more."""
        return [
            constraint.values(points) if before is None or constraint.is_on_metrics else before[k][: len(points)]
            for k, constraint in enumerate(self.constraints)
        ]

    def withheld(self, limits: list[Matrix]) -> np.ndarray:
        """Whether `keep_feasible` keeps each point from the objective."""
        pairs = zip(self.constraints, limits, strict=True)
        return np.any([(~(c.excess(values) <= 0) & c.keep_feasible).any(axis=1) for c, values in pairs], axis=0)

    def add_violations(self, limits: list[Matrix], outputs: Matrix) -> None:
        """`outputs` are the evaluator's, for the same points."""
        _, total, largest, withheld = outputs
        for constraint, values in zip(self.constraints, limits, strict=True):
            excess = np.maximum(constraint.excess(values), 0.0)
            total += excess.sum(axis=1)
            np.maximum(largest, excess.max(axis=1, initial=0.0), out=largest)
        if self.is_guarded:
            withheld[:] = self.withheld(limits)

    def fill(
        self, points: Matrix, values: Vector, limits: list[Matrix] | None, go_on: Callable[[int], bool] | None = None
    ) -> int:
        """Write the values of the points that `limits` do not withhold. Returns how many points it got through.

        `go_on` is told that number after each call of an objective that takes one point at a time.
        """
        rows: Sequence[int] = range(len(points))
        if limits is not None:
            values[:], rows = np.nan, np.flatnonzero(~self.withheld(limits)).tolist()
        if self.objective and self.is_vectorized:
            self._fill_together(self.objective, points, values, rows)
        elif self.objective:
            copies = points.copy()
            for row in rows:
                try:
                    self.objective.fill(copies[row : row + 1], values[row:])
                except Exception as error:
                    self._mention_keep_feasible(error, points[[row]])
                    raise
                if go_on and not go_on(row + 1):
                    return row + 1
        return len(points)

    def _fill_together(self, objective: "Objective", points: Matrix, values: Vector, rows: Sequence[int]) -> None:
        calls: list[Any] = [rows] if rows else []
        if self.may_hide_an_axis and rows:
            # With as many points as variables a sum over the wrong axis would go unnoticed, so the first call is split.
            calls, self.may_hide_an_axis = [rows[:1], rows[1:]] if len(rows) == points.shape[1] else calls, False
        for called in map(np.array, calls):
            found = np.empty(len(called))
            try:
                objective.fill(points[called], found)
            except Exception as error:
                self._mention_keep_feasible(error, points[called])
                raise
            values[called] = found

    def _mention_keep_feasible(self, error: Exception, points: Matrix) -> None:
        with contextlib.suppress(Exception):  # the objective's error is the one to show
            if not all(c.is_on_metrics or (c(points) <= 0).all() for c in self.constraints):
                cause = describe_error(error)
                error.add_note(
                    f"{cause}, at a point that violates a constraint. The objective is never called outside "
                    "a NonlinearConstraint or LinearConstraint that has keep_feasible=True."
                )
