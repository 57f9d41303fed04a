"""`minimize`: one run, with SciPy's manners."""

import contextlib
import functools
import inspect
import re
import secrets
import warnings
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperwoa.algorithms.registry import choose, get_algorithm
from hyperwoa.algorithms.whales.dewco import Dewco
from hyperwoa.engine.evaluator import Stop
from hyperwoa.engine.optimizer import Optimizer
from hyperwoa.engine.python_calls import own_arithmetic
from hyperwoa.engine.task import Budget, Outcome, Task
from hyperwoa.errors import InputError, match_name, plain_name, real_number, whole_number
from hyperwoa.executors import make_executor
from hyperwoa.executors.base import Options
from hyperwoa.problems.lookup import SUITE_SIZES, get_problem
from hyperwoa.problems.problem import Problem, definition, is_one_point
from hyperwoa.problems.user import make_problem
from hyperwoa.targets.optimizer_on_problem import default_evaluations
from hyperwoa.usercode.reference import Reference, Resolver, loaded, surroundings_of

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_MESSAGES = {
    Stop.RUNNING: "in progress",
    Stop.EVALUATIONS: "the budget of evaluations is spent",
    Stop.ITERATIONS: "the budget of iterations is spent",
    Stop.TARGET: "the target was reached",
    Stop.CALLBACK: "the callback stopped the run",
}


def minimize(
    fun: Callable[..., Any] | str,
    bounds: Any = None,
    *,
    algorithm: str | PathLike[str] | Optimizer | None = None,
    params: Mapping[str, Any] | str | PathLike[str] | None = None,
    max_evaluations: int | None = None,
    max_iterations: int | None = None,
    target: float | None = None,
    seed: int | np.random.Generator | None = None,
    args: tuple[Any, ...] = (),
    x0: Any = None,
    constraints: Any = (),
    equality_tolerance: float | None = None,
    integrality: Any = None,
    vectorized: bool = False,
    maximize: bool = False,
    callback: Callable[..., Any] | None = None,
    executor: str | None = None,
) -> "OptimizeResult":
    """Find the minimum of `fun` within `bounds`.

    Args:
        fun: `fun(x, *args) -> float`, with `x` of shape (dim,). A numba-compiled function is called
            without Python. Or "model.py:loss", as in a study; or a problem from `get_problem`, or its name.
        bounds: A (low, high) pair for each variable, or `scipy.optimize.Bounds`.
        algorithm: A name, an `Optimizer`, or the path of a search's `best.json`. `modular` by default.
        params: The algorithm's parameters, or the path of a `best.json`.
        max_evaluations: Exactly this many points are evaluated, unless something else ends the run.
            With no budget given it is max(10,000, 1,000 x dim).
        max_iterations: The first population counts as one, so `woa` costs population x iterations.
        target: Stop at a feasible point whose value is this good.
        seed: The same seed gives the same result. A row of a study can be rerun with its `seed`.
        args: Further arguments of `fun`.
        x0: The first point evaluated, and a member of the first population.
        constraints: One or more of `g(x) <= 0` callables, SciPy's `NonlinearConstraint`,
            `LinearConstraint` and `Bounds`, or its dictionaries. `fun` is never called outside one
            that has `keep_feasible=True`.
        equality_tolerance: How closely equalities must hold. By default 1e-4, or that share of an
            equality's scale where this is below 0.1.
        integrality: True for each variable that takes whole numbers only.
        vectorized: `fun` and constraints take x of shape (dim, S), and `fun` returns shape (S,).
        maximize: Find the maximum. Values keep their own sign.
        callback: Called after each iteration as `callback(intermediate_result)`, or as
            `callback(x, convergence)` with the share of the budget spent. Return True or raise
            StopIteration to stop.
        executor: "ray" spreads `dewco`'s training runs over the cluster at RAY_ADDRESS, or else an
            embedded one; another algorithm runs there as one task. The result is the same.

    Returns:
        `x`, `fun`, `nfev` (points evaluated), `nit`, `success`, `message`, `constr_violation`,
        `nan_evaluations`, `algorithm`, `params`, `seed`, `details` (the algorithm's own counts) and
        `history` (arrays `evaluations`, `best_value` and `diversity`, of at most 96 points).

    >>> result = minimize(lambda x: (x[0] - 1) ** 2, [(-5, 5)], algorithm="iwoa", seed=1)
    >>> round(float(result.x[0]), 6), result.nfev
    (1.0, 10000)
    """
    references: list[Reference] = []
    if isinstance(fun, str):
        fun, references = _named(fun)
    problem = make_problem(
        fun,
        bounds,
        args=args,
        constraints=constraints,
        integrality=integrality,
        vectorized=vectorized,
        maximize=maximize,
        equality_tolerance=equality_tolerance,
    )
    budget = _budget(problem, max_evaluations, max_iterations, target)
    remote = executor is not None and match_name("executor", executor, ("ray", "local")) == "ray"
    options = Options() if remote else None
    return _as_scipys(solve(problem, algorithm, params, budget, seed, x0, callback, options, references))


def _named(name: str) -> tuple[Any, list[Reference]]:
    """A built-in problem, or an objective as a study names it."""
    location, _, member = name.rpartition(":")
    if not location or plain_name(location) in map(plain_name, SUITE_SIZES) or re.fullmatch(r"[Ff]?\d+|\*", member):
        return get_problem(name), []
    resolver = Resolver(Path.cwd())
    return loaded(resolver.resolve(name)), resolver.references


