"""The scheduler: "give me the next job" and "here is a result". Many races overlap, so it never waits for one."""

import collections
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from hyperwoa.search import capping
from hyperwoa.search.elites import Elites, Trial
from hyperwoa.search.losses import Candidate, Cost, Job, Losses
from hyperwoa.search.racing import Rules, eliminate

RUNS_SPENT = "the training runs are spent"
SECONDS_SPENT = "the solver time is spent"
CAPPED = "was capped"
EXHAUSTED = "the proposer has no new candidates"
_RUNS_BEFORE_A_TIME = 4  # first steps that may start while nothing is known of how long a run takes
_STALE_BATCHES = 20  # in a row without a new candidate, after which the space counts as exhausted


class Candidates(Protocol):
    """Where candidates come from."""

    def ask(self, count: int) -> Sequence[Candidate]:
        """They need not be new."""

    def tell(self, candidate: Candidate, score: float, pairs: int) -> None:
        """Lower is better. A candidate is told again as it meets more pairs."""


@dataclass(eq=False)
class _Race:
    entrants: int
    alive: list[Candidate]
    pairs: list[int]  # in the order in which they are met
    met: int = 0  # pairs by the end of the step that is under way
    rivals: list[Candidate] = field(default_factory=list)  # the elites when that step began
    awaited: int = 0  # its jobs without a result

    @property
    def is_in_last_step(self) -> bool:
        return self.met == len(self.pairs)


