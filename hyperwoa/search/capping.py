"""Adaptive capping (Hutter et al., 2009): where the cost is time, a run stops once it is too far behind."""

import math
from collections.abc import Hashable, Iterable, Sequence

from hyperwoa.search.history import Candidate, History, Job

_SLACK = 1.0  # how far behind a candidate may be on one pair, which may be luck; on 16 pairs, a quarter of that
_JITTER_SECONDS = 0.002  # of starting a process
_UNFINISHED = 2  # a pair that the rival has yet to finish is guessed to take this many times its slowest
_LEAST_TIMES, _LATEST = 3, 200  # different costs that equal their runs' times, among so many runs
_WALL_SLACK = 1.5  # since wall time varies with the machine's load
_UNSEEN_SECONDS = 3.0  # that a run may spend off its own clock beyond all runs so far, as when its process is cold


class Capping:
    def __init__(self, history: History, is_timed: bool = True) -> None:
        """Unless the cost is known to be a time, there are caps only while the runs show that it is."""
        self._history, self._is_timed = history, is_timed
        self.caps: dict[Job, float] = {}  # in seconds. Whoever starts a job takes its cap out

    def admits(self, job: Job, pairs: Sequence[int], incumbent: Candidate, rivals: Iterable[Candidate]) -> bool:
        """Sets the job's cap, or says that it has no time left. `pairs` are all that it is judged on, its own last."""
        if not (self._is_timed or self._costs_are_times()):
            return True
        history = self._history
        finished = (rival for rival in rivals if rival not in history.capped and history.of(rival).keys() >= set(pairs))
        seconds = min(self._seconds_left(job.candidate, rival, pairs) for rival in (incumbent, *finished))
        if 0 < seconds < math.inf:
            self.caps[job] = seconds
        return seconds > 0

    def _costs_are_times(self) -> bool:
        """A penalty aside, which only the longest runs get."""
        runs = [run for run in self._history.observations[-_LATEST:] if run.status == "ok"]
        times = {run.seconds for run in runs if run.cost == run.seconds}
        penalised = (run.cost > run.seconds >= max(times) for run in runs if run.cost != run.seconds)
        return len(times) >= _LEAST_TIMES and all(penalised)

    def _seconds_left(self, candidate: Candidate, rival: Candidate, pairs: Sequence[int]) -> float:
        """For the last of `pairs`, if the candidate's total on them is to stay near the rival's."""
        own, times = self._history.of(candidate), {pair: run.cost for pair, run in self._history.of(rival).items()}
        guess = _UNFINISHED * max(times.values(), default=math.inf)
        allowed = (1 + _SLACK / math.sqrt(len(pairs))) * sum(times.get(pair, guess) for pair in pairs) + _JITTER_SECONDS
        return allowed if allowed == math.inf else allowed - sum(own[pair].cost for pair in pairs if pair in own)


class WallCaps:
    """Where a target times itself, a cap is by its own clock, which may leave out loading or run at another pace.

    Only the wall clock can be watched. So a run is stopped only where whole runs have shown how the two compare.
    """

    def __init__(self) -> None:
        self._fastest: dict[Hashable, tuple[float, float]] = {}  # by instance: a run's own and wall seconds
        self._untimed: dict[Hashable, float] = {}  # the most that the wall clock has been ahead

    def note(self, instance: Hashable, own: float, wall: float) -> None:
        if own > 0:
            self._fastest[instance] = min(self._fastest.get(instance, (own, wall)), (own, wall))
        self._untimed[instance] = max(self._untimed.get(instance, 0.0), wall - own)

    def wall_cap(self, instance: Hashable, cap: float) -> float | None:
        """The wall time after which the run's own clock has passed `cap`. None if that is unknown."""
        if instance not in self._fastest:
            return None
        own, wall = self._fastest[instance]
        return _WALL_SLACK * max(wall * max(1.0, cap / own), self._untimed[instance] + cap) + _UNSEEN_SECONDS
