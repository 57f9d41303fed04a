"""The sine cosine algorithm. Written here, since niapy 2.7's never improves on its first population."""

import numpy as np

from hyperwoa.algorithms.baseline import POPULATION, Baseline, with_x0
from hyperwoa.compiled.aliases import Record
from hyperwoa.compiled.draws import pair, take
from hyperwoa.compiled.vecmath import cos_turns
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.optimizer import Objective
from hyperwoa.engine.parameters import Parameter, population
from hyperwoa.engine.population import Swarm, begin, update_leader
from hyperwoa.space import Float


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


@kernel_algorithm(
    "sca-compiled",
    "The sine cosine algorithm",
    population(30),
    Parameter("reach", 2.0, Float(0, 10), Float(0.5, 3), ("a",)),
)
def compiled_sca(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    begin(ev, swarm)
    while next_iteration(ev, swarm.x):
        reach = p.reach * (1.0 - ev.state.progress)
        for i in range(len(swarm.x)):
            own, counter = swarm.x[i], take(ev.state, len(swarm.leader))
            for j in range(len(own)):
                turn, weight = pair(counter, j)
                own[j] += reach * cos_turns(turn) * abs(2.0 * weight * swarm.leader[j] - own[j])
        evaluate(ev, swarm.x, swarm.cost)
        update_leader(swarm)
