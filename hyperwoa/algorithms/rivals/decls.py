"""DECLS (Jia, Zheng and Khan, 2011): self-adapting DE/rand/1/bin, with a chaotic local search around the best."""

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Record
from hyperwoa.compiled.arrays import argmin, copy
from hyperwoa.compiled.draws import uniform
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import UNIT, Parameter, crossover, population, scale
from hyperwoa.engine.population import Swarm, accept, begin, update_leader
from hyperwoa.operators.chaos import ChaoticMap, fresh_start
from hyperwoa.operators.local_search import LOCAL_SHARE, SHRINK_RATE_ALWAYS, search_chaotically, steps_for
from hyperwoa.operators.mutations import cross, rand_1
from hyperwoa.operators.repair import Repair, repair
from hyperwoa.space import Float, Params


def _workspace(params: Params, dim: int) -> tuple[Matrix, Matrix]:
    controls = np.tile([params["scale"], params["crossover"]], (params["population"], 1))
    return controls, controls.copy()


@kernel_algorithm(
    "decls",
    "DE with a chaotic local search",
    population(30, 4),
    scale(),
    crossover(),
    Parameter("renewal", 0.1, UNIT, Float(0.01, 0.5), ("tau",)),
    LOCAL_SHARE,
    SHRINK_RATE_ALWAYS,
    workspace=_workspace,
)
def decls(ev: Evaluator, swarm: Swarm, p: Record, controls: Matrix, tried: Matrix) -> None:
    """`controls` holds each member's F and CR, and `tried` those of its candidate."""
    begin(ev, swarm)
    state = ev.state
    beta, steps = fresh_start(state, ChaoticMap.LOGISTIC.value), steps_for(len(swarm.leader), p.local_share)
    while next_iteration(ev, swarm.x):
        for i in range(len(swarm.x)):
            tried[i, 0] = 0.1 + 0.9 * uniform(state) if uniform(state) < p.renewal else controls[i, 0]
            tried[i, 1] = uniform(state) if uniform(state) < p.renewal else controls[i, 1]
            rand_1(state, swarm, i, tried[i, 0])
            cross(state, swarm, i, tried[i, 1])
            repair(ev, swarm.trial[i], swarm.x[i], Repair.REDRAW.value)
        evaluate(ev, swarm.trial, swarm.trial_cost)
        for i in range(len(swarm.x)):
            if swarm.trial_cost[i] <= swarm.cost[i]:
                accept(swarm, i)
                copy(tried[i], controls[i])
        update_leader(swarm)
        beta, best = search_chaotically(ev, swarm, beta, steps, p.shrink_rate), argmin(swarm.cost)
        if swarm.leader_cost[0] < swarm.cost[best]:
            copy(swarm.leader, swarm.x[best])
            swarm.cost[best] = swarm.leader_cost[0]
