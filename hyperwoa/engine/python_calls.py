"""Calls a problem's Python functions on the points that the evaluator has staged."""

import contextlib
import contextvars
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from hyperwoa.compiled.aliases import Matrix
from hyperwoa.engine.evaluator import Evaluator
from hyperwoa.problems.problem import Problem, definition

_users_context: contextvars.ContextVar[contextvars.Context | None] = contextvars.ContextVar("users", default=None)


@contextlib.contextmanager
def own_arithmetic() -> Iterator[None]:
    """Algorithms meet infinities as a matter of course. `np.seterr` then applies to the user's functions alone."""
    token = _users_context.set(contextvars.copy_context())
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _users_context.reset(token)


def _plainly(function: Callable[..., Any], *args: Any) -> Any:
    return function(*args)


def as_the_user() -> Callable[..., Any]:
    """Calls a function with the settings that held outside `own_arithmetic`."""
    context = _users_context.get()
    return _plainly if context is None else context.run


class PythonCalls:
    def __init__(self, problem: Problem, ev: Evaluator, deadline: float) -> None:
        objective, steps, constraints, _ = definition(problem)
        self._call, self._ev, self._deadline = as_the_user(), ev, deadline
        self._fill = None if ev.state["objective"] else objective.fill
        self._constraints = [constraint.fitted(problem.bounds, steps) for constraint in constraints]
        self._is_guarded = bool(self._fill and constraints) and any(np.any(c.keep_feasible) for c in constraints)
        self._is_vectorized = getattr(objective, "vectorized", True)
        self._may_hide_an_axis = getattr(objective, "vectorized", False) and problem.dim > 1
        self._is_simple = not constraints and deadline == math.inf
        self._values = ev.outputs[0].data

    def serve(self, count: int) -> int:
        """Returns how many of the points were evaluated: all, unless the deadline passed."""
        if self._is_simple and self._fill and not self._may_hide_an_axis:
            self._call(self._fill, self._ev.points[:count].copy(), self._values)
            return count
        if self._is_guarded:
            self._add_violations(count)
        if self._fill:
            count = self._fill_values(self._fill, count)
        if self._constraints and not self._is_guarded:
            self._add_violations(count)
        return count

    def _fill_values(self, fill: Callable[[Matrix, Any], None], count: int) -> int:
        points = self._ev.points[:count].copy()
        rows: Sequence[int] = range(count)
        if self._is_guarded:
            self._ev.outputs[0, :count] = np.nan
            rows = np.flatnonzero(self._ev.outputs[3, :count] == 0).tolist()
        if self._is_vectorized:
            self._fill_together(fill, rows)
            return count
        for row in rows:
            try:
                self._call(fill, points[row : row + 1], self._values[row:])
            except Exception as error:
                self._mention_keep_feasible(error, [row])
                raise
            if time.perf_counter() > self._deadline:
                return row + 1
        return count

    def _fill_together(self, fill: Callable[[Matrix, Any], None], rows: Sequence[int]) -> None:
        calls = [rows] if rows else []
        if self._may_hide_an_axis and rows:
            # As many points as variables would let a sum over the wrong axis pass, so the first such call is split.
            calls, self._may_hide_an_axis = [rows[:1], rows[1:]] if len(rows) == len(self._ev.lower) else calls, False
        for called in map(np.array, calls):
            found = np.empty(len(called))
            try:
                self._call(fill, self._ev.points[called], found)
            except Exception as error:
                self._mention_keep_feasible(error, called)
                raise
            self._ev.outputs[0, called] = found

    def _add_violations(self, count: int) -> None:
        _, total, largest, withheld = self._ev.outputs[:, :count]
        if self._is_guarded:
            withheld[:] = 0
        for constraint in self._constraints:
            excess = np.maximum(self._call(constraint, self._ev.points[:count]), 0.0)
            total += excess.sum(axis=1)
            np.maximum(largest, excess.max(axis=1, initial=0.0), out=largest)
            if self._is_guarded:
                withheld += ((excess != 0) & constraint.keep_feasible).any(axis=1)

    def _mention_keep_feasible(self, error: Exception, rows: Any) -> None:
        with contextlib.suppress(Exception):  # the objective's error is the one to show
            if not all((constraint(self._ev.points[rows]) <= 0).all() for constraint in self._constraints):
                cause = f"{type(error).__name__}: {error}".partition("\n")[0]
                error.add_note(
                    f"{cause}, at a point that violates a constraint. The objective is never called outside "
                    "a NonlinearConstraint or LinearConstraint that has keep_feasible=True."
                )
