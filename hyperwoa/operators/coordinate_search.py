"""Searches along every coordinate at once, for as long as their gains add up.

Each line is searched as by Brent-STEP (Baudis and Posik, 2015): at the vertex of a parabola where that promises a
gain, and else in the gap where a better point would need the least curvature.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Indices, Matrix, Vector
from hyperwoa.compiled.arrays import TINY, argmin, clip, copy
from hyperwoa.compiled.jit import inline, kernel, operator
from hyperwoa.engine.evaluator import Evaluator, next_iteration
from hyperwoa.operators.neighbourhood import Probes, evaluate_probes, variables_at_once

_MOST_SAMPLES = 150  # on one line
_EXPLORES_EVERY = 5  # rounds, when STEP chooses in place of the parabola
_AGREEMENT = 0.3  # gains add up if their joint gain is within this share of their sum
_ROUNDING, _LEAST_GAIN = 1e-15, 1e-13  # shares of the cost: that a parabola must promise, and that each line must gain
_LUCK = 3.0  # errors that each line must gain, since the base's own is in every line
_PATIENCE, _ROUGH_PATIENCE = 3, 8  # idle rounds for each agreement; values with an error show fewer of those
_STEP_SLACK, _OVERFLOW = 1e-9, 1e300  # STEP aims this share below the lowest cost; larger costs are cut to this
_FINEST = 1e-12  # share of the box, below which two places count as one
_PART_WAY = (1.0, 0.6, 0.3)  # shares of the way to all the vertices at once, since interacting variables overshoot


class Lines(NamedTuple):
    """Row j is about the line through the base along variable j."""

    places: Matrix  # in rising order
    costs: Matrix
    counts: Indices
    wanted: Vector  # the place to try next, or NaN
    error: float  # of the values; a gain that is no larger may be luck


def new_lines(dim: int, evaluations: int, error: float) -> Lines:
    places, costs = np.empty((2, dim, min(_MOST_SAMPLES, 4 + evaluations // dim)))
    return Lines(places, costs, np.zeros(dim, np.int64), np.zeros(dim), error)


@operator
def _vertex(places: Vector, costs: Vector, low: float, high: float, error: float) -> float:
    """The place where a parabola through three neighbouring samples predicts the lowest cost, or NaN."""
    best, found, last = argmin(costs), math.nan, len(places) - 1
    lowest = costs[best] - max(_ROUNDING * abs(costs[best]), error)
    for i in range(1, last):
        is_end = (i == 1 and best == 0) or (i == last - 1 and best == last)
        if is_end or (costs[i] <= costs[i - 1] and costs[i] <= costs[i + 1]):
            left = (costs[i] - costs[i - 1]) / (places[i] - places[i - 1])
            bend = ((costs[i + 1] - costs[i]) / (places[i + 1] - places[i]) - left) / (places[i + 1] - places[i - 1])
            place = 0.5 * (places[i - 1] + places[i] - left / bend) if bend > 0.0 else high if best == last else low
            place = clip(place, low, high)
            promise = costs[i] + (place - places[i]) * (left + bend * (place - places[i - 1]))
            if promise < lowest:
                lowest, found = promise, place
    return found


@operator
def _gap(places: Vector, costs: Vector, low: float, high: float, grain: float) -> float:
    """The place that STEP would sample, or NaN if no gap is wider than `grain`."""
    lowest = costs[argmin(costs)]
    least, found, slack = math.inf, math.nan, _STEP_SLACK * abs(lowest) + TINY
    for i in range(len(places) + 1):
        start, end = places[i - 1] if i else low, places[i] if i < len(places) else high
        is_inner = 0 < i < len(places)
        if end - start > (1.5 if is_inner else 0.5) * grain:
            first, second = costs[max(i - 1, 0)] - lowest, costs[min(i, len(places) - 1)] - lowest
            climb = math.sqrt(min(first, _OVERFLOW) + slack) + math.sqrt(min(second, _OVERFLOW) + slack)
            difficulty = climb / (end - start)
            if difficulty < least:
                least, found = difficulty, 0.5 * (start + end) if is_inner else end if i else start
    return found


@operator
def _choose(ev: Evaluator, lines: Lines, j: int, base: float, step: float, reach: float, explores: bool) -> float:
    count, low, high = lines.counts[j], ev.lower[j] + 0.5 * step, ev.upper[j] - 0.5 * step
    places, costs, grain = lines.places[j, :count], lines.costs[j, :count], max(step, _FINEST * (high - low))
    if count == lines.places.shape[1]:
        return math.nan
    if count == 1:
        place = base + math.copysign(max(step, reach * (high - low)), 0.5 * (low + high) - base)
    elif count == 2:  # on past the better of the two
        place = 2.0 * places[argmin(costs)] - places[1 - argmin(costs)]
    else:
        place = math.nan if explores else _vertex(places, costs, low, high, lines.error)
    for attempt in range(2):
        if place == place:
            place = clip(np.rint(place / step) * step if step > 0.0 else place, low, high)
            is_new = True
            for known in places:
                is_new &= abs(known - place) > 0.25 * grain
            if is_new:
                return place
        place = math.nan if attempt else _gap(places, costs, low, high, grain)
    return math.nan


@inline
def _insert(lines: Lines, j: int, place: float, cost: float) -> None:
    slot = lines.counts[j]
    while slot and lines.places[j, slot - 1] > place:
        lines.places[j, slot], lines.costs[j, slot] = lines.places[j, slot - 1], lines.costs[j, slot - 1]
        slot -= 1
    lines.places[j, slot], lines.costs[j, slot] = place, cost
    lines.counts[j] += 1


@inline
def _probe_lines(
    ev: Evaluator, lines: Lines, probes: Probes, variables: Indices, base: Vector, reach: float, explores: bool
) -> int:
    count = 0
    for j in variables:
        lines.wanted[j] = _choose(ev, lines, j, base[j], probes.steps[j], reach, explores)
        if lines.wanted[j] == lines.wanted[j]:
            copy(base, probes.x[count])
            probes.x[count, j], count = lines.wanted[j], count + 1
    spare = min(2, -count % probes.workers) if count and lines.counts[probes.free[0]] > 2 else 0
    for extra in range(spare):  # idle workers try the best places all at once, and then the new ones
        copy(base, probes.x[count + extra])
        for j in probes.free:
            best = lines.places[j, argmin(lines.costs[j, : lines.counts[j]])]
            probes.x[count + extra, j] = lines.wanted[j] if extra and lines.wanted[j] == lines.wanted[j] else best
    if count:
        evaluate_probes(ev, probes, count + spare)
    row = 0
    for j in variables:
        if lines.wanted[j] == lines.wanted[j]:
            strays = 0  # a repeated point was replaced by another, and so was no better than the base
            for k in range(len(base) if ev.state.avoids_repeats else 0):
                strays += probes.x[row, k] != (lines.wanted[j] if k == j else base[k])
            _insert(lines, j, lines.wanted[j], math.inf if strays else probes.cost[row])
            row += 1
    return count


@kernel
def search_coordinates(
    ev: Evaluator, lines: Lines, probes: Probes, base: Vector, cost: float, until: int, reach: float
) -> None:
    """`reach` is the first step, as a share of the box."""
    for j in probes.free:
        lines.counts[j] = 0
        _insert(lines, j, base[j], cost)
    rounds = agreements = idle = misses = 0
    promised, reached, patience = cost, cost, _ROUGH_PATIENCE if lines.error else _PATIENCE
    while abs(cost) < math.inf and ev.state.evaluations < until and idle <= 1 + patience * agreements and misses < 2:
        rounds += 1
        count, most, explores = 0, variables_at_once(probes), rounds % _EXPLORES_EVERY == 0
        for first in range(0, len(probes.free), most):
            if not ev.state.stop:
                count += _probe_lines(ev, lines, probes, probes.free[first : first + most], base, reach, explores)
        if not next_iteration(ev, probes.x[: max(min(count, most), 1)]):
            return
        if rounds == 1 and count:
            continue
        # The best place on each line, all at once
        promise, moved = cost, 0
        copy(base, probes.x[0])
        for j in probes.free:
            best = argmin(lines.costs[j, : lines.counts[j]])
            if lines.costs[j, best] < cost:
                promise, moved, probes.x[0, j] = promise + lines.costs[j, best] - cost, moved + 1, lines.places[j, best]
        if promised - promise > max(_LEAST_GAIN * len(base) * abs(cost), _LUCK * len(base) * lines.error):
            found = promise
            if agreements > 1 and count and -count % probes.workers:
                agreements += 1  # the gains have added up so far, so the check waits for an idle worker
            elif moved > 1:
                evaluate_probes(ev, probes, np.int64(1))  # numba would compile it again for a literal
                found = probes.cost[0]
                if abs(reached - found - (promised - promise)) < _AGREEMENT * (promised - promise):
                    agreements, misses = agreements + 1, 0
                else:
                    misses += 1 if found < reached and agreements else 2
            promised, reached, idle = promise, found, 0
        else:
            idle += 1
        if not count:
            break
    if misses >= 2 and not ev.state.stop:  # the variables interact, so go only part of the way to the vertices
        for j in range(len(base)):
            count, place = lines.counts[j], base[j]
            if count:
                place = lines.places[j, argmin(lines.costs[j, :count])]
            if count >= 3 and not probes.is_unordered[j]:
                vertex = _vertex(lines.places[j, :count], lines.costs[j, :count], ev.lower[j], ev.upper[j], lines.error)
                place = vertex if vertex == vertex else place
            for i, share in enumerate(_PART_WAY):
                probes.x[i, j] = base[j] + share * (place - base[j])
        evaluate_probes(ev, probes, np.int64(3))
