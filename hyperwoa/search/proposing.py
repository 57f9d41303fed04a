"""Makes proposers of candidates out of those that suggest points."""

import itertools
from collections.abc import Callable

import numpy as np

from hyperwoa.proposers.base import Key, PointProposer, key_of
from hyperwoa.proposers.bayes import BayesianOptimization
from hyperwoa.proposers.improvement import QUICK, THOROUGH, Effort
from hyperwoa.search.evidence import EvidenceReader
from hyperwoa.search.history import Candidate, History
from hyperwoa.search.losses import Losses
from hyperwoa.search.stopping import Stopping
from hyperwoa.space import Params

_FEW_RUNS = 200  # a search that goes beyond has cheap runs, unless they are known to be slow
_SCOUT_STRIDE = 3  # where runs fail now and then, one candidate in so many lies apart, or no hazard could be told
_SLOW_SECONDS = 1.0  # between two results, which is some ten thorough proposals


class Points:
    """Translates between candidates and the points of a space."""

    def __init__(self, candidate_at: Callable[[Params], Candidate], locate: Callable[..., Params | None]) -> None:
        """`locate` gives the point of a candidate that came from elsewhere, or None if it lies outside the space."""
        self._candidate_at, self._locate = candidate_at, locate
        self._points: dict[Candidate, dict[Key, Params]] = {}  # rounding can give a candidate several

    def candidate_at(self, point: Params) -> Candidate:
        self._points.setdefault(candidate := self._candidate_at(point), {})[key_of(point)] = point
        return candidate

    def of(self, candidate: Candidate) -> list[Params]:
        if candidate not in self._points:
            point = self._locate(candidate)
            self._points[candidate] = {} if point is None else {key_of(point): point}
        return list(self._points[candidate].values())


class FromScores:
    """Tells the proposer each candidate's score in the races."""

    def __init__(self, proposer: PointProposer, points: Points) -> None:
        self._proposer, self._points, self._scores_read = proposer, points, 0

    def propose(self, count: int, history: History) -> list[Candidate]:
        for candidate, score, pairs in history.scores[self._scores_read :]:
            for point in self._points.of(candidate):
                self._proposer.tell(point, score, pairs)
        self._scores_read = len(history.scores)
        return list(map(self._points.candidate_at, self._proposer.ask(count)))


class FromRuns:
    """Shows the proposer every run as soon as it is in, with its instance, its fidelity and how it ended."""

    def __init__(
        self,
        proposer: BayesianOptimization,
        points: Points,
        losses: Losses,
        stopping: Stopping | None,
        heeds_time: bool,
    ) -> None:
        """Unless it `heeds_time`, it proposes the same however long the runs take."""
        self._proposer, self._points, self._heeds_time, self._outcomes = proposer, points, heeds_time, losses.outcomes
        self._reader = EvidenceReader(losses, stopping, self._place)
        self._places: dict[Candidate, np.ndarray | None] = {}
        self._in_flight: list[Candidate] = []  # those without a result
        self._trials_read = self._runs_read = 0

    def propose(self, count: int, history: History) -> list[Candidate]:
        entered = list(itertools.islice(reversed(history.trials), len(history.trials) - self._trials_read))[::-1]
        waiting = (c for c in (*self._in_flight, *entered) if self._place(c) is not None and not history.of(c))
        self._in_flight, self._trials_read = list(waiting), len(history.trials)
        self._reopen_the_stopped(history)
        effort = self._effort(history)
        in_flight = [place for place in map(self._place, self._in_flight) if place is not None]
        numbers = range(len(history.trials), len(history.trials) + count)
        scouts = sum(not number % _SCOUT_STRIDE for number in numbers) if history.has_erratic_failures else 0
        outcomes = self._outcomes
        measured = outcomes.measured(list(map(self._place, outcomes.candidates))) if outcomes else None
        points = self._proposer.choose(count - scouts, self._reader.read(effort.rows), in_flight, effort, measured)
        points += [self._proposer.fresh_point() for _ in range(scouts)]
        return list(map(self._points.candidate_at, points))

    def _place(self, candidate: Candidate) -> np.ndarray | None:
        if candidate not in self._places:
            self._places[candidate] = next(map(self._proposer.note, self._points.of(candidate)), None)
        return self._places[candidate]

    def _reopen_the_stopped(self, history: History) -> None:
        """One may yet be the best. With a real parameter, a point next to it will do as well."""
        for run in history.observations[self._runs_read :]:
            for point in self._points.of(run.job.candidate) if run.status == "stopped" else ():
                self._proposer.reopen(point, unless_real=True)
        self._runs_read = len(history.observations)

    def _effort(self, history: History) -> Effort:
        between_results = history.seconds / max(history.runs, 1) / (1 + len(self._in_flight))
        return THOROUGH if history.runs < _FEW_RUNS or (self._heeds_time and between_results > _SLOW_SECONDS) else QUICK
