"""Moth-flame optimisation. Written here, since niapy 2.7's never improves on its first population."""

import numpy as np

from hyperwoa.algorithms.baseline import POPULATION, Baseline, with_x0
from hyperwoa.compiled.aliases import Record
from hyperwoa.compiled.arrays import argsort
from hyperwoa.compiled.draws import pair, take
from hyperwoa.compiled.vecmath import cos_turns, exp
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, next_iteration
from hyperwoa.engine.optimizer import Objective
from hyperwoa.engine.parameters import SPIRAL, population
from hyperwoa.engine.population import Swarm, keep_best_of_union
from hyperwoa.operators.particles import begin_flight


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


@kernel_algorithm("mfo-compiled", "Moth-flame optimisation", population(30), SPIRAL)
def compiled_mfo(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    """`swarm.x` holds the flames, and `swarm.trial` the moths."""
    begin_flight(ev, swarm)
    size = len(swarm.x)
    while next_iteration(ev, swarm.trial):
        argsort(swarm.cost, swarm.order, swarm.spare)
        spent, shape = ev.state.progress, p.spiral
        last = round((size - 1) * (1.0 - spent))
        for i in range(size):
            moth, flame, goal = swarm.trial[i], swarm.x[swarm.order[i]], swarm.x[swarm.order[min(i, last)]]
            counter = take(ev.state, len(moth))
            for j in range(len(moth)):
                turn = 1.0 - (2.0 + spent) * pair(counter, j)[0]
                moth[j] = goal[j] + abs(flame[j] - moth[j]) * exp(shape * turn) * cos_turns(turn)
        keep_best_of_union(ev, swarm, size)
