"""What a search has seen: an observation of each run, and how each candidate has fared."""

import collections
import heapq
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

Candidate: TypeAlias = Any  # anything hashable; in a study, a configuration

_EQUAL_REPEATS = 8  # after so many, and none that differs, failures count as having nothing to do with the seed


REJECTED = "rejected"  # the status of a run that rules out its candidate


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
    metrics: Mapping[str, float] = {}  # all the numbers that it gave, in their own sign
    curve: tuple[tuple[float, float], ...] = ()  # levels of the fidelity and the costs there, rising to its last level
    charge: float = 1.0  # what it took of the budget, in full runs; 0 if something else has paid for it
    further: tuple[float, ...] = ()  # the other objectives, to minimise
    bounds: tuple[tuple[float, float], ...] = ()  # of the constraints: each one's value, and the limit to that

    @property
    def is_capped(self) -> bool:
        """Whether it was cut short for being behind, in time or at a low fidelity."""
        return self.status in ("capped", "stopped", "skipped")

    @property
    def answer(self) -> tuple[Any, ...]:
        """All of it that has a say in who wins."""
        return self.cost, self.violation, self.effort, self.further, self.bounds

    @property
    def has_failed(self) -> bool:
        return self.cost == math.inf and not self.violation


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
    value: Any  # lower is better. It is a number, or with several objectives a tuple
    pairs: int


class History:
    """Its lists only grow, so a reader keeps up by remembering how far it has read."""

    def __init__(self, observations: Iterable[Observation] = ()) -> None:
        self.observations: list[Observation] = []  # in the order of their arrival
        self.trials: dict[Candidate, Trial] = {}  # the scheduler keeps these
        self.scores: list[Score] = []  # a candidate comes again as it meets more pairs
        self.capped: set[Candidate] = set()  # those with a capped run
        self.rejected: set[Candidate] = set()
        self.reopened: set[Candidate] = set()  # those that were stopped, and have had another chance
        self.runs = 0
        self.charged = self.seconds = 0.0  # what the runs have taken of a budget of full runs, and of seconds
        self.runs_by_pair = collections.Counter[int]()  # but for the capped ones
        self.failures = collections.Counter[int]()  # likewise
        self.has_erratic_failures = False  # some candidate has both failed and worked
        self.seeds_change_costs = self._seeds_change_failures = False
        self._equal_repeats = 0
        self.hazardous: set[Candidate] = set()
        self._first_answers: dict[tuple[Candidate, Hashable], Observation] = {}  # by instance
        self._by_candidate: dict[Candidate, dict[int, Observation]] = collections.defaultdict(dict)
        for observation in observations:
            self.add(observation)

    def __contains__(self, job: Job) -> bool:
        return job.pair in self.of(job.candidate)

    def of(self, candidate: Candidate) -> Mapping[int, Observation]:
        """By pair."""
        return self._by_candidate.get(candidate, {})

    def best_of(self, candidates: Iterable[Candidate], count: int) -> list[Candidate]:
        """By score, of those that have one and were never capped."""
        scored = (c for c in candidates if c in self.trials and self.trials[c].pairs and c not in self.capped)
        return heapq.nsmallest(count, scored, key=lambda candidate: self.trials[candidate].score)

    def has_failed(self, candidate: Candidate) -> bool:
        return any(run.has_failed for run in self.of(candidate).values())

    @property
    def ignores_seeds(self) -> bool:
        """Whether another seed is taken to give the same result. It is, until a repeat or a failure raises doubt."""
        is_in_doubt = bool(self.failures) and self._equal_repeats < _EQUAL_REPEATS
        return not (self.seeds_change_costs or self._seeds_change_failures or is_in_doubt)

    def add(self, observation: Observation) -> None:
        candidate, pair = observation.job
        if observation.job not in self and observation.status != "skipped":
            self.runs += 1
            self.charged += observation.charge
        if observation.status == REJECTED:
            self.rejected.add(candidate)
        if observation.is_capped:
            self.capped.add(candidate)
        elif observation.job not in self:
            self._count_failures(observation)
            self._compare_with_other_seeds(observation)
        self.seconds += observation.seconds if observation.charge else 0.0
        self.observations.append(observation)
        self._by_candidate[candidate][pair] = observation

    def was_stopped(self, candidate: Candidate) -> bool:
        return any(run.status == "stopped" for run in self.of(candidate).values())

    def reopen(self, candidate: Candidate) -> None:
        """Its runs that were cut short no longer answer their jobs, which can then be run whole."""
        self._by_candidate[candidate] = {pair: run for pair, run in self.of(candidate).items() if not run.is_capped}
        self.trials[candidate].pairs &= self.of(candidate).keys()
        self.capped.discard(candidate)
        self.reopened.add(candidate)

    def publish_scores(self, candidates: Iterable[Candidate]) -> None:
        """Enter their trials' present scores in `scores`."""
        for candidate in candidates:
            if (trial := self.trials[candidate]).pairs:
                least = next(iter(self.trials.values())).score if candidate in self.hazardous else -math.inf
                self.scores.append(Score(candidate, max(trial.score, least), len(trial.pairs)))

    def mark_as_hazardous(self, candidates: set[Candidate]) -> None:
        """These, and no others, are published as no better than the first trial, so that proposers look elsewhere."""
        changed, self.hazardous = candidates ^ self.hazardous, candidates
        self.publish_scores(candidate for candidate in self.trials if candidate in changed)

    def _count_failures(self, run: Observation) -> None:
        self.runs_by_pair[run.job.pair] += 1
        if run.has_failed:
            self.failures[run.job.pair] += 1
        if self.failures and not self.has_erratic_failures:
            others = self.of(run.job.candidate).values()
            self.has_erratic_failures = any(other.has_failed != run.has_failed for other in others)

    def _compare_with_other_seeds(self, run: Observation) -> None:
        key = run.job.candidate, run.instance
        if not run.charge and run.seed is None:  # from a table, whose costs may be rounded
            return
        if (first := self._first_answers.setdefault(key, run)) is run:
            return
        if first.has_failed != run.has_failed:
            self._seeds_change_failures, self._first_answers[key] = True, run if first.has_failed else first
        elif first.answer != run.answer:
            self.seeds_change_costs = True
        elif not run.has_failed:
            self._equal_repeats += 1
