"""ALC-PSO (Chen et al., 2013): the swarm follows a leader that ages, and is then challenged."""

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Record, Vector
from hyperwoa.compiled.arrays import argmin, copy, flat
from hyperwoa.compiled.draws import below, uniform
from hyperwoa.compiled.jit import inline
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import Parameter, population
from hyperwoa.engine.population import Swarm
from hyperwoa.operators.particles import begin_flight, flight_parameters, fly_all, new_velocities
from hyperwoa.space import Int, Params


@inline
def _challenge(ev: Evaluator, guides: Matrix, guide_costs: Vector) -> None:
    """The challenger is the guide with about one coordinate drawn anew."""
    dim = len(ev.lower)
    copy(guides[0], guides[1])
    is_new = False
    for j in range(dim):
        if uniform(ev.state) * dim < 1.0:
            guides[1, j], is_new = ev.lower[j] + uniform(ev.state) * (ev.upper[j] - ev.lower[j]), True
    if not is_new:
        j = below(ev.state, dim)
        guides[1, j] = ev.lower[j] + uniform(ev.state) * (ev.upper[j] - ev.lower[j])
    evaluate(ev, guides[1:], guide_costs[1:])


def _workspace(params: Params, dim: int) -> tuple[np.ndarray, ...]:
    return *new_velocities(params, dim), np.zeros((2, params["population"] * dim)), np.zeros((2, dim)), np.zeros(2)


@kernel_algorithm(
    "alcpso",
    "PSO with an ageing leader and challengers",
    population(30),
    *flight_parameters(0.4, 0.4, 0.5),
    Parameter("lifespan", 60, Int(1, 10**9), Int(5, 200, log=True)),
    Parameter("trials", 2, Int(1, 10**6), Int(1, 10)),
    counters=("successions",),
    workspace=_workspace,
)
def alcpso(
    ev: Evaluator, swarm: Swarm, p: Record, velocities: Matrix, saved: Matrix, guides: Matrix, guide_costs: Vector
) -> tuple[int]:
    """`guides` holds the ageing leader and its challenger; `saved` the positions and velocities before a trial."""
    begin_flight(ev, swarm)
    copy(swarm.leader, guides[0])
    guide_costs[0], life_left, trials_left, successions = swarm.leader_cost[0], p.lifespan, 0, 0
    while next_iteration(ev, swarm.trial):
        if life_left <= 0 and not trials_left:
            _challenge(ev, guides, guide_costs)
            copy(flat(swarm.trial), saved[0])
            copy(flat(velocities), saved[1])
            trials_left = p.trials
        row, record = int(trials_left > 0), swarm.leader_cost[0]
        has_gained = fly_all(ev, swarm, p, velocities, guides[row])
        best = argmin(swarm.trial_cost)
        has_led_better = swarm.trial_cost[best] < guide_costs[row]
        if has_led_better:
            copy(swarm.trial[best], guides[row])
            guide_costs[row] = swarm.trial_cost[best]
        if not trials_left:
            life_left += (2 if swarm.leader_cost[0] < record else 1 if has_gained else 0 if has_led_better else -1) - 1
        elif has_gained:
            copy(guides[1], guides[0])
            guide_costs[0], life_left, trials_left, successions = guide_costs[1], p.lifespan, 0, successions + 1
        else:
            trials_left -= 1
            if not trials_left:
                copy(saved[0], flat(swarm.trial))
                copy(saved[1], flat(velocities))
                life_left = 1
    return (successions,)
