"""The whale's moves. Each changes `whale` in place.

Equation numbers are those of the CDEWOA paper.
"""

from hyperwoa.compiled.aliases import Record, Vector
from hyperwoa.compiled.arrays import copy
from hyperwoa.compiled.draws import fill_uniform, uniform
from hyperwoa.compiled.jit import inline, kernel, operator
from hyperwoa.compiled.vecmath import cos_turns, exp
from hyperwoa.engine.evaluator import Evaluator, evaluate, next_iteration
from hyperwoa.engine.population import Swarm, scatter, try_all_trials, update_leader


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
    state: Record, swarm: Swarm, whale: Vector, spirals: bool, shape: float, progress: float, relative: bool = False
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
        if searches:
            search_for_prey(state, swarm, whale, step, weight)
            return
    encircle(whale, swarm.leader, step, weight)


@operator
def move_all(ev: Evaluator, swarm: Swarm, shape: float) -> None:
    """One iteration of WOA's moves (Eq. 10)."""
    state = ev.state
    for i in range(len(swarm.x)):
        whale_move(state, swarm, swarm.x[i], uniform(state) >= 0.5, shape, state.progress)


@kernel
def hunt(ev: Evaluator, swarm: Swarm, until: int) -> None:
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
