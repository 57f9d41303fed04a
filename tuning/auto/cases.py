"""The problems that `auto` is tuned on: BBOB, CEC2014, COCO's (the coco-experiment package), and our own.

A case is named KIND:NUMBER, and has instances. Tuning uses those below 1001.
"""

import contextlib
import functools
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

import hyperwoa


@dataclass
class Case:
    fun: Callable[[Any], float]
    bounds: Any
    optimum: float
    settings: dict[str, Any] = field(default_factory=dict)  # of `minimize`
    truth: Callable[[Any], float] | None = None  # without its noise


def _coco(suite: str, number: int, dim: int, instance: int) -> tuple[Any, list[tuple[float, float]], float]:
    import cocoex

    found = cocoex.Suite(suite, f"instances:{instance}", f"dimensions:{dim} function_indices:{number}")
    problem = found.get_problem(0)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        problem._best_parameter("print")
        optimum = problem(np.loadtxt("._bbob_problem_best_parameter.txt"))
    _coco_suites[:] = [found]
    return problem, list(zip(problem.lower_bounds, problem.upper_bounds, strict=True)), optimum


_coco_suites: list[Any] = []  # a problem does not keep its suite alive


def _constrained(number: int, dim: int, instance: int) -> Case:
    problem, bounds, optimum = _coco("bbob-constrained", number, dim, instance)
    return Case(problem, bounds, optimum, {"constraints": NonlinearConstraint(problem.constraint, -np.inf, 0)})


def _mixed(number: int, dim: int, instance: int) -> Case:
    problem, bounds, optimum = _coco("bbob-mixint", number, dim, instance)
    return Case(problem, bounds, optimum, {"integrality": np.arange(dim) < problem.number_of_integer_variables})


