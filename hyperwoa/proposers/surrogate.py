"""A Gaussian process with a Matern 5/2 kernel, a length for each parameter and noise, fitted by its likelihood."""

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

_ROOT_5 = np.sqrt(5.0)


def _matern(distances: np.ndarray) -> np.ndarray:
    scaled = _ROOT_5 * distances
    return (1 + scaled + scaled**2 / 3) * np.exp(-scaled)


class Surrogate:
    def __init__(self, owners: np.ndarray) -> None:
        """`owners` gives the parameter that each column of a point belongs to."""
        self._owners, count = owners, owners.max() + 1
        # The logarithms of the lengths, the signal's variance and the noise's, each with a unit normal prior.
        self._settings = self._prior = np.log([*np.full(count, 0.3 * np.sqrt(count)), 1.0, 0.1])

    def fit(self, x: np.ndarray, y: np.ndarray) -> None:
        self._x, self._y = x, (y - y.mean()) / (y.std() or 1.0)
        bounds = [(centre - 4, centre + 4) for centre in self._prior]
        found = optimize.minimize(self._adopt, self._settings, jac=True, bounds=bounds, options={"maxiter": 12})
        self._settings = found.x
        self._adopt(found.x)

    def _adopt(self, settings: np.ndarray) -> tuple[float, np.ndarray]:
        """Condition on the data with these settings. Returns their negative log posterior and its gradient."""
        *lengths, self._signal, noise = np.exp(settings)
        self._lengths = np.array(lengths)[self._owners]
        x, identity = self._x / self._lengths, np.eye(len(self._x))
        distances = cdist(x, x)
        covariance = self._signal * _matern(distances)
        factor = linalg.cho_factor(covariance + noise * identity)
        self._inverse = linalg.cho_solve(factor, identity)
        self._weights = self._inverse @ self._y
        slack = self._inverse - np.outer(self._weights, self._weights)
        slope = slack * self._signal * 5 / 3 * (1 + _ROOT_5 * distances) * np.exp(-_ROOT_5 * distances)
        by_column = 2 * (slope.sum(axis=1) @ x**2 - ((slope @ x) * x).sum(axis=0))
        gradient = [*np.bincount(self._owners, by_column), (slack * covariance).sum(), noise * slack.trace()]
        offset = settings - self._prior
        misfit = self._y @ self._weights / 2 + np.log(np.diag(factor[0])).sum()
        return misfit + offset @ offset / 2, np.array(gradient) / 2 + offset

    def _covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._signal * _matern(cdist(first / self._lengths, second / self._lengths))

    def mean(self, x: np.ndarray) -> np.ndarray:
        return self._covariance(x, self._x) @ self._weights

    def deviations(self, x: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """`count` joint draws of how the true scores at `x` might differ from the mean."""
        across = self._covariance(x, self._x)
        left = self._covariance(x, x) - across @ self._inverse @ across.T
        return rng.standard_normal((count, len(x))) @ np.linalg.cholesky(left + 1e-6 * self._signal * np.eye(len(x))).T
