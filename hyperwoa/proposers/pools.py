"""Pools of points in the unit cube, from which a model chooses."""

import itertools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hyperwoa.space import Choice, Space
from hyperwoa.space.sampling import Sampler

Selection: TypeAlias = Callable[[np.ndarray], np.ndarray]  # gives those points that the model likes best

_PARENTS_TRIED = 30  # the best points, among which allowed ones are sought
_STEPS = (0.05, 0.12, 0.3)  # deviations, as shares of a range: to polish a point, to move it, and to leave its basin
_FINE_STEPS = (0.02, 0.1, 0.3)
_MUTANTS, _CROSSINGS, _SURVIVORS = 100, 20, 8  # in each step uphill
_ANYWHERE, _ANYWHERE_UPHILL = 50, 200  # random points in each kind of pool, so that no region is ruled out
_NEAR_IN_TIGHT, _ANYWHERE_IN_TIGHT = 120, 10  # fewer, since each takes a walk
_MOVED, _MOVED_SHARES = 5, (0.3, 0.7)  # about so many numbers move at once, within these shares of all


def best_allowed(space: Space, units: np.ndarray, expected_costs: np.ndarray, count: int) -> np.ndarray:
    """The parents that a pool grows from. If none of the best is allowed, those will do."""
    best = units[np.argsort(expected_costs, kind="stable")[:_PARENTS_TRIED]]
    allowed = (row for row in best if space.allows(space.decode(row.tolist())))
    return np.array(list(itertools.islice(allowed, count)) or best)


def neighbours(space: Space, parents: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Each moves a few numbers of a parent, and draws about one parameter afresh."""
    is_number, dim = [type(domain) is not Choice for domain in space.domains.values()], len(space.domains)
    units = parents[rng.integers(len(parents), size=count)]
    steps = rng.normal(size=units.shape) * rng.choice(_STEPS, size=(count, 1))
    moves = is_number & (rng.random(units.shape) < np.clip(_MOVED / dim, *_MOVED_SHARES))
    units = np.where(rng.random(units.shape) < 1 / (dim + 1), rng.random(units.shape), units + steps * moves)
    return np.clip(units, 0, 1)


def around_the_best(space: Space, known: np.ndarray, best_of: Selection, rng: np.random.Generator) -> np.ndarray:
    """Two steps from the best known points, and some points anywhere. It is quick, for when runs are too."""
    near = neighbours(space, best_of(known), count=200, rng=rng)
    nearer = neighbours(space, best_of(near), count=100, rng=rng)
    return np.vstack([near, nearer, rng.random((_ANYWHERE, len(space.domains)))])


def uphill(
    space: Space, parents: np.ndarray, value: Callable[[np.ndarray], np.ndarray], steps: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Points and their values. Each step moves the best so far, and crosses them to combine what was found apart."""
    pool = rng.random((_ANYWHERE_UPHILL, len(space.domains)))
    values = value(pool)
    for _ in range(steps):
        children = np.vstack([_mutants(space, parents, _MUTANTS, rng), _crossings(parents, _CROSSINGS, rng)])
        pool, values = np.vstack([pool, children]), np.concatenate([values, value(children)])
        parents = pool[np.argsort(-values, kind="stable")[:_SURVIVORS]]
    return pool, values


def among_the_allowed(space: Space, parents: np.ndarray, sampler: Sampler) -> np.ndarray:
    """For a tight space, where nearly all of the other pools would be forbidden."""
    points = itertools.cycle([space.decode(units.tolist()) for units in parents])
    near = [sampler.near(point) for point in itertools.islice(points, _NEAR_IN_TIGHT)]
    return np.array([drawn.units for drawn in (*near, *(sampler.draw() for _ in range(_ANYWHERE_IN_TIGHT)))])


def _mutants(space: Space, parents: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Each moves one or two of a parent's numbers, or half of them. Some also jump: anywhere, or to an end."""
    is_number, dim = np.array([type(domain) is not Choice for domain in space.domains.values()]), len(space.domains)
    units = parents[rng.integers(len(parents), size=count)]
    moves = is_number & (rng.random(units.shape) < rng.choice([1.5 / dim, 0.5], size=(count, 1)))
    units = np.clip(units + moves * rng.normal(size=units.shape) * rng.choice(_FINE_STEPS, size=(count, 1)), 0, 1)
    landings = rng.random(units.shape)
    landings = np.where(is_number & (rng.random(units.shape) < 0.5), landings.round(), landings)
    return np.where(rng.random(units.shape) < 1 / (dim + 1), landings, units)


def _crossings(parents: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    first, second = parents[rng.integers(len(parents), size=(2, count))]
    return np.where(rng.random(first.shape) < 0.5, first, second)
