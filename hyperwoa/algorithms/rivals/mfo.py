"""Moth-flame optimisation. Written here, since niapy 2.7's never improves on its first population."""

import numpy as np

from hyperwoa.algorithms.rivals.baseline import POPULATION, Baseline, with_x0
from hyperwoa.engine.optimizer import Objective


def _mfo(objective: Objective, seed: int, population: int = 30) -> None:
    """Moth-flame optimisation (Mirjalili, 2015)"""
    rng, (lower, upper), done = np.random.default_rng(seed), objective.bounds.T, 0
    moths = with_x0(objective, rng.uniform(lower, upper, (population, len(lower))))
    flames, flame_costs = moths[:0], np.empty(0)
    while True:
        costs = np.concatenate([flame_costs, objective(moths)])
        kept = np.argsort(costs, kind="stable")[:population]
        flames, flame_costs = np.vstack([flames, moths])[kept], costs[kept]
        done, left = done + population, objective.evaluations_left  # a resumed run may have another budget
        spent = 1 - left / (done + left)
        goals = flames[np.minimum(np.arange(population), round((population - 1) * (1 - spent)))]
        turn = rng.uniform(-1 - spent, 1, moths.shape)
        moths = np.clip(goals + np.abs(flames - moths) * np.exp(turn) * np.cos(2 * np.pi * turn), lower, upper)


MFO = Baseline("mfo", "numpy", _mfo, population=POPULATION)
