"""Early stopping by asynchronous successive halving (Li et al., 2020).

A *rung* is a low level of the fidelity, such as a quarter of the epochs. A run goes on from a rung only if its
cost there is among the best sixth so far, on that instance. It is told those thresholds as it starts.
"""

import bisect
import collections
import math
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from hyperwoa.fidelity import Fidelity, Threshold
from hyperwoa.search.history import Candidate, History, Job, Observation
from hyperwoa.text import ROUNDING

_SPACING, _MOST_RUNGS = 4, 3  # the ratio of two rungs; below a 64th, a run says too little
_PASSING = 6  # one in so many. Fewer than the spacing, since candidates get better as the search goes on
_LAST_RUNS = 1.5  # with less of the budget left, a stopped run would leave too little for a whole one
_COMPARED = 30  # the latest whole runs, which show whether a rung's costs foretell the last
_EXPECTED_AGREEMENT, _LEAST_AGREEMENT = 0.8, 0.2  # correlations: before any run, and for a rung to be trusted
_WATCHED, _WATCHED_STRIDE = 5, 8  # a rung in doubt that takes a call of its own: in so many runs, then every eighth


def rungs_of(fidelity: Fidelity) -> list[float]:
    count = min(_MOST_RUNGS, math.floor(math.log(fidelity.high / fidelity.low + ROUNDING, _SPACING)))
    levels = (max(fidelity.low, float(f"{fidelity.high / _SPACING**k:.3g}")) for k in range(1, max(count, 1) + 1))
    return sorted({fidelity.typed(level) for level in levels} - {fidelity.high})


class Stopping:
    def __init__(self, history: History, fidelity: Fidelity, instance_of: Callable[[int], Hashable]) -> None:
        """`instance_of` gives a pair's."""
        self._history, self._fidelity, self._instance_of = history, fidelity, instance_of
        self.rungs = rungs_of(fidelity)
        self.thresholds: dict[Job, tuple[Threshold, ...]] = {}  # whoever starts a job takes its thresholds out
        self._surcharges: dict[Job, float] = {}
        self._costs = collections.defaultdict[tuple[float, Hashable], list[float]](list)  # sorted, by rung and instance
        self._whole = {rung: collections.deque[tuple[Hashable, float, float]](maxlen=_COMPARED) for rung in self.rungs}
        self._failures = collections.Counter[float]()  # at each rung, less the runs that had a cost there
        self._trusted, self._read, self._prepared = list(self.rungs), 0, 0

    @property
    def surcharges(self) -> float:
        """What the rungs may add to the jobs in flight, in full runs."""
        self._catch_up()
        return sum(self._surcharges.values())

    @property
    def most_surcharge(self) -> float:
        """Likewise, to the next job."""
        return self._surcharge(self.trusted_rungs())

    def trusted_rungs(self) -> list[float]:
        """Those whose costs have so far ranked the runs much as their last costs did."""
        self._catch_up()
        return [rung for rung in self._trusted if self._failures[rung] <= 0]

    def costs_at_rungs(self, run: Observation) -> dict[float, float]:
        """Of those that it reached. A curve may have no point exactly at a rung, and then the next counts."""
        levels, costs = [level for level, _ in run.curve], {}
        for rung, above in zip(self.rungs, [*self.rungs[1:], self._fidelity.high], strict=True):
            if (place := bisect.bisect_left(levels, rung)) < len(levels) and levels[place] < above:
                costs[rung] = run.curve[place][1]
        return costs

    def height(self, rung: float) -> float:
        """From 0 for the lowest rung to 1 for a full run."""
        return self.rungs.index(rung) / len(self.rungs)

    def prepare(
        self, job: Job, is_a_newcomer: bool, runs: int, promised: float, rivals: Sequence[Candidate] | None = None
    ) -> None:
        """Sets the job's thresholds. Of the budget of `runs`, so many are `promised`, this one included.

        Only a candidate's first runs are stopped, and only if another run could follow. The reference shows its curve.
        Where the cost alone does not decide, a run must also be behind one of the `rivals`, which would put it out.
        """
        history, instance, trusted = self._history, self._instance_of(job.pair), self.trusted_rungs()
        may_stop = is_a_newcomer and history.charged + _LAST_RUNS < runs
        is_first = not (history.trials[job.candidate].pairs or job.candidate in history.reopened)
        if not (is_first and (may_stop or job.candidate == next(iter(history.trials)))):
            return
        self._prepared += 1
        rungs = [rung for rung in self.rungs if rung in trusted or self._is_worth_watching(rung)]
        if rivals is not None and not self._fidelity.continues:  # fewer runs are stopped, too few to pay for more calls
            rungs = rungs[:1]
        if promised + self._surcharge(rungs) <= runs:
            costs = (self._cost_to_beat(r, instance, rivals) if may_stop and r in trusted else math.inf for r in rungs)
            self.thresholds[job], self._surcharges[job] = tuple(map(Threshold, rungs, costs)), self._surcharge(rungs)

    def _surcharge(self, rungs: list[float]) -> float:
        return 0.0 if self._fidelity.continues else sum(rungs) / self._fidelity.high

    def _is_worth_watching(self, rung: float) -> bool:
        is_new = len(self._whole[rung]) < _WATCHED and self._failures[rung] <= 0 and rung == self.rungs[0]
        return is_new or not self._prepared % _WATCHED_STRIDE

    def _cost_to_beat(self, rung: float, instance: Hashable, rivals: Sequence[Candidate] | None) -> float:
        """With nothing to compare it with, a run only shows where the rung's costs lie. A tie goes on."""
        costs = self._costs[rung, instance]
        cost = math.nextafter(costs[len(costs) // _PASSING], math.inf) if costs else -math.inf
        if rivals is None:
            return cost
        runs = (run for rival in rivals for run in self._history.of(rival).values() if run.instance == instance)
        theirs = min((self.costs_at_rungs(run).get(rung, math.inf) for run in runs), default=math.inf)
        return max(cost, math.nextafter(theirs, math.inf))

    def _catch_up(self) -> None:
        runs, self._read = self._history.observations[self._read :], len(self._history.observations)
        for run in runs:
            self._surcharges.pop(run.job, None)
            self._take_in(run)
        if any(run.status == "ok" for run in runs):
            self._trusted = [rung for rung in self.rungs if _agreement(self._whole[rung]) >= _LEAST_AGREEMENT]

    def _take_in(self, run: Observation) -> None:
        for rung, cost in self.costs_at_rungs(run).items():
            self._failures[rung] += 1 if cost == math.inf else -1
            if cost < math.inf:
                bisect.insort(self._costs[rung, run.instance], cost)
                self._whole[rung] += [(run.instance, cost, run.cost)] if run.status == "ok" else []


def _agreement(runs: collections.deque[tuple[Hashable, float, float]]) -> float:
    """The correlation of early and last costs within instances, drawn towards what is expected."""
    by_instance = collections.defaultdict(list)
    for instance, *costs in runs:
        by_instance[instance].append(costs)
    total, weight = _EXPECTED_AGREEMENT, 1
    for early, last in (np.transpose(costs) for costs in by_instance.values()):
        if np.ptp(last):
            early, last = ((costs - costs.min()) / (np.ptp(costs) or 1) for costs in (early, last))
            total += (len(last) - 1) * (np.corrcoef(early, last)[0, 1] if early.any() else 0)
            weight += len(last) - 1
    return total / weight
