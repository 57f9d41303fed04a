"""DEWCO's `gp`: Thompson sampling, fitted afresh for each generation. Seeded results rest on every draw."""

import math
from collections.abc import Sequence

import numpy as np

from hyperwoa.proposers.pools import neighbours
from hyperwoa.proposers.random import RandomSearch
from hyperwoa.proposers.surrogate import Prior, Surrogate, one_thread, without_outliers
from hyperwoa.space import Choice, Params, Space
from hyperwoa.space.encoding import OPTION_WEIGHT, column_owners

_OPENING = 24  # random points before the model has a say: eight for each of DEWCO's three parameters
# A pool's points: around the best known, around the best of those, and anywhere
_NEAR, _NEARER, _RANDOM = 250, 150, 100
_PARENTS = 10  # the best points, around which a pool is drawn
_MOST_MODELLED = 400  # a fit costs the cube of this
_MOST_AT_ONCE = 100  # candidates from one pool
_EXPLORATION = 1.7  # widens the draws: a search that settles early loses more than one that settles late


class GenerationalGP:
    def __init__(self, space: Space, batch: int, seed: int) -> None:
        self._space, self._batch = space, batch
        self._opening = RandomSearch(space, seed)
        self._rng = np.random.default_rng([seed, 1])
        self._model = Surrogate(column_owners(space), Prior())
        self._told, self._scores = 0, dict[tuple[object, ...], tuple[Params, float]]()

    def ask(self) -> list[Params]:
        if self._told < _OPENING:
            self._asked = self._opening.ask(self._batch)
            return self._asked
        self._asked = []
        with one_thread():
            points = self._fit()
            while (wanted := self._batch - len(self._asked)) > 0:
                self._asked += self._choose(points, min(wanted, _MOST_AT_ONCE))
        return self._asked

    def tell(self, scores: Sequence[float]) -> None:
        self._told += len(scores)
        self._scores |= {tuple(point.items()): (point, score) for point, score in zip(self._asked, scores, strict=True)}

    def _fit(self) -> list[Params]:
        """Fit the model to the best points and an even sample of the others, and return those points."""
        ranked = sorted(self._scores.values(), key=lambda entry: entry[1])
        half = _MOST_MODELLED // 2
        best, others = ranked[:half], ranked[half:]
        points, scores = zip(*best, *others[:: math.ceil(len(others) / half) or 1], strict=True)
        self._model.fit(self._features(points), without_outliers(scores), np.ones(len(points)))
        return list(points)

    def _choose(self, points: list[Params], count: int) -> list[Params]:
        """From a pool of new points, choose the best by the model's mean, then the best by each posterior draw."""
        pool = self._near(self._most_promising(points), _NEAR)
        pool += self._near(self._most_promising(pool or points), _NEARER) + self._random(_RANDOM)
        taken = {tuple(point.items()) for point in self._asked}
        distinct = {tuple(point.items()): point for point in pool}
        pool = [point for key, point in distinct.items() if key not in self._scores and key not in taken]
        if len(pool) <= count:
            return pool + self._random(count - len(pool))
        features = self._features(pool)
        deviations = self._model.deviations(features, count, self._rng)
        deviations[0] = 0
        chosen: list[int] = []
        for draw in self._model.mean(features) + _EXPLORATION * deviations:
            draw[chosen] = np.inf
            chosen.append(int(draw.argmin()))
        return [pool[position] for position in chosen]

    def _most_promising(self, points: list[Params]) -> list[Params]:
        return [points[position] for position in np.argsort(self._model.mean(self._features(points)))[:_PARENTS]]

    def _random(self, count: int) -> list[Params]:
        return [self._space.decode(self._space.sample(self._rng)) for _ in range(count)]

    def _near(self, parents: list[Params], count: int) -> list[Params]:
        units = np.array([self._space.encode(parent, self._rng) for parent in parents])
        return list(map(self._space.decode, neighbours(self._space, units, count, self._rng).tolist()))

    def _features(self, points: Sequence[Params]) -> np.ndarray:
        """Unit coordinates, with a column for each option of a choice, so that any two lie about 1 apart."""
        columns: list[list[float]] = []
        for name, domain in self._space.domains.items():
            if isinstance(domain, Choice):
                for option in domain.options:
                    columns.append([OPTION_WEIGHT if name in p and p[name] == option else 0.0 for p in points])
            else:
                columns.append([domain.encode(p[name]) if name in p else 0.5 for p in points])
        return np.array(columns).T
