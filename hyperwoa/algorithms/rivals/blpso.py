"""BLPSO (Chen, Tianfield, Mei, Du and Liu, 2017): each coordinate learns from a particle that migration picks."""

from dataclasses import replace

import numpy as np

from hyperwoa.compiled.aliases import Indices, Matrix, Record
from hyperwoa.compiled.arrays import argsort
from hyperwoa.compiled.draws import below, other_than, pair, take, uniform
from hyperwoa.compiled.jit import inline
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import Parameter, population
from hyperwoa.engine.population import Swarm, accept
from hyperwoa.operators.particles import advance, begin_flight, flight_parameters, new_velocities
from hyperwoa.space import Int, Params


@inline
def _choose_exemplars(state: Record, order: Indices, rank: int, exemplars: Indices) -> None:
    """Quadratic migration. The least of three draws falls on a rank in proportion to its rate of emigration."""
    size, own, has_other = len(order), order[rank], False
    rate = ((rank + 1) / size) ** 2
    for j in range(len(exemplars)):
        exemplars[j] = own
        if uniform(state) < rate:
            exemplars[j] = order[int(size * min(uniform(state), uniform(state), uniform(state)))]
            has_other |= exemplars[j] != own
    if not has_other:
        exemplars[below(state, len(exemplars))] = other_than(state, size, own, own, own)


def _workspace(params: Params, dim: int) -> tuple[np.ndarray, ...]:
    size = params["population"]
    return *new_velocities(params, dim), np.zeros((size, dim), np.int64), np.full(size, params["refresh_gap"] + 1)


_FIRST_INERTIA, _LAST_INERTIA, _COGNITIVE, _, _SPEED_LIMIT, _ = flight_parameters(0.9, 0.2, 0.2)


@kernel_algorithm(
    "blpso",
    "PSO with biogeography-based learning",
    population(30),
    _FIRST_INERTIA,
    _LAST_INERTIA,
    replace(_COGNITIVE, default=1.49445),
    _SPEED_LIMIT,
    Parameter("refresh_gap", 5, Int(0, 10**9), Int(0, 20)),
    workspace=_workspace,
)
def blpso(ev: Evaluator, swarm: Swarm, p: Record, velocities: Matrix, exemplars: Matrix, stalls: Indices) -> None:
    begin_flight(ev, swarm)
    goal = swarm.draws
    while next_iteration(ev, swarm.trial):
        argsort(swarm.cost, swarm.order, swarm.spare)
        inertia = p.first_inertia + (p.last_inertia - p.first_inertia) * ev.state.progress
        for rank, i in enumerate(swarm.order):
            if stalls[i] > p.refresh_gap:
                _choose_exemplars(ev.state, swarm.order, rank, exemplars[i])
                stalls[i] = 0
            position, velocity, counter = swarm.trial[i], velocities[i], take(ev.state, len(goal))
            for j in range(len(goal)):
                goal[j] = swarm.x[exemplars[i, j], j]
            for j in range(len(goal)):
                velocity[j] = inertia * velocity[j] + p.cognitive * pair(counter, j)[0] * (goal[j] - position[j])
            advance(ev, position, velocity, p.speed_limit, np.inf)
        evaluate(ev, swarm.trial, swarm.trial_cost)
        for i in range(len(swarm.x)):
            if swarm.trial_cost[i] < swarm.cost[i]:
                accept(swarm, i)
            else:
                stalls[i] += 1
