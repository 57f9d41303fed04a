"""Pools of points in the unit cube, from which a model chooses."""

import itertools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hyperwoa.space import Choice, Space
from hyperwoa.space.sampling import Sampler

Selection: TypeAlias = Callable[[np.ndarray], np.ndarray]  # gives those points that the model likes best
Pool: TypeAlias = Callable[[Space, np.ndarray, Selection, np.random.Generator], np.ndarray]

_STEPS = (0.05, 0.12, 0.3)  # deviations, as shares of a range: to polish a point, to move it, and to leave its basin
_ANYWHERE, _ANYWHERE_DOWNHILL = 50, 30  # random points in each kind of pool, so that no region is ruled out
_NEAR_IN_TIGHT, _ANYWHERE_IN_TIGHT = 120, 10  # fewer, since each takes a walk
_MOVED, _MOVED_SHARES = 5, (0.3, 0.7)  # about so many numbers move at once, within these shares of all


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


def downhill(
    space: Space, known: np.ndarray, best_of: Selection, rng: np.random.Generator, steps: int = 3
) -> np.ndarray:
    """Each step moves the best points so far and crosses them, which combines good choices that were found apart."""
    parents, pools = best_of(known), [rng.random((_ANYWHERE_DOWNHILL, len(space.domains)))]
    for _ in range(steps):
        crossed = _crossings(parents, count=40, rng=rng)
        pools.append(np.vstack([neighbours(space, parents, count=90, rng=rng), crossed]))
        parents = best_of(np.vstack([parents, pools[-1]]))
    return np.vstack(pools)


def among_the_allowed(space: Space, known: np.ndarray, best_of: Selection, sampler: Sampler) -> np.ndarray:
    """For a tight space, where nearly all of the other pools would be forbidden."""
    parents = itertools.cycle([space.decode(units.tolist()) for units in best_of(known)])
    near = [sampler.near(parent) for parent in itertools.islice(parents, _NEAR_IN_TIGHT)]
    return np.array([drawn.units for drawn in (*near, *(sampler.draw() for _ in range(_ANYWHERE_IN_TIGHT)))])


def _crossings(parents: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    first, second = parents[rng.integers(len(parents), size=(2, count))]
    return np.where(rng.random(first.shape) < 0.5, first, second)
