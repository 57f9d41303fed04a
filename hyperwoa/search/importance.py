"""Which parameters matter: Sobol's total effects, on a Gaussian process fitted to the candidates' scores.

A search crowds its candidates into one corner of the space. So the scores are not used as they lie: the model is
sampled evenly over the whole space.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from hyperwoa.proposers.surrogate import LARGEST_SCORE, Prior, Surrogate, one_thread
from hyperwoa.space import Params, Space
from hyperwoa.space.encoding import column_owners, features

_LEAST_TRIALS = 10
_MOST_TRIALS = 300  # fitting costs the cube of this
_MOST_PARAMETERS = 30  # those to which the model is most sensitive; the others get 0
_SAMPLES, _MOST_DRAWS, _LEAST_SAMPLES = 1_024, 4_096, 128  # allowed points: wanted, tried for, and needed
_PRIOR = Prior(
    length=0.5, spread=1.5, steps=25
)  # a proposer's is narrower, but this is fitted once and can take its time
_LEAST_FIT = 0.2  # below this the scores are mostly noise, and shares of them would mislead


class ScoreModel:
    """`fit` is the share of the scores' variance that it predicts, each from all the others; None without a model."""

    def __init__(self, space: Space, scored: Sequence[tuple[Params, float]]) -> None:
        """`scored` is in the order of proposing."""
        if len(scored) > _MOST_TRIALS:  # the first are spread the widest, so more of them are kept
            kept = np.linspace(0, 1, _MOST_TRIALS) ** 2 * (len(scored) - 1)
            scored = [scored[k] for k in np.unique(kept.astype(int))]
        self._space, self._rng = space, np.random.default_rng(0)
        self.fit: float | None = None
        scores = np.clip([score for _, score in scored], -LARGEST_SCORE, LARGEST_SCORE)
        if len(scored) >= _LEAST_TRIALS and np.ptp(scores) > 0:
            self._tried = np.array([space.encode(point, self._rng) for point, _ in scored])
            self._model = Surrogate(column_owners(space), _PRIOR)
            with one_thread():
                self._model.fit(features(space, self._tried), scores, np.ones(len(scores)))
            self.fit = self._model.explained_share()

    def importance(self) -> dict[str, float]:
        """Shares that sum to 1, the largest first. Empty if the candidates do not tell.

        Jansen's estimator: the mean square of the change in score when one parameter alone is drawn again.
        """
        if (self.fit or 0) < _LEAST_FIT:
            return {}
        points, names = _even_sample(self._space, self._tried, self._rng), list(self._space.domains)
        before, effects = self._predict(points), np.zeros(len(names))
        for j in np.argsort(self._model.lengths, kind="stable")[:_MOST_PARAMETERS]:
            changed = points.copy()
            changed[:, j] = np.roll(points[:, j], 1)
            effects[j] = np.mean((self._predict(changed) - before) ** 2)
        return {names[j]: float(effects[j] / effects.sum()) for j in np.argsort(-effects, kind="stable")}

    def priorities(self, start: Params, goal: Params) -> dict[str, float]:
        """For the changes from `start` to `goal`: the highest for the one that helps most, and so on from there."""
        if (self.fit or 0) < _LEAST_FIT:
            return {}
        names = list(self._space.domains)
        now, wanted = self._space.encode(goal | start, self._rng), self._space.encode(start | goal, self._rng)
        left = [j for j, name in enumerate(names) if name in start and name in goal and now[j] != wanted[j]]
        order: list[str] = []
        while left and len(order) < _MOST_PARAMETERS:
            trials = np.tile(now, (len(left), 1))
            trials[range(len(left)), left] = wanted[left]
            now = trials[best := int(np.argmin(self._predict(trials)))]
            order.append(names[left.pop(best)])
        return {name: 1 / place for place, name in enumerate(order, 1)}

    def _predict(self, units: np.ndarray) -> np.ndarray:
        with one_thread():
            return self._model.mean(features(self._space, units))


def _even_sample(space: Space, tried: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Where nearly all of the space is forbidden, the candidates stand in for it."""
    draws = rng.random((_MOST_DRAWS, len(space.domains)))
    allowed = (units for units in draws if not space.is_restricted or space.allows(space.decode(units)))
    points = list(itertools.islice(allowed, _SAMPLES))
    return np.array(points) if len(points) >= _LEAST_SAMPLES else rng.permutation(np.vstack([*points, tried]))
