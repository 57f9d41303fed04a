"""Optimisers written in Python, run under the same evaluator and budget as the compiled ones."""

import contextlib
import inspect
import itertools
import types
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.compiled.arrays import copy
from hyperwoa.compiled.jit import kernel
from hyperwoa.engine.algorithm import Algorithm, open_session
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import MAX_POPULATION, Parameter
from hyperwoa.engine.session import Session
from hyperwoa.engine.task import Budget, Outcome, Task
from hyperwoa.errors import InputError, unknown
from hyperwoa.problems.lookup import get_problem
from hyperwoa.seeds import derive_seed
from hyperwoa.space import Int, Params
from hyperwoa.space.objects import Label, Labels, label_for, with_objects
from hyperwoa.space.parser import labels_in, parse_domain, parse_rule
from hyperwoa.values import plain

_WINDOW = 30  # points in an iteration, for an optimiser without a population
# Under a budget of seconds, this share of it passes before the pace is known. Until then the budget is a guess.
_PILOT_SHARE, _PILOT_EVALUATIONS = 0.05, 1_000_000


class _RunOver(BaseException):
    """Not an Exception, so that an optimiser's own `except Exception` lets it through."""


@kernel
def _feed(ev: Evaluator, points: Matrix, costs: Vector, recent: Matrix) -> int:
    """Evaluate `points`. Each time that they have filled `recent`, an iteration ends."""
    done = 0
    while done < len(points) and not ev.state.stop:
        slot = ev.state.evaluations % len(recent)
        count = min(len(points) - done, len(recent) - slot)
        evaluate(ev, points[done : done + count], costs[done : done + count])
        for k in range(count):
            copy(points[done + k], recent[slot + k])
        done += count
        if slot + count == len(recent) or ev.state.stop:
            next_iteration(ev, recent[: max(1, min(len(recent), ev.state.evaluations))])
    return ev.state.stop


class Objective:
    """What an `Optimizer` minimises. Call it with one point, or with a 2-D array of points as rows.

    The costs it returns already cover maximising, integers, constraints and NaN. Points are clipped to the
    box. When the budget is spent, the call does not return.

    Attributes:
        bounds: Array of shape (dim, 2).
        evaluations_left: What remains of the budget. Under a budget of seconds it is an estimate, and an
            optimiser that reads it is started again after a twentieth of the time, once its pace is known.
        x0: The point to start from, or None. It has been evaluated, and only the first start is given it.
            With `init` it is the best of those points.
    """

    def __init__(self, session: Session, window: int) -> None:
        self._session = session
        self.bounds = np.column_stack([session.evaluator.lower, session.evaluator.upper])
        self.x0: Vector | None = None
        self._recent = np.zeros((window, len(self.bounds)))
        self._has_read_guess = False  # whether the optimiser has read a guess at its budget

    @property
    def evaluations_left(self) -> int:
        state = self._session.state
        left = int(state["max_evaluations"] - state["evaluations"])
        if self._session.budget.seconds is None:
            return left
        if (spent := state["time_spent"]) < _PILOT_SHARE:
            self._has_read_guess = True
            return min(left, _PILOT_EVALUATIONS)
        return min(left, int(np.clip(state["evaluations"] * (1 - spent) / spent, 1, 2**31 - 1)))

    @property
    def _must_start_again(self) -> bool:
        return self._has_read_guess and self._session.state["time_spent"] >= _PILOT_SHARE

    def __call__(self, x: Any) -> Any:
        points = np.array(x, dtype=float, order="C")
        if points.ndim not in (1, 2) or points.shape[-1] != len(self.bounds):
            dim = len(self.bounds)
            raise InputError(f"the objective takes shape ({dim},) or (points, {dim}), not {points.shape}")
        rows = points.reshape(-1, len(self.bounds))
        costs = np.empty(len(rows))
        if _feed(self._session.evaluator, rows, costs, self._recent) or self._must_start_again:
            raise _RunOver
        return costs if points.ndim == 2 else float(costs[0])


def _in_evaluations(budget: Budget, window: int) -> Budget:
    if budget.iterations and (budget.evaluations or np.inf) > budget.iterations * window:
        return budget._replace(evaluations=budget.iterations * window)
    return budget


