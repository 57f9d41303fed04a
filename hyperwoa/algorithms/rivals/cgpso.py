"""CGPSO (Jia, Zheng, Qu and Khan, 2011): PSO with a local search, chaotic at first and then Gaussian."""

from hyperwoa.compiled.aliases import Matrix, Record
from hyperwoa.compiled.arrays import copy
from hyperwoa.compiled.draws import fill_normal
from hyperwoa.compiled.jit import inline
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import UNIT, Parameter, population
from hyperwoa.engine.population import Swarm, offer_leader
from hyperwoa.operators.chaos import ChaoticMap, fresh_start
from hyperwoa.operators.local_search import LOCAL_SHARE, SHRINK_RATE_ALWAYS, reach_of, search_chaotically, steps_for
from hyperwoa.operators.particles import begin_flight, flight_parameters, fly_all, new_velocities

_DEVIATION = 0.01  # the Gaussian search's at full reach, as a share of the box


@inline
def _search_normally(ev: Evaluator, swarm: Swarm, steps: int, shrink_rate: float) -> None:
    out = swarm.trial[0]
    for _ in range(steps):
        reach = reach_of(ev.state.evaluations, shrink_rate)
        fill_normal(ev.state, out)
        for j in range(len(out)):
            out[j] = swarm.leader[j] + _DEVIATION * reach * (ev.upper[j] - ev.lower[j]) * out[j]
        evaluate(ev, swarm.trial[:1], swarm.trial_cost[:1])
        offer_leader(swarm, out, swarm.trial_cost[0])


@kernel_algorithm(
    "cgpso",
    "PSO with chaotic and Gaussian local search",
    population(30),
    *flight_parameters(0.9, 0.4, 0.2),
    Parameter("chaotic_share", 0.8, UNIT, UNIT),
    LOCAL_SHARE,
    SHRINK_RATE_ALWAYS,
    workspace=new_velocities,
)
def cgpso(ev: Evaluator, swarm: Swarm, p: Record, velocities: Matrix) -> None:
    begin_flight(ev, swarm)
    beta, steps = fresh_start(ev.state, ChaoticMap.LOGISTIC.value), steps_for(len(swarm.leader), p.local_share)
    while next_iteration(ev, swarm.trial):
        fly_all(ev, swarm, p, velocities, swarm.leader)
        copy(swarm.trial[0], swarm.draws)  # the searches borrow this row
        if ev.state.progress < p.chaotic_share:
            beta = search_chaotically(ev, swarm, beta, steps, p.shrink_rate)
        else:
            _search_normally(ev, swarm, steps, p.shrink_rate)
        copy(swarm.draws, swarm.trial[0])
