"""The expected gain in the hypervolume of a front (Emmerich et al., 2006), with a model of each objective."""

import itertools
from collections.abc import Callable

import moocore
import numpy as np

from hyperwoa.fronts import spread_front
from hyperwoa.proposers.improvement import Evidence, ExpectedImprovement, log_expected_improvement
from hyperwoa.proposers.metric_models import Measured, for_a_model, objective_model

_MOST_POINTS = {2: 100, 3: 30, 4: 16}  # of the front, by the objectives: the boxes grow with a power of that
_BEYOND = 1.5  # how far the reference point lies behind the front, in standard deviations of each objective
# Models promise ever more in the corners of a space, though an objective may be at its floor there, such as 0.
_AHEAD = 0.5  # so volume counts only this far ahead of the best so far, likewise,
_FLOOR_TIES, _TIED = 3, 1e-3  # and not at all once so many points share that, within this part of the range
_REACH, _STRAYING = (
    0.25,
    100.0,
)  # most steps stay so near a point of the front; a feature beyond costs this much in logs
_ROAMING_STRIDE = {2: 2, 3: 3, 4: 3}  # one step in so many may go anywhere, by the objectives
_NEAR_EXPLORATION = 0.5
_TINY = 1e-300


def boxes(ranks: np.ndarray, top: int) -> np.ndarray:
    """Those that fill what no row of `ranks` dominates, from 0 to `top`: by box, objective, and lower or upper end."""
    if ranks.shape[1] == 1:
        return np.array([[[0, ranks.min(initial=top)]]])
    slabs = []
    for low, high in itertools.pairwise(np.unique([0, *ranks[:, -1], top])):
        below = ranks[ranks[:, -1] <= low, :-1]
        section = boxes(below[moocore.is_nondominated(below)] if below.shape[1] > 1 and len(below) else below, top)
        slabs.append(np.concatenate([section, np.tile([low, high], (len(section), 1, 1))], axis=1))
    return np.concatenate(slabs)


class Volume:
    """What a front leaves undominated, from a floor up to a reference point."""

    def __init__(self, front: np.ndarray, floor: np.ndarray, reference: np.ndarray) -> None:
        self._edges = np.maximum(np.vstack([floor, np.sort(front, axis=0), reference]), floor)
        self._boxes = boxes(1 + front.argsort(axis=0).argsort(axis=0), len(front) + 1)

    def expected_gain(self, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Of points with independent normal objectives. In a box, it is a product of their expected lengths."""
        gains = np.ones((len(means), len(self._boxes)))
        for k, edges in enumerate(self._edges.T):
            lengths = np.exp(log_expected_improvement(edges - means[:, [k]], variances[:, [k]]))  # up to each edge
            gains *= np.maximum(lengths[:, self._boxes[:, k, 1]] - lengths[:, self._boxes[:, k, 0]], 0.0)
        return gains.sum(axis=1)


class ExpectedHypervolume(ExpectedImprovement):
    """On the models' scales, so that a few disasters do not flatten the front.

    The first objective has the model of a cost, so it learns from low fidelities and failures too.
    """

    def __init__(self, features: Callable[[np.ndarray], np.ndarray], owners: np.ndarray, objectives: int) -> None:
        super().__init__(features, owners)
        self._front = np.zeros((0, objectives))
        self._models = [self._costs, *(objective_model(self._owners) for _ in range(objectives - 1))]

    def _aim(self, evidence: Evidence, measured: Measured | None, in_flight: np.ndarray, refits: bool) -> None:
        assert measured
        x, waiting = self._inputs(measured.units), self._inputs(in_flight)
        for model, costs in zip(self._models[1:], measured.costs.T[1:], strict=True):
            (model.fit if refits else model.condition)(x, for_a_model(costs), measured.noisiness)
            if len(waiting):
                model.expect(waiting)
        means = self._means(np.vstack([x, waiting]))
        costs, is_feasible = measured.costs, (measured.excesses <= 0).all(axis=1)
        ties = (costs - costs.min(axis=0) <= _TIED * np.ptp(costs, axis=0)).sum(axis=0)
        self._floor, self._worst = means[: len(x)].min(axis=0) - _AHEAD * (ties < _FLOOR_TIES), means.max(axis=0)
        self._centre = self._next_centre(x[is_feasible], means[: len(x)][is_feasible])
        is_safe = np.append(is_feasible, self._log_chance(waiting) > np.log(0.5))
        self._set_front(means[is_safe])

    def _next_centre(self, x: np.ndarray, means: np.ndarray) -> np.ndarray | None:
        """Of a trust region (Daulton et al., 2022): a point of the front, by how much volume it adds."""
        if not (len(x) and self._lessons % _ROAMING_STRIDE[len(self._models)]):
            return None
        shares = moocore.hv_contributions(means, ref=means.max(axis=0) + 0.1) + _TINY
        return x[np.random.default_rng(self._lessons).choice(len(x), p=shares / shares.sum())]

    def _set_front(self, means: np.ndarray) -> None:
        self._front = front = means[spread_front(means, _MOST_POINTS[means.shape[1]])]
        self._volume = Volume(front, self._floor, (front.max(axis=0) if len(front) else self._worst) + _BEYOND)

    def expected_costs(self, units: np.ndarray) -> np.ndarray:
        """The least for those that a pool is to grow from: the centre's neighbours, or the front in a random order."""
        means, is_unsafe = self._means(x := self._inputs(units)), self._log_chance(x) < np.log(0.5)
        if self._centre is not None:
            return np.abs(x - self._centre).max(axis=1)
        turns = np.random.default_rng(self._lessons).random(len(units))
        return moocore.pareto_rank(means + is_unsafe[:, None] * (1 + np.ptp(means, axis=0))) + turns

    def __call__(self, units: np.ndarray) -> np.ndarray:
        return self._values(*self._predict(units))

    def in_turn(self, units: np.ndarray, accepts: Callable[[np.ndarray], bool], count: int) -> None:
        means, variances, chance = self._predict(units)
        waiting = list(range(len(units)))
        for _ in range(count):
            values = self._values(means, variances, chance)
            waiting.sort(key=lambda row: values[row])
            while waiting and not accepts(units[waiting[-1]]):
                waiting.pop()
            if not waiting:
                return
            self._set_front(np.vstack([self._front, means[chosen := waiting.pop()]]))
            for k, model in enumerate(self._models):
                model.expect(self._inputs(units[[chosen]]))
                variances[:, k] = model.predict(self._inputs(units))[1]

    def _means(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([model.mean(x) for model in self._models])

    def _predict(self, units: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x = self._inputs(units)
        means, variances = np.transpose([model.predict(x) for model in self._models], (1, 2, 0))
        beyond = 0.0 if self._centre is None else np.maximum(np.abs(x - self._centre) - _REACH, 0).sum(axis=1)
        return means, variances, self._log_weight(x) - _STRAYING * beyond

    def _values(self, means: np.ndarray, variances: np.ndarray, chance: np.ndarray) -> np.ndarray:
        # With more than two objectives, doubt in each already adds up to enough exploration.
        exploration = 1.0 if self._models[2:] else self._exploration if self._centre is None else _NEAR_EXPLORATION
        return np.log(self._volume.expected_gain(means, exploration * variances) + _TINY) + chance
