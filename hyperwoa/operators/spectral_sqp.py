"""SQP for many variables, whose steps take a time that is linear in their number.

The Lagrangian's Hessian is taken as a multiple of the identity (Barzilai and Borwein, 1988). Each quadratic programme
then has a dual with only a variable for each constraint.
"""

import collections
from collections.abc import Callable

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector

_MOST_MULTIPLIER = 1e6  # times the gradient's length; the limit relaxes linearised constraints that contradict
_PENALTY_MARGIN = 1.5  # over the largest multiplier
_REMEMBERED = 5  # merits, of which a step need only beat the worst, since these steps gain by rising now and then
_MOST_TRIES, _SHORTENING = 10, 0.3  # of a line search
_LEAST_CURVATURE = 0.1  # as a share of the last one


def minimize_spectrally(
    values: Callable[[Vector], Vector],
    jacobian: Callable[[Vector], Matrix],
    start: Vector,
    tolerance: float,
    steps: int,
) -> Vector:
    """Within the unit cube. `values` gives the objective and then the constraints, which hold from 0 up."""
    x, found, slopes = start, values(start), jacobian(start)
    multipliers: Vector = np.zeros(len(found) - 1)
    curvature, recent = 1.0, collections.deque([found], _REMEMBERED)
    for _ in range(steps):
        step, multipliers = _solve_quadratic(x, found[1:], slopes, curvature, multipliers)
        if abs(slopes[0] @ step) < tolerance and _violation(found) < tolerance:
            break
        penalty = _PENALTY_MARGIN * multipliers.max(initial=0.0)
        to_beat = max(old[0] + penalty * _violation(old) for old in recent)
        for _ in range(_MOST_TRIES):
            found = values(x + step)
            if found[0] + penalty * _violation(found) < to_beat:
                break
            step *= _SHORTENING
        else:
            break
        x, before = x + step, slopes
        recent.append(found)
        slopes = jacobian(x)
        change = np.r_[1.0, -multipliers] @ (slopes - before)
        if not step.any():
            break
        curvature = max(change @ step / (step @ step), _LEAST_CURVATURE * curvature)
    return x


def _violation(found: Vector) -> float:
    return np.maximum(-found[1:], 0.0).sum()


def _solve_quadratic(
    x: Vector, slacks: Vector, slopes: Matrix, curvature: float, guess: Vector
) -> tuple[Vector, Vector]:
    """The step, and the constraints' multipliers."""
    from scipy.optimize import minimize

    gradient, normals = slopes[0] / curvature, slopes[1:]

    def step_for(multipliers: Vector) -> Vector:
        return np.clip(multipliers @ normals - gradient, -x, 1 - x)

    def negated_dual(multipliers: Vector) -> tuple[float, Vector]:
        step = step_for(multipliers)
        left = slacks + normals @ step
        return multipliers @ left - gradient @ step - step @ step / 2, left

    if not len(guess):
        return step_for(guess), guess
    bounds = [(0.0, _MOST_MULTIPLIER * (1 + np.linalg.norm(gradient)))] * len(guess)
    found = minimize(negated_dual, guess / curvature, jac=True, method="L-BFGS-B", bounds=bounds, tol=0.0).x
    return step_for(found), found * curvature
