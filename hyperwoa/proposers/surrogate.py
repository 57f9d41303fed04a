"""A Gaussian process with a Matern 5/2 kernel, a length for each parameter and noise, fitted by its likelihood.

The seeded results of DEWCO and of `auto` rest on its arithmetic, to the last digit.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl
from scipy import linalg, optimize, special
from scipy.spatial.distance import cdist

LARGEST_SCORE = 1e100  # its square is still a float
_LEAST_NOISE = 0.15  # of one run's: more runs average out the rest, but not what sets their instances apart
_ROOT_5 = np.sqrt(5.0)
_REACH = 4  # how far a fit may take the logarithm of a setting from its prior, so that the matrices stay invertible
_JITTER = 1e-6  # keeps a covariance positive definite under rounding
_IMPUTATIONS = 3  # rounds, in each of which the censored values are estimated from the others
_CACHED_NUMBERS = 8_000
_KNEE = 0.7  # the share of the costs that are modelled much as they are; the others, by their logarithm
_libraries = functools.cache(threadpoolctl.ThreadpoolController)


def one_thread() -> Any:
    """A context for the model's algebra, whose last digits would change with the number of threads."""
    return _libraries().limit(limits=1, user_api="blas")


def without_outliers(scores: Any) -> np.ndarray:
    """A few disasters must not flatten the differences among the rest, so they are clipped at Tukey's outer fence."""
    scores = np.clip(scores, -LARGEST_SCORE, LARGEST_SCORE)
    low, high = np.quantile(scores, [0.1, 0.75])
    return np.minimum(scores, high + 3 * (high - low or 1))


def noisiness_of(runs: np.ndarray) -> np.ndarray:
    """Of means over so many runs, where one run's is 1."""
    return _LEAST_NOISE + (1 - _LEAST_NOISE) / runs


def warped(costs: np.ndarray) -> np.ndarray:
    """On a scale where a few disasters do not flatten the differences among the rest. A failure becomes NaN."""
    gaps = np.where(np.isfinite(costs), np.clip(costs, -LARGEST_SCORE, LARGEST_SCORE), np.nan)
    gaps -= np.nanmin(gaps, initial=np.inf)
    return np.log1p(gaps / np.quantile(gaps[gaps > 0], _KNEE)) if (gaps > 0).any() else gaps


def _matern(distances: np.ndarray) -> np.ndarray:
    """A few rows at a time, since temporaries the size of the whole matrix would take half the time."""
    result, rows = np.empty_like(distances), 1 + _CACHED_NUMBERS // max(1, distances.shape[1])
    for start in range(0, len(distances), rows):
        scaled = _ROOT_5 * distances[start : start + rows]
        np.multiply(1 + scaled + scaled**2 / 3, np.exp(-scaled), out=result[start : start + rows])
    return result


def _invert(covariance: np.ndarray) -> np.ndarray:
    lower, _ = linalg.lapack.dpotri(linalg.cholesky(covariance, lower=True, check_finite=False), lower=True)
    return lower + np.tril(lower, -1).T


class Prior(NamedTuple):
    length: float = 0.3  # the expected length scale, for each square root of the number of parameters
    spread: float = 1.0  # the standard deviation of its logarithm
    steps: int = 12  # the most that a fit may take
    noise: float = 0.1  # the expected share of the scores' variance
    noise_spread: float = 1.0


