"""Calls a problem's Python functions on the points that the evaluator has staged."""

import contextlib
import contextvars
import math
import operator
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.engine.evaluator import Evaluator
from hyperwoa.problems.functions import Functions
from hyperwoa.problems.problem import Problem, definition

_PENDING = 1.2345e-321  # marks a value that is yet to come; counting them as they come would slow every call
_SALVAGE_SECONDS = 1.0  # the longest that constraints are still evaluated after an error or Ctrl-C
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


def as_the_user() -> Callable[..., Any]:
    """Returns `call(function, *args)`, which runs it with the settings that held outside `own_arithmetic`."""
    context = _users_context.get()
    return operator.call if context is None else context.run


class ObjectiveStopped(Exception):
    """Stands for a StopIteration, which would silently end any loop that it passed through."""


def functions_of(problem: Problem, is_compiled: bool) -> Functions:
    objective, steps, constraints, _ = definition(problem)
    fitted = [constraint.fitted(problem.bounds, steps) for constraint in constraints]
    return Functions(None if is_compiled else objective, fitted, problem.dim)


class PythonCalls:
    def __init__(self, problem: Problem, ev: Evaluator, deadline: float, tick: Callable[[Vector], None] | None) -> None:
        """`tick` gets the values of the batch so far, after each call of a slow objective."""
        self.functions = functions = as_the_user()(functions_of, problem, bool(ev.state["objective"]))
        self._call, self._ev, self._deadline, self._tick = as_the_user(), ev, deadline, tick
        is_plain = functions.objective and not functions.constraints and deadline == math.inf
        self._fill = functions.objective.fill if is_plain else None
        self._values = ev.outputs[0].data
        self.is_slow = tick is not None  # until the session has measured the pace
        self.served = 0  # how many points had their values when an exception ended a batch

    def serve(self, count: int) -> int:
        """Returns how many of the points were evaluated: all, unless the deadline passed."""
        if count > 1 and not self.functions.is_vectorized:
            self._ev.outputs[0, :count] = _PENDING
        try:
            if self._fill and not (self.is_slow or self.functions.may_hide_an_axis):
                self._call(self._fill, self._ev.points[:count].copy(), self._values)
                return count
            return self._call(self._serve_general, count)
        except BaseException:
            if count > 1 and not self.functions.is_vectorized:
                with contextlib.suppress(Exception):  # the first error is the one to show
                    self._call(self._salvage, count)
            raise

    def _serve_general(self, count: int) -> int:
        functions, points, outputs = self.functions, self._ev.points, self._ev.outputs
        self._done = 0
        limits = functions.limits(points[:count]) if functions.is_guarded else None
        count = functions.fill(points[:count], outputs[0, :count], limits, self._go_on)
        if functions.constraints:
            limits = functions.limits(points[:count], limits)
            functions.add_violations(limits, outputs[:, :count])
            self._limits = limits
        return count

    def constraint_sizes(self) -> list[int]:
        return [values.shape[1] for values in self._limits] if self.functions.constraints else []

    def constraint_values(self, count: int) -> Matrix:
        return np.hstack(self._limits) if self.functions.constraints else np.empty((count, 0))

    def _go_on(self, done: int) -> bool:
        self._done = done
        if self.is_slow and self._tick:
            self._tick(np.full(done, np.nan) if self.functions.constraints else self._ev.outputs[0, :done])
        return time.perf_counter() <= self._deadline

    def _salvage(self, count: int) -> None:
        """After an exception, count the points that the objective had finished."""
        functions, points, outputs = self.functions, self._ev.points, self._ev.outputs
        if not functions.constraints:
            self.served = int(np.sum(outputs[0, :count] != _PENDING))
            return
        give_up = time.perf_counter() + _SALVAGE_SECONDS
        while self.served < self._done and time.perf_counter() < give_up:
            row = slice(self.served, self.served + 1)
            functions.add_violations(functions.limits(points[row]), outputs[:, row])
            self.served += 1
