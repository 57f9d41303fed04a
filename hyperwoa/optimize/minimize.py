"""`minimize`: one run, with an interface like SciPy's."""

import inspect
from collections.abc import Callable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperwoa.engine.optimizer import Optimizer
from hyperwoa.optimize.arguments import budget_of, seed_of
from hyperwoa.optimize.request import Request, is_built_in, resolve_problem
from hyperwoa.optimize.result import as_scipys
from hyperwoa.optimize.run import OneRun
from hyperwoa.optimize.scipy_keywords import refuse
from hyperwoa.problems.lookup import get_problem

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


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
    workers: int | Callable[..., Any] | None = None,
    address: str | None = None,
    evaluation_timeout: float | None = None,
    on_error: str = "raise",
    out: str | PathLike[str] | None = None,
    history: Any = None,
    time_limit: float | None = None,
    progress: bool | None = None,
    init: Any = None,
    rng: Any = None,
    **others: Any,
) -> "OptimizeResult":
    """Find the minimum of `fun` within `bounds`.

    Args:
        fun: `fun(x, *args) -> float`, with `x` of shape (dim,). A numba-compiled function is called
            without Python. It may raise StopIteration to end the run.
            It may return a dictionary with `cost`, and other metrics for `constraints` to name.
            Or "model.py:loss", as in a study; or a problem from `get_problem`, or its name.
        bounds: A (low, high) pair for each variable, or `scipy.optimize.Bounds`. Or named variables, as in
            `{"rate": {"low": 1e-6, "high": 1.0, "log": True}, "kind": ["a", "b"]}`; then every point, `x0`
            and the result's too, is a dictionary.
        algorithm: A name, an `Optimizer`, or the path of a search's `best.json`. By default
            `auto`; or `modular`, if there are `params` that name no algorithm.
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
            that has `keep_feasible=True`. A text such as "stress <= 250" is on the metrics of `fun`'s own call.
        equality_tolerance: How closely equalities must hold. By default 1e-4, or that share of an
            equality's scale where this is below 0.1.
        integrality: True for each variable that takes whole numbers only.
        vectorized: `fun` and constraints take x of shape (dim, S), and `fun` returns shape (S,).
        maximize: Find the maximum. Values keep their own sign.
        callback: Called after each iteration as `callback(intermediate_result)`, or as
            `callback(x, convergence)` with the share of the budget spent. Return True or raise
            StopIteration to stop.
        executor: "ray" puts the workers on a cluster. Without `workers`, the run is one task there, and
            `dewco`'s training runs are a task each.
        workers: Evaluate on so many processes at once; -1 for every core. Or a function like `map`.
        address: A Ray cluster. By default the one at RAY_ADDRESS, else an embedded one.
        evaluation_timeout: Seconds after which an evaluation is killed, and counts as NaN.
        on_error: "raise", or "nan" to count an evaluation that raises or crashes as NaN.
        out: A folder or URI that gets every evaluation. The same call again goes on from there.
        history: Values that are already paid for: results folders, CSV or Parquet files, or DataFrames, with a
            column for each variable and `cost`. The run starts from them, and may return one. They are never
            evaluated again, and take none of the budget.
        time_limit: Seconds after which the best point so far is returned.
        progress: Whether a slow run shows its progress. By default on a terminal and in a notebook.
        init: The first population, in the shape (points, dim); or "latinhypercube", "sobol", "halton"
            or "random".
        rng: SciPy's name for `seed`.
        others: SciPy's other keywords get an error that names what does their job here.

    Returns:
        `x`, `fun`, `nfev` (points evaluated), `nit`, `success`, `message`, `constr_violation`,
        `nan_evaluations`, `algorithm`, `params`, `seed`, `details` (the algorithm's own counts) and
        `history` (arrays `evaluations`, `best_value` and `diversity`, of at most 96 points).
        An exception or Ctrl-C that ends the run has the same, so far, as its attribute `result`.

    >>> result = minimize(lambda x: (x[0] - 1) ** 2, [(-5, 5)], algorithm="iwoa", seed=1)
    >>> round(float(result.x[0]), 6), result.nfev
    (1.0, 10000)
    """
    if others:
        raise refuse(others, list(inspect.signature(minimize).parameters)[:-1])
    resolved = resolve_problem(
        get_problem(fun) if isinstance(fun, str) and is_built_in(fun) else fun,
        bounds,
        constraints,
        args=args,
        integrality=integrality,
        vectorized=vectorized,
        maximize=maximize,
        equality_tolerance=equality_tolerance,
    )
    request = Request(
        resolved,
        budget_of(resolved.problem, max_evaluations, max_iterations, target),
        seed=seed_of(seed, rng),
        algorithm=algorithm,
        params=params,
        x0=x0,
        init=init,
        callback=callback,
        workers=workers,
        executor=executor,
        address=address,
        out=out,
        history=history,
        time_limit=time_limit,
        evaluation_timeout=evaluation_timeout,
        on_error=on_error,
        progress=progress,
    )
    return as_scipys(OneRun(request).solve())
