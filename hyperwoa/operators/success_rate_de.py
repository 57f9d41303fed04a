"""Differential evolution that steers by its rate of success: L-SRTDE (Stanovov and Semenkin, 2024).

It keeps two populations, the newest successes and the best points, and shrinks both to nothing over its
allowance. Here a generation's trials are all made before any is evaluated.
"""

import math
from typing import NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Indices, Matrix, Vector
from hyperwoa.compiled.arrays import HUGE, argsort, clip, copy, fill
from hyperwoa.compiled.draws import below, fill_normal, fill_uniform, uniform
from hyperwoa.compiled.jit import inline, kernel
from hyperwoa.compiled.vecmath import log
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.population import scatter
from hyperwoa.operators.repair import Repair, repair

_MEMORY = 5  # remembered crossover rates
_PRESSURE = 3.0  # of the selection by rank
_FLAT, _HOPELESS = 1e-13, 1e-4  # it stops when its costs differ by this share of the best, or of the gap to the record


class Populations(NamedTuple):
    newest: Matrix
    newest_cost: Vector
    top: Matrix  # twice as many rows, so that successes can join before the worst leave
    top_cost: Vector  # in the order of `rows`
    rows: Indices  # of `top`, the best first
    trial: Matrix
    trial_cost: Vector
    parent_cost: Vector
    rates: Vector  # the share of each trial's coordinates that were crossed
    memory: Vector  # of the crossover rate
    draws: Vector
    noise: Vector
    order: Indices
    spare: Indices


def new_populations(size: int, dim: int) -> Populations:
    return Populations(
        newest=np.empty((size, dim)),
        top=np.empty((2 * size, dim)),
        rows=np.arange(2 * size),
        trial=np.empty((size, dim)),
        memory=np.ones(_MEMORY),
        draws=np.empty(dim),
        order=np.empty(2 * size, np.int64),
        spare=np.empty(2 * size, np.int64),
        **{
            name: np.empty(2 * size)
            for name in ("newest_cost", "top_cost", "trial_cost", "parent_cost", "rates", "noise")
        },
    )


@inline
def _rank_top(p: Populations, count: int) -> None:
    argsort(p.top_cost[:count], p.order, p.spare)
    for k in range(count):
        p.spare[k], p.noise[k] = p.rows[p.order[k]], p.top_cost[p.order[k]]
    for k in range(count):
        p.rows[k], p.top_cost[k] = p.spare[k], p.noise[k]


@inline
def _make_trials(ev: Evaluator, p: Populations, size: int, success: float) -> None:
    """The paper's mutation r-new-to-ptop/n/t, with binomial crossover. `p.order` must rank the newest."""
    state, dim = ev.state, len(p.draws)
    mean_scale = 0.4 + 0.25 * math.tanh(5.0 * success)
    leaders = max(2, int(0.7 * size * math.exp(-7.0 * success)))
    fill_normal(state, p.noise[: 2 * size])
    for i in range(size):
        parent = below(state, size)
        rank = int(-size / _PRESSURE * log(1.0 - uniform(state) * (1.0 - math.exp(-_PRESSURE))))
        own, out, plus = p.newest[parent], p.trial[i], p.newest[p.order[min(rank, size - 1)]]
        goal, minus = p.top[p.rows[below(state, leaders)]], p.top[p.rows[below(state, size)]]
        scale = mean_scale + 0.02 * p.noise[i]
        rate = clip(p.memory[below(state, _MEMORY)] + 0.05 * p.noise[size + i], 0.0, 1.0)
        fill_uniform(state, p.draws)
        p.draws[below(state, dim)], crossed = -1.0, 0
        for j in range(dim):
            crosses = p.draws[j] < rate
            out[j] = own[j] + (scale if crosses else 0.0) * (goal[j] - own[j] + plus[j] - minus[j])
            crossed += crosses
        repair(ev, out, own, Repair.REDRAW.value)
        p.rates[i], p.parent_cost[i] = crossed / dim, p.newest_cost[parent]


@kernel
def evolve_differentially(ev: Evaluator, p: Populations, until: int, workers: int) -> None:
    """Evolve random points until they converge, or up to `until` evaluations. The best is `p.top[p.rows[0]]`."""
    state, begin, first_size = ev.state, ev.state.evaluations, len(p.newest)
    size, success, slot, oldest, to_beat = first_size, 0.5, 0, 0, ev.state.best_rank
    fill(p.memory, 1.0)
    scatter(ev, p.newest)
    evaluate(ev, p.newest, p.newest_cost[:size])
    for i in range(size):
        copy(p.newest[i], p.top[p.rows[i]])
        p.top_cost[i] = p.newest_cost[i]
    _rank_top(p, size)
    while next_iteration(ev, p.newest[:size]) and state.evaluations < until:
        # A linear decline, in whole rounds of the workers. The worst of the newest leave.
        wanted = 4 + (first_size - 4) * (until - state.evaluations) / (until - begin)
        while size > workers * math.ceil(wanted / workers):
            worst = size = size - 1
            for i in range(size):
                worst = i if p.newest_cost[i] > p.newest_cost[worst] else worst
            copy(p.newest[size], p.newest[worst])
            p.newest_cost[worst] = p.newest_cost[size]
        argsort(p.newest_cost[:size], p.order, p.spare)
        _make_trials(ev, p, size, success)
        evaluate(ev, p.trial[:size], p.trial_cost[:size])

        successes, squares, total = 0, 0.0, 0.0
        for i in range(size):
            if p.trial_cost[i] <= p.parent_cost[i]:
                oldest = (oldest + 1) % size
                copy(p.trial[i], p.newest[oldest])
                copy(p.trial[i], p.top[p.rows[size + successes]])
                p.newest_cost[oldest] = p.top_cost[size + successes] = p.trial_cost[i]
                gain = clip(p.parent_cost[i] - p.trial_cost[i], 0.0, HUGE)
                successes, squares, total = successes + 1, squares + gain * p.rates[i] ** 2, total + gain * p.rates[i]
        _rank_top(p, size + successes)
        success = successes / size
        if total > 0.0:
            p.memory[slot], slot = 0.5 * (p.memory[slot] + squares / total), (slot + 1) % _MEMORY
        spread = p.top_cost[size - 1] - p.top_cost[0]
        if spread <= _FLAT * abs(p.top_cost[0]) or spread < _HOPELESS * (p.top_cost[0] - to_beat):
            until = state.evaluations
