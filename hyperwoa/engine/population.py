"""A population with its leader, and the selection steps that algorithms share."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Indices, Matrix, Vector
from hyperwoa.compiled.arrays import HUGE, argmin, argsort, clip, copy
from hyperwoa.compiled.draws import fill_permutation, fill_uniform
from hyperwoa.compiled.jit import inline, operator
from hyperwoa.engine.evaluator import Evaluator, evaluate


class LeaderUpdate(IntEnum):
    DEFERRED = 0  # after each iteration
    IMMEDIATE = 1  # after each whale


class Swarm(NamedTuple):
    x: Matrix
    cost: Vector
    trial: Matrix  # row i is whale i's candidate
    trial_cost: Vector
    leader: Vector
    leader_cost: Vector  # one number
    draws: Vector  # scratch, one per coordinate
    order: Indices  # scratch, one per whale
    spare: Indices  # scratch, two per whale


def new_swarm(size: int, dim: int) -> Swarm:
    costs, order = np.empty(2 * size + 1), np.zeros(3 * size, np.int64)
    costs.fill(np.inf)
    x, trial, leader, draws = np.zeros((size, dim)), np.zeros((size, dim)), np.zeros(dim), np.zeros(dim)
    return Swarm(x, costs[:size], trial, costs[size:-1], leader, costs[-1:], draws, order[:size], order[size:])


@inline
def first_whales(swarm: Swarm, size: int) -> Swarm:
    return Swarm(
        swarm.x[:size],
        swarm.cost[:size],
        swarm.trial[:size],
        swarm.trial_cost[:size],
        swarm.leader,
        swarm.leader_cost,
        swarm.draws,
        swarm.order[:size],
        swarm.spare[: 2 * size],
    )


@inline
def offer_leader(swarm: Swarm, point: Vector, cost: float) -> None:
    if cost < swarm.leader_cost[0]:
        swarm.leader_cost[0] = cost
        copy(point, swarm.leader)


@operator
def update_leader(swarm: Swarm) -> None:
    best = argmin(swarm.cost)
    offer_leader(swarm, swarm.x[best], swarm.cost[best])


@operator
def scatter(ev: Evaluator, whales: Matrix) -> None:
    """Uniform random positions."""
    for i in range(len(whales)):
        whale = whales[i]
        fill_uniform(ev.state, whale)
        stretch_to_box(ev, whale)


@inline
def stretch_to_box(ev: Evaluator, units: Vector) -> None:
    for j in range(len(units)):
        units[j] = ev.lower[j] + units[j] * (ev.upper[j] - ev.lower[j])


@inline
def evaluate_start(ev: Evaluator, swarm: Swarm) -> None:
    """Evaluate the first population, with the user's points as its first whales."""
    for i in range(min(len(ev.start), len(swarm.x))):
        copy(ev.start[i], swarm.x[i])
    evaluate(ev, swarm.x, swarm.cost)
    copy(swarm.x[0], swarm.leader)  # it stays the leader if every cost is infinite
    update_leader(swarm)


@inline
def begin(ev: Evaluator, swarm: Swarm) -> None:
    """A uniform first population, evaluated."""
    scatter(ev, swarm.x)
    evaluate_start(ev, swarm)


@inline
def bounded_cost(cost: float) -> float:
    """The cost, clipped so that its square is finite, for methods that do arithmetic on costs."""
    return clip(cost, -HUGE, HUGE)


@inline
def is_large(swarm: Swarm) -> bool:
    """Whether comparing one member with all the others takes so long that the clock should be checked each time."""
    return swarm.x.size > 5_000


@inline
def accept(swarm: Swarm, i: int) -> None:
    swarm.cost[i] = swarm.trial_cost[i]
    copy(swarm.trial[i], swarm.x[i])


@inline
def try_trial(ev: Evaluator, swarm: Swarm, i: int, greedy: bool) -> None:
    """Evaluate whale i's candidate and move there; if `greedy`, only when that is no worse."""
    evaluate(ev, swarm.trial[i : i + 1], swarm.trial_cost[i : i + 1])
    if not greedy or swarm.trial_cost[i] <= swarm.cost[i]:
        accept(swarm, i)


@inline
def try_all_trials(ev: Evaluator, swarm: Swarm) -> None:
    """Evaluate every candidate at once, and keep those that are no worse."""
    evaluate(ev, swarm.trial, swarm.trial_cost)
    for i in range(len(swarm.x)):
        if swarm.trial_cost[i] <= swarm.cost[i]:
            accept(swarm, i)


@operator
def keep_best_of_union(ev: Evaluator, swarm: Swarm, count: int) -> None:
    """Evaluate the first `count` candidates; the best of them and of the whales form the new population."""
    evaluate(ev, swarm.trial[:count], swarm.trial_cost[:count])
    size = len(swarm.x)
    argsort(swarm.cost, swarm.order, swarm.spare)
    argsort(swarm.trial_cost[:count], swarm.spare[size:], swarm.spare)
    for k in range(count):
        worst, best = swarm.order[size - 1 - k], swarm.spare[size + k]
        if swarm.trial_cost[best] >= swarm.cost[worst]:
            break
        copy(swarm.trial[best], swarm.x[worst])
        swarm.cost[worst] = swarm.trial_cost[best]
    update_leader(swarm)


@operator
def restart(ev: Evaluator, swarm: Swarm, kept_share: float) -> None:
    """Scatter the whales again, but for the best one and a random share (IWOA+, lines 48 to 53)."""
    fill_permutation(ev.state, swarm.order)
    best = argmin(swarm.cost)
    count = len(swarm.x) - max(1, round(kept_share * len(swarm.x)))
    scatter(ev, swarm.trial[:count])
    evaluate(ev, swarm.trial[:count], swarm.trial_cost[:count])
    for k in range(count):
        i = swarm.order[k] if swarm.order[k] != best else swarm.order[count]
        copy(swarm.trial[k], swarm.x[i])
        swarm.cost[i] = swarm.trial_cost[k]
    update_leader(swarm)
