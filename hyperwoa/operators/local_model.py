"""A Gaussian process for the neighbourhood of a minimum: a quadratic trend, and a Matern 5/2 kernel for the rest.

Each part has its own variance, fitted by the likelihood. So a quadratic objective is soon modelled exactly, and a
rugged one is smoothed. Points are offsets from the best one, of a length of about 1.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from hyperwoa.compiled.aliases import Matrix, Vector

# Normal priors (mean, deviation) on the logarithms of the settings
_STRETCH, _LENGTH = (0.0, 0.5), (0.0, 1.0)  # each variable's own factor on the length scale, and that scale
_MATERN, _TREND, _NOISE = (0.0, 6.0), (-1.0, 3.0), (-14.0, 5.0)  # variances
_LOG_VARIANCES = (-28.0, 10.0)
_TREND_TERMS = 4
_OFFSET = 3.0  # the variance of the constant term, over the sum of the others
_JITTERS = np.logspace(-13, 1, 8)  # shares of the largest variance; the least is added that lets a matrix be factored
_KNEE = 2.0  # in median gaps to the best cost; above it, the warped costs grow like a logarithm
_LARGEST_GAP = 1e12  # in the same unit, so that squares cannot overflow
# A fit takes a few steps of Rprop (Riedmiller and Braun, 1993) from the last settings, since one point changes little.
_STEPS, _FIRST_LENGTH_STEP, _FIRST_VARIANCE_STEP, _LONGER, _SHORTER = 3, 0.3, 0.8, 1.3, 0.5


def _matern(first: Matrix, second: Matrix) -> tuple[Matrix, Matrix]:
    """The kernel, and how quickly it falls with half the squared distance."""
    distances = np.sqrt(5.0) * cdist(first, second)
    decay = np.exp(-distances)
    return (1 + distances + distances**2 / 3) * decay, 5 / 3 * (1 + distances) * decay


def _trends(first: Matrix, second: Matrix) -> np.ndarray:
    """The kernels of a slope, a round bowl, a bowl along the axes and any quadratic."""
    products, squares, other_squares = first @ second.T, first**2, second**2
    round_bowl = squares.sum(axis=1)[:, None] * other_squares.sum(axis=1)
    return np.array([products, round_bowl, first.shape[1] * squares @ other_squares.T, products**2])


def _inverse_factor(covariance: Matrix) -> Matrix:
    for jitter in _JITTERS * covariance.diagonal().max():
        factor, has_failed = lapack.dpotrf(covariance + jitter * np.eye(len(covariance)), lower=True)
        if not has_failed:
            break
    return lapack.dtrtri(factor, lower=True)[0]


def _warpings(costs: Vector) -> tuple[Matrix, Vector]:
    """The costs as they are and with the high ones compressed, in columns, and the logarithm of each one's Jacobian."""
    gaps = costs - costs.min()
    gaps = np.minimum(gaps / (np.median(gaps) or gaps.max() or 1.0), _LARGEST_GAP)
    compressed = np.log1p(gaps / _KNEE)
    return np.column_stack([gaps, _KNEE * compressed]), np.array([0.0, -compressed.sum()])