def _equalities(number: int, dim: int, instance: int) -> Case:
    """1 to 4 are smooth, with optima from linear algebra. From 5, surfaces pass through a BBOB function's optimum."""
    rng, scale = np.random.default_rng([number, instance]), 10.0 ** (3 * (instance % 3 - 1))
    weights, matrix, box = rng.normal(size=dim), rng.normal(size=(dim, dim)), [(-2.0, 2.0)] * dim

    def equal(function: Callable[[Any], Any], value: Any) -> dict[str, Any]:
        scaled = NonlinearConstraint(lambda x: scale * function(x), scale * value, scale * value)
        return {"constraints": scaled, "equality_tolerance": 1e-6 * scale}

    if number == 1:
        return Case(lambda x: weights @ x, box, -float(np.linalg.norm(weights)), equal(lambda x: x @ x, 1.0))
    if number == 2:
        return Case(
            lambda x: x @ matrix @ x, box, np.linalg.eigvalsh(matrix + matrix.T)[0] / 2, equal(lambda x: x @ x, 1.0)
        )
    if number == 3:
        free_energy = -np.log(np.exp(-weights).sum())
        return Case(lambda x: x @ (weights + np.log(x)), [(1e-9, 1.0)] * dim, free_energy, equal(np.sum, 1.0))
    if number == 4:
        rows = matrix[: dim // 2]
        least = np.linalg.pinv(rows) @ (rows @ weights / 3)
        return Case(lambda x: x @ x, box, float(least @ least), equal(lambda x: rows @ x, rows @ least))
    rugged = hyperwoa.get_problem(f"bbob:F{(3, 15, 17, 21)[number - 5]}", dim, instance)
    assert rugged.optimum is not None

    def surfaces(x: Any) -> Any:
        return np.array([weights @ x, np.sum((x - matrix[0]) ** 2)])

    return Case(rugged, rugged.bounds, rugged.optimum, equal(surfaces, surfaces(rugged.x_optimum)))


def _noisy(number: int, dim: int, instance: int) -> Case:
    """A BBOB function with normal noise, log-normal factors or Cauchy outliers."""
    problem, rng = (
        hyperwoa.get_problem(f"bbob:F{(1, 8, 10, 14, 17)[(number - 1) // 3]}", dim, instance),
        np.random.default_rng(instance),
    )
    optimum = problem.optimum or 0.0

    def truth(x: Any) -> float:
        return problem(x) - optimum

    kinds = (
        lambda x: truth(x) + rng.normal(),
        lambda x: truth(x) * np.exp(0.5 * rng.normal()),
        lambda x: truth(x) + (rng.random() < 0.1) * rng.standard_cauchy(),
    )
    return Case(kinds[(number - 1) % 3], problem.bounds, 0.0, truth=truth)


@functools.cache
def _table(number: int, dim: int, instance: int) -> tuple[Any, Any]:
    from sklearn import datasets

    if number == 1:
        return datasets.make_friedman1(120, dim, noise=1.0, random_state=instance)
    if number == 2:
        return datasets.make_classification(
            120, dim, n_informative=dim // 5, n_redundant=dim // 5, random_state=instance
        )
    return datasets.make_regression(
        120, dim, n_informative=dim // 3, effective_rank=dim // 2, noise=2, random_state=instance
    )


def _features(number: int, dim: int, instance: int) -> Case:
    """The leave-one-out error of five nearest neighbours, on the chosen columns of one of scikit-learn's tables."""
    x, y = _table(number, dim, instance)
    x = (x / x.std(axis=0)).astype(np.float32)

    def error(chosen: Any) -> float:
        columns = x[:, np.asarray(chosen) > 0.5]
        distances = (columns**2).sum(axis=1) - 2 * columns @ columns.T
        np.fill_diagonal(distances, np.inf)
        guesses = y[np.argpartition(distances, 5, axis=1)[:, :5]].mean(axis=1)
        return float(np.mean((guesses - y) ** 2) / y.var() + 0.01 * np.mean(chosen))

    return Case(error, [(0, 1)] * dim, 0.0, {"integrality": True})


def _bounded(suite: str, number: int, dim: int, instance: int) -> Case:
    problem = hyperwoa.get_problem(f"{suite}:F{number}", dim, instance * (suite == "bbob"))
    return Case(problem, None, problem.optimum or 0.0)


KINDS: dict[str, tuple[Callable[[int, int, int], Case], int]] = {
    "bbob": (functools.partial(_bounded, "bbob"), 24),
    "cec2014": (functools.partial(_bounded, "cec2014"), 30),
    "constrained": (_constrained, 54),
    "equalities": (_equalities, 8),
    "mixed": (_mixed, 24),
    "noisy": (_noisy, 15),
    "features": (_features, 3),
}


def names(kind: str) -> list[str]:
    return [f"{kind}:{number}" for number in range(1, KINDS[kind][1] + 1)]


def make_case(name: str, dim: int, instance: int) -> Case:
    kind, _, number = name.partition(":")
    return KINDS[kind][0](int(number), dim, instance)


def precision(case: Case) -> float:
    """Errors below it count as solved."""
    return 1e-6 * max(1.0, abs(case.optimum)) if "constraints" in case.settings else 1e-8


def error_of(case: Case, evaluations: int, seed: int, **choice: Any) -> float:
    """As a multiple of the precision, and at least 1. An infeasible result counts as 1e12."""
    target = None if case.truth else case.optimum + precision(case)
    result = hyperwoa.minimize(
        case.fun, case.bounds, max_evaluations=evaluations, target=target, seed=seed, **case.settings, **choice
    )
    value = case.truth(result.x) if case.truth else result.fun
    return 1e12 if result.constr_violation else max(1.0, (value - case.optimum) / precision(case))


def cost(params: dict[str, Any], instance: str, seed: int) -> float:
    """An instance is a kind, its variables, and the evaluations for each. The seed draws one of that kind's cases."""
    kind, dim, budget = instance.split()
    case = make_case(names(kind)[seed % len(names(kind))], int(dim), 1 + seed // 1_000 % 1_000)
    return error_of(case, int(dim) * int(budget), seed, algorithm="auto", params=params)
