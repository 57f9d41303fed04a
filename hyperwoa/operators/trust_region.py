"""Steps to where a local model hopes for the lowest cost, within a box around the best point in the unit cube."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.operators.local_model import LocalModel

FIRST_RADIUS, _LARGEST_RADIUS, _LEAST_RADIUS = 0.25, 0.4, 1e-9
_GROWTH = 1.5  # after a success, the box has room for a step that is so much longer
_SHRINKAGE = 0.7  # after as many failures as the square root of the number of variables
_MOST_SHRINKAGE, _ROOM = 0.5, 3.0  # a failed step that was far shorter than the radius leaves room for so many like it
_NEAREST_FOR_EACH, _MOST_NEAREST = 1.6, 150  # points that the model rests on: for each term of a quadratic, and in all
_CANDIDATES, _CANDIDATES_DECADES = 60, 1.5  # random steps, of lengths that vary so much; a descent starts at the best
_DESCENT = {"maxfun": 20, "maxiter": 15, "ftol": 1e-7}
_TOO_NEAR, _TOO_NEAR_AFTER_SUCCESS = 1e-3, 1e-7  # to a known point, in radii
_WIDE_EXPLORATION = 2.0  # deviations, for the last point of a batch and in place of a step that is too near
_PATIENCE = 15  # failed rounds in a row, besides one for each variable


class TrustRegion:
    def __init__(self, dim: int, rng: np.random.Generator, snap: Callable[[Matrix], Matrix]) -> None:
        """`snap` rounds the points to those that can be evaluated."""
        self._dim, self._rng, self._snap = dim, rng, snap
        self._model, self._radius, self._failures = LocalModel(dim), FIRST_RADIUS, 0
        self._nearest = min(math.ceil(_NEAREST_FOR_EACH * math.comb(dim + 2, 2)), _MOST_NEAREST)
        self._sizes = np.empty(0)  # of the last proposed steps, as radii

    @property
    def has_stalled(self) -> bool:
        return self._failures >= _PATIENCE + self._dim

    def propose(self, points: Matrix, costs: Vector, count: int, exploration: float) -> Matrix:
        """Up to `count` new points. The first minimises the mean less `exploration` deviations; others dare more."""
        centre, shape = points[costs.argmin()], self._model.shape
        distances = np.linalg.norm((points - centre) / shape, axis=1)
        nearest = np.argsort(distances, kind="stable")[: self._nearest]
        unit = max(math.sqrt(np.mean(distances[nearest] ** 2)), _LEAST_RADIUS)
        self._model.fit((points[nearest] - centre) / unit, costs[nearest])
        known = points
        for daring in np.linspace(exploration, _WIDE_EXPLORATION, count):
            if len(known) > len(points):
                self._model.expect((known[-1] - centre) / unit)
            options = self._snap(centre + unit * self._steps(centre, self._radius * shape, unit, daring))
            too_near = self._radius * (_TOO_NEAR if self._failures or daring > exploration else _TOO_NEAR_AFTER_SUCCESS)
            new = next((point for point in options if np.linalg.norm(known - point, axis=1).min() > too_near), None)
            if new is None:
                break
            known = np.vstack([known, new])
        self._sizes = np.abs((known[len(points) :] - centre) / shape).max(axis=1)
        return known[len(points) :]

    def adapt(self, winner: int | None) -> None:
        """`winner` is the proposed point that is the new best, if there is one."""
        if winner is not None:
            self._failures, self._radius = 0, min(max(self._radius, _GROWTH * self._sizes[winner]), _LARGEST_RADIUS)
            return
        shrunk = self._radius * _SHRINKAGE ** math.sqrt(len(self._sizes) / self._dim)
        fitted = max(_MOST_SHRINKAGE * self._radius, _ROOM * self._sizes.max())
        self._failures, self._radius = self._failures + 1, max(min(shrunk, fitted), _LEAST_RADIUS)

    def _steps(self, centre: Vector, radii: Vector, unit: float, exploration: float) -> Matrix:
        """In the model's units: the best step, and then random ones to stand in for it, the most hopeful first."""
        low, high = np.maximum(-radii, -centre) / unit, np.minimum(radii, 1 - centre) / unit
        lengths = 10 ** -self._rng.uniform(0, _CANDIDATES_DECADES, (_CANDIDATES, 1))
        steps = np.clip(self._rng.standard_normal((_CANDIDATES, self._dim)) * lengths * radii / unit, low, high)
        means, deviations = self._model.predict(steps)
        bounds = means - exploration * deviations
        size = max(abs(bounds.min()), deviations.mean() / 10, 1e-12)  # the descent's tolerances suit values near 1

        def scaled(step: Vector) -> tuple[float, Vector]:
            value, gradient = self._model.lower_bound(step, exploration)
            return value / size, gradient / size

        box = optimize.Bounds(low, high)
        best = optimize.minimize(scaled, steps[bounds.argmin()], jac=True, bounds=box, options=_DESCENT).x
        return np.vstack([best, steps[np.argsort(means - _WIDE_EXPLORATION * deviations, kind="stable")]])
