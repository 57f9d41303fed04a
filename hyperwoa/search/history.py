"""What a search has seen: an observation of each run, and how each candidate has fared."""

import collections
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

Candidate: TypeAlias = Any  # anything hashable; in a study, a configuration


class Job(NamedTuple):
    candidate: Candidate
    pair: int  # the number of an instance and a seed, in an endless order that is the same for every candidate


class Observation(NamedTuple):
    """What one run told us."""

    job: Job
    cost: float  # to minimise. It is infinite without a feasible point, and only a lower bound if the run was capped
    instance: Hashable = None  # costs on one instance can be compared
    status: str = "ok"
    violation: float = 0.0
    seconds: float = 0.0
    seed: int | None = None
    node: str = ""
    error: float | None = None  # None where the optimum is unknown
    effort: float | None = None  # the share of its budget at which the run reached the target
    metrics: Mapping[str, float] = {}  # the further numbers that it gave

    @property
    def is_capped(self) -> bool:
        return self.status in ("capped", "skipped")


@dataclass
class Trial:
    """How a candidate has fared."""

    race: int  # the one that it entered; 0 if it was inherited
    score: float = 0.0  # its mean loss, on one scale for the whole search
    pairs: set[int] = field(default_factory=set)  # those that its score rests on
    runs_spent: int = 0  # by the whole search, when it was last scored; if inherited, at its first run
    fate: str = ""
    was_incumbent: bool = False


class Score(NamedTuple):
    candidate: Candidate
    value: float  # lower is better
    pairs: int


class History:
    """Its lists only grow, so a reader keeps up by remembering how far it has read."""

    def __init__(self, observations: Iterable[Observation] = ()) -> None:
        self.observations: list[Observation] = []  # in the order of their arrival
        self.trials: dict[Candidate, Trial] = {}  # the scheduler keeps these
        self.scores: list[Score] = []  # a candidate comes again as it meets more pairs
        self.capped: set[Candidate] = set()  # those with a capped run
        self.runs, self.seconds = 0, 0.0  # that have been spent
        self._by_candidate: dict[Candidate, dict[int, Observation]] = collections.defaultdict(dict)
        for observation in observations:
            self.add(observation)

    def __contains__(self, job: Job) -> bool:
        return job.pair in self.of(job.candidate)

    def of(self, candidate: Candidate) -> Mapping[int, Observation]:
        """By pair."""
        return self._by_candidate.get(candidate, {})

    def add(self, observation: Observation) -> None:
        candidate, pair = observation.job
        if observation.job not in self and observation.status != "skipped":
            self.runs += 1
        if observation.is_capped:
            self.capped.add(candidate)
        self.seconds += observation.seconds
        self.observations.append(observation)
        self._by_candidate[candidate][pair] = observation

    def publish_scores(self, candidates: Iterable[Candidate]) -> None:
        """Enter their trials' present scores in `scores`."""
        for candidate in candidates:
            if (trial := self.trials[candidate]).pairs:
                self.scores.append(Score(candidate, trial.score, len(trial.pairs)))
