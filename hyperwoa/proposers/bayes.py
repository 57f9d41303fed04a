"""Bayesian optimisation, for when runs are few: each point is the one with the highest expected improvement.

The seeded results of `auto` rest on its choices, so they may change only with a new revision of `auto`.
"""

import math

import numpy as np

from hyperwoa.proposers.base import Key, Settings, key_of
from hyperwoa.proposers.hypervolume import ExpectedHypervolume
from hyperwoa.proposers.improvement import THOROUGH, Effort, Evidence, ExpectedImprovement
from hyperwoa.proposers.metric_models import Measured
from hyperwoa.proposers.pools import among_the_allowed, best_allowed, uphill
from hyperwoa.proposers.random import NearDefaults, SpreadOut
from hyperwoa.proposers.surrogate import one_thread, warped
from hyperwoa.space import Float, Params, Space
from hyperwoa.space.encoding import Features, column_owners

OPENING = 5  # points before the model has a say
_LEAST_COSTS = 3  # that a model needs
_PARENTS = 5  # that a pool grows from
_FRESH_DRAWS = 30  # in which a point that is new must turn up
_MOST_AT_ONCE = 48  # points from one pool
_SHORTLIST, _OTHERS_STRIDE = 60, 6  # they are chosen among its best, and every sixth of the others


class BayesianOptimization:
    """It can be told costs one by one, like any `PointProposer`, or be shown all the evidence with `choose`."""

    def __init__(self, space: Space, seed: int, settings: Settings) -> None:
        self._space, self._rng = space, np.random.default_rng([seed, 1])
        self._opening = NearDefaults(space, seed, settings.defaults) if settings.defaults else SpreadOut(space, seed)
        self._features = Features(space, self._opening.sampler)
        self._improvement = ExpectedImprovement(self._features, column_owners(space))
        if settings.objectives > 1:
            self._improvement = ExpectedHypervolume(self._features, column_owners(space), settings.objectives)
        self._units: dict[Key, np.ndarray] = {}  # of the points that are not to be proposed again
        self._costs: dict[Key, tuple[float, int]] = {}  # those that were told, and their runs

    def ask(self, count: int) -> list[Params]:
        told, rows = self._costs, len(self._costs)
        costs, runs = np.array(list(told.values()), dtype=float).reshape(rows, 2).T
        has_failed = ~np.isfinite(costs)
        units = np.array([self._units[key] for key in told])
        evidence = Evidence(
            units, warped(costs), runs, has_failed.astype(float), np.zeros(rows, dtype=bool), np.ones(rows)
        )
        return self.choose(count, evidence, [units for key, units in self._units.items() if key not in told])

    def tell(self, point: Params, score: float, pairs: int = 1) -> None:
        """The score may be a raw cost, and is not finite for a failure."""
        self.note(point)
        self._costs[self._key(point)] = score, pairs

    def best(self) -> Params | None:
        """Of the points that were told, the one whose cost the latest model expects to be lowest, despite noise."""
        worked = [self._units[key] for key, (cost, _) in self._costs.items() if math.isfinite(cost)]
        if not self._improvement.has_learned:
            return None
        with one_thread():
            return self._space.decode(worked[self._improvement.expected_costs(np.array(worked)).argmin()].tolist())

    def note(self, point: Params) -> np.ndarray:
        """It will not be proposed again, while there is another. Returns its place in the unit cube."""
        if (key := self._key(point)) not in self._units:
            self._units[key] = self._space.encode(point, self._rng)
        return self._units[key]

    def reopen(self, point: Params, unless_real: bool = False) -> None:
        """It may be proposed once more."""
        if not (unless_real and any(type(self._space.domains[name]) is Float for name in point)):
            self._units.pop(self._key(point), None)

    def choose(
        self,
        count: int,
        evidence: Evidence,
        in_flight: list[np.ndarray],
        effort: Effort = THOROUGH,
        measured: Measured | None = None,
    ) -> list[Params]:
        """`measured` is for constraints, and for several objectives."""
        points: list[Params] = []
        costs = evidence.costs[~np.isnan(evidence.costs)]
        is_known = len(costs) >= _LEAST_COSTS and np.ptp(costs) and (not measured or len(measured.runs) >= _LEAST_COSTS)
        if is_known and len(evidence.costs) + len(in_flight) >= OPENING:
            with one_thread():
                for start in range(0, count, _MOST_AT_ONCE):
                    under_way = np.reshape([*in_flight, *map(self.note, points)], (-1, len(self._space.domains)))
                    self._features.look_again()
                    self._improvement.learn(evidence, under_way, effort, measured)
                    points += self._most_promising(min(count - start, _MOST_AT_ONCE), evidence, effort)
        return [*points, *(self.fresh_point() for _ in range(count - len(points)))]

    def _key(self, point: Params) -> Key:
        """Without the last digits, which encoding and decoding may change."""
        rounded = self._space.rounded(point).items()
        return key_of({name: float(f"{value:.12g}") if type(value) is float else value for name, value in rounded})

    def _is_new(self, point: Params) -> bool:
        return self._key(point) not in self._units and self._space.allows(point)

    def fresh_point(self) -> Params:
        """One that the model has no say in."""
        draws = (self._opening.ask(1)[0] for _ in range(_FRESH_DRAWS))
        self.note(point := next(filter(self._is_new, draws), None) or self._opening.ask(1)[0])
        return point

    def _most_promising(self, count: int, evidence: Evidence, effort: Effort) -> list[Params]:
        space, improvement, sampler, chosen = self._space, self._improvement, self._opening.sampler, list[Params]()
        worked = evidence.units[~np.isnan(evidence.costs)]
        parents = best_allowed(space, worked, improvement.expected_costs(worked), _PARENTS)
        if sampler.is_tight:
            pool = among_the_allowed(space, parents, sampler)
            values = improvement(pool)
        else:
            pool, values = uphill(space, parents, improvement, effort.steps, self._rng)

        def accepts(units: np.ndarray) -> bool:
            if is_new := self._is_new(point := space.decode(units.tolist())):
                chosen.append(point)
                self.note(point)
            return is_new

        ranked = pool[np.argsort(-values, kind="stable")]
        if count == 1:
            any(map(accepts, ranked))
        else:
            improvement.in_turn(np.vstack([ranked[:_SHORTLIST], ranked[_SHORTLIST::_OTHERS_STRIDE]]), accepts, count)
        return chosen
