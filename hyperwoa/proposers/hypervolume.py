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
    """What a front leaves undominated, up to a reference point."""

    def __init__(self, front: np.ndarray, reference: np.ndarray) -> None:
        self._edges = np.vstack([np.sort(front, axis=0), reference])
        self._boxes = boxes(1 + front.argsort(axis=0).argsort(axis=0), len(self._edges))

    def expected_gain(self, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Of points with independent normal objectives. In a box, it is a product of their expected lengths."""
        gains = np.ones((len(means), len(self._boxes)))
        for k, edges in enumerate(self._edges.T):
            lengths = np.exp(log_expected_improvement(edges - means[:, [k]], variances[:, [k]]))  # up to each edge
            lengths = np.pad(lengths, [(0, 0), (1, 0)])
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
        self._worst = means.max(axis=0)
        is_safe = np.append((measured.excesses <= 0).all(axis=1), self._log_chance(waiting) > np.log(0.5))
        self._set_front(means[is_safe])

    def _set_front(self, means: np.ndarray) -> None:
        self._front = front = means[spread_front(means, _MOST_POINTS[means.shape[1]])]
        self._volume = Volume(front, (front.max(axis=0) if len(front) else self._worst) + _BEYOND)

    def expected_costs(self, units: np.ndarray) -> np.ndarray:
        """The least for those on the front, among which the order changes from call to call."""
        means, is_unsafe = self._means(x := self._inputs(units)), self._log_chance(x) < np.log(0.5)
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
        return means, variances, self._log_weight(x)

    def _values(self, means: np.ndarray, variances: np.ndarray, chance: np.ndarray) -> np.ndarray:
        return np.log(self._volume.expected_gain(means, self._exploration * variances) + _TINY) + chance
