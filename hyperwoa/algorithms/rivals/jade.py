"""JADE (Zhang and Sanderson, 2009), with its archive."""

from hyperwoa.compiled.aliases import Record
from hyperwoa.compiled.arrays import argsort
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import UNIT, Parameter, population
from hyperwoa.engine.population import Swarm, accept, begin
from hyperwoa.operators.adaptation import History, archive_whale, current_to_pbest, draw_controls, new_history
from hyperwoa.operators.mutations import cross
from hyperwoa.operators.repair import Repair, repair
from hyperwoa.space import Float


@kernel_algorithm(
    "jade-compiled",
    "DE with current-to-pbest mutation and adapted F and CR",
    population(60, 4),
    Parameter("greed", 0.05, UNIT, Float(0.02, 0.3), ("p",)),
    Parameter("learning", 0.1, UNIT, Float(0.02, 0.3), ("c",)),
    Parameter("archive_ratio", 1.0, Float(0, 10), Float(0, 3)),
    workspace=lambda params, dim: (new_history(params["population"], dim, params["archive_ratio"], 1),),
)
def jade(ev: Evaluator, swarm: Swarm, p: Record, history: History) -> None:
    begin(ev, swarm)
    state, size, means = ev.state, len(swarm.x), history.memory
    means[0, 0] = means[1, 0] = 0.5
    while next_iteration(ev, swarm.x):
        argsort(swarm.cost, swarm.order, swarm.spare)
        draw_controls(state, history, size)
        for i in range(size):
            current_to_pbest(state, swarm, history, i, history.scales[i], p.greed)
            cross(state, swarm, i, history.rates[i])
            repair(ev, swarm.trial[i], swarm.x[i], Repair.MIDPOINT.value)
        evaluate(ev, swarm.trial, swarm.trial_cost)
        successes = squares = scales = rates = 0.0
        for i in range(size):
            if swarm.trial_cost[i] < swarm.cost[i]:
                archive_whale(state, history, swarm.x[i], len(history.archive))
                accept(swarm, i)
                successes, rates = successes + 1.0, rates + history.rates[i]
                squares, scales = squares + history.scales[i] ** 2, scales + history.scales[i]
        if scales > 0.0:
            means[0, 0] += p.learning * (squares / scales - means[0, 0])
            means[1, 0] += p.learning * (rates / successes - means[1, 0])
