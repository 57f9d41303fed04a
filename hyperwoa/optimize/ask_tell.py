"""`AskTell`: a run whose evaluations happen elsewhere.

The run is that of `minimize`, in a thread of its own, with an objective that waits for its values to be told.
"""

import queue
import threading
import weakref
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.engine.optimizer import Optimizer
from hyperwoa.errors import MOST_WORKERS, InputError, whole_number
from hyperwoa.optimize.arguments import budget_of, seed_of
from hyperwoa.optimize.request import Request, resolve_problem
from hyperwoa.optimize.result import as_scipys
from hyperwoa.optimize.run import OneRun
from hyperwoa.problems.named import NamedVariables
from hyperwoa.problems.problem import definition, names_of
from hyperwoa.problems.values import describe, real_array
from hyperwoa.space.objects import with_objects

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


class _Closed(StopIteration):
    why = "the run was closed before its budget was spent"


class _Told:
    """The objective. Its queues are all that the two threads share."""

    def __init__(self, names: NamedVariables | None) -> None:
        self.names = names
        self.asked: queue.SimpleQueue[Any] = queue.SimpleQueue()  # points; at last the result or an exception
        self.told: queue.SimpleQueue[Vector | None] = queue.SimpleQueue()  # None closes the run

    def native(self, dim: int) -> None:
        return None

    def fill(self, points: Matrix, out: Any) -> None:
        self.asked.put(points)
        if (values := self.told.get()) is None:
            raise _Closed
        np.asarray(out)[: len(points)] = values


def _run_in_thread(run: OneRun, objective: _Told) -> None:
    try:
        objective.asked.put(run.solve())
    except BaseException as error:
        objective.asked.put(error)


def _close(objective: _Told, thread: threading.Thread) -> None:
    objective.told.put(None)
    if thread is not threading.current_thread():
        thread.join()


class AskTell:
    """A run that asks for points and is told their values. It has the same result as `minimize`.

    Args:
        workers: How many points you can evaluate at once. The default algorithm asks for multiples of that.
        out: A folder or URI that gets every value told. The same call again goes on from there.

    The other arguments are those of `minimize`. Constraints are functions, which the run calls itself.

    >>> with AskTell([(-5, 5)], algorithm="de", max_evaluations=3000, seed=1) as run:
    ...     while len(points := run.ask()):
    ...         run.tell([(x[0] - 1) ** 2 for x in points])
    >>> round(float(run.result.x[0]), 3), run.result.nfev
    (1.0, 3000)
    """

    def __init__(
        self,
        bounds: Any,
        *,
        algorithm: str | PathLike[str] | Optimizer | None = None,
        params: Mapping[str, Any] | str | PathLike[str] | None = None,
        max_evaluations: int | None = None,
        max_iterations: int | None = None,
        target: float | None = None,
        seed: Any = None,
        rng: Any = None,
        x0: Any = None,
        init: Any = None,
        constraints: Any = (),
        equality_tolerance: float | None = None,
        integrality: Any = None,
        maximize: bool = False,
        workers: int = 1,
        out: str | PathLike[str] | None = None,
        history: Any = None,
    ) -> None:
        settings = {"integrality": integrality, "maximize": maximize, "equality_tolerance": equality_tolerance}
        resolved = resolve_problem(float, bounds, constraints, **settings)  # any function will do, until it is replaced
        if any(constraint.is_on_metrics for constraint in definition(resolved.problem).constraints):
            raise InputError(
                "`tell` takes only costs, so a constraint must be a function of x. `minimize` takes texts."
            )
        self._objective = _Told(names_of(resolved.problem))
        resolved.problem = replace(resolved.problem, _objective=self._objective)
        resolved.code["objective"] = "told"
        budget = budget_of(resolved.problem, max_evaluations, max_iterations, target)
        request = Request(resolved, budget, seed_of(seed, rng), algorithm, params, x0, init, out=out, progress=False)
        request.history = history
        request.callers_workers = whole_number("workers", workers, 1, MOST_WORKERS)
        self._run, self._points = OneRun(request), np.empty((0, resolved.problem.dim))
        self._fields: dict[str, Any] | None = None
        self._is_waiting = True  # for the run's next message
        thread = threading.Thread(target=_run_in_thread, args=(self._run, self._objective), daemon=True)
        self._close = weakref.finalize(self, _close, self._objective, thread)
        thread.start()
        self._wait()

    def ask(self) -> Any:
        """The points to evaluate next, and the same ones until `tell`. At the end there are none.

        They have the shape (count, dim). With named variables they are a list of dictionaries.
        """
        self._wait()
        if len(self._points):
            self._run.keep_open_points()
        names = self._objective.names
        return [with_objects(names.values_at(point)) for point in self._points] if names else self._points.copy()

    def tell(self, values: Any) -> None:
        """The value of each point that was asked for, in their order. NaN stands for one that failed."""
        self._wait()
        if not len(self._points):
            raise InputError("the run is over, so there is nothing to tell")
        is_lazy = np.iterable(values) and not hasattr(values, "__len__")
        numbers, count = real_array(values := list(values) if is_lazy else values), len(self._points)
        if numbers is None or not numbers.size == count == max(numbers.shape, default=1):
            raise InputError(f"tell needs {count:,} real numbers, one for each point, not {describe(values)}")
        self._points, self._is_waiting = self._points[:0], True
        self._objective.told.put(numbers.ravel())
        self._wait()

    @property
    def result(self) -> "OptimizeResult":
        """What `minimize` returns. Before the end it is the best so far, and no success."""
        self._wait()
        return as_scipys(self._fields or self._run.so_far("in progress") or {})

    def close(self) -> None:
        """End the run, and release its folder. `result` stays."""
        if self._close.alive:
            self._is_waiting |= bool(len(self._points))
            self._close()
            self._wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _wait(self) -> None:
        while self._is_waiting:
            message = self._objective.asked.get()
            if isinstance(message, np.ndarray):
                self._points, self._is_waiting = message, not self._close.alive
                continue
            self._points, self._is_waiting = self._points[:0], False
            if isinstance(message, BaseException):
                self._fields = self._run.so_far(f"the run was stopped by {type(message).__name__}")
                raise message
            self._fields = message
