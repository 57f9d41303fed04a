"""What a scheduler and a proposer promise. Both decide from the history, and the same calls get the same answers."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from hyperwoa.search.history import Candidate, History, Job, Observation

RUNS_SPENT = "the training runs are spent"
SECONDS_SPENT = "the solver time is spent"
TIME_IS_UP = "the time limit was reached"
EXHAUSTED = "the proposer has no new candidates"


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
