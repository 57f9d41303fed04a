"""The scheduler of a search with several objectives. A candidate gets more pairs for as long as none dominates it."""

import itertools
import math
from collections.abc import Iterable

import moocore
import numpy as np

from hyperwoa.fronts import compromise, spread_front
from hyperwoa.search.forecast import Forecast
from hyperwoa.search.history import Candidate, History, Job, Observation, Score, Trial
from hyperwoa.search.outcomes import Outcomes
from hyperwoa.search.race_rules import Rules
from hyperwoa.search.scheduler import EXHAUSTED, SECONDS_SPENT, STALE_PROPOSALS, Budgeted, Proposer
from hyperwoa.search.stopping import Stopping
from hyperwoa.text import ROUNDING

ON_THE_FRONT = "on the front"
# Of the runs, at most: those that take a candidate to a further instance or seed, and to a further seed alone.
_DEEPENING_SHARE, _REPEATING_SHARE = 1 / 2, 1 / 4
_FIRST_REPEAT, _REPEAT_GROWTH = 12, 3  # the runs after which one shows whether seeds matter, and their factor from then
_PAIRS_OF_ALL, _PAIRS_OF_THE_BEST = 4, 12  # once every candidate has been tried, or one for each instance if more


class FrontScheduler(Budgeted):
    def __init__(
        self,
        rules: Rules,
        proposer: Proposer,
        history: History,
        outcomes: Outcomes,
        starts: list[Candidate],
        stopping: Stopping | None = None,
        forecast: Forecast | None = None,
    ) -> None:
        """The first of `starts` is the reference. `stopping` needs a `forecast`."""
        super().__init__(rules, history, stopping)
        self._proposer, self._outcomes, self._forecast, self._trials = proposer, outcomes, forecast, history.trials
        self._reference, self._entries = starts[0], list(starts)
        self._instances = rules.instances or rules.most_pairs or 1
        self._deepened = self._stale = 0
        self._patience, self._next_repeat = STALE_PROPOSALS, _FIRST_REPEAT
        self._published: dict[Candidate, int] = {}  # the pairs behind each one's last score
        self._front: tuple[int, list[Candidate]] = 0, []  # as of so many observations

    @property
    def finished(self) -> bool:
        return bool(self.stop_reason) and not self._awaiting

    @property
    def incumbent(self) -> Candidate:
        """The best compromise, or while there is no front, the candidate that is nearest to feasible."""
        if front := self.front():
            return front[compromise(self._costs(front))]
        violations = self._outcomes.violations()
        return min(violations, key=violations.__getitem__, default=self._reference)

    def front(self) -> list[Candidate]:
        if self._front[0] < len(self.history.observations):
            self._front = len(self.history.observations), self._front_among(self._eligible())
        return self._front[1]

    def finalists(self, most: int | None) -> list[Candidate]:
        """The front. One with few pairs may owe its place to luck, so those that it has put out are here too."""
        eligible = self._eligible()
        deepest = max((len(self._trials[candidate].pairs) for candidate in eligible), default=0)
        proven = self._front_among(
            [c for c in eligible if 2 * len(self._trials[c].pairs) > deepest], most and most // 2
        )
        promising = self._front_among(eligible, most and most - len(set(proven) - set(self.front())))
        return list(dict.fromkeys([*promising, *proven]))[:most]

    def next_job(self) -> Job | None:
        if self.rules.seconds and self.history.seconds >= self.rules.seconds and not self.finished:
            self.stop(SECONDS_SPENT)
        while not (self._queue or self.stop_reason):
            room = self.most_runs + ROUNDING - self._promised
            has_room = room >= self.rules.first_test or len(self._trials) < 2
            if self._entries and has_room:
                self._enter(self._entries.pop(0))
            elif room >= 1 and (job := self._deepening(is_last=not has_room or self._stale >= self._patience)):
                self._deepened += 1
                self._add([job])
            elif has_room and self._stale < self._patience:
                self._propose(int(room // self.rules.first_test))
            elif self._awaiting:
                return None
            else:
                self.stop_reason = EXHAUSTED if has_room else self._reason_for_no_room
        if not self._queue:
            return None
        job = self._queue.popleft()
        if self._stopping and self._forecast:
            rivals = self._forecast.rivals(job.candidate, self.front())
            self._stopping.prepare(job, job.candidate != self._reference, self.most_runs, self._promised, rivals)
        return job

    def report(self, observation: Observation) -> None:
        self._record(observation)
        self._awaiting.pop(observation.job, None)
        trial = self._trials.setdefault(observation.job.candidate, Trial(0))
        trial.pairs.add(observation.job.pair)
        trial.runs_spent = trial.runs_spent or self.history.runs

    def inherit(self, observations: Iterable[Observation]) -> None:
        observations = list(observations)
        if observations:
            self._trials[self._reference] = Trial(0)  # the first trial
        for observation in observations:
            self.report(observation)
        self._deepened = sum(max(0, len(trial.pairs) - self.rules.first_test) for trial in self._trials.values())
        self._entries = [start for start in self._entries if not self.history.of(start)]
        self._patience += len(self._trials)  # a seeded proposer may suggest them all again

    def stop(self, reason: str, observations: Iterable[Observation] = ()) -> None:
        for observation in observations:
            self.report(observation)
        self.stop_reason = reason
        self._queue.clear()
        self._awaiting.clear()

    def judge_all(self) -> None:
        """Gives each trial its fate, and as its score the number of fronts that lie before it."""
        eligible, violations = self._eligible(), self._outcomes.violations()
        ranks = dict(zip(eligible, moocore.pareto_rank(self._costs(eligible)) if eligible else (), strict=True))
        first = min(ranks.values(), default=0)
        for candidate, trial in self._trials.items():
            trial.score = float(ranks.get(candidate, math.nan) - first)
            if candidate in ranks:
                trial.fate = "dominated" if trial.score else ON_THE_FRONT
            else:
                is_stopped = candidate in self.history.capped
                trial.fate = "was stopped" if is_stopped else "infeasible" if violations.get(candidate) else "failed"

    def _eligible(self) -> list[Candidate]:
        """Those that are feasible, were not stopped, and failed on no instance that another has worked on."""
        history, violations = self.history, self._outcomes.violations()
        working = {run.instance for run in history.observations if not run.has_failed} if history.failures else ()
        out = (
            {run.job.candidate for run in history.observations if run.has_failed and run.instance in working}
            if working
            else ()
        )
        return [c for c, violation in violations.items() if not (violation or c in out or c in history.capped)]

    def _costs(self, candidates: list[Candidate]) -> np.ndarray:
        rows = {candidate: row for row, candidate in enumerate(self._outcomes.candidates)}
        return self._outcomes.costs()[[rows[candidate] for candidate in candidates]]

    def _front_among(self, candidates: list[Candidate], most: int | None = None) -> list[Candidate]:
        return [candidates[row] for row in spread_front(self._costs(candidates), most)]

    def _add(self, jobs: list[Job]) -> None:
        self._queue += jobs
        self._awaiting |= {job: [] for job in jobs}

    def _enter(self, candidate: Candidate) -> None:
        """Each starts on another instance, or the first would decide the whole search."""
        rules, number = self.rules, len(self._trials)
        self._trials.setdefault(candidate, Trial(number + 1))
        among = max(min(rules.depth(self.spent), self._instances), rules.first_test)
        jobs = (Job(candidate, (number * rules.first_test + k) % among) for k in range(rules.first_test))
        self._add([job for job in jobs if job not in self.history])

    def _propose(self, most: int) -> None:
        self._publish()
        count = min(self.rules.entrants(self.history.runs) if self.rules.starts_small else 1, max(most, 1))
        asked = dict.fromkeys(self._proposer.propose(count, self.history))
        busy = {job.candidate for job in self._awaiting}
        newcomers = [c for c in asked if c not in self._trials or (c not in busy and self.history.was_stopped(c))]
        for candidate in asked:
            self._published.pop(candidate, None)  # a proposer awaits a score for each point that it gave
        for candidate in newcomers:
            if candidate in self._trials:
                self.history.reopen(candidate)
            self._enter(candidate)
        self._stale = 0 if newcomers else self._stale + 1

    def _publish(self) -> None:
        """For a proposer that is told scores. One that cannot be on the front is worse in every objective."""
        due = {c: len(trial.pairs) for c, trial in self._trials.items() if len(trial.pairs) > self._published.get(c, 0)}
        if not (due and (known := self._outcomes.candidates)):
            return
        costs, violations, eligible = self._outcomes.costs(), self._outcomes.violations(), set(self._eligible())
        worst, step, own = costs.max(axis=0), np.ptp(costs, axis=0) + 1, dict(zip(known, costs, strict=True))
        for candidate, pairs in due.items():
            badness = 2 - 1 / (1 + (violations.get(candidate) or math.inf))
            value = own[candidate] if candidate in eligible else worst + step * badness
            self.history.scores.append(Score(candidate, tuple(value.tolist()), pairs))
        self._published |= due

    def _deepening(self, is_last: bool) -> Job | None:
        """The next pair of the contender that has met the fewest. `is_last` if the runs have no other use."""
        rules, busy, front = self.rules, {job.candidate for job in self._awaiting}, self.front()
        if not rules.race:
            return None
        depth = rules.at_most(max(_PAIRS_OF_THE_BEST, self._instances)) if is_last else rules.depth(self.spent)
        depths = dict.fromkeys(self._eligible(), min(_PAIRS_OF_ALL, depth)) if self._stale >= self._patience else {}
        # The reference meets every instance, which shows how they differ even while nothing is feasible.
        depths |= {self._reference: min(depth, self._instances)} | dict.fromkeys(front, depth)
        waiting = (c for c in depths if c not in busy and 0 < len(self.history.of(c)) < depths[c])
        if (candidate := min(waiting, key=lambda c: len(self.history.of(c)), default=None)) is not None:
            pair = next(pair for pair in itertools.count() if pair not in self.history.of(candidate))
            share = _DEEPENING_SHARE if pair < self._instances else _REPEATING_SHARE
            if is_last or self._deepened < share * len(self.history.observations):
                return Job(candidate, pair)
        if front and rules.instances and rules.most_pairs and self.spent >= self._next_repeat:
            self._next_repeat, met = _REPEAT_GROWTH * self.spent, self.history.of(front[-1])
            if (job := Job(front[-1], max(met) + self._instances)) not in self._awaiting:
                return job
        return None
