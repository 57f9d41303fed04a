"""The whale's moves. Each changes `whale` in place.

Equation numbers are those of the CDEWOA paper.
"""

from enum import IntEnum

import numpy as np

from hyperwoa.compiled.aliases import Record, Vector
from hyperwoa.compiled.arrays import copy, flat, stack_vector
from hyperwoa.compiled.draws import below, fill_uniform, skip, uniform
from hyperwoa.compiled.intrinsics import from_bits, select, to_bits
from hyperwoa.compiled.jit import inline, kernel, operator
from hyperwoa.compiled.vecmath import cos_turns, exp
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.parameters import later_choice
from hyperwoa.engine.population import Swarm, scatter, try_all_trials, update_leader


class Prey(IntEnum):
    """How often the search for prey draws the whale that it follows."""

    PER_COORDINATE = 0
    PER_WHALE = 1


PREY = later_choice("prey", Prey.PER_COORDINATE)


@inline
def draw_coefficients(state: Record, progress: float) -> tuple[float, float]:
    """A and C (Eqs. 3 to 5)."""
    a = 2.0 - 2.0 * progress
    return 2.0 * a * uniform(state) - a, 2.0 * uniform(state)


@inline
def draw_spiral(state: Record, shape: float, lowest: float) -> float:
    """e^(bl) cos(2 pi l), with l uniform on (lowest, 1]."""
    turn = (lowest - 1.0) * uniform(state) + 1.0
    return exp(shape * turn) * cos_turns(turn)


@inline
def encircled(whale: float, prey: float, step: float, weight: float) -> float:
    """One coordinate of Eqs. 6 and 7, with A as `step` and C as `weight`."""
    return prey - step * abs(weight * prey - whale)


@inline
def encircle(whale: Vector, prey: Vector, step: float, weight: float) -> None:
    for j in range(len(whale)):
        whale[j] = encircled(whale[j], prey[j], step, weight)


@inline
def search_for_prey(state: Record, swarm: Swarm, whale: Vector, step: float, weight: float) -> None:
    """Eqs. 1 and 2, after another random whale for each coordinate, as in the authors' code."""
    fill_uniform(state, swarm.draws)
    for j in range(len(whale)):
        whale[j] = encircled(whale[j], swarm.x[int(swarm.draws[j] * len(swarm.x)), j], step, weight)


@inline
def whale_move(
    state: Record,
    swarm: Swarm,
    whale: Vector,
    spirals: bool,
    shape: float,
    progress: float,
    relative: bool = False,
    prey: int = 0,
) -> None:
    """The spiral (Eq. 9), or else encircling or searching, as |A| decides.

    A `relative` move scales with |C (X* - X)| in place of |C X* - X|, so it does not depend on the origin.
    """
    if spirals:
        step, weight = -draw_spiral(state, shape, -1.0 - progress), 1.0
    else:
        step, weight = draw_coefficients(state, progress)
        searches = abs(step) >= 1.0
        if relative:
            step, weight = step * weight, 1.0
        if searches and prey == Prey.PER_WHALE.value:
            encircle(whale, swarm.x[below(state, len(swarm.x))], step, weight)
            return
        if searches:
            search_for_prey(state, swarm, whale, step, weight)
            return
    encircle(whale, swarm.leader, step, weight)


_BLOCK = 94  # draws that are looked at together
_STREAM = _BLOCK + 2


@inline
def _draw_for_all(state: Record, swarm: Swarm, a: float, steps: Vector, weights: Vector) -> None:
    """Make every whale's draws. A whale takes 2 to spiral, 3 to encircle and 3 + dim to search.

    So that none waits for the one before, that count is first worked out for every place in the stream of draws.
    `swarm.order` gets whether a whale searches, and `swarm.spare` the counter for its search.
    """
    stream, hops, dim, i = stack_vector(_STREAM), stack_vector(_BLOCK), len(swarm.leader), 0
    while i < len(swarm.x):
        counter = state.random
        fill_uniform(state, stream)
        for k in range(_BLOCK):
            spirals = stream[k] >= 0.5
            hops[k] = from_bits(np.uint64(3 - spirals + dim * ((abs(2.0 * a * stream[k + 1] - a) >= 1.0) > spirals)))
        k = 0
        while i < len(swarm.x) and k < _BLOCK:
            at = np.uint64(k)  # spares the check for a negative index
            hop = int(np.int64(to_bits(hops[at])))
            steps[i], weights[i] = stream[k + 1], select(hop == 2, -1.0, 2.0 * stream[k + 2])
            swarm.order[i], swarm.spare[i] = hop > 3, skip(counter, k + 3)
            i, k = i + 1, k + hop
        state.random = skip(counter, k)


@operator
def move_all(ev: Evaluator, swarm: Swarm, shape: float) -> None:
    """One iteration of WOA's moves (Eq. 10): `whale_move` for each, bit for bit.

    Which move comes next cannot be predicted, so all draws come first, then all spirals, then the moves.
    """
    state, size = ev.state, len(swarm.x)
    steps, weights, searches = swarm.trial_cost, flat(swarm.trial), swarm.order
    a, lowest = 2.0 - 2.0 * state.progress, -1.0 - state.progress
    _draw_for_all(state, swarm, a, steps, weights)
    counter = state.random
    for i in range(size):
        spirals, turn = weights[i] < 0.0, (lowest - 1.0) * steps[i] + 1.0
        steps[i] = select(spirals, -exp(shape * turn) * cos_turns(turn), 2.0 * a * steps[i] - a)
        weights[i] = select(spirals, 1.0, weights[i])
    for i in range(size):
        if searches[i]:
            state.random = swarm.spare[i]
            search_for_prey(state, swarm, swarm.x[i], steps[i], weights[i])
        else:
            encircle(swarm.x[i], swarm.leader, steps[i], weights[i])
    state.random = counter


@kernel
def run_woa(ev: Evaluator, swarm: Swarm, until: int) -> None:
    """A short WOA around the best point so far, with relative moves and greedy selection."""
    state, begin = ev.state, ev.state.evaluations
    scatter(ev, swarm.x)
    evaluate(ev, swarm.x, swarm.cost)
    copy(ev.best_x, swarm.leader)
    swarm.leader_cost[0] = state.best_rank
    while next_iteration(ev, swarm.x) and state.evaluations < until:
        progress = (state.evaluations - begin) / (until - begin)
        for i in range(len(swarm.x)):
            copy(swarm.x[i], swarm.trial[i])
            whale_move(state, swarm, swarm.trial[i], uniform(state) >= 0.5, 1.0, progress, True)
        try_all_trials(ev, swarm)
        update_leader(swarm)
