"""Random moves of a few variables. They make a local search, and give idle workers something to evaluate."""

from typing import Any, NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Indices, Matrix, Vector
from hyperwoa.compiled.arrays import argmin, clip, copy
from hyperwoa.compiled.draws import below, uniform
from hyperwoa.compiled.jit import inline, kernel, operator
from hyperwoa.compiled.vecmath import exp
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration

_STEP_RANGE = 6.0  # steps are log-uniform, from half the box down to e**-6 of that
_ITERATION = 20  # evaluations that count as one iteration of the local search


class Probes(NamedTuple):
    """Room for a batch of points, and what a move must know of each variable."""

    x: Matrix
    cost: Vector
    free: Indices  # the variables that the bounds leave a choice
    steps: Vector  # 0 for a real
    is_unordered: Indices
    workers: int  # batches are multiples of this


@inline
def variables_at_once(probes: Probes) -> int:
    """How many a batch has room to probe twice: all, or else a multiple of the workers."""
    room = len(probes.x) // 2
    return room if room >= probes.x.shape[1] else room // probes.workers * probes.workers


@operator
def change(ev: Evaluator, probes: Probes, point: Vector, count: int) -> None:
    """Move `count` variables: a number by a step of any size, and a choice to any other."""
    state = ev.state
    for _ in range(count if len(probes.free) else 0):
        j = probes.free[below(state, len(probes.free))]
        low, high, step = ev.lower[j], ev.upper[j], probes.steps[j]
        sign = 1.0 if uniform(state) < 0.5 else -1.0
        distance = 0.5 * (high - low) * exp(-_STEP_RANGE * uniform(state))
        if step > 0.0:
            point[j], distance = np.rint(point[j] / step) * step, step * max(1.0, np.rint(distance / step))
        if probes.is_unordered[j]:
            levels = round(high - low)
            point[j] = (point[j] + 1 + below(state, levels - 1)) % levels
        else:
            point[j] += sign * distance if low <= point[j] + sign * distance <= high else -sign * distance
            point[j] = clip(point[j], low, high)


@inline
def _how_many(ev: Evaluator, probes: Probes) -> int:
    """How many variables to move: mostly one, with a heavy tail (Doerr et al., 2017)."""
    return min(int(1.0 / (1.0 - uniform(ev.state))), 1 + len(probes.free) // 2)


@operator
def evaluate_probes(ev: Evaluator, probes: Probes, count: Any) -> None:
    """Evaluate the first `count` probes. Workers that would be idle get neighbours of the best point so far."""
    total = -(-count // probes.workers) * probes.workers
    for i in range(count, total):
        copy(ev.best_x, probes.x[i])
        change(ev, probes, probes.x[i], _how_many(ev, probes))
    evaluate(ev, probes.x[:total], probes.cost[:total])


@kernel
def evaluate_round(ev: Evaluator, probes: Probes, count: int, is_iteration: bool) -> None:
    evaluate_probes(ev, probes, count)
    if is_iteration:
        next_iteration(ev, probes.x[: max(count, 1)])


@kernel
def search_locally(ev: Evaluator, probes: Probes, point: Vector, cost: float, until: int, patience: int) -> None:
    """Iterated local search. It crosses plateaus, and after `patience` failures jumps off the best point."""
    state, size, failures, closed = ev.state, probes.workers, 0, ev.state.evaluations
    while True:
        jumps = failures > patience
        for i in range(size):
            copy(ev.best_x if jumps else point, probes.x[i])
            change(ev, probes, probes.x[i], _how_many(ev, probes) + jumps * (2 + below(state, 1 + len(point) // 3)))
        evaluate(ev, probes.x[:size], probes.cost[:size])
        best = argmin(probes.cost[:size])
        failures = 0 if jumps or probes.cost[best] < cost else failures + size
        if jumps or probes.cost[best] <= cost:
            cost = probes.cost[best]
            copy(probes.x[best], point)
        is_over = state.stop or state.evaluations >= until
        if is_over or state.evaluations - closed >= _ITERATION:
            closed = state.evaluations
            if not next_iteration(ev, probes.x[:size]) or is_over:
                return
