"""Biogeography-based optimisation (Simon, 2008)."""

from hyperwoa.compiled.aliases import Record
from hyperwoa.compiled.arrays import argsort, copy
from hyperwoa.compiled.draws import pair, take
from hyperwoa.compiled.intrinsics import select
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import UNIT, Parameter, population
from hyperwoa.engine.population import Swarm, accept, begin
from hyperwoa.operators.migration import emigrant, immigration_rate
from hyperwoa.space import Float, Int


@kernel_algorithm(
    "bbo",
    "Biogeography-based optimisation",
    population(100),
    Parameter("mutation", 0.05, UNIT, Float(0.001, 0.2, log=True)),
    Parameter("elites", 2, Int(0, 10**6), Int(1, 5)),
)
def bbo(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    begin(ev, swarm)
    state, size, order = ev.state, len(swarm.x), swarm.order
    while next_iteration(ev, swarm.x):
        argsort(swarm.cost, order, swarm.spare)
        for rank, i in enumerate(order):
            habitat, rate = swarm.trial[i], immigration_rate(rank, size)
            first, second = take(state, len(habitat)), take(state, len(habitat))
            for j in range(len(habitat)):
                moves, source = pair(first, j)
                mutates, value = pair(second, j)
                migrated = select(moves < rate, swarm.x[emigrant(order, source), j], swarm.x[i, j])
                habitat[j] = select(mutates < p.mutation, ev.lower[j] + value * (ev.upper[j] - ev.lower[j]), migrated)
        evaluate(ev, swarm.trial, swarm.trial_cost)
        ranking = swarm.spare[size:]
        argsort(swarm.trial_cost, ranking, swarm.spare)
        for k in range(min(p.elites, size - 1)):  # they replace the worst
            copy(swarm.x[order[k]], swarm.trial[ranking[size - 1 - k]])
            swarm.trial_cost[ranking[size - 1 - k]] = swarm.cost[order[k]]
        for i in range(size):
            accept(swarm, i)
