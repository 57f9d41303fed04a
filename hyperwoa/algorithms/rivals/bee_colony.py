"""The artificial bee colony (Karaboga and Basturk, 2007). `population` counts the food sources."""

import numpy as np

from hyperwoa.compiled.aliases import Indices, Record
from hyperwoa.compiled.arrays import argmin, copy
from hyperwoa.compiled.draws import below, other_than, uniform
from hyperwoa.compiled.jit import inline, operator
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, next_iteration
from hyperwoa.engine.parameters import Parameter, population
from hyperwoa.engine.population import Swarm, begin, bounded_cost, scatter, try_trial
from hyperwoa.space import Float


@inline
def _fitness(cost: float) -> float:
    return 1.0 / (1.0 + bounded_cost(cost)) if cost >= 0.0 else 1.0 - bounded_cost(cost)


@operator
def _forage(ev: Evaluator, swarm: Swarm, i: int, failures: Indices) -> None:
    """One coordinate moves against another source's. Costs are compared, since fitness rounds tiny ones to 1."""
    j, other = below(ev.state, len(swarm.leader)), other_than(ev.state, len(swarm.x), i, i, i)
    copy(swarm.x[i], swarm.trial[i])
    swarm.trial[i, j] += (2.0 * uniform(ev.state) - 1.0) * (swarm.x[i, j] - swarm.x[other, j])
    before = swarm.cost[i]
    try_trial(ev, swarm, i, True)
    failures[i] = 0 if swarm.cost[i] < before else failures[i] + 1


# A source is given up after `limit` x population x dimension failures.
@kernel_algorithm(
    "abc-compiled",
    "The artificial bee colony",
    population(25),
    Parameter("limit", 1.0, Float(0, 1e9), Float(0.05, 5, log=True)),
    counters=("scouts",),
    workspace=lambda params, dim: (np.zeros(params["population"], np.int64),),
    one_at_a_time=True,
)
def abc(ev: Evaluator, swarm: Swarm, p: Record, failures: Indices) -> tuple[int]:
    begin(ev, swarm)
    size, scouts = len(swarm.x), 0
    while next_iteration(ev, swarm.x):
        for i in range(size):
            _forage(ev, swarm, i, failures)
        fittest, i = _fitness(swarm.cost[argmin(swarm.cost)]), 0
        for _ in range(size):  # the onlookers
            while uniform(ev.state) >= 0.1 + 0.9 * _fitness(swarm.cost[i]) / fittest:
                i = i + 1 if i + 1 < size else 0
            _forage(ev, swarm, i, failures)
            i = i + 1 if i + 1 < size else 0
        for k in range(size):
            i = k if failures[k] > failures[i] else i
        if failures[i] > p.limit * swarm.x.size:
            scatter(ev, swarm.trial[i : i + 1])
            try_trial(ev, swarm, i, False)
            failures[i], scouts = 0, scouts + 1
    return (scouts,)