class Surrogate:
    _x: np.ndarray
    _y: np.ndarray  # standardised

    def __init__(self, owners: np.ndarray, prior: Prior) -> None:
        """`owners` gives the parameter that each column of a point belongs to."""
        self._owners, count = owners, owners.max() + 1
        # The logarithms of the lengths, the signal's variance and the noise's, each with a normal prior.
        self._settings = self._prior = np.log([*np.full(count, prior.length * np.sqrt(count)), 1.0, prior.noise])
        self._spreads, self._steps = np.array([*np.full(count, prior.spread), 1.0, prior.noise_spread]), prior.steps

    def fit(self, x: np.ndarray, y: np.ndarray, noisiness: np.ndarray) -> None:
        """Choose the kernel's settings, and condition. `noisiness` is each observation's share of the noise."""
        self._observe(x, y, noisiness)
        bounds = [(centre - _REACH, centre + _REACH) for centre in self._prior]
        options = {"maxiter": self._steps}
        found = optimize.minimize(self._adopt, self._settings, jac=True, bounds=bounds, options=options)
        self._settings = found.x
        self._adopt(found.x)

    def condition(self, x: np.ndarray, y: np.ndarray, noisiness: np.ndarray) -> None:
        """On other observations, with the settings of the last `fit`."""
        self._observe(x, y, noisiness)
        self._inverse = _invert(self._covariance(x, x) + np.diag(self._noise * noisiness))
        self._weights = self._inverse @ self._y

    def impute(self, is_censored: np.ndarray) -> None:
        """Take these observations as lower bounds, and put their expected values in their place (Schmee and Hahn)."""
        bounds, deviations = self._y, np.diag(self._inverse) ** -0.5
        for _ in range(_IMPUTATIONS if is_censored.any() else 0):
            means = self._y - self._weights * deviations**2  # each from all the others
            hazard = np.sqrt(2 / np.pi) / special.erfcx((bounds - means) / deviations / np.sqrt(2))
            self._y = np.where(
                is_censored, (self._y + means + deviations * hazard) / 2, bounds
            )  # half a step is stable
            self._weights = self._inverse @ self._y

    def expect(self, x: np.ndarray) -> None:
        """Take `x` as observed at the mean (the kriging believer). That leaves the mean, and narrows the deviations."""
        across = self._covariance(self._x, x)
        solved = self._inverse @ across
        corner = _invert(self._covariance(x, x) + self._noise * np.eye(len(x)) - across.T @ solved)
        edge = -solved @ corner
        self._inverse = np.block([[self._inverse - edge @ solved.T, edge], [edge.T, corner]])
        self._x, self._weights = np.vstack([self._x, x]), np.concatenate([self._weights, np.zeros(len(x))])

    def _observe(self, x: np.ndarray, y: np.ndarray, noisiness: np.ndarray) -> None:
        self._x, self._y, self._noisiness = x, (y - y.mean()) / (y.std() or 1.0), noisiness

    def _adopt(self, settings: np.ndarray) -> tuple[float, np.ndarray]:
        """Condition on the data with these settings. Returns their negative log posterior and its gradient."""
        *lengths, self._signal, self._noise = np.exp(settings)
        self._lengths = np.array(lengths)[self._owners]
        x, identity = self._x / self._lengths, np.eye(len(self._x))
        distances = cdist(x, x)
        covariance = self._signal * _matern(distances)
        factor = linalg.cho_factor(covariance + np.diag(self._noise * self._noisiness))
        self._inverse = linalg.cho_solve(factor, identity)
        self._weights = self._inverse @ self._y
        slack = self._inverse - np.outer(self._weights, self._weights)
        slope = slack * self._signal * 5 / 3 * (1 + _ROOT_5 * distances) * np.exp(-_ROOT_5 * distances)
        by_column = 2 * (slope.sum(axis=1) @ x**2 - ((slope @ x) * x).sum(axis=0))
        by_noise = self._noise * (slack * self._noisiness).trace()
        gradient = [*np.bincount(self._owners, by_column), (slack * covariance).sum(), by_noise]
        offset = (settings - self._prior) / self._spreads
        misfit = self._y @ self._weights / 2 + np.log(np.diag(factor[0])).sum()
        return misfit + offset @ offset / 2, np.array(gradient) / 2 + offset / self._spreads

    def _covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._signal * _matern(cdist(first / self._lengths, second / self._lengths))

    def mean(self, x: np.ndarray) -> np.ndarray:
        return self._covariance(x, self._x) @ self._weights

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and variances of the true scores, in standard deviations of the observed ones."""
        across = self._covariance(x, self._x)
        return across @ self._weights, self._signal - ((across @ self._inverse) * across).sum(axis=1)

    def uncertainty(self, x: np.ndarray) -> np.ndarray:
        """The covariance of the true scores."""
        across = self._covariance(x, self._x)
        return self._covariance(x, x) - across @ self._inverse @ across.T

    @property
    def noise(self) -> float:
        return self._noise

    @property
    def lengths(self) -> np.ndarray:
        """For each parameter, over how much of its range the score stays alike."""
        return np.exp(self._settings[:-2])

    def explained_share(self) -> float:
        """R squared of the observations, each predicted from the others (Rasmussen and Williams, Eq. 5.12)."""
        return float(1 - np.mean((self._weights / np.diag(self._inverse)) ** 2))

    def deviations(self, x: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """`count` joint draws of how the true scores at `x` might differ from the mean."""
        root = np.linalg.cholesky(self.uncertainty(x) + _JITTER * self._signal * np.eye(len(x)))
        return rng.standard_normal((count, len(x))) @ root.T
