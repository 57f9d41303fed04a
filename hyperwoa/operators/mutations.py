"""Differential evolution's mutations and crossover. Each writes whale i's candidate, `swarm.trial[i]`."""

from enum import IntEnum

from hyperwoa.compiled.aliases import Record, Vector
from hyperwoa.compiled.arrays import copy
from hyperwoa.compiled.draws import below, fill_uniform, other_than
from hyperwoa.compiled.jit import inline
from hyperwoa.engine.population import Swarm
from hyperwoa.errors import InputError
from hyperwoa.space import Params


class Strategy(IntEnum):
    RAND = 0
    BEST = 1
    CURRENT_TO_BEST = 2
    COMPLEMENTARY = 3
    NEIGHBOURHOOD = 4


@inline
def two_others(state: Record, count: int, i: int) -> tuple[int, int]:
    first = other_than(state, count, i, i, i)
    return first, other_than(state, count, i, first, first)


@inline
def difference(out: Vector, base: Vector, plus: Vector, minus: Vector, scale: float) -> None:
    for j in range(len(out)):
        out[j] = base[j] + scale * (plus[j] - minus[j])


@inline
def pull_towards(whale: Vector, goal: Vector, plus: Vector, minus: Vector, scale: float) -> None:
    """DE/current-to-best/1 in place (CDEWOA, Eq. 21)."""
    for j in range(len(whale)):
        whale[j] += scale * (goal[j] - whale[j]) + scale * (plus[j] - minus[j])


@inline
def rand_1(state: Record, swarm: Swarm, i: int, scale: float) -> None:
    first, second = two_others(state, len(swarm.x), i)
    third = other_than(state, len(swarm.x), i, first, second)
    difference(swarm.trial[i], swarm.x[first], swarm.x[second], swarm.x[third], scale)


@inline
def best_1(state: Record, swarm: Swarm, i: int, scale: float) -> None:
    first, second = two_others(state, len(swarm.x), i)
    difference(swarm.trial[i], swarm.leader, swarm.x[first], swarm.x[second], scale)


@inline
def complementary(state: Record, swarm: Swarm, i: int, scale: float, rand_weight: float) -> None:
    """A blend of rand/1 and best/1 (CDEWOA, Eqs. 19, 20 and 22)."""
    first, second = two_others(state, len(swarm.x), i)
    a, b, c = swarm.x[first], swarm.x[second], swarm.x[other_than(state, len(swarm.x), i, first, second)]
    out, leader = swarm.trial[i], swarm.leader
    for j in range(len(out)):
        rand, best = a[j] + scale * (b[j] - c[j]), leader[j] + scale * (a[j] - b[j])
        out[j] = rand_weight * rand + (1.0 - rand_weight) * best


@inline
def _on_ring(index: int, count: int) -> int:
    return index + count * ((index < 0) - (index >= count))


@inline
def neighbourhood(
    state: Record,
    swarm: Swarm,
    i: int,
    global_base: Vector,
    scale: float,
    radius: int,
    weight: float,
    disturbance: float,
) -> None:
    """A blend of a local and a global donor on a ring (MDE-WOA, Eqs. 7 to 9).

    The global donor starts from the whale in DEGL and from the leader in MDE-WOA.
    """
    count = len(swarm.x)
    nearest_best = i
    for offset in range(-radius, radius + 1):
        neighbour = _on_ring(i + offset, count)
        nearest_best = neighbour if swarm.cost[neighbour] < swarm.cost[nearest_best] else nearest_best
    first, second = two_others(state, 2 * radius + 1, radius)
    p, q = swarm.x[_on_ring(i + first - radius, count)], swarm.x[_on_ring(i + second - radius, count)]
    first, second = two_others(state, count, i)
    a, b, local_best = swarm.x[first], swarm.x[second], swarm.x[nearest_best]
    out, whale, leader, draws = swarm.trial[i], swarm.x[i], swarm.leader, swarm.draws
    fill_uniform(state, draws)
    for j in range(len(out)):
        local_scale = disturbance * draws[j] + scale
        draws[j] = whale[j] + local_scale * (local_best[j] - whale[j]) + local_scale * (p[j] - q[j])
    for j in range(len(out)):
        wide = global_base[j] + scale * (leader[j] - whale[j]) + scale * (a[j] - b[j])
        out[j] = weight * wide + (1.0 - weight) * draws[j]


@inline
def is_clock_due(radius: int, i: int) -> bool:
    """Whether to check the clock at whale i. Only on a wide ring does an iteration take long enough for that."""
    return radius > 100 and i % 64 == 0


@inline
def draw_crossover(state: Record, draws: Vector) -> None:
    """Coordinates whose draw is at most CR come from the donor; one always does."""
    fill_uniform(state, draws)
    draws[below(state, len(draws))] = 0.0


@inline
def cross(state: Record, swarm: Swarm, i: int, rate: float) -> None:
    """Binomial crossover of the candidate with its whale."""
    out, whale, draws = swarm.trial[i], swarm.x[i], swarm.draws
    draw_crossover(state, draws)
    for j in range(len(out)):
        donor, own = out[j], whale[j]
        out[j] = donor if draws[j] <= rate else own


@inline
def mutate(state: Record, swarm: Swarm, i: int, strategy: int, factor: float, radius: int, weight: float) -> None:
    if strategy == Strategy.RAND.value:
        rand_1(state, swarm, i, factor)
    elif strategy == Strategy.BEST.value:
        best_1(state, swarm, i, factor)
    elif strategy == Strategy.CURRENT_TO_BEST.value:
        first, second = two_others(state, len(swarm.x), i)
        copy(swarm.x[i], swarm.trial[i])
        pull_towards(swarm.trial[i], swarm.leader, swarm.x[first], swarm.x[second], factor)
    elif strategy == Strategy.COMPLEMENTARY.value:
        complementary(state, swarm, i, factor, 1.0 - 0.8 * state.progress)  # CDEWOA, Table IV
    else:
        neighbourhood(state, swarm, i, swarm.x[i], factor, radius, weight, 0.0)


def check_ring(params: Params) -> None:
    uses_ring = "neighbourhood" in (params.get("mutation"), params.get("strategy"))
    least = 2 * params["radius"] + 1
    if uses_ring and params["population"] < least:
        raise InputError(
            f"a neighbourhood of radius {params['radius']} needs a population of at least {least}, "
            f"not {params['population']}"
        )
