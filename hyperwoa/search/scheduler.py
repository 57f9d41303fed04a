"""What a scheduler and a proposer promise. Both decide from the history, and the same calls get the same answers."""

import collections
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Protocol

from hyperwoa.search.history import Candidate, History, Job, Observation
from hyperwoa.search.race_rules import Rules
from hyperwoa.search.stopping import Stopping
from hyperwoa.text import ROUNDING

RUNS_SPENT = "the training runs are spent"
SECONDS_SPENT = "the solver time is spent"
TIME_IS_UP = "the time limit was reached"
EXHAUSTED = "the proposer has no new candidates"
STALE_PROPOSALS = 20  # in a row without a new candidate, after which the space counts as exhausted
_BLIND_RACES = 4  # under a budget of seconds, the first steps that may start before any run's time is known


class Proposer(Protocol):
    def propose(self, count: int, history: History) -> Sequence[Candidate]:
        """They need not be new."""


class Scheduler(Protocol):
    """Chooses which candidate runs on which pair. It adds results to the history, and keeps the trials there."""

    history: History
    stop_reason: str  # why it takes no more candidates; empty until then

    @property
    def incumbent(self) -> Candidate: ...

    @property
    def finished(self) -> bool: ...

    @property
    def has_job_ready(self) -> bool:
        """Whether `next_job` can answer without waiting for the proposer."""

    @property
    def spent(self) -> int:
        """The runs that are done or promised."""

    @property
    def most_runs(self) -> int:
        """Under a budget of seconds, an estimate."""

    def next_job(self) -> Job | None:
        """None if the search has finished, or needs a result before it can go on."""

    def report(self, observation: Observation) -> None: ...

    def inherit(self, observations: Iterable[Observation]) -> None:
        """Before the first job: go on from runs that were made in any other way. They count as spent."""

    def stop(self, reason: str, observations: Iterable[Observation] = ()) -> None:
        """End at once, with these last results."""

    def lag(self, issued: int) -> int:
        """How many jobs can be in flight at little cost in quality, once so many have been issued."""


class Budgeted:
    """What schedulers share: the jobs that are under way, and what is left of the budget."""

    def __init__(self, rules: Rules, history: History, stopping: Stopping | None) -> None:
        self.rules, self.history, self.stop_reason, self._stopping = rules, history, "", stopping
        self._queue: collections.deque[Job] = collections.deque()
        self._awaiting: dict[Job, list[Any]] = {}  # those that are queued or in flight, each with who waits for it
        self._count_the_pairs()

    @property
    def spent(self) -> int:
        return math.ceil(self._promised - ROUNDING)

    @property
    def _promised(self) -> float:
        return self.history.charged + len(self._awaiting) + (self._stopping.surcharges if self._stopping else 0)

    @property
    def has_job_ready(self) -> bool:
        return bool(self._queue)

    @property
    def most_runs(self) -> int:
        rules, history = self.rules, self.history
        if not rules.seconds:
            return rules.runs
        if not history.seconds:
            return min(rules.runs, _BLIND_RACES * rules.batch * rules.first_test)
        return min(rules.runs, int(history.charged * rules.seconds / history.seconds))

    @property
    def _reason_for_no_room(self) -> str:
        return RUNS_SPENT if self.most_runs == self.rules.runs else SECONDS_SPENT

    def lag(self, issued: int) -> int:
        return self.rules.lag(issued)

    def _record(self, observation: Observation) -> None:
        self.history.add(observation)
        self._count_the_pairs()

    def _count_the_pairs(self) -> None:
        most_pairs = self.rules.instances if self.history.ignores_seeds else None
        if self.rules.instances and most_pairs != self.rules.most_pairs:
            self.rules = replace(self.rules, most_pairs=most_pairs)
