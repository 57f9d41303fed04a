"""Thompson sampling from a Gaussian process, which averages out the noise in a race's scores."""

import math
from collections.abc import Sequence

import numpy as np
import threadpoolctl

from hyperwoa.proposers.random import RandomSearch
from hyperwoa.proposers.surrogate import Surrogate
from hyperwoa.space import Choice, Params, Space

_MOST_MODELLED = 400  # a fit costs the cube of this
_MOST_AT_ONCE = 100  # candidates from one pool
_BOLDNESS = 1.7  # widens the draws: a search that settles early loses more than one that settles late


class GaussianProcess:
    def __init__(self, space: Space, batch: int, seed: int, starts: Sequence[Params] = ()) -> None:
        self._space, self._batch = space, batch
        self._opening, self._opening_size = RandomSearch(space, batch, seed, starts), min(8 * len(space.domains), 64)
        self._rng = np.random.default_rng([seed, 1])
        self._is_choice = np.array([isinstance(domain, Choice) for domain in space.domains.values()])
        widths = [len(domain.options) if isinstance(domain, Choice) else 1 for domain in space.domains.values()]
        self._model = Surrogate(np.repeat(np.arange(len(widths)), widths))
        self._threads = threadpoolctl.ThreadpoolController()
        self._told, self._scores = 0, dict[tuple[object, ...], tuple[Params, float]]()

    def ask(self) -> list[Params]:
        if self._told < self._opening_size:
            self._asked = self._opening.ask()
            return self._asked
        self._asked = []
        with self._threads.limit(limits=1):  # the number of threads would change the last digits
            points = self._fit()
            while (wanted := self._batch - len(self._asked)) > 0:
                self._asked += self._choose(points, min(wanted, _MOST_AT_ONCE))
        return self._asked

    def tell(self, scores: Sequence[float]) -> None:
        self._told += len(scores)
        self._scores |= {tuple(point.items()): (point, score) for point, score in zip(self._asked, scores, strict=True)}

    def _fit(self) -> list[Params]:
        """On the best points and an even sample of the others. Returns them."""
        ranked = sorted(self._scores.values(), key=lambda entry: entry[1])
        half = _MOST_MODELLED // 2
        best, others = ranked[:half], ranked[half:]
        points, scores = zip(*best, *others[:: math.ceil(len(others) / half) or 1], strict=True)
        scores = np.clip(scores, -1e100, 1e100)
        low, high = np.quantile(scores, [0.1, 0.75])
        # A few disasters must not flatten the differences among the rest.
        self._model.fit(self._features(points), np.minimum(scores, high + 3 * (high - low or 1)))
        return list(points)

    def _choose(self, points: list[Params], count: int) -> list[Params]:
        """The model's favourite in a pool of new points, then the favourite of each draw."""
        pool = self._near(self._most_promising(points), 250)
        pool += self._near(self._most_promising(pool or points), 150) + self._random(100)
        taken = {tuple(point.items()) for point in self._asked}
        distinct = {tuple(point.items()): point for point in pool}
        pool = [point for key, point in distinct.items() if key not in self._scores and key not in taken]
        if len(pool) <= count:
            return pool + self._random(count - len(pool))
        features = self._features(pool)
        deviations = self._model.deviations(features, count, self._rng)
        deviations[0] = 0
        chosen: list[int] = []
        for draw in self._model.mean(features) + _BOLDNESS * deviations:
            draw[chosen] = np.inf
            chosen.append(int(draw.argmin()))
        return [pool[position] for position in chosen]

    def _most_promising(self, points: list[Params]) -> list[Params]:
        return [points[position] for position in np.argsort(self._model.mean(self._features(points)))[:10]]

    def _random(self, count: int) -> list[Params]:
        return [self._space.decode(self._space.sample(self._rng)) for _ in range(count)]

    def _near(self, parents: list[Params], count: int) -> list[Params]:
        """Each moves about five numbers by a small or large step, and draws about one parameter afresh."""
        rng, space, dim = self._rng, self._space, len(self._is_choice)
        units = np.array([space.encode(parent, rng) for parent in parents])[rng.integers(len(parents), size=count)]
        steps = rng.normal(size=units.shape) * rng.choice([0.05, 0.12, 0.3], size=(count, 1))
        moves = ~self._is_choice & (rng.random(units.shape) < np.clip(5 / dim, 0.3, 0.7))
        units = np.where(rng.random(units.shape) < 1 / (dim + 1), rng.random(units.shape), units + steps * moves)
        return [point for point in map(space.decode, np.clip(units, 0, 1).tolist()) if space.allows(point)]

    def _features(self, points: Sequence[Params]) -> np.ndarray:
        """Unit coordinates, with a column for each option of a choice, so that any two lie about 1 apart."""
        columns: list[list[float]] = []
        for name, domain in self._space.domains.items():
            if isinstance(domain, Choice):
                columns += [[0.7 * (name in p and p[name] == option) for p in points] for option in domain.options]
            else:
                columns.append([domain.encode(p[name]) if name in p else 0.5 for p in points])
        return np.array(columns).T
