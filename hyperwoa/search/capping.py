"""Adaptive capping (Hutter et al., 2009): where the cost is time, a run stops once it is too far behind."""

import math
from collections.abc import Iterable, Sequence

from hyperwoa.search.history import Candidate, History, Job

_SLACK = 0.5  # how far behind a candidate may be on one pair, which may be luck; on 16 pairs, a quarter of that
_JITTER_SECONDS = 0.002  # of starting a process
_UNFINISHED = 2  # a pair that the rival has yet to finish is guessed to take this many times its slowest


class Capping:
    def __init__(self, history: History) -> None:
        self._history = history
        self.caps: dict[Job, float] = {}  # in seconds. Whoever starts a job takes its cap out

    def admits(self, job: Job, pairs: Sequence[int], incumbent: Candidate, rivals: Iterable[Candidate]) -> bool:
        """Sets the job's cap, or says that it has no time left. `pairs` are all that it is judged on, its own last."""
        history = self._history
        if job.candidate in history.capped:
            return False
        finished = (rival for rival in rivals if rival not in history.capped and history.of(rival).keys() >= set(pairs))
        seconds = min(self._seconds_left(job.candidate, rival, pairs) for rival in (incumbent, *finished))
        if 0 < seconds < math.inf:
            self.caps[job] = seconds
        return seconds > 0

    def _seconds_left(self, candidate: Candidate, rival: Candidate, pairs: Sequence[int]) -> float:
        """For the last of `pairs`, if the candidate's total on them is to stay near the rival's."""
        own, times = self._history.of(candidate), {pair: run.cost for pair, run in self._history.of(rival).items()}
        guess = _UNFINISHED * max(times.values(), default=math.inf)
        allowed = (1 + _SLACK / math.sqrt(len(pairs))) * sum(times.get(pair, guess) for pair in pairs) + _JITTER_SECONDS
        return allowed if allowed == math.inf else allowed - sum(own[pair].cost for pair in pairs if pair in own)
