"""Social spider optimisation (Cuevas, Cienfuegos, Zaldívar and Pérez-Cisneros, 2013). The females are the first rows.

Distances are in units of the box's mean width. In the problem's own, no vibration would carry across a wide box.
"""

import math

import numpy as np

from hyperwoa.compiled.aliases import Record, Vector
from hyperwoa.compiled.arrays import add_scaled, argmin, argsort, fill, square_distance
from hyperwoa.compiled.draws import pair, take, uniform
from hyperwoa.compiled.jit import inline, operator
from hyperwoa.compiled.vecmath import decay
from hyperwoa.engine.algorithm import kernel_algorithm
from hyperwoa.engine.evaluator import Evaluator, evaluate, is_cut_short, next_iteration
from hyperwoa.engine.parameters import UNIT, Parameter, population
from hyperwoa.engine.population import Swarm, accept, begin, bounded_cost, is_large, keep_best_of_union
from hyperwoa.space import Float


@inline
def _weigh(swarm: Swarm, weights: Vector) -> None:
    """Weigh the spiders, from 0 for the worst to 1 for the best."""
    lowest, highest = math.inf, -math.inf
    for cost in swarm.cost:
        lowest, highest = min(lowest, bounded_cost(cost)), max(highest, bounded_cost(cost))
    for i in range(len(weights)):
        weights[i] = (highest - bounded_cost(swarm.cost[i])) / (highest - lowest) if highest > lowest else 1.0


@operator
def _sway(state: Record, swarm: Swarm, i: int, other: int, strength: float, width: float) -> None:
    """Spider i's candidate moves towards the other, by the vibration that reaches it."""
    own, source, out = swarm.x[i], swarm.x[other], swarm.trial[i]
    vibration = strength * decay(square_distance(own, source) / width**2)
    counter = take(state, len(own))
    for j in range(len(own)):
        out[j] += pair(counter, j)[0] * vibration * (source[j] - own[j])


@operator
def _nearest(swarm: Swarm, i: int, among: int, weights: Vector, heavier_than: float) -> int:
    """The nearest heavier spider in the first `among` rows, or i itself if there is none."""
    nearest, least = i, math.inf
    for k in range(among):
        if weights[k] > heavier_than:
            square = square_distance(swarm.x[i], swarm.x[k])
            nearest, least = (k, square) if square < least else (nearest, least)
    return nearest


@inline
def _mate(ev: Evaluator, swarm: Swarm, male: int, females: int, weights: Vector, radius: float, brood: Vector) -> bool:
    """Each coordinate comes from the male or a female near him, by weight. False if there is no such female."""
    parents, count, total = swarm.spare, 1, weights[male]
    parents[0] = male
    for k in range(females):
        if square_distance(swarm.x[male], swarm.x[k]) < radius**2:
            parents[count], count, total = k, count + 1, total + weights[k]
    for j in range(len(brood)):
        left, k = uniform(ev.state) * total - weights[male], 0
        while left > 0.0 and k < count - 1:
            k += 1
            left -= weights[parents[k]]
        brood[j] = swarm.x[parents[k], j]
    return count > 1


@kernel_algorithm(
    "sso",
    "Social spider optimisation",
    population(25),
    Parameter("attraction", 0.7, UNIT, Float(0.5, 1), ("PF",)),
    Parameter("wobble", 0.2, UNIT, Float(0.01, 0.5, log=True)),
    workspace=lambda params, dim: (np.zeros(params["population"]),),
)
def sso(ev: Evaluator, swarm: Swarm, p: Record, weights: Vector) -> None:
    begin(ev, swarm)
    state, size, centre = ev.state, len(swarm.x), swarm.draws
    females, width = max(1, int((0.9 - 0.25 * uniform(state)) * size)), 1e-150
    for j in range(len(centre)):
        width += (ev.upper[j] - ev.lower[j]) / len(centre)
    while next_iteration(ev, swarm.x):
        _weigh(swarm, weights)
        argsort(weights[females:], swarm.order, swarm.spare)
        median, best, total = weights[females + swarm.order[(size - females - 1) // 2]], argmin(swarm.cost), 0.0
        fill(centre, 0.0)
        for i in range(females, size):
            total += weights[i] + 1e-100
            add_scaled(centre, weights[i] + 1e-100, swarm.x[i])
        for i in range(size):
            if is_cut_short(ev, is_large(swarm)):
                break
            out, counter = swarm.trial[i], take(state, len(centre))
            if i >= females and weights[i] <= median:  # a lesser male
                for j in range(len(out)):
                    out[j] = swarm.x[i, j] + pair(counter, j)[0] * (centre[j] / total - swarm.x[i, j])
                continue
            for j in range(len(out)):
                wobble = p.wobble * (ev.upper[j] - ev.lower[j]) * (1.0 - state.progress)
                out[j] = swarm.x[i, j] + wobble * (pair(counter, j)[0] - 0.5)
            is_female = i < females
            side = -1.0 if is_female and uniform(state) >= p.attraction else 1.0
            other = _nearest(swarm, i, size if is_female else females, weights, weights[i] if is_female else -1.0)
            _sway(state, swarm, i, other, side * weights[other], width)
            if is_female:
                _sway(state, swarm, i, best, side, width)
        evaluate(ev, swarm.trial, swarm.trial_cost)
        for i in range(size):
            accept(swarm, i)
        _weigh(swarm, weights)
        broods = 0
        for male in range(females, size):
            if weights[male] > median and not is_cut_short(ev, is_large(swarm)):
                broods += _mate(ev, swarm, male, females, weights, width / 2.0, swarm.trial[broods])
        keep_best_of_union(ev, swarm, broods)
