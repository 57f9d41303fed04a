"""The grey wolf optimiser (Mirjalili, Mirjalili and Lewis, 2014), as the authors' code has it."""

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Record, Vector
from hyperwoa.compiled.arrays import copy, fill
from hyperwoa.compiled.draws import pair, take
from hyperwoa.compiled.jit import inline
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import Parameter, population
from hyperwoa.engine.population import Swarm, begin
from hyperwoa.operators.whale_moves import encircled
from hyperwoa.space import Float


@inline
def _promote(swarm: Swarm, leaders: Matrix, leader_costs: Vector) -> None:
    """Update the alpha, beta and delta. As in the authors' code, a leader that is replaced does not move down."""
    for i in range(len(swarm.x)):
        for place in range(3):
            if swarm.cost[i] <= leader_costs[place]:
                if swarm.cost[i] < leader_costs[place]:
                    leader_costs[place] = swarm.cost[i]
                    copy(swarm.x[i], leaders[place])
                break


@kernel_algorithm(
    "gwo-compiled",
    "The grey wolf optimiser",
    population(30),
    Parameter("reach", 2.0, Float(0, 10), Float(0.5, 3), ("a",)),
    workspace=lambda params, dim: (np.zeros((3, dim)), np.full(3, np.inf)),
)
def gwo(ev: Evaluator, swarm: Swarm, p: Record, leaders: Matrix, leader_costs: Vector) -> None:
    begin(ev, swarm)
    for place in range(3):
        copy(swarm.leader, leaders[place])
    while next_iteration(ev, swarm.x):
        _promote(swarm, leaders, leader_costs)
        a, goal = p.reach * (1.0 - ev.state.progress), swarm.draws
        for i in range(len(swarm.x)):
            wolf = swarm.x[i]
            fill(goal, 0.0)
            for place in range(3):
                leader, counter = leaders[place], take(ev.state, len(wolf))
                for j in range(len(wolf)):
                    first, second = pair(counter, j)
                    goal[j] += encircled(wolf[j], leader[j], a * (2.0 * first - 1.0), 2.0 * second) * (1.0 / 3.0)
            copy(goal, wolf)
        evaluate(ev, swarm.x, swarm.cost)
