"""The scheduler that races candidates. Many races overlap, so it never waits for one."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hyperwoa.search.capping import Capping
from hyperwoa.search.elites import Elites
from hyperwoa.search.hazards import VETTED, Hazards
from hyperwoa.search.history import Candidate, Job, Observation, Trial
from hyperwoa.search.losses import Losses
from hyperwoa.search.play_off import PlayOff
from hyperwoa.search.race_rules import REDUCTION, Rules, eliminate
from hyperwoa.search.scheduler import EXHAUSTED, SECONDS_SPENT, STALE_PROPOSALS, Budgeted, Proposer
from hyperwoa.search.stopping import Stopping
from hyperwoa.search.vetting import Vetting
from hyperwoa.text import ROUNDING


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


class RacingScheduler(Budgeted):
    """A race is decided only on whole steps, in which all its candidates met the same pairs, so one whose runs come
    back sooner gains nothing. When no race has a job to give, another opens.

    >>> from hyperwoa.search.history import History
    >>> class Numbers:
    ...     def propose(self, count, history): return range(len(history.trials), len(history.trials) + count)
    >>> scheduler = RacingScheduler(Rules(runs=300), Numbers(), Losses(History()), starts=[0])
    >>> while job := scheduler.next_job():
    ...     scheduler.report(Observation(job, cost=0, error=abs(job.candidate - 17)))
    >>> scheduler.incumbent, scheduler.finished
    (17, True)
    """

    def __init__(
        self,
        rules: Rules,
        proposer: Proposer,
        losses: Losses,
        starts: list[Candidate],
        capping: Capping | None = None,
        hazards: Hazards | None = None,
        stopping: Stopping | None = None,
    ) -> None:
        """The first of `starts` is the reference, and the incumbent until another beats it."""
        super().__init__(rules, losses.history, stopping)
        self._proposer, self._losses, self._capping = proposer, losses, capping
        self._cut_short = "was stopped" if stopping else "was capped"  # a fate
        self._trials, self._capped = self.history.trials, self.history.capped
        self._trials[starts[0]] = Trial(race=1)
        self._hazards = hazards or Hazards(self.history, lambda candidate: None)
        self.elites = Elites(rules.elites, losses, self._hazards)
        self._play_off = PlayOff(losses, self.elites, self._hazards)
        self._vetting = Vetting(self.history, self._hazards)
        self._entries = starts[1:]  # for the next race
        self._races: list[_Race] = []
        self._opened = self._stale = 0
        self._patience, self._play_off_is_due = STALE_PROPOSALS, rules.race

    @property
    def finished(self) -> bool:
        return bool(self.stop_reason) and not (self._races or self._awaiting or self._play_off_is_due)

    @property
    def incumbent(self) -> Candidate:
        return self.elites.incumbent

    def next_job(self) -> Job | None:
        if self.rules.seconds and self.history.seconds >= self.rules.seconds and not self.finished:
            self.stop(SECONDS_SPENT)
        while True:
            while not (self._queue or self.stop_reason) and (self._stale < self._patience or not self._races):
                if not self._open_race():
                    break
            while self.stop_reason and self._play_off_is_due and self._may_play_off():
                self._open_play_off()
            if not self._queue:
                return None
            job = self._queue.popleft()
            if self._is_worth_running(job):
                return job
            self.report(Observation(job, cost=0.0, status="skipped"))

    def report(self, observation: Observation) -> None:
        self._record(observation)
        for race in self._awaiting.pop(observation.job, ()):
            race.awaited -= 1
            if not race.awaited:
                self._end_step(race)
        self._vet_the_fallbacks()

    def inherit(self, observations: Iterable[Observation]) -> None:
        for observation in observations:
            self._record(observation)
            candidate, pair = observation.job
            self._trials.setdefault(candidate, Trial(0, runs_spent=self.history.runs, fate="inherited")).pairs.add(pair)
        if not self.history.runs:
            return
        self.elites.choose_afresh(self.rules.most_pairs)
        self.history.publish_scores(self._trials)
        # A seeded proposer may suggest them all again.
        self._patience += len(self._trials) // self.rules.batch
        # Their races may have been cut short, so the starts and the most promising get another.
        enough = self.rules.depth(self.spent) // 2 if self.rules.race else self.rules.first_test
        cut_short = [c for c, trial in self._trials.items() if len(trial.pairs) < enough]
        cut_short = [candidate for candidate in cut_short if candidate not in {*self.elites.members, *self._capped}]
        cut_short.sort(key=lambda candidate: self._trials[candidate].score)
        starts = [self.elites.reference, *self._entries]
        entries = [start for start in starts if start not in self._trials or start in cut_short]
        entries = list(dict.fromkeys(entries + cut_short[: self.rules.batch if self.rules.race else None]))
        self._entries = []
        if entries:
            self._enter(entries)

    def stop(self, reason: str, observations: Iterable[Observation] = ()) -> None:
        """Each race is judged on the pairs that all in it have met."""
        for observation in observations:
            self._record(observation)
        self.stop_reason, self._play_off_is_due = reason, False
        self._queue.clear()
        self._awaiting.clear()
        for race in list(self._races):
            field = race.alive + race.rivals
            met = [pair for pair in race.pairs[: race.met] if all(Job(c, pair) in self.history for c in field)]
            self.elites.score(race.alive, race.rivals, met)
            self._finish(race, "out of runs")

    def _is_worth_running(self, job: Job) -> bool:
        """Only a race's own candidates are cut short. Those that others are measured against must finish."""
        races, candidate = self._awaiting[job], job.candidate
        if not (self._capping or self._stopping):
            return True
        is_own = bool(races) and all(candidate in race.alive for race in races)
        is_own = is_own and candidate not in (*self.elites.members, self.elites.reference)
        if is_own and candidate in self._capped:
            return False
        # A low cost means nothing unless it is feasible, and only a whole run shows that.
        feasible = self.elites.feasible() if self._losses.outcomes else None
        if self._stopping:
            self._stopping.prepare(job, is_own, self.most_runs, self._promised, feasible)
        if not (self._capping and is_own) or (feasible is not None and self.incumbent not in feasible):
            return True
        pairs = races[0].pairs[: races[0].pairs.index(job.pair) + 1]
        return self._capping.admits(job, pairs, self.incumbent, races[0].alive if feasible is None else [])

    def _open_race(self) -> bool:
        """A race opens only if the runs that are left can see it through, and those before it too.

        Returns False if that cannot be known before more results are in.
        """
        self._probe_the_incumbent()
        rules, reference = self.rules, self.elites.reference
        if rules.whole_round and rules.race and not self._trials[reference].pairs:
            if not self._races:  # its costs show which instances are large
                self._open_single_step([reference], list(range(min(rules.depth(0), max(1, rules.runs // 3)))))
            return False
        room, depth = self._room(), rules.depth(self.spent)
        count = rules.entrants(self.history.runs)
        wanted = count + len(self._entries)
        fitting = next((n for n in range(wanted, 0, -1) if rules.most_jobs(n, n, 0, depth) <= room), 0)
        if len(self._trials) == 1:  # however few the runs, the starting candidates and one more are tried
            fitting = max(fitting, len(self._entries) + 1)
        is_estimate = bool(rules.seconds or self._capping or self._stopping or rules.starts_small)
        surcharge = self._stopping.most_surcharge * wanted * rules.first_test if self._stopping else 0.0
        if is_estimate and self._races and rules.most_jobs(wanted, wanted, 0, depth) + surcharge > room:
            return False  # they may need less than it seems
        spent = self._reason_for_no_room
        if not fitting or self._stale >= self._patience:
            self.stop_reason = EXHAUSTED if fitting else spent
            return True
        asked = self._proposer.propose(count, self.history)
        self.history.publish_scores(candidate for candidate in dict.fromkeys(asked) if candidate in self._trials)
        offered = dict.fromkeys([*self._entries, *asked])
        newcomers = [candidate for candidate in offered if candidate not in self._trials or self._reopen(candidate)]
        self._entries, self._stale = [], 0 if newcomers else self._stale + 1
        if newcomers:
            self._enter(newcomers[:fitting])
        if len(newcomers) > fitting:
            self.stop_reason = "" if is_estimate else spent
        return True

    def _reopen(self, candidate: Candidate) -> bool:
        """One that was stopped and is proposed again gets whole runs."""
        if not self.history.was_stopped(candidate) or any(candidate in race.alive for race in self._races):
            return False
        self.history.reopen(candidate)
        return True

    def _probe_the_incumbent(self) -> None:
        """These runs belong to no race, and change no score. They are made only if enough are left to act on them."""
        incumbent, jobs = self.incumbent, []
        if incumbent != self.elites.reference:
            jobs = self._missing([incumbent], self._vetting.probe(self.rules, self.spent))
        if not jobs or len(jobs) + 2 * VETTED > self.most_runs - self.spent:
            jobs = self._missing([incumbent], self._vetting.repeat(incumbent, self.rules, self.spent))
        self._queue += jobs
        self._awaiting |= {job: [] for job in jobs}

    def _vet_the_fallbacks(self) -> None:
        for candidate in self._hazards.fallbacks() if self.rules.race else ():
            is_racing = any(candidate in race.alive for race in self._races)
            if not is_racing and (pairs := self._vetting.next_pairs(candidate, self.rules)):
                self._open_single_step([candidate], pairs)

    def _open_single_step(self, candidates: list[Candidate], pairs: list[int]) -> None:
        self._races.append(race := _Race(len(candidates), candidates, pairs))
        self._begin_step(race, len(pairs))

    def _room(self) -> float:
        rules, promised = self.rules, 0.0
        for race in self._races:  # few of those that race alone go on from their first step
            share = 1 / REDUCTION if rules.starts_small and race.entrants == 1 and race.met <= rules.first_test else 1
            promised += share * rules.most_jobs(race.entrants, len(race.alive), race.met, len(race.pairs))
        for_elites = len(self._missing(self.elites.members, range(rules.depth(self.spent))))
        for_vetting = VETTED if self.history.has_erratic_failures and rules.race else 0
        return self.most_runs + ROUNDING - self._promised - promised - for_elites - for_vetting

    def _enter(self, entrants: list[Candidate]) -> None:
        self._opened += 1
        for candidate in entrants:
            self._trials.setdefault(candidate, Trial(self._opened))
        pairs = self.rules.pairs(self._opened, self.spent)
        if self.rules.race and self._opened % 2:  # a failure may need just that seed
            pairs = list(dict.fromkeys([*self._hazards.riskiest_pairs()[:1], *pairs]))[: len(pairs)]
        race = _Race(len(entrants), entrants, self._losses.most_telling_first(pairs))
        self._races.append(race)
        self._begin_step(race, self.rules.first_test)

    def _may_play_off(self) -> bool:
        """A single round can start early. Of several, each needs the results of the last."""
        return not self._races or (self.stop_reason != EXHAUSTED and all(race.is_in_last_step for race in self._races))

    def _open_play_off(self) -> None:
        """The runs that are left over go to the close contests, on fresh pairs."""
        if self.stop_reason == EXHAUSTED:
            finalists, depth = self._play_off.next_round(self.rules, room=self.most_runs - self.spent)
        else:
            depth = self.rules.at_most(2 * self.rules.depth(self.spent))
            finalists = [candidate for race in self._races for candidate in race.alive if candidate not in self._capped]
        self._play_off_is_due = self.stop_reason == EXHAUSTED and bool(depth)
        if depth and (len(finalists) + len(self.elites.members) > 1 or depth > self.rules.at_most(depth)):
            self._open_single_step(finalists, list(range(depth)))

    def _missing(self, candidates: Sequence[Candidate], pairs: Iterable[int]) -> list[Job]:
        jobs = (Job(candidate, pair) for pair in pairs for candidate in candidates)
        return [job for job in jobs if job not in self.history and job not in self._awaiting]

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
        if self._capping:  # the others' caps come from the incumbent's times
            jobs.sort(key=lambda job: job.candidate != self.incumbent)
        self._queue += jobs
        self._awaiting |= {job: [] for job in jobs}
        for pair, candidate in itertools.product(race.pairs[:end], field):
            if (races := self._awaiting.get(Job(candidate, pair))) is not None:
                races.append(race)
                race.awaited += 1
        if not race.awaited:
            self._end_step(race)

    def _end_step(self, race: _Race) -> None:
        table = self.elites.score(race.alive, race.rivals, race.pairs[: race.met])
        if race.is_in_last_step or not race.alive:
            self._finish(race, "finished")
            return
        self.history.publish_scores(race.alive)
        is_unsafe = [candidate in self.history.hazardous for candidate in race.alive + race.rivals]
        table = table + np.ptp(table) * np.array(is_unsafe)  # they get only the places that the others leave
        fates = eliminate(
            table, self._losses.beaten(table), len(race.alive), self.rules.places(race.entrants, race.met)
        )
        fates = [self._cut_short if c in self._capped else fate for c, fate in zip(race.alive, fates, strict=True)]
        for candidate, fate in zip(race.alive, fates, strict=True):
            self._trials[candidate].fate = fate
        race.alive = [candidate for candidate, fate in zip(race.alive, fates, strict=True) if not fate]
        if not race.alive:
            self._finish(race, "")
        elif self.stop_reason and len(race.alive) == 1:  # with no race to follow, each further step idles the workers
            self._begin_step(race, len(race.pairs))
        else:
            self._begin_step(race, self.rules.step_end(len(race.alive), race.met, len(race.pairs)))

    def _pairs_to_prove(self, race: _Race) -> int:
        """That a candidate is feasible: those of a whole race, up to two on each instance."""
        return min(len(race.pairs), 2 * (self.rules.instances or self.rules.most_pairs or 1))

    def _finish(self, race: _Race, fate: str) -> None:
        self._races.remove(race)
        self._stale = 0  # with these scores, the proposer may find something new
        for candidate in race.alive:
            self._trials[candidate].fate = self._cut_short if candidate in self._capped else fate
        self.history.publish_scores(candidate for candidate in race.alive if candidate in self._capped)
        is_exact = self.rules.most_pairs is not None and len(race.pairs) >= self.rules.most_pairs
        finishers = [candidate for candidate in race.alive if candidate not in self._capped]
        # A mean over as much as the runs allowed cannot beat a whole one.
        if self.rules.most_pairs and self.rules.whole_round:
            enough = min(len(race.pairs), len(self._trials[self.incumbent].pairs))
            finishers = [candidate for candidate in finishers if len(self._trials[candidate].pairs) >= enough]
        self.history.publish_scores(self.elites.admit(finishers, is_exact, self._pairs_to_prove(race)))
