"""The multi-verse optimiser (Mirjalili, Mirjalili and Hatamlou, 2016), as the authors' code behaves."""

import math

from hyperwoa.compiled.aliases import Record
from hyperwoa.compiled.arrays import argmin, copy
from hyperwoa.compiled.draws import pair, take
from hyperwoa.compiled.intrinsics import select
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import UNIT, Parameter, population
from hyperwoa.engine.population import Swarm, begin, bounded_cost, update_leader
from hyperwoa.space import Float


@kernel_algorithm(
    "mvo",
    "The multi-verse optimiser",
    population(25),
    Parameter("first_wormholes", 0.2, UNIT, UNIT, ("WEP",)),
    Parameter("accuracy", 6.0, Float(0.1, 1e6), Float(1, 50, log=True), ("p",)),
)
def mvo(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    begin(ev, swarm)
    state = ev.state
    while next_iteration(ev, swarm.x):
        wormholes = p.first_wormholes + (1.0 - p.first_wormholes) * state.progress  # WEP
        distance = 1.0 - math.pow(state.progress, 1.0 / p.accuracy)  # TDR
        best, squares = argmin(swarm.cost), 0.0
        for cost in swarm.cost:
            squares += bounded_cost(cost) ** 2
        white_hole = swarm.draws  # that code's roulette picks the best, whenever costs are positive
        copy(swarm.x[best], white_hole)
        for i in range(len(swarm.x)):
            universe, inflation = swarm.x[i], bounded_cost(swarm.cost[i]) / math.sqrt(squares)
            first, second = take(state, len(universe)), take(state, len(universe))
            for j in range(len(universe)):
                exchanges, travels = pair(first, j)
                reach = pair(second, j)[0]
                # The code's step is a point of the box. Here the box is centred, so that any box works.
                goal = swarm.leader[j] + distance * (reach - 0.5) * (ev.upper[j] - ev.lower[j])
                exchanged = select(exchanges < inflation, white_hole[j], universe[j])
                universe[j] = select(travels < wormholes, goal, exchanged)
        evaluate(ev, swarm.x, swarm.cost)
        update_leader(swarm)
