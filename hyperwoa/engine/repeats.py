"""On a discrete space, turns a point that has been evaluated into a near one that has not."""

import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hyperwoa.compiled.aliases import Matrix
from hyperwoa.problems.problem import Problem, definition, names_of
from hyperwoa.problems.user_function import UserFunction
from hyperwoa.space import Choice, Int
from hyperwoa.space.domains import Rounded

_LONGEST_WALK = 64  # random steps in search of a new point, before the points are tried in order
_STEP_GROWTH = 1.25
_MOST_REMEMBERED = 2_000_000
_REAL_LEVELS, _REAL_STRIDE = (
    2.0**52,
    2.0**42,
)  # in a real variable's range, as a double tells them apart, and in a first step


def is_discrete(problem: Problem) -> bool:
    """Whether it is a user's problem with no real variable. A built-in one is cheaper to evaluate than to look up."""
    objective, steps, _, _ = definition(problem)
    if steps is None or not (isinstance(objective, UserFunction) or hasattr(objective, "names")):
        return False
    is_whole = steps > 0
    if names := names_of(problem):
        is_whole = np.array([isinstance(domain, Int | Choice) for domain in names.domains.values()])
    return bool((is_whole | (problem.bounds[:, 0] == problem.bounds[:, 1])).all())


def is_partly_discrete(problem: Problem) -> bool:
    """Whether it has named variables, and not all of them are unrounded reals."""
    return bool((names := names_of(problem)) and names.units.any())


def with_digits_as_steps(problem: Problem) -> Problem:
    """For algorithms to move those variables as they do integers. A log scale has no even steps."""
    if not (names := names_of(problem)):
        return problem
    steps = np.where(names.is_log, 0.0, names.units)
    margin = np.where(steps < 1, steps / 4, 0.0)  # or 0.3 / 0.1 would fall short of 3
    return replace(problem, bounds=problem.bounds + np.column_stack([-margin, margin]), _steps=steps)


class RepeatFilter:
    """A point is held as levels: how many steps each variable is above its lowest value."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._names = names = names_of(problem)
        low, high = problem.bounds.T
        domains = list(names.domains.values()) if names else [None] * problem.dim
        units = names.units if names else np.ones(problem.dim)
        is_fixed, self._is_real = low == high, units == 0
        self._is_log = names.is_log & ~self._is_real if names else np.zeros(problem.dim, bool)
        self._is_unordered = [type(domain) is Choice for domain in domains]
        self._digits = {j: domain.digits for j, domain in enumerate(domains) if isinstance(domain, Rounded)}
        self._units = np.where(self._is_real & ~is_fixed, (high - low) / _REAL_LEVELS, np.where(is_fixed, 1.0, units))
        (low, high), is_whole = self._values(problem.bounds.T), (self._units == 1) & ~is_fixed
        self._lowest, highest = np.where(is_whole, np.ceil(low), low), np.where(is_whole, np.floor(high), high)
        self._counts = [round(span) + 1 for span in (highest - self._lowest) / self._units]
        self._highest_levels = np.array(self._counts, dtype=float) - 1
        self._free = [j for j, count in enumerate(self._counts) if count > 1]
        self._random = random.Random(seed)  # only its method `random` gives the same draws in every Python
        self._seen: set[int] = set()
        self._listed = 0  # the points before this one in the order of `_in_order` have been seen
        self.is_strict = True  # it never lets a repeat through, and so ends the run once the space has run out
        self.is_paused = False  # while points are evaluated again on purpose

    @property
    def size(self) -> int:
        """How many points there are, at most."""
        return math.prod(self._counts)

    def replace_repeats(self, points: Matrix) -> int:
        """Returns how many of the points may be evaluated: all, unless the space has run out."""
        if self.is_paused:
            return len(points)
        if len(self._seen) > _MOST_REMEMBERED:
            self._seen.clear()
        found = np.clip(np.rint((self._values(points) - self._lowest) / self._units), 0, self._highest_levels).tolist()
        for row, levels in enumerate(found):
            if not self._visit(levels):
                others = itertools.chain(self._walk(levels), self._in_order() if self.is_strict else ())
                if (fresh := next(filter(self._visit, others), None)) is not None:
                    points[row] = self._point(fresh)
                elif self.is_strict:
                    return row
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
                stride *= _REAL_STRIDE if self._is_real[j] else 1
                stride = stride if 0 <= levels[j] + stride < count else -stride
                levels[j] = (levels[j] + stride) % count
            yield levels

    def _in_order(self) -> Iterator[list[float]]:
        for number in range(self._listed, self.size):
            self._listed = number + 1
            levels: list[float] = []
            for count in self._counts:
                number, level = divmod(number, count)
                levels.append(level)
            yield levels

    def _values(self, points: Matrix) -> Matrix:
        values = np.exp(points, out=points.copy(), where=self._is_log) if self._is_log.any() else points.copy()
        for j, digits in self._digits.items():  # as the objective's are rounded, which NumPy would not match at a tie
            values[:, j] = [round(value, digits) for value in values[:, j].tolist()]
        return values

    def _point(self, levels: list[float]) -> np.ndarray:
        values = self._lowest + self._units * levels
        return np.log(values, out=values, where=self._is_log)
