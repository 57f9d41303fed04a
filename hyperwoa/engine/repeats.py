"""On a discrete space, turns a point that has been evaluated into a near one that has not."""

import itertools
import math
import random
from collections.abc import Iterator

import numpy as np

from hyperwoa.compiled.aliases import Matrix
from hyperwoa.problems.problem import Problem, definition, names_of
from hyperwoa.problems.user_function import UserFunction
from hyperwoa.space import Choice, Int

_LONGEST_WALK = 64  # random steps in search of a new point, before the points are tried in order
_STEP_GROWTH = 1.25
_MOST_REMEMBERED = 2_000_000


def is_discrete(problem: Problem) -> bool:
    """Whether it is a user's problem with no real variable. A built-in one is cheaper to evaluate than to look up."""
    objective, steps, _, _ = definition(problem)
    if steps is None or not (isinstance(objective, UserFunction) or hasattr(objective, "names")):
        return False
    is_whole = steps > 0
    if names := names_of(problem):
        is_whole = np.array([isinstance(domain, Int | Choice) for domain in names.domains.values()])
    return bool((is_whole | (problem.bounds[:, 0] == problem.bounds[:, 1])).all())


class RepeatFilter:
    """A point is held as levels: how many steps each variable is above its lowest value."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._names, (low, high) = names_of(problem), problem.bounds.T
        domains = list(self._names.domains.values()) if self._names else [None] * problem.dim
        self._is_log = np.array([isinstance(domain, Int) and domain.log for domain in domains])
        self._is_unordered = [type(domain) is Choice for domain in domains]
        is_fixed = low == high
        low, high = self._values(low), self._values(high)
        self._lowest = np.where(is_fixed, low, np.ceil(low))
        self._counts = [int(span) + 1 for span in np.where(is_fixed, 0, np.floor(high) - self._lowest)]
        self._highest_levels = np.array(self._counts, dtype=float) - 1
        self._free = [j for j, count in enumerate(self._counts) if count > 1]
        self._random = random.Random(seed)  # only its method `random` gives the same draws in every Python
        self._seen: set[int] = set()
        self._listed = 0  # the points before this one in the order of `_in_order` have been seen

    def replace_repeats(self, points: Matrix) -> int:
        """Returns how many of the points are new: all, unless the space has run out."""
        if len(self._seen) > _MOST_REMEMBERED:
            self._seen.clear()
        found = np.clip(np.rint(self._values(points) - self._lowest), 0, self._highest_levels).tolist()
        for row, levels in enumerate(found):
            if not self._visit(levels):
                fresh = next(filter(self._visit, itertools.chain(self._walk(levels), self._in_order())), None)
                if fresh is None:
                    return row
                points[row] = self._point(fresh)
        return len(points)

    def _visit(self, levels: list[float]) -> bool:
        """Mark the point as seen, and return whether it was new."""
        if self._names and self._names.space.conditions:
            active = self._names.values_at(self._point(levels))
            levels = [level if name in active else 0 for name, level in zip(self._names.domains, levels, strict=True)]
        key = hash(tuple(levels))
        is_new = key not in self._seen
        self._seen.add(key)
        return is_new

    def _walk(self, levels: list[float]) -> Iterator[list[float]]:
        """Change one variable at a time, in steps that grow as the walk gets longer."""
        for step in range(_LONGEST_WALK if self._free else 0):
            j = self._free[int(self._random.random() * len(self._free))]
            count, draw = self._counts[j], self._random.random()
            if self._is_unordered[j] or count == 2:
                levels[j] = (levels[j] + 1 + int(draw * (count - 1))) % count
            else:
                stride = math.copysign(math.ceil(self._random.random() * _STEP_GROWTH**step), draw - 0.5)
                stride = stride if 0 <= levels[j] + stride < count else -stride
                levels[j] = (levels[j] + stride) % count
            yield levels

    def _in_order(self) -> Iterator[list[float]]:
        for number in range(self._listed, math.prod(self._counts)):
            self._listed = number + 1
            levels: list[float] = []
            for count in self._counts:
                number, level = divmod(number, count)
                levels.append(level)
            yield levels

    def _values(self, coordinates: np.ndarray) -> np.ndarray:
        if not self._is_log.any():
            return coordinates
        return np.exp(coordinates, out=coordinates.copy(), where=self._is_log)

    def _point(self, levels: list[float]) -> np.ndarray:
        values = self._lowest + levels
        return np.log(values, out=values, where=self._is_log)
