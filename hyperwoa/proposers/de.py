"""DE/rand/1/bin over the unit cube. Equation numbers are those of the DEWCO paper."""

import numpy as np

from hyperwoa.proposers.base import Key, Settings, key_of
from hyperwoa.space import Params, Space
from hyperwoa.space.sampling import Drawn, Sampler

SCALE, CROSSOVER = 0.5, 0.9
_MOST_ATTEMPTS = 100  # at a trial that is allowed, before a random point takes its place


def offspring(members: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A trial vector for each member."""
    count, dim = members.shape
    parents = np.arange(count)
    others = rng.random((count, count - 1)).argsort(axis=1)[:, :3].T
    base, plus, minus = members[others + (others >= parents)]
    donors = base + SCALE * (plus - minus)  # Eq. 2
    fresh, draws = rng.random((2, count, dim))
    donors = np.where((donors < 0) | (donors > 1), fresh, donors)
    draws[parents, rng.integers(dim, size=count)] = 0.0
    return np.where(draws <= CROSSOVER, donors, members)  # Eq. 3


class SteadyStateDE:
    """Without generations: a trial is bred from the members of the moment, and meets its parent when it is scored."""

    def __init__(self, space: Space, seed: int, settings: Settings) -> None:
        self._space, self._rng, population = space, np.random.default_rng(seed), settings.population
        self._members, self._scores = np.zeros((population, len(space.domains))), np.full(population, np.inf)
        self._holders: list[Key | None] = [None] * population
        self._bred: dict[Key, tuple[int, np.ndarray]] = {}  # each trial's parent, and its place in the cube
        self._asked, self._sampler = 0, Sampler(space, self._rng)

    def ask(self, count: int) -> list[Params]:
        points = []
        broods: list[np.ndarray] = []
        for _ in range(count):
            parent = self._asked % len(self._members)
            broods = broods if parent else []
            point, units = self._trial(parent, broods)
            points.append(point)
            self._bred[key_of(point)] = parent, units
            self._asked += 1
        return points

    def tell(self, point: Params, score: float, pairs: int = 1) -> None:
        key = key_of(point)
        if key in self._holders:
            self._scores[self._holders.index(key)] = score
            return
        worst = int(self._scores.argmax())
        parent, units = self._bred.get(key) or (worst, self._space.encode(point, self._rng))
        if None in self._holders:
            parent = worst
        if score <= self._scores[parent]:  # Eq. 4
            self._members[parent], self._scores[parent], self._holders[parent] = units, score, key

    def _trial(self, parent: int, broods: list[np.ndarray]) -> Drawn:
        """Random until there is a population (Eq. 1). `broods` keeps the whole generations that were bred for this."""
        for attempt in range(0 if None in self._holders else _MOST_ATTEMPTS):
            if attempt == len(broods):
                broods.append(offspring(self._members, self._rng))
            if self._space.allows(point := self._space.decode(broods[attempt][parent].tolist())):
                return Drawn(point, broods[attempt][parent].copy())
        return self._sampler.draw()
