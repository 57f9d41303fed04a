"""Hazards: regions of the space where runs fail now and then, so that a candidate there may have been merely lucky."""

import collections
import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from hyperwoa.search.history import Candidate, History
from hyperwoa.search.scan import most_likely_box

VETTED = 12  # runs without a failure. A candidate that fails three times in ten has so many once in 70
_MARGIN = 3.0  # in log likelihood, by which a hazard is widened: at a rate of 30%, until ten good runs lie at its edge
_CLEARED = 6.0  # failures that a candidate in a hazard should have had by now, for it to count as safe without any
_REACHES = (0.2, 0.5, 0.8)  # of the greatest distance from a failure: guesses at a hazard that has yet to show
_PRIOR_RUNS = 1  # a pair's failure rate is drawn towards the overall one, as if by so many runs
_LATEST = 1_000  # runs, among which the riskiest pairs are sought
_GROWTH = 1.02  # in runs, after which the scan is made again, so that a long search spends little on it


class Hazards:
    """Where failure is certain, one run shows it. So there are none until a candidate has both failed and worked."""

    def __init__(self, history: History, place: Callable[[Candidate], np.ndarray | None]) -> None:
        """`place` gives a candidate's features, or None if it lies outside the space."""
        self._history, self._place = history, place
        self._places: dict[Candidate, np.ndarray | None] = {}
        self._unsafe: set[Candidate] = set()
        self._fallbacks: list[Candidate] = []
        self._scanned = 0  # observations

    def riskiest_pairs(self) -> list[int]:
        """Those with failures, the most first. An instance on which nothing works tells nothing."""
        history = self._history
        if not history.failures:
            return []
        runs = history.observations[-_LATEST:]
        working = {run.instance for run in runs if not run.has_failed}
        pairs = {run.job.pair for run in runs if run.has_failed and run.instance in working}
        return sorted(pairs, key=lambda pair: (-history.failures[pair], pair))

    def unsafe(self) -> set[Candidate]:
        """The candidates in a hazard, or too near one for the runs so far to tell."""
        self._catch_up()
        return self._unsafe

    def fallbacks(self) -> list[Candidate]:
        """The best candidate that has never failed outside the hazards, or outside each guess at them."""
        self._catch_up()
        return self._fallbacks

    def _catch_up(self) -> None:
        history = self._history
        if not history.has_erratic_failures or len(history.observations) <= _GROWTH * self._scanned:
            return
        self._scanned, counted = len(history.observations), self._counts()
        self._places |= {candidate: self._place(candidate) for candidate in counted if candidate not in self._places}
        known = [place for place in self._places.values() if place is not None]
        if not (known and counted):
            return
        nowhere, counts = np.full(len(known[0]), np.nan), np.array(list(counted.values()))
        places = np.array([nowhere if (place := self._places[c]) is None else place for c in counted])
        is_vetted = np.array([len(history.of(candidate)) >= VETTED for candidate in counted])
        inside, is_unsafe = _in_hazards(places, counts, is_vetted)
        self._unsafe = set(itertools.compress(counted, is_unsafe))
        history.mark_as_hazardous(set(itertools.compress(counted, inside & is_unsafe)))
        guesses = [inside] if inside.any() else _near_a_failure(places, counts[:, 0] > 0)
        best = (history.best_of(itertools.compress(counted, ~guess & (counts[:, 0] == 0)), 1) for guess in guesses)
        self._fallbacks = list(dict.fromkeys(itertools.chain.from_iterable(best)))

    def _counts(self) -> dict[Candidate, np.ndarray]:
        """Each candidate's failures, and those to expect on its pairs if all candidates were alike."""
        history, counts = self._history, collections.defaultdict[Candidate, np.ndarray](lambda: np.zeros(2))
        overall = history.failures.total() / history.runs_by_pair.total()
        for run in (run for run in history.observations if not run.is_capped):
            failures, runs = history.failures[run.job.pair], history.runs_by_pair[run.job.pair]
            rate = (failures + _PRIOR_RUNS * overall) / (runs + _PRIOR_RUNS)
            # To pass a pair that nearly all fail says more than one failure fewer.
            counts[run.job.candidate] += (1, rate) if run.has_failed else (0, -math.log1p(-rate))
        return counts


def _in_hazards(places: np.ndarray, counts: np.ndarray, is_vetted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which candidates lie in one, and which are unsafe. A box fits a slanted border badly, so runs can clear one."""
    inside, is_unsafe = np.zeros((2, len(places)), dtype=bool)
    failures, expected = counts.T
    while (box := most_likely_box(places[~inside], counts[~inside])) and box.is_significant:
        is_cleared = (failures == 0) & np.where(box.holds(places), expected * box.relative_risk >= _CLEARED, is_vetted)
        is_unsafe |= box.holds(places, _MARGIN) & ~is_cleared
        inside |= box.holds(places)
    return inside, is_unsafe


def _near_a_failure(places: np.ndarray, has_failed: np.ndarray) -> list[np.ndarray]:
    places = np.nan_to_num(places, nan=0.5)
    distances = KDTree(places[has_failed]).query(places)[0]
    return [distances <= reach * distances.max() for reach in _REACHES]