class Optimizer(Algorithm):
    """Your own optimiser, for `minimize`, sweeps and searches.

    Args:
        function: Called as `function(objective, seed, **params)`. It calls `objective` until that ends the
            run; if it returns earlier, it is called again with another seed. `objective.bounds` is the box,
            `objective.evaluations_left` what remains of the budget, and `objective.x0` the point to start
            from, or None. Its keyword arguments with defaults are the optimiser's parameters.
        space: Where a search looks by default, written like a study's `tune.space`.
        name: Its name in results. The function's by default.

    >>> def random_search(objective, seed, batch=10):
    ...     rng = np.random.default_rng(seed)
    ...     while True:
    ...         objective(rng.uniform(*objective.bounds.T, size=(batch, len(objective.bounds))))
    >>> optimizer = Optimizer(random_search, space={"batch": {"low": 1, "high": 100}})
    >>> import hyperwoa
    >>> hyperwoa.minimize(sum, [(0, 1)], algorithm=optimizer, max_evaluations=95).nfev
    95
    """

    _labels: Labels = types.MappingProxyType({})  # on an instance only if it has any, or fingerprints would change

    def __init__(
        self, function: Callable[..., Any], *, space: Mapping[str, Any] | None = None, name: str | None = None
    ) -> None:
        self.function, self.space = function, dict(space or {})
        name = name or str(getattr(function, "__name__", "optimizer"))
        arguments = list(inspect.signature(function).parameters.values())
        if len(arguments) < 2:
            raise InputError(f"{name} must take (objective, seed, ...)")
        if labels := labels_in(self.space):
            self._labels = labels
        parameters = {}
        for argument in arguments[2:]:
            if not isinstance(
                default := plain(self._as_label(argument.name, argument.default)), str | int | float | None
            ):
                raise InputError(
                    f"{name}'s {argument.name} needs a default: a number, text, boolean, None or one of its choices"
                )
            spec = self.space.get(argument.name)
            whole = False if isinstance(default, float) else None
            parameters[argument.name] = Parameter(
                argument.name,
                default,
                Int(1, MAX_POPULATION) if argument.name == "population" else None,
                None if spec is None else parse_domain(f"{name}'s {argument.name}", spec, whole),
                when=parse_rule(argument.name, spec.get("when", {})) if isinstance(spec, Mapping) else {},
            )
        for key in self.space.keys() - parameters.keys():
            raise unknown(f"{name} parameter", key, parameters)
        self._own = tuple(parameters)
        super().__init__(name, (function.__doc__ or "").strip().partition("\n")[0], tuple(parameters.values()))

    def _as_label(self, name: str, value: Any) -> Any:
        return label_for(value, self._labels.get(name, {}))

    def check_value(self, parameter: Parameter, value: Any) -> Any:
        """Its runs are given just texts, and find the objects in its own space."""
        if isinstance(value, Label) and value not in self._labels.get(parameter.name, {}):
            raise InputError(f"{parameter.name} can be {value} only if Optimizer(space=...) lists that choice")
        return super().check_value(parameter, self._as_label(parameter.name, value))

    def check_task(self, params: Params, dim: int, budget: Budget) -> None:
        super().check_task(params, dim, budget)
        if budget.evaluations is None and budget.seconds is None and "population" not in params:
            raise InputError(f"{self.name} has no population, so it needs a budget of evaluations")

    def run(self, task: Task, params: Params) -> Outcome:
        window, revised = params.get("population", _WINDOW), task.revised
        task = task._replace(
            budget=_in_evaluations(task.budget, window),
            revised=revised and (lambda: _in_evaluations(revised(), window)),
        )
        with open_session(task, params, window) as session:
            objective = Objective(session, window)
            if task.start is not None:
                with contextlib.suppress(_RunOver):
                    objective.x0 = task.start[np.argmin(objective(task.start))].copy()
            for attempt in itertools.count():
                if session.state["stop"]:
                    break
                before, seed = session.state["evaluations"], derive_seed(task.seed, attempt) % (2**31 - 1)
                budget = session.budget
                try:
                    self.function(objective, seed, **with_objects({n: params[n] for n in self._own}, self._labels))
                except (_RunOver, Exception):
                    # Compiled optimisers turn `_RunOver` into an error of their own.
                    if not (session.state["stop"] or objective._must_start_again):
                        raise
                if session.state["evaluations"] == before and not session.state["stop"]:
                    raise InputError(f"{self.name} returned without calling the objective")
                # If the budget has grown since the optimiser started, it starts again from the best point.
                objective.x0 = None if session.budget == budget else session.evaluator.best_x.copy()
                objective._has_read_guess = False
            session.raise_pending()
            return session.outcome()

    def batch_size(self, params: Params) -> int:
        return params.get("population", _WINDOW)

    def warm_up(self, params: Params) -> None:
        if not _feed.signatures:  # type: ignore[attr-defined]
            with Session(Task(get_problem("sphere", 1), Budget(2), 0), 1) as session:
                Objective(session, 1)([0.0])
