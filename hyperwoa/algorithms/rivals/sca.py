"""The sine cosine algorithm. Written here, since niapy 2.7's never improves on its first population."""

import numpy as np

from hyperwoa.algorithms.rivals.baseline import POPULATION, Baseline, with_x0
from hyperwoa.engine.optimizer import Objective


def _sca(objective: Objective, seed: int, population: int = 30) -> None:
    """The sine cosine algorithm (Mirjalili, 2016)"""
    rng, (lower, upper), spent = np.random.default_rng(seed), objective.bounds.T, 0
    x = with_x0(objective, rng.uniform(lower, upper, (population, len(lower))))
    best, best_cost = x[0], np.inf
    while True:
        costs = objective(x)
        spent, left = spent + population, objective.evaluations_left  # a resumed run may have another budget
        if costs.min() < best_cost:
            best, best_cost = x[costs.argmin()], costs.min()
        turn, weight = rng.random((2, *x.shape))  # the sine and the cosine of a random turn are alike
        reach = 2 * left / (spent + left) * np.sin(2 * np.pi * turn)
        x = np.clip(x + reach * np.abs(2 * weight * best - x), lower, upper)


SCA = Baseline("sca", "numpy", _sca, population=POPULATION)
