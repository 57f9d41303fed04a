"""The adaptive fireworks algorithm (Li, Zheng and Tan, 2014).

`population` counts an iteration's sparks, in `swarm.trial`. The fireworks lead `swarm.x`, the best first.
"""

import math

import numpy as np

from hyperwoa.compiled.aliases import Record, Vector
from hyperwoa.compiled.arrays import TINY, argmin, copy, flat
from hyperwoa.compiled.draws import below, normal, pair, take, uniform
from hyperwoa.compiled.intrinsics import from_bits, to_bits
from hyperwoa.compiled.jit import inline
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import UNIT, Parameter, population
from hyperwoa.engine.population import Swarm, begin, bounded_cost, offer_leader
from hyperwoa.operators.repair import Repair, repair
from hyperwoa.space import Float, Int


@inline
def _explode(ev: Evaluator, spark: Vector, firework: Vector, amplitude: float) -> None:
    """About half of the coordinates move, by at most `amplitude` as a share of the box."""
    counter = take(ev.state, len(spark))
    for j in range(len(spark)):
        moves, step = pair(counter, j)
        spark[j] = firework[j] + (amplitude * (2.0 * step - 1.0) * (ev.upper[j] - ev.lower[j]) if moves < 0.5 else 0.0)


@inline
def _throw_sparks(ev: Evaluator, swarm: Swarm, p: Record, count: int, best_amplitude: float) -> None:
    """A better firework has more sparks and a smaller amplitude. The last sparks fly towards the best."""
    state, size, lowest, highest, total = ev.state, len(swarm.x), bounded_cost(swarm.cost[0]), -math.inf, 0.0
    for cost in swarm.cost[:count]:
        highest, total = max(highest, bounded_cost(cost)), total + (bounded_cost(cost) - lowest)
    exploding, spread = size - min(p.gaussian_sparks, size // 2), highest - lowest
    owner, share = -1, 0.0
    for i in range(exploding):
        while share <= (i + 0.5) / exploding and owner < count - 1:
            owner += 1
            share += (highest - bounded_cost(swarm.cost[owner]) + TINY) / (count * spread - total + count * TINY)
        amplitude = p.amplitude * (bounded_cost(swarm.cost[owner]) - lowest + TINY) / (total + TINY)
        _explode(ev, swarm.trial[i], swarm.x[owner], amplitude if owner else best_amplitude)
    for i in range(exploding, size):
        spark, firework, factor = swarm.trial[i], swarm.x[below(state, count)], normal(state)
        for j in range(len(spark)):
            spark[j] = firework[j] + (factor * (swarm.x[0, j] - firework[j]) if uniform(state) < 0.5 else 0.0)
    for i in range(size):
        repair(ev, swarm.trial[i], swarm.leader, Repair.REDRAW.value)


@inline
def _nearest_worse(ev: Evaluator, swarm: Swarm, shrink: Vector) -> float:
    """The distance from the new best to the nearest spark that is worse than the old best, in the maximum norm."""
    nearest = 1.0
    for i in range(len(swarm.x)):
        if swarm.trial_cost[i] > swarm.cost[0]:
            spark, farthest = swarm.trial[i], np.uint64(0)
            for j in range(len(spark)):  # the bits of positive numbers sort as they do, and vectorise
                farthest = max(farthest, to_bits(abs(spark[j] - swarm.leader[j]) * shrink[j]))
            nearest = min(nearest, from_bits(farthest))
    return nearest


@kernel_algorithm(
    "afwa",
    "The adaptive fireworks algorithm",
    population(200),
    Parameter("fireworks", 5, Int(1, 10**6), Int(1, 10)),
    Parameter("gaussian_sparks", 5, Int(0, 10**6), Int(0, 10)),
    Parameter("amplitude", 0.5, UNIT, Float(0.05, 1)),
    Parameter("growth", 1.3, Float(0, 10), Float(1, 2), ("lambda",)),
)
def afwa(ev: Evaluator, swarm: Swarm, p: Record) -> None:
    begin(ev, swarm)
    size, amplitude = len(swarm.x), 1.0
    count = min(p.fireworks, size)
    copy(flat(swarm.x), flat(swarm.trial))
    copy(swarm.cost, swarm.trial_cost)
    for j in range(len(swarm.draws)):
        swarm.draws[j] = 1.0 / max(ev.upper[j] - ev.lower[j], TINY)
    while next_iteration(ev, swarm.trial):
        copy(swarm.leader, swarm.x[0])
        swarm.cost[0] = swarm.leader_cost[0]
        for k in range(1, count):
            pick = below(ev.state, size)
            copy(swarm.trial[pick], swarm.x[k])
            swarm.cost[k] = swarm.trial_cost[pick]
        _throw_sparks(ev, swarm, p, count, amplitude)
        evaluate(ev, swarm.trial, swarm.trial_cost)
        best = argmin(swarm.trial_cost)
        offer_leader(swarm, swarm.trial[best], swarm.trial_cost[best])
        amplitude = min(1.0, 0.5 * (amplitude + p.growth * _nearest_worse(ev, swarm, swarm.draws)))
