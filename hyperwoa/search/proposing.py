"""Makes a proposer of candidates out of one that is told scores and suggests points."""

from collections.abc import Callable

from hyperwoa.proposers.base import Key, PointProposer, key_of
from hyperwoa.search.history import Candidate, History
from hyperwoa.space import Params


class FromScores:
    def __init__(
        self, proposer: PointProposer, candidate_at: Callable[[Params], Candidate], locate: Callable[..., Params | None]
    ) -> None:
        """`locate` gives the point of a candidate that came from elsewhere, or None if it lies outside the space."""
        self._proposer, self._candidate_at, self._locate = proposer, candidate_at, locate
        self._points: dict[Candidate, dict[Key, Params]] = {}  # rounding can give a candidate several
        self._scores_read = 0

    def propose(self, count: int, history: History) -> list[Candidate]:
        for candidate, score, pairs in history.scores[self._scores_read :]:
            for point in self.points_of(candidate):
                self._proposer.tell(point, score, pairs)
        self._scores_read, candidates = len(history.scores), []
        for point in self._proposer.ask(count):
            candidates.append(self._candidate_at(point))
            self._points.setdefault(candidates[-1], {})[key_of(point)] = point
        return candidates

    def points_of(self, candidate: Candidate) -> list[Params]:
        if candidate not in self._points:
            point = self._locate(candidate)
            self._points[candidate] = {} if point is None else {key_of(point): point}
        return list(self._points[candidate].values())
