"""Reduces a history's runs to the evidence for a model: a row for each candidate and level of the fidelity.

A cost is taken to be the candidate's effect plus that of its pair and level, so that candidates which met different
instances, or were stopped, can still be compared.
"""

import collections
import math
from collections.abc import Callable, Hashable

import numpy as np

from hyperwoa.proposers.improvement import Evidence
from hyperwoa.search.history import Candidate, Observation
from hyperwoa.search.losses import Losses
from hyperwoa.search.stopping import Stopping

_SWEEPS = 15  # of alternating least squares
_LEAST_RUNS = 0.1  # that a row counts as, where instances weigh differently


class EvidenceReader:
    def __init__(
        self, losses: Losses, stopping: Stopping | None, place: Callable[[Candidate], np.ndarray | None]
    ) -> None:
        """`place` gives a candidate's place in the unit cube, or None if it lies outside the space."""
        self._history, self._losses, self._stopping, self._place = losses.history, losses, stopping, place
        self._points: dict[Candidate, list[tuple[float, ...]]] = {}  # pair, instance, height, cost and is_censored
        self._instances: dict[Hashable, int] = collections.defaultdict(lambda: len(self._instances))
        self._read = 0

    def read(self, most_rows: int) -> Evidence:
        """Once there are far more than `most_rows`, those that a model would leave out are forgotten."""
        runs, self._read = self._history.observations[self._read :], len(self._history.observations)
        for run in runs:
            if run.status != "skipped" and self._place(run.job.candidate) is not None:
                self._points.setdefault(run.job.candidate, []).extend(self._points_of(run))
        candidates = list(self._points)
        table = np.array([(k, *point) for k, points in enumerate(self._points.values()) for point in points])
        table = table.reshape(-1, 6)
        if stopping := self._stopping:
            table = table[np.isin(table[:, 3], [1.0, *map(stopping.height, stopping.trusted_rungs())])]
        owners, evidence = self._reduce(table, candidates)
        if len(candidates) > 2 * most_rows:
            kept = np.unique(owners[evidence.most_telling(most_rows)])
            self._points = {candidates[k]: self._points[candidates[k]] for k in kept}
        return evidence

    def _points_of(self, run: Observation) -> list[tuple[float, ...]]:
        costs = {} if run.status == "stopped" else {1.0: run.cost}
        if stopping := self._stopping:
            early = {stopping.height(rung): cost for rung, cost in stopping.costs_at_rungs(run).items()}
            if run.has_failed and early and run.curve[-1][0] <= stopping.rungs[-1] and early[max(early)] == math.inf:
                costs = {max(early): math.inf}  # the rung may be to blame, and is then left out
            costs |= {height: cost for height, cost in early.items() if cost < math.inf}
        where = run.job.pair, self._instances[run.instance]
        return [(*where, height, cost, run.status == "capped") for height, cost in costs.items()]

    def _reduce(self, table: np.ndarray, candidates: list[Candidate]) -> tuple[np.ndarray, Evidence]:
        """Also gives the number of each row's candidate."""
        numbers, pairs, instances, heights, costs, is_censored = table.T
        values, weights = self._on_one_scale(costs, instances)
        owners, groups = numbers.astype(int), np.unique(pairs + 1j * heights, return_inverse=True)[1]
        _, firsts, rows = np.unique(numbers + 1j * heights, return_index=True, return_inverse=True)
        for _ in range(_SWEEPS):
            shifts = _means(groups, values - _means(owners, values, weights)[owners], weights)
            values = values - shifts[groups]
        runs, units = np.bincount(rows, weights), [self._place(candidates[k]) for k in owners[firsts]]
        is_hazardous = [candidates[k] in self._history.hazardous for k in owners[firsts]]
        return owners[firsts], Evidence(
            units=np.array(units),
            costs=np.where(runs > 0, _means(rows, values, weights), math.nan),
            runs=np.where(runs > 0, np.maximum(runs, _LEAST_RUNS), np.bincount(rows)),
            failures=np.maximum(_means(rows, 1.0 * ~np.isfinite(costs), np.ones(len(costs))), is_hazardous),
            is_censored=np.bincount(rows, is_censored) > 0,
            levels=heights[firsts],
        )

    def _on_one_scale(self, costs: np.ndarray, instances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and their weights, which average 1. A failure has neither."""
        values, weights = np.zeros((2, len(costs)))
        rows = np.flatnonzero(np.isfinite(costs))
        rows = rows[np.argsort(instances[rows], kind="stable")]
        for own in np.split(rows, np.flatnonzero(np.diff(instances[rows])) + 1) if len(rows) else ():
            values[own], weights[own] = self._losses.for_a_model(costs[own])
        return values, weights / (weights[weights > 0].mean() if weights.any() else 1)


def effects(losses: Losses, stopping: Stopping | None, candidates: list[Candidate]) -> dict[Candidate, float]:
    """Each one's effect at the highest level that it reached. A run that failed counts like the worst."""
    numbers = {candidate: np.array([number]) for number, candidate in enumerate(candidates)}
    evidence = EvidenceReader(losses, stopping, numbers.get).read(len(candidates))
    worst = np.nanmax(evidence.costs, initial=0.0)
    values = (1 - evidence.failures) * np.nan_to_num(evidence.costs) + evidence.failures * worst
    return {candidates[evidence.units[row, 0]]: values[row] for row in np.argsort(evidence.levels, kind="stable")}


def _means(groups: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    totals = np.bincount(groups, weights)
    return np.bincount(groups, weights * values) / np.where(totals > 0, totals, 1)