class Scheduler:
    """The same calls in the same order give the same jobs.

    A race is decided only on whole steps, in which all its candidates met the same pairs, so one whose runs come
    back sooner gains nothing. When no race has a job to give, another opens.

    >>> class Numbers:
    ...     fresh = itertools.count(1)
    ...     def ask(self, count): return list(itertools.islice(self.fresh, count))
    ...     def tell(self, candidate, score, pairs): pass
    >>> scheduler = Scheduler(Rules(runs=300), Numbers(), Losses(), starts=[0])
    >>> while job := scheduler.next_job():
    ...     scheduler.report(job, Cost(value=0, error=abs(job.candidate - 17)))
    >>> scheduler.elites.leader, scheduler.finished
    (17, True)
    """

    def __init__(self, rules: Rules, candidates: Candidates, losses: Losses, starts: Sequence[Candidate]) -> None:
        """The first of `starts` is the reference, and leads until another beats it."""
        self.rules, self.losses, self._candidates = rules, losses, candidates
        self.trials: dict[Candidate, Trial] = {starts[0]: Trial(race=1)}
        self.elites = Elites(rules.elites, self.trials, losses)
        self.stop_reason = ""  # why no more races open
        self._entries = list(starts[1:])  # for the next race
        self._races: list[_Race] = []
        self._opened = self._stale = 0
        self._patience = _STALE_BATCHES
        self._queue: collections.deque[Job] = collections.deque()
        self._awaiting: dict[Job, list[_Race]] = {}  # queued or in flight
        self._play_off_is_due = rules.race
        self.caps: dict[Job, float] = {}  # of the jobs in flight that have one
        self._capped: set[Candidate] = set()

    @property
    def spent(self) -> int:
        return len(self.losses) + len(self._awaiting)

    @property
    def has_job_ready(self) -> bool:
        """Whether `next_job` can answer without asking for candidates."""
        return bool(self._queue)

    @property
    def finished(self) -> bool:
        return bool(self.stop_reason) and not (self._races or self._play_off_is_due)

    def next_job(self) -> Job | None:
        """None if the search has finished, or needs a result before it can go on."""
        if self.rules.seconds and self.losses.seconds >= self.rules.seconds and not self.finished:
            self.stop(SECONDS_SPENT)
        while True:
            while not (self._queue or self.stop_reason) and (self._stale < self._patience or not self._races):
                if not self._open_race():
                    break
            if self.stop_reason and self._play_off_is_due and all(race.is_in_last_step for race in self._races):
                self._open_play_off()
            if not self._queue:
                return None
            job = self._queue.popleft()
            if (seconds := self._cap(job)) > 0:
                self.caps |= {job: seconds} if seconds < math.inf else {}
                return job
            self.report(job, capping.SKIPPED)

    def report(self, job: Job, cost: Cost) -> None:
        self._record(job, cost)
        self.caps.pop(job, None)
        for race in self._awaiting.pop(job, ()):
            race.awaited -= 1
            if not race.awaited:
                self._end_step(race)

    def inherit(self, results: Iterable[tuple[Job, Cost]]) -> None:
        """Before the first job: go on from results that were had in any other way. They count as spent."""
        for job, cost in results:
            self._record(job, cost)
            trial = self.trials.setdefault(job.candidate, Trial(race=0, runs_spent=len(self.losses), fate="inherited"))
            trial.pairs.add(job.pair)
        if not self.losses:
            return
        self.elites.choose_afresh(barred=self._capped)
        self._tell(self.trials)
        # A seeded proposer may suggest them all again.
        self._patience += len(self.trials) // self.rules.batch
        # Their races may have been cut short, so the starts and the most promising get another.
        enough = self.rules.depth(self.spent) // 2 if self.rules.race else self.rules.first_test
        cut_short = [c for c, trial in self.trials.items() if len(trial.pairs) < enough]
        cut_short = [candidate for candidate in cut_short if candidate not in {*self.elites.members, *self._capped}]
        cut_short.sort(key=lambda candidate: self.trials[candidate].score)
        starts = [self.elites.reference, *self._entries]
        entries = [start for start in starts if start not in self.trials or start in cut_short]
        entries = list(dict.fromkeys(entries + cut_short[: self.rules.batch if self.rules.race else None]))
        self._entries = []
        if entries:
            self._enter(entries)

    def stop(self, reason: str, results: Iterable[tuple[Job, Cost]] = ()) -> None:
        """End at once, with these last results. Each race is judged on the pairs that all in it have met."""
        for job, cost in results:
            self._record(job, cost)
        self.stop_reason, self._play_off_is_due = reason, False
        self._queue.clear()
        self._awaiting.clear()
        for race in list(self._races):
            field = race.alive + race.rivals
            met = [pair for pair in race.pairs[: race.met] if all(Job(c, pair) in self.losses for c in field)]
            self._score(race, met)
            self._finish(race, "out of runs")

    def _record(self, job: Job, cost: Cost) -> None:
        self.losses.record(job, cost)
        if cost.is_capped:
            self._capped.add(job.candidate)
        if self.rules.most_pairs is None and self.rules.instances and self.losses.ignores_seeds:
            self.rules = replace(self.rules, most_pairs=self.rules.instances)

    def _cap(self, job: Job) -> float:
        """Only a race's own candidates have one. Those that others are measured against must finish."""
        if not self.rules.capping or job.candidate in self.elites.members or job.candidate == self.elites.reference:
            return math.inf
        if any(job.candidate not in race.alive for race in self._awaiting[job]):
            return math.inf
        if job.candidate in self._capped:
            return 0.0
        pairs, known = self._awaiting[job][0].pairs, self.losses.known
        pairs = pairs[: pairs.index(job.pair) + 1]
        # One of its own race that has finished these pairs may be ahead of the leader.
        ahead = [c for c in self._awaiting[job][0].alive if c not in self._capped and known(c).keys() >= set(pairs)]
        return min(capping.cap(known(job.candidate), known(rival), pairs) for rival in (self.elites.leader, *ahead))

    @property
    def most_runs(self) -> int:
        """Under a budget of seconds, an estimate."""
        rules, losses = self.rules, self.losses
        if not (rules.seconds and losses.seconds):
            return (
                min(rules.runs, _RUNS_BEFORE_A_TIME * rules.batch * rules.first_test) if rules.seconds else rules.runs
            )
        return min(rules.runs, int(len(losses) * rules.seconds / losses.seconds))

    def _open_race(self) -> bool:
        """A race opens only if the runs that are left can see it through, and those before it too.

        Returns False if that cannot be known before more results are in.
        """
        rules = self.rules
        room, depth = self._room(), rules.depth(self.spent)
        wanted = rules.batch + len(self._entries)
        fitting = next((n for n in range(wanted, 0, -1) if rules.most_jobs(n, n, 0, depth) <= room), 0)
        if len(self.trials) == 1:  # however few the runs, the starting candidates and one more are tried
            fitting = max(fitting, len(self._entries) + 1)
        is_estimate = bool((rules.seconds or rules.capping) and self._races)  # they may need less than it seems
        if fitting < wanted and is_estimate:
            return False
        spent = RUNS_SPENT if self.most_runs == rules.runs else SECONDS_SPENT
        if not fitting or self._stale >= self._patience:
            self.stop_reason = EXHAUSTED if fitting else spent
            return True
        asked = self._candidates.ask(rules.batch)
        self._tell(candidate for candidate in dict.fromkeys(asked) if candidate in self.trials)
        newcomers = [candidate for candidate in dict.fromkeys([*self._entries, *asked]) if candidate not in self.trials]
        self._entries, self._stale = [], 0 if newcomers else self._stale + 1
        if newcomers:
            self._enter(newcomers[:fitting])
        if len(newcomers) > fitting:
            self.stop_reason = "" if rules.seconds or rules.capping else spent
        return True

    def _room(self) -> int:
        rules, races = self.rules, self._races
        promised = sum(rules.most_jobs(race.entrants, len(race.alive), race.met, len(race.pairs)) for race in races)
        for_elites = len(self._missing(self.elites.members, range(rules.depth(self.spent))))
        return self.most_runs - self.spent - promised - for_elites

    def _enter(self, entrants: list[Candidate]) -> None:
        self._opened += 1
        for candidate in entrants:
            self.trials.setdefault(candidate, Trial(self._opened))
        race = _Race(len(entrants), entrants, self.rules.pairs(self._opened, self.spent))
        self._races.append(race)
        self._begin_step(race, self.rules.first_test)

    def _open_play_off(self) -> None:
        """The runs that are left over go to the elites and the last finalists, on fresh pairs."""
        self._play_off_is_due = False
        finalists = [candidate for race in self._races for candidate in race.alive if candidate not in self._capped]
        if len(finalists) + len(self.elites.members) > 1:
            race = _Race(len(finalists), finalists, list(range(self.rules.at_most(2 * self.rules.depth(self.spent)))))
            self._races.append(race)
            self._begin_step(race, len(race.pairs))

    def _missing(self, candidates: Sequence[Candidate], pairs: Iterable[int]) -> list[Job]:
        jobs = (Job(candidate, pair) for pair in pairs for candidate in candidates)
        return [job for job in jobs if job not in self.losses and job not in self._awaiting]

    def _begin_step(self, race: _Race, end: int) -> None:
        race.rivals = [elite for elite in self.elites.members if elite not in race.alive]
        field, room = race.alive + race.rivals, self.rules.runs - self.spent
        jobs: list[Job] = []
        for position, pair in enumerate(race.pairs[:end]):
            if (more := self._missing(field, [pair])) and len(jobs) + len(more) > room:
                end = position
                break
            jobs += more
        if end <= race.met:
            self._finish(race, "out of runs")
            return
        race.met = end
        if self.rules.capping:  # the others' caps come from the leader's times
            jobs.sort(key=lambda job: job.candidate != self.elites.leader)
        self._queue += jobs
        self._awaiting |= {job: [] for job in jobs}
        for pair, candidate in itertools.product(race.pairs[:end], field):
            if (races := self._awaiting.get(Job(candidate, pair))) is not None:
                races.append(race)
                race.awaited += 1
        if not race.awaited:
            self._end_step(race)

    def _end_step(self, race: _Race) -> None:
        table = self._score(race, race.pairs[: race.met])
        if race.is_in_last_step or not race.alive:
            self._finish(race, "finished")
            return
        self._tell(race.alive)
        fates = eliminate(table, len(race.alive), self.rules.places(race.entrants, race.met))
        fates = [CAPPED if c in self._capped else fate for c, fate in zip(race.alive, fates, strict=True)]
        for candidate, fate in zip(race.alive, fates, strict=True):
            self.trials[candidate].fate = fate
        race.alive = [candidate for candidate, fate in zip(race.alive, fates, strict=True) if not fate]
        if not race.alive:
            self._finish(race, "")
        elif self.stop_reason and len(race.alive) == 1:  # with no race to follow, each further step idles the workers
            self._begin_step(race, len(race.pairs))
        else:
            self._begin_step(race, self.rules.step_end(len(race.alive), race.met, len(race.pairs)))

    def _score(self, race: _Race, pairs: list[int]) -> np.ndarray:
        """A newcomer's score is how far it lies from the elites on these pairs, added to their scores."""
        table = self.losses.table(race.alive + race.rivals, pairs)
        if pairs and race.rivals:
            means = table.mean(axis=0).tolist()
            rivals = [self.trials[rival] for rival in race.rivals]
            offset = (sum(rival.score for rival in rivals) - sum(means[len(race.alive) :])) / len(rivals)
            for candidate, mean in zip(race.alive, means, strict=False):
                trial = self.trials[candidate]
                if len(pairs) >= len(trial.pairs) and candidate not in self.elites.members:
                    trial.score, trial.runs_spent = mean + offset, len(self.losses)
        for candidate in race.alive + race.rivals:
            self.trials[candidate].pairs.update(pairs)
        return table

    def _finish(self, race: _Race, fate: str) -> None:
        self._races.remove(race)
        self._stale = 0  # with these scores, the proposer may find something new
        for candidate in race.alive:
            self.trials[candidate].fate = CAPPED if candidate in self._capped else fate
        self._tell(candidate for candidate in race.alive if candidate in self._capped)
        self._tell(self.elites.admit([candidate for candidate in race.alive if candidate not in self._capped]))

    def _tell(self, candidates: Iterable[Candidate]) -> None:
        for candidate in candidates:
            if (trial := self.trials[candidate]).pairs:
                self._candidates.tell(candidate, trial.score, len(trial.pairs))
