"""Thompson sampling from a Gaussian process, for when runs are many: it is quick, and averages out their noise."""

import math
from typing import NamedTuple

import numpy as np

from hyperwoa.proposers.base import Key, Settings, key_of
from hyperwoa.proposers.pools import among_the_allowed, around_the_best, best_allowed
from hyperwoa.proposers.random import RandomSearch
from hyperwoa.proposers.surrogate import Prior, Surrogate, one_thread, without_outliers
from hyperwoa.space import Params, Space
from hyperwoa.space.encoding import Features, column_owners

_MOST_MODELLED = 240  # conditioning costs the cube of this
_MOST_FITTED = 140  # fitting the kernel costs some 15 times more than conditioning
_MOST_IN_FLIGHT = 48  # the latest, which the model allows for
_MOST_AT_ONCE = 48  # points from one pool
_LEAST_NOISE = 0.15  # of a first step's: more pairs average out the rest, but not the error of the elites' scores
# A joint draw costs the cube of its points, so it is over a pool's best and every fourth of the others.
_BEST_KEPT, _OTHERS_STRIDE = 120, 4
_PARENTS = 10  # that a pool grows from
# These three were found by benchmarks/bench_tuners.py.
_OPENING_FOR_EACH, _MOST_OPENING = 8, 64  # random points before the model: for each parameter, and in all
_EXPLORATION = 1.7  # widens the draws: a search that settles early loses more than one that settles late
_REFIT_GROWTH = 1.5  # the kernel is fitted again when the points have grown by this factor


class _Scored(NamedTuple):
    units: np.ndarray
    score: float
    pairs: int


class GaussianProcess:
    def __init__(self, space: Space, seed: int, settings: Settings) -> None:
        self._space, self._rng = space, np.random.default_rng([seed, 1])
        self._opening = RandomSearch(space, seed)
        self._opening_size = min(_OPENING_FOR_EACH * len(space.domains), _MOST_OPENING)
        self._model, self._fitted_at = Surrogate(column_owners(space), Prior()), 0
        self._features = Features(space, self._opening.sampler)
        self._scored: dict[Key, _Scored] = {}
        self._in_flight: dict[Key, np.ndarray] = {}
        self._has_new_scores = False

    def ask(self, count: int) -> list[Params]:
        known = len(self._scored)
        if known < self._opening_size / 2 or known + len(self._in_flight) < self._opening_size:
            return self._send(self._opening.ask(count))
        points: list[Params] = []
        with one_thread():
            while (wanted := count - len(points)) > 0:
                points += self._send(self._choose(min(wanted, _MOST_AT_ONCE)))
        return points

    def tell(self, point: Params, score: float, pairs: int = 1) -> None:
        key = key_of(point)
        self._in_flight.pop(key, None)
        units = self._scored[key].units if key in self._scored else self._space.encode(point, self._rng)
        self._scored[key], self._has_new_scores = _Scored(units, score, pairs), True

    def _send(self, points: list[Params]) -> list[Params]:
        for point in points:
            if (key := key_of(point)) not in self._scored:
                self._in_flight[key] = self._space.encode(point, self._rng)
        return points

    def _condition(self) -> np.ndarray:
        """Bring the model up to date. Returns the points that it rests on."""
        ranked = sorted(self._scored.values(), key=lambda entry: entry.score)
        fewest = min(entry.pairs for entry in ranked)

        def sample(most: int) -> tuple[np.ndarray, ...]:
            """The best points and an even sample of the others."""
            best, others = ranked[: most // 2], ranked[most // 2 :]
            spaced = np.unique(np.linspace(0, len(others) - 1, min(len(others), most // 2)).astype(int))
            units, scores, pairs = map(np.array, zip(*best, *(others[k] for k in spaced), strict=True))
            noisiness = _LEAST_NOISE + (1 - _LEAST_NOISE) * fewest / pairs
            return units, self._features(units), without_outliers(scores), noisiness

        if len(ranked) >= _REFIT_GROWTH * self._fitted_at:
            self._model.fit(*sample(_MOST_FITTED)[1:])
            self._fitted_at = len(ranked)
        units, *observed = sample(_MOST_MODELLED)
        self._model.condition(*observed)
        return units

    def _choose(self, count: int) -> list[Params]:
        """The model's favourite in a pool of new points, then the favourite of each draw."""
        space, rng, model = self._space, self._rng, self._model
        if self._features.look_again():
            self._fitted_at = 0
        if (sampler := self._opening.sampler).is_tight:
            pool = among_the_allowed(space, self._most_promising(self._condition()), sampler)
        else:
            pool = around_the_best(space, self._condition(), self._most_promising, rng)
        x = self._features(pool)
        means = model.mean(x)
        kept = np.union1d(np.argsort(means, kind="stable")[:_BEST_KEPT], np.arange(0, len(pool), _OTHERS_STRIDE))
        pool, x, means = pool[kept], x[kept], means[kept]
        if self._in_flight:  # their scores are on the way, so there is less to learn near them
            model.expect(self._features(np.array(list(self._in_flight.values())[-_MOST_IN_FLIGHT:])))
        deviations = model.deviations(x, count, rng)
        deviations[0] *= not self._has_new_scores  # without new scores, the favourite is in flight already
        self._has_new_scores = False

        chosen: dict[Key, Params] = {}
        used = np.zeros(len(pool), dtype=bool)
        for draw in means + _EXPLORATION * deviations:
            while not used.all():
                position = np.where(used, math.inf, draw).argmin()
                used[position], point = True, space.decode(pool[position].tolist())
                key = key_of(point)
                if not (key in chosen or key in self._scored or key in self._in_flight) and space.allows(point):
                    chosen[key] = point
                    break
        return [*chosen.values(), *self._opening.ask(count - len(chosen))]

    def _most_promising(self, units: np.ndarray) -> np.ndarray:
        return best_allowed(self._space, units, self._model.mean(self._features(units)), _PARENTS)
