"""Models of a run's further metrics: its other objectives, and how far it lies from breaking each constraint."""

from typing import NamedTuple

import numpy as np
from scipy import special

from hyperwoa.fronts import spread_front
from hyperwoa.proposers.surrogate import Prior, Surrogate, noisiness_of, warped

_METRICS = Prior(length=0.7, spread=1.2, steps=12, noise=0.01, noise_spread=2)
_LEAST_VARIANCE = 1e-10


class Measured(NamedTuple):
    """A row for each point that has had a whole run."""

    units: np.ndarray
    costs: np.ndarray  # a column for each objective, in its own units and to minimise
    excesses: np.ndarray  # a column for each bound of the constraints, which holds where that is not above 0
    runs: np.ndarray

    def most_telling(self, most: int) -> "Measured":
        """The best feasible rows and the latest, since a model costs the cube of its rows."""
        if len(self.runs) <= most:
            return self
        feasible = np.flatnonzero((self.excesses <= 0).all(axis=1))
        costs = self.costs[feasible]
        best = spread_front(costs, most // 2) if costs.shape[1] > 1 else np.argsort(costs[:, 0])[: most // 2]
        others = np.linspace(0, len(self.runs) - 1, most // 4).astype(int)
        chosen = np.unique([*feasible[best], *others, *range(len(self.runs) - most // 4, len(self.runs))])
        return Measured(*(column[chosen] for column in self))

    @property
    def noisiness(self) -> np.ndarray:
        return noisiness_of(self.runs)


def objective_model(owners: np.ndarray) -> Surrogate:
    return Surrogate(owners, _METRICS)


def for_a_model(costs: np.ndarray) -> np.ndarray:
    """In the same order, and standardised as a model's predictions are."""
    values = warped(costs)
    return (values - values.mean()) / (values.std() or 1.0)


class Limit:
    """The chance that a bound holds (Gardner et al., 2014)."""

    def __init__(self, owners: np.ndarray) -> None:
        self._model, self._limit, self._is_fitted = Surrogate(owners, _METRICS), np.inf, False

    def learn(self, x: np.ndarray, excesses: np.ndarray, noisiness: np.ndarray, refits: bool) -> None:
        if not np.ptp(excesses):  # then there is nothing to steer by
            self._limit = np.inf
            return
        if excesses.min() == 0:  # of a test that only holds or fails, whose limit lies between the two
            excesses = excesses - excesses[excesses > 0].min() / 2
        values = np.arcsinh(excesses / np.quantile(np.abs(excesses[excesses != 0]), 0.75))  # tames the disasters
        (self._model.fit if refits or not self._is_fitted else self._model.condition)(x, values, noisiness)
        self._limit, self._is_fitted = -values.mean() / values.std(), True

    def log_chance(self, x: np.ndarray) -> np.ndarray:
        if self._limit == np.inf:
            return np.zeros(len(x))
        means, variances = self._model.predict(x)
        return special.log_ndtr((self._limit - means) / np.sqrt(np.maximum(variances, _LEAST_VARIANCE)))
