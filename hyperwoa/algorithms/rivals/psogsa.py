"""PSOGSA (Mirjalili and Hashim, 2010), as the authors' code has it: gravity takes the place of a particle's memory."""

import math

from hyperwoa.compiled.aliases import Matrix, Record
from hyperwoa.compiled.arrays import TINY, add_scaled, fill
from hyperwoa.compiled.draws import pair, take, uniform
from hyperwoa.compiled.vecmath import exp
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, is_cut_short, next_iteration
from hyperwoa.engine.parameters import Parameter, population
from hyperwoa.engine.population import Swarm, begin, bounded_cost, is_large, update_leader
from hyperwoa.operators.particles import new_velocities
from hyperwoa.space import Float


@kernel_algorithm(
    "psogsa",
    "PSO joined with the gravitational search algorithm",
    population(100),
    Parameter("attraction", 0.5, Float(0, 10), Float(0, 2), ("c1",)),
    Parameter("social", 1.5, Float(0, 10), Float(0.5, 2.5), ("c2",)),
    Parameter("gravity", 1.0, Float(0, 1e100), Float(0.01, 100, log=True), ("G0",)),
    Parameter("decay", 23.0, Float(0, 700), Float(5, 30), ("alpha",)),
    workspace=new_velocities,
)
def psogsa(ev: Evaluator, swarm: Swarm, p: Record, velocities: Matrix) -> None:
    begin(ev, swarm)
    state, size, masses, force = ev.state, len(swarm.x), swarm.trial_cost, swarm.draws
    while next_iteration(ev, swarm.x):
        worst, total = -math.inf, 0.0
        for cost in swarm.cost:
            worst = max(worst, bounded_cost(cost))
        for i in range(size):
            masses[i] = worst - bounded_cost(swarm.cost[i])
            total += masses[i]
        gravity = 5.0 * p.gravity * exp(-p.decay * state.progress) / total if total > TINY else 0.0
        for i in range(size):
            if is_cut_short(ev, is_large(swarm)):
                break
            own, velocity = swarm.x[i], velocities[i]
            fill(force, 0.0)
            for k in range(size):
                other, weight = swarm.x[k], uniform(state) * gravity * masses[k]
                for j in range(len(own)):
                    force[j] += (weight if other[j] > own[j] else 0.0) - (weight if other[j] < own[j] else 0.0)
            first, second = take(state, len(own)), take(state, len(own))
            for j in range(len(own)):
                inertia, attraction = pair(first, j)
                pull = p.social * pair(second, j)[0] * (swarm.leader[j] - own[j])
                velocity[j] = inertia * velocity[j] + p.attraction * attraction * force[j] + pull
        for i in range(size):
            add_scaled(swarm.x[i], 1.0, velocities[i])
        evaluate(ev, swarm.x, swarm.cost)
        update_leader(swarm)
