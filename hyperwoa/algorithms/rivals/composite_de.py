"""CoDE (Wang, Cai and Zhang, 2011): each member tries three strategies, each with one of three settings."""

import numpy as np

from hyperwoa.compiled.aliases import Indices, Matrix, Record
from hyperwoa.compiled.arrays import copy, flat
from hyperwoa.compiled.draws import below, fill_permutation, uniform
from hyperwoa.compiled.jit import inline
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import population
from hyperwoa.engine.population import Swarm, begin
from hyperwoa.operators.mutations import cross, difference
from hyperwoa.operators.repair import reflect

_SETTINGS = np.array([[1.0, 0.1], [1.0, 0.9], [0.8, 0.2]])  # F and CR
_RAND_1, _RAND_2, _CURRENT_TO_RAND = range(3)


@inline
def _draw_others(state: Record, order: Indices, i: int) -> None:
    """Shuffle five members other than i to the front of `order`."""
    for k in range(5):
        pick = k + below(state, len(order) - k)
        while order[pick] == i:
            pick = k + below(state, len(order) - k)
        order[k], order[pick] = order[pick], order[k]


@inline
def _propose(state: Record, swarm: Swarm, i: int, strategy: int) -> None:
    setting, out, x, others, size = below(state, 3), swarm.trial[i], swarm.x, swarm.order, len(swarm.x)
    if strategy == _CURRENT_TO_RAND:  # the authors' code draws these with replacement
        difference(swarm.draws, x[i], x[below(state, size)], x[i], uniform(state))
        difference(out, swarm.draws, x[below(state, size)], x[below(state, size)], _SETTINGS[setting, 0])
        return
    _draw_others(state, others, i)
    difference(swarm.draws, x[others[0]], x[others[3]], x[others[4]], uniform(state) if strategy == _RAND_2 else 0.0)
    difference(out, swarm.draws, x[others[1]], x[others[2]], _SETTINGS[setting, 0])
    cross(state, swarm, i, _SETTINGS[setting, 1])


@kernel_algorithm(
    "code",
    "Composite DE: three strategies and three settings",
    population(60, 6),
    workspace=lambda params, dim: (np.zeros((params["population"], dim)),),
)
def code(ev: Evaluator, swarm: Swarm, p: Record, offspring: Matrix) -> None:
    begin(ev, swarm)
    fill_permutation(ev.state, swarm.order)
    while next_iteration(ev, swarm.x):
        copy(flat(swarm.x), flat(offspring))
        for strategy in range(3):
            for i in range(len(swarm.x)):
                _propose(ev.state, swarm, i, strategy)
                reflect(ev, swarm.trial[i])
            evaluate(ev, swarm.trial, swarm.trial_cost)
            for i in range(len(swarm.x)):
                if swarm.trial_cost[i] <= swarm.cost[i]:
                    swarm.cost[i] = swarm.trial_cost[i]
                    copy(swarm.trial[i], offspring[i])
        copy(flat(offspring), flat(swarm.x))