class LocalModel:
    _x: Matrix
    _weights: Vector

    def __init__(self, dim: int) -> None:
        self._dim = dim
        priors = [*[_STRETCH] * dim, _LENGTH, _MATERN, *[_TREND] * _TREND_TERMS, _NOISE]
        self._prior, self._prior_deviations = np.transpose(priors)
        self._settings = self._prior.copy()

    @property
    def shape(self) -> Vector:
        """The variables' length scales, with a geometric mean of 1."""
        stretches = self._settings[: self._dim]
        return np.exp(stretches - stretches.mean())

    def fit(self, x: Matrix, costs: Vector) -> None:
        """The costs must be finite. The likelihood also chooses whether to compress them."""
        self._x, trends, warpings = x, _trends(x, x), _warpings(costs)
        variances, last = slice(self._dim + 1, None), np.zeros(len(self._settings))
        steps = np.full(len(last), _FIRST_LENGTH_STEP)
        steps[variances] = _FIRST_VARIANCE_STEP
        for _ in range(_STEPS):
            signs = np.sign(self._gradient(trends, *self._condition(trends, *warpings)))
            steps *= np.select([signs * last > 0, signs * last < 0], [_LONGER, _SHORTER], 1.0)
            self._settings, last = self._settings + steps * signs, signs
            self._settings[variances] = np.clip(self._settings[variances], *_LOG_VARIANCES)
        self._condition(trends, *warpings)

    def expect(self, point: Vector) -> None:
        """Take `point` as observed at the mean. That leaves the mean, and narrows the deviations near it."""
        self._x, self._weights = np.vstack([self._x, point]), np.append(self._weights, 0.0)
        self._factor(_matern(*[self._x / self._lengths] * 2)[0], _trends(self._x, self._x))

    def predict(self, x: Matrix) -> tuple[Vector, Vector]:
        """The means and deviations of the warped costs, where the best observed one is 0."""
        across = self._covariance(_matern(x / self._lengths, self._x / self._lengths)[0], _trends(x, self._x))
        return across @ self._weights, self._deviations(x, across @ self._inverse_factor.T)

    def lower_bound(self, point: Vector, exploration: float) -> tuple[float, Vector]:
        """The mean less `exploration` deviations, and its gradient."""
        x, lengths, dim, (slope, bowl, axes, full) = self._x, self._lengths, self._dim, self._trend_variances
        matern, falls = _matern(point[None] / lengths, x / lengths)
        across = self._covariance(matern, _trends(point[None], x))[0]
        solved = self._inverse_factor @ across
        deviation = self._deviations(point[None], solved[None])[0]
        pull = exploration * self._scale / deviation if deviation else 0.0
        weights = self._weights + pull * (solved @ self._inverse_factor)
        squares = weights @ x**2
        gradient = self._matern_variance * (weights * falls[0]) @ (x - point) / lengths**2
        gradient += (weights * (slope + 2 * full * (x @ point))) @ x
        gradient += 2 * point * (bowl * squares.sum() + axes * dim * squares)
        gradient -= pull * point * (slope + 2 * (bowl + full) * (point @ point) + 2 * axes * dim * point**2)
        return across @ self._weights - exploration * deviation, gradient

    def _covariance(self, matern: Matrix, trends: np.ndarray) -> Matrix:
        trend = (self._trend_variances @ trends.reshape(_TREND_TERMS, -1)).reshape(matern.shape)
        return self._matern_variance * matern + trend + self._offset

    def _deviations(self, x: Matrix, solved: Matrix) -> Vector:
        (slope, bowl, axes, full), squares = self._trend_variances, (x**2).sum(axis=1)
        trend = slope * squares + (bowl + full) * squares**2 + axes * self._dim * (x**4).sum(axis=1)
        variances = self._matern_variance + trend + self._offset - (solved**2).sum(axis=1)
        return np.sqrt(self._scale * np.maximum(variances, 0.0))

    def _factor(self, matern: Matrix, trends: np.ndarray) -> None:
        self._inverse_factor = _inverse_factor(self._covariance(matern, trends) + self._noise * np.eye(len(matern)))

    def _condition(self, trends: np.ndarray, warped: Matrix, jacobians: Vector) -> tuple[Matrix, Matrix]:
        """On the likelier warping, with the likeliest factor on all variances. Returns the points' `_matern`."""
        settings, dim = np.exp(self._settings), self._dim
        self._lengths, variances = settings[:dim] * settings[dim], settings[dim + 1 :]
        self._matern_variance, self._trend_variances, self._noise = variances[0], variances[1:-1], variances[-1]
        self._offset = _OFFSET * variances[:-1].sum()
        matern, falls = _matern(*[self._x / self._lengths] * 2)
        self._factor(matern, trends)
        solved = self._inverse_factor @ warped
        scales = np.maximum((solved**2).mean(axis=0), np.finfo(float).tiny)
        chosen = np.argmax(jacobians - len(warped) / 2 * np.log(scales))
        self._scale, self._weights = scales[chosen], solved[:, chosen] @ self._inverse_factor
        return matern, falls

    def _gradient(self, trends: np.ndarray, matern: Matrix, falls: Matrix) -> Vector:
        """Of the log posterior by the settings (Rasmussen and Williams, Eq. 5.9), with the constant term held fixed."""
        x, inverse = self._x / self._lengths, self._inverse_factor.T @ self._inverse_factor
        slack = (np.outer(self._weights, self._weights) / self._scale - inverse) / 2
        slopes = slack * falls * self._matern_variance
        by_stretch = 2 * (slopes.sum(axis=1) @ x**2 - ((slopes @ x) * x).sum(axis=0))
        by_trend = self._trend_variances * (trends.reshape(_TREND_TERMS, -1) @ slack.ravel())
        by_matern, by_noise = self._matern_variance * (slack * matern).sum(), self._noise * slack.trace()
        by_prior = (self._prior - self._settings) / self._prior_deviations**2
        return np.array([*by_stretch, by_stretch.sum(), by_matern, *by_trend, by_noise]) + by_prior
