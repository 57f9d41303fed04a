"""Users' objectives and bounds, checked and turned into problems."""

import contextlib
import reprlib
from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.errors import InputError
from hyperwoa.problems.constraints import Between, parse_constraints
from hyperwoa.problems.metric_limits import MetricLimits, is_on_metrics
from hyperwoa.problems.named import ByName, NamedVariables
from hyperwoa.problems.problem import MAX_DIM, Problem, names_of
from hyperwoa.problems.user_function import UserFunction
from hyperwoa.problems.values import describe
from hyperwoa.text import describe_exactly
from hyperwoa.usercode.fingerprint import fingerprint
from hyperwoa.usercode.noise import seeded


def seeded_globals(seed: int, problem: Problem, always: bool = False) -> contextlib.AbstractContextManager[None]:
    """Seed the global generators that a user's noisy objective may draw from, and then restore them."""
    runs_user_code = always or problem._constraints or isinstance(problem._objective, UserFunction)
    return seeded(seed) if runs_user_code else contextlib.nullcontext()


def parse_bounds(bounds: Any) -> Matrix:
    if bounds is None:
        raise InputError("bounds are missing: give one (low, high) pair for each variable")
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    if isinstance(bounds, str) or not np.iterable(bounds):
        raise InputError(f"bounds must be (low, high) pairs, not {reprlib.repr(bounds)}")
    rows = []
    for j, pair in enumerate(bounds.tolist() if isinstance(bounds, np.ndarray) else bounds):
        where = f"the bounds of variable {j} (x[{j}])"
        try:
            low, high = map(float, () if isinstance(pair, str) else pair)
        except (TypeError, ValueError):
            raise InputError(f"{where} must be two numbers (low, high), not {reprlib.repr(pair)}") from None
        if not (abs(low) <= 1e150 and abs(high) <= 1e150):
            raise InputError(f"{where} must be finite and at most 1e150 in size, not [{low:g}, {high:g}]")
        if low > high:
            raise InputError(
                f"{where} are reversed: low {describe_exactly(low)} is above high {describe_exactly(high)}"
            )
        rows.append((low, high))
    if not 1 <= len(rows) <= MAX_DIM:
        raise InputError(f"bounds must cover 1 to {MAX_DIM:,} variables, not {len(rows):,}")
    return np.array(rows)


def bounds_identity(problem: Problem) -> Any:
    """The bounds as a resume compares them: in full if they are short enough to show, or else as a digest."""
    if names := names_of(problem):
        exact = fingerprint([[name, *astuple(domain)[:3]] for name, domain in names.domains.items()])  # without digits
        return [*(f"{name}: {text}" for name, text in names.describe().items()), exact]
    return problem.bounds.tolist() if problem.dim <= 8 else fingerprint(problem.bounds)


def _integer_steps(integrality: Any, bounds: Matrix) -> Vector:
    mask = np.asarray(integrality)
    if mask.shape not in ((), (1,), (len(bounds),)) or not np.isin(mask, (0, 1)).all():
        raise InputError(
            f"integrality must be one boolean for each of the {len(bounds)} variables, not {reprlib.repr(integrality)}"
        )
    steps = np.broadcast_to(mask, len(bounds)).astype(float)
    for j in np.flatnonzero(steps):
        if np.ceil(bounds[j, 0]) > bounds[j, 1]:
            raise InputError(f"variable {j} (x[{j}]) is an integer, but {bounds[j].tolist()} holds none")
    return steps


def _by_name(constraint: Between, names: NamedVariables) -> Between:
    if constraint.is_on_metrics:
        return constraint
    if constraint.vectorized:
        raise InputError(
            "with named variables, a constraint must be a function of their values, not a matrix or bounds"
        )
    return replace(constraint, function=ByName(constraint.function, names))


def make_problem(
    fun: Any,
    bounds: Any = None,
    *,
    name: str = "objective",
    args: Any = (),
    constraints: Any = (),
    integrality: Any = None,
    vectorized: bool = False,
    maximize: bool = False,
    optimum: float | None = None,
    equality_tolerance: float | None = None,
) -> Problem:
    """A problem from a callable, or a built-in problem with some of its settings changed."""
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    names = None
    if isinstance(bounds, Mapping) and callable(fun):
        for setting, is_given in {"integrality": integrality is not None, "vectorized": vectorized}.items():
            if is_given:
                raise InputError(f"named variables have their own kinds and come one point at a time: drop {setting}")
        if isinstance(fun, Problem):
            raise InputError(f"{fun.name} takes an array, so its variables cannot have names")
        names = NamedVariables(bounds)
        fun, bounds, integrality = ByName(fun, names), names.box, names.integrality
    constraints = [] if constraints is None else constraints if isinstance(constraints, list | tuple) else [constraints]
    on_metrics = MetricLimits(texts, names) if (texts := list(filter(is_on_metrics, constraints))) else None
    constraints = [*(other for other in constraints if not is_on_metrics(other)), *filter(None, [on_metrics])]
    if isinstance(fun, Problem):
        if on_metrics:
            raise InputError(f"{fun.name} gives no metrics, so a constraint must be a function, not {texts[0]!r}")
        if args:
            raise InputError(f"{fun.name} takes no args")
        problem = fun
        if bounds is not None:
            box = parse_bounds(bounds)
            if len(box) != fun.dim:
                first = min(len(box), fun.dim)
                raise InputError(f"{fun.name} has {fun.dim} variables, but the bounds cover {len(box)}: see x[{first}]")
            problem = replace(fun, bounds=box)
        if optimum is not None or (maximize and not fun._maximize):  # its own optimum is a minimum
            problem = replace(problem, optimum=optimum, x_optimum=None)
    elif callable(fun):
        problem = Problem(name, parse_bounds(bounds), UserFunction(fun, args, bool(vectorized), on_metrics), optimum)
    else:
        raise InputError(f"the objective must be a callable or a problem, not {describe(fun)}")
    if integrality is not None:
        problem = replace(problem, _steps=_integer_steps(integrality, problem.bounds))
    if parsed := parse_constraints(constraints, problem.dim, vectorized, equality_tolerance):
        parsed = tuple(_by_name(constraint, names) for constraint in parsed) if names else parsed
        problem = replace(problem, _constraints=problem._constraints + parsed)
    return replace(problem, _maximize=True) if maximize else problem