def _as_scipys(fields: dict[str, Any]) -> "OptimizeResult":
    from scipy.optimize import OptimizeResult  # here, since it would be a third of the time of `hyperwoa solve`

    return OptimizeResult(fields)


def solve(
    problem: Problem,
    algorithm: Any,
    params: Any,
    budget: Budget,
    seed: Any,
    x0: Any = None,
    callback: Callable[..., Any] | None = None,
    ray_options: Options | None = None,
    references: Sequence[Reference] = (),
) -> dict[str, Any]:
    chosen, given = choose(algorithm, params)
    resolved = chosen.resolve(given)
    chosen.check_task(resolved, problem.dim, budget)
    seed = _seed(seed)
    if is_one_point(problem):
        warnings.warn("the bounds fix every variable, so there is nothing to optimise", stacklevel=3)
    describe = functools.partial(_result, budget=budget, algorithm=chosen.name, params=resolved, seed=seed)
    task = Task(problem, budget, seed, _start(problem, x0), callback and _adapt(callback, describe))
    if ray_options is None:
        with surroundings_of(references).entered() if references else contextlib.nullcontext():
            return describe(_run(chosen, task, resolved))
    if callback and not isinstance(chosen, Dewco):
        raise InputError(f"with executor='ray', {chosen.name} runs on a worker, where it cannot call back")
    from hyperwoa.usercode.shipping import dumps

    objective, _, constraints, _ = definition(problem)
    called = [constraints, chosen, None if references else objective]
    references = [*references, *filter(None, [Resolver(Path.cwd()).files_for(called)])]
    dumps(problem, references)  # fails before Ray starts
    with make_executor("ray", ray_options) as executor:
        if isinstance(chosen, Dewco):
            task = task._replace(map=functools.partial(executor.map, references=references))
            with surroundings_of(references).entered():
                return describe(_run(chosen, task, resolved))
        portable = chosen if isinstance(chosen, Optimizer) else chosen.name
        # The user's code goes with the function, which is shipped with all that it needs; a job is plain data.
        return describe(executor.map(functools.partial(_run, portable, task), [resolved], references)[0])


def _run(algorithm: Any, task: Task, params: dict[str, Any]) -> Outcome:
    with own_arithmetic():
        return get_algorithm(algorithm).run(task, params)


def _budget(problem: Problem, evaluations: Any, iterations: Any, target: Any) -> Budget:
    if evaluations is None and iterations is None:
        evaluations = default_evaluations(problem.dim)
    return Budget(
        None if evaluations is None else whole_number("max_evaluations", evaluations, 1),
        None if iterations is None else whole_number("max_iterations", iterations, 1),
        None if target is None else real_number("target", target),
    )


def _seed(seed: Any) -> int:
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    return whole_number("seed", seed, 0, 2**128)


def _start(problem: Problem, x0: Any) -> np.ndarray | None:
    if x0 is None:
        return None
    try:
        point = np.array(x0, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"x0 must be numbers, not {x0!r}") from None
    if point.shape != (problem.dim,):
        raise InputError(f"x0 has shape {point.shape}, but the bounds cover {problem.dim} variables")
    for j in np.flatnonzero(~((problem.bounds[:, 0] <= point) & (point <= problem.bounds[:, 1]))):
        raise InputError(f"x0[{j}] = {point[j]:g} lies outside its bounds {problem.bounds[j].tolist()}")
    return point[None]


def _adapt(callback: Any, describe: Callable[[Outcome], dict[str, Any]]) -> Callable[[Outcome, float], bool]:
    if not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    names, required = [], 1
    with contextlib.suppress(ValueError):  # some built-in functions have no signature
        parameters = inspect.signature(callback).parameters.values()
        names = [parameter.name for parameter in parameters]
        required = sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)

    def call(outcome: Outcome, progress: float) -> bool:
        try:
            if names == ["intermediate_result"]:
                return bool(callback(intermediate_result=_as_scipys(describe(outcome))))
            if "convergence" in names:
                return bool(callback(outcome.x, convergence=progress))
            if required >= 2:
                return bool(callback(outcome.x, progress))
            return bool(callback(outcome.x if names[:1] in (["x"], ["xk"]) else _as_scipys(describe(outcome))))
        except StopIteration:
            return True

    return call


def _result(outcome: Outcome, *, budget: Budget, **identity: Any) -> dict[str, Any]:
    missed = budget.target is not None and outcome.stop in (Stop.EVALUATIONS, Stop.ITERATIONS)
    message = outcome.trouble or _MESSAGES[outcome.stop] + (", short of the target" if missed else "")
    if outcome.nan_evaluations and not outcome.trouble:
        message += f"; {outcome.nan_evaluations:,} points gave NaN"
    evaluations, best_value, diversity = outcome.trace
    return dict(
        x=outcome.x,
        fun=outcome.value,
        nfev=outcome.evaluations,
        nit=outcome.iterations,
        success=not (outcome.trouble or missed or outcome.stop == Stop.CALLBACK),
        message=message,
        constr_violation=outcome.violation,
        nan_evaluations=outcome.nan_evaluations,
        history={"evaluations": evaluations.astype(np.int64), "best_value": best_value, "diversity": diversity},
        details=outcome.details,
        **identity,
    )
