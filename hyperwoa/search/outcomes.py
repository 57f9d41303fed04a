"""Each candidate's objectives and constraints, as means over the seeds of each instance.

A constraint must hold on every instance, for that mean. Where the seed changes a metric, the mean must also keep a
margin, or the best of many candidates would be one that luck has put just inside the limit.
"""

import collections
from collections.abc import Hashable

import numpy as np

from hyperwoa.proposers.metric_models import Measured
from hyperwoa.search.history import Candidate, History, Observation
from hyperwoa.stats import filled_in

_MARGIN = 2.0  # standard errors
_LEAST_SEEDS = 2  # that the margin is worked out for, since a race gives its survivors no fewer
_NEAREST = 8  # means with several seeds that lie closest to a limit, and show how much noise there is
_FAR = 1e100  # stands in for an excess that is infinite


class Outcomes:
    def __init__(self, history: History, objectives: int, bounds: int) -> None:
        self._history, self._objectives, self._bounds, self._read = history, objectives, bounds, 0
        self._rows: dict[Candidate, int] = {}  # of those with a whole run that worked
        self._columns: dict[Hashable, int] = collections.defaultdict(lambda: len(self._columns))  # of the instances
        # By candidate and instance: the runs; and the means of the objectives, of the bounds' values and their limits.
        self._runs, self._means = np.zeros((0, 0)), np.zeros((0, 0, objectives + 2 * bounds))
        self._squares = np.zeros((0, 0, bounds))  # of the excesses about their mean
        self._violations: dict[Candidate, float] | None = None

    @property
    def candidates(self) -> list[Candidate]:
        self._catch_up()
        return list(self._rows)

    def violations(self) -> dict[Candidate, float]:
        """For each of `candidates`, its largest excess so far, as a share of the limit. It is 0 if it is feasible."""
        self._catch_up()
        if self._violations is None:
            worst = np.maximum(self.excesses().max(axis=1, initial=0.0), 0.0)
            self._violations = dict(zip(self._rows, worst.tolist(), strict=True))
        return self._violations

    def excesses(self) -> np.ndarray:
        """For each of `candidates` and each bound, on the worst instance that it has met, as a share of the limit."""
        values, limits = self._sides()
        shares = (values - limits) / np.where(np.abs(limits) > 1 / _FAR, np.abs(limits), 1.0)
        return np.where(self._is_met[..., None], shares, -np.inf).max(axis=1, initial=-np.inf)

    def costs(self) -> np.ndarray:
        """For each of `candidates` and each objective, the mean over all instances, estimated where it has no run."""
        self._catch_up()
        means = self._means[: len(self._rows), : len(self._columns)]
        columns = [self._filled(means[..., k]).mean(axis=1) for k in range(self._objectives) if self._rows]
        return np.reshape(columns, (self._objectives, len(self._rows))).T

    def measured(self, places: list[np.ndarray | None]) -> Measured:
        """For a model. `places` are those of `candidates` in the unit cube."""
        values, limits = self._sides()
        excesses = np.zeros((len(places), self._bounds))
        for k in range(self._bounds if places else 0):
            is_known = self._is_met & (values[..., k] < np.sqrt(_FAR))
            value, limit = (self._filled(side[..., k], is_known) for side in (values, limits))
            is_a_ratio = (value > 0).all() and (limit > 0).all()  # as most metrics vary by factors
            excess = (np.log(value / limit) if is_a_ratio else value - limit).max(axis=1)
            worst = np.abs(excess).max() or 1.0
            excesses[:, k] = np.where((self._is_met & ~is_known).any(axis=1), worst, excess)
        inside = [row for row, place in enumerate(places) if place is not None]
        units, runs = np.array([places[row] for row in inside]), self._runs[: len(places)].sum(axis=1)
        return Measured(units, self.costs()[inside], excesses[inside], runs[inside])

    @property
    def _is_met(self) -> np.ndarray:
        return self._runs[: len(self._rows), : len(self._columns)] > 0

    def _filled(self, table: np.ndarray, is_known: np.ndarray | None = None) -> np.ndarray:
        return filled_in(np.where(self._is_met if is_known is None else is_known, table, np.nan))

    def _sides(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounds' values with their margins, and their limits."""
        self._catch_up()
        cells = np.s_[: len(self._rows), : len(self._columns)]
        runs, squares = self._runs[cells], self._squares[cells]
        values, limits = np.split(self._means[cells][..., self._objectives :], 2, axis=2)
        deviations = np.zeros(self._bounds)
        for k in range(self._bounds if (is_repeated := runs > 1).any() else 0):
            nearest = np.argsort(np.abs(values - limits)[is_repeated, k], kind="stable")[:_NEAREST]
            variances = squares[is_repeated, k][nearest] / (runs[is_repeated][nearest] - 1)
            weights = (runs[is_repeated][nearest] - 1) * (variances < _FAR)
            deviations[k] = np.sqrt(variances @ weights / max(weights.sum(), 1))
        margins = _MARGIN * deviations / np.sqrt(np.maximum(runs, _LEAST_SEEDS))[..., None]
        return np.where(values == limits, values, values + margins), limits  # an equality has no room for one

    def _catch_up(self) -> None:
        runs, self._read = self._history.observations[self._read :], len(self._history.observations)
        for run in runs:
            is_whole = (len(run.further) + 1, len(run.bounds)) == (self._objectives, self._bounds)
            if is_whole and not (run.is_capped or run.has_failed):
                self._take_in(run)

    def _take_in(self, run: Observation) -> None:
        cell = self._rows.setdefault(run.job.candidate, len(self._rows)), self._columns[run.instance]
        growth = [(0, place + 1 if place >= size else 0) for place, size in zip(cell, self._runs.shape, strict=True)]
        if growth != [(0, 0)] * 2:
            self._runs = np.pad(self._runs, growth)
            self._means, self._squares = (np.pad(table, [*growth, (0, 0)]) for table in (self._means, self._squares))
        sides = np.reshape(run.bounds, (self._bounds, 2)).T
        steps = np.clip([run.cost, *run.further, *sides.ravel()], -_FAR, _FAR) - self._means[cell]
        self._runs[cell] += 1
        self._means[cell] += steps / self._runs[cell]  # by Welford's method, which keeps equal values exact
        self._squares[cell] += np.subtract(*np.split(steps[self._objectives :], 2)) ** 2 * (1 - 1 / self._runs[cell])
        self._violations = None
