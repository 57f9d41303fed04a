"""Checks the arguments that describe one run."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.engine.session import search_box
from hyperwoa.engine.task import Budget, Outcome
from hyperwoa.errors import InputError, match_name, real_number, whole_number
from hyperwoa.optimize.result import as_scipys, given_x
from hyperwoa.problems.problem import Problem, names_of
from hyperwoa.targets.optimizer_on_problem import default_evaluations
from hyperwoa.text import describe_exactly
from hyperwoa.values import onto_bounds

_LARGEST_SEED = 2**128  # as many bits as NumPy's own seeds have


def budget_of(problem: Problem, evaluations: Any, iterations: Any, target: Any) -> Budget:
    if evaluations is None and iterations is None:
        evaluations = default_evaluations(problem.dim)
    return Budget(
        None if evaluations is None else whole_number("max_evaluations", evaluations, 1),
        None if iterations is None else whole_number("max_iterations", iterations, 1),
        None if target is None else real_number("target", target),
    )


def seconds_of(label: str, seconds: Any) -> float | None:
    if seconds is not None and real_number(label, seconds) <= 0:
        raise InputError(f"{label} must be a number of seconds above 0, not {seconds!r}")
    return None if seconds is None else float(seconds)


def seed_of(seed: Any, rng: Any = None) -> int | None:
    if seed is not None and rng is not None:
        raise InputError("seed and rng are two names for one thing: give only one")
    label, seed = ("seed", seed) if rng is None else ("rng", rng)
    if seed is None or type(seed) is int:
        return seed and whole_number(label, seed, 0, _LARGEST_SEED)
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**63, dtype=np.int64))
    if isinstance(seed, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    return whole_number(label, seed, 0, _LARGEST_SEED)


def first_point(problem: Problem, x0: Any) -> Vector:
    if names := names_of(problem):
        return names.point_of("x0", x0)
    try:
        point = np.array(x0, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"x0 must be numbers, not {x0!r}") from None
    if point.shape != (problem.dim,):
        raise InputError(f"x0 has shape {point.shape}, but the bounds cover {problem.dim} variables")
    for j in np.flatnonzero(~((problem.bounds[:, 0] <= point) & (point <= problem.bounds[:, 1]))):
        low, high = problem.bounds[j].tolist()
        point[j] = onto_bounds(float(point[j]), low, high)
        if not low <= point[j] <= high:
            raise InputError(f"x0[{j}] = {describe_exactly(point[j])} lies outside its bounds {[low, high]}")
    return point


def given_population(problem: Problem, init: Any) -> Matrix:
    """As in SciPy, points outside the box are clipped to it."""
    if names := names_of(problem):
        rows = init.to_dict("records") if hasattr(init, "columns") else init
        if isinstance(rows, Mapping) or not np.iterable(rows):
            raise InputError(f"init must be a list of points, each with its values by name, not {init!r}")
        init = [names.point_of(f"init[{row}]", values) for row, values in enumerate(rows)]
    try:
        points = np.array(init if isinstance(init, np.ndarray) or hasattr(init, "columns") else list(init), dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"init must be numbers in the shape (points, {problem.dim})") from None
    if points.ndim != 2 or points.shape[1] != problem.dim or not len(points):
        raise InputError(f"init must have the shape (points, {problem.dim}), not {points.shape}")
    for row, j in np.argwhere(~np.isfinite(points)):
        raise InputError(f"init[{row}][{j}] must be a finite number, not {points[row, j]}")
    return np.ascontiguousarray(np.clip(points, *problem.bounds.T))


def sampled_population(problem: Problem, method: str, size: int, seed: int) -> Matrix:
    from scipy.stats import qmc

    samplers = {"latinhypercube": qmc.LatinHypercube, "sobol": qmc.Sobol, "halton": qmc.Halton, "random": None}
    sampler, rng = samplers[match_name("init", method, samplers)], np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):  # SciPy warns unless the count of Sobol points is a power of two
        units = sampler(problem.dim, rng=rng).random(size) if sampler else rng.random((size, problem.dim))
    lower, upper, _ = search_box(problem)
    return lower + units * (upper - lower)


def adapt_callback(callback: Any, describe: Callable[[Outcome], dict[str, Any]]) -> Callable[[Outcome, float], bool]:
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
                return bool(callback(intermediate_result=as_scipys(describe(outcome))))
            if "convergence" in names:
                return bool(callback(given_x(describe(outcome)), convergence=progress))
            if required >= 2:
                return bool(callback(given_x(describe(outcome)), progress))
            takes_x = names[:1] in (["x"], ["xk"])
            return bool(callback(given_x(describe(outcome)) if takes_x else as_scipys(describe(outcome))))
        except StopIteration:
            return True

    return call
