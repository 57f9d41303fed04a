"""A search's training stage: sets up the scheduler, streams its jobs, and sums up what it found."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hyperwoa.driver.driver import Driver
from hyperwoa.driver.streaming import Stream
from hyperwoa.search import ablation
from hyperwoa.search.capping import Capping
from hyperwoa.search.evidence import effects
from hyperwoa.search.hazards import Hazards
from hyperwoa.search.history import History, Job, Observation
from hyperwoa.search.importance import ScoreModel
from hyperwoa.search.limits import check_constraints, largest_excess, mean_metrics
from hyperwoa.search.losses import as_ratio
from hyperwoa.search.ordering import ByArrival, ByIssue
from hyperwoa.search.proposing import Points
from hyperwoa.search.racing import RacingScheduler
from hyperwoa.search.scheduler import TIME_IS_UP, Proposer, Scheduler
from hyperwoa.search.stopping import Stopping
from hyperwoa.search.target_losses import LEAST_SECONDS
from hyperwoa.space.encoding import features
from hyperwoa.store.curves import with_levels
from hyperwoa.store.metrics import beside
from hyperwoa.store.parameter_columns import spread_params
from hyperwoa.store.workers import Stretch
from hyperwoa.studies.search import Search
from hyperwoa.targets.runs import Configuration, Result, Run

_MOST_TESTED = 3  # winners in a row that break a constraint in the held-out test


class Training:
    _scheduler: Any

    def __init__(self, plan: Search, driver: Driver) -> None:
        self._plan, self._driver, self.history = plan, driver, History()
        self._losses, self._capping = plan.training_losses(self.history), Capping(self.history, plan.target.is_timed)
        self._points, fidelity = Points(plan.space.configuration_at, plan.space.locate), plan.target.fidelity
        self._stopping = None
        if fidelity and plan.tune.race:
            self._stopping = Stopping(self.history, fidelity, lambda pair: plan.pairs.training(pair).case)
        self._scheduler = self._new_scheduler(plan.new_proposer(self._points, self._losses, self._stopping))
        self._shown: tuple[Configuration, int] | None = None
        self._winner, self._rejected = plan.defaults, list[Configuration]()

    def _new_scheduler(self, proposer: Proposer) -> Scheduler:
        plan, hazards = self._plan, Hazards(self.history, self._place)
        capping = self._capping if plan.tuning.runs_are_few and plan.tune.capping and plan.tune.race else None
        return RacingScheduler(
            plan.rules(), proposer, self._losses, plan.space.starts, capping, hazards, self._stopping
        )

    def run(self, inherited: Sequence[Observation]) -> list[Stretch]:
        """Returns how busy the workers were."""
        tune = self._plan.tune
        self._scheduler.inherit(inherited)
        order = (ByIssue if tune.reproducible else ByArrival)(self._scheduler, tune.parallel)
        timeline = Stream(self._driver, order, self, tune.time_limit).run()
        self._winner = self._scheduler.incumbent
        self._conclude()
        return timeline

    def _conclude(self) -> None:
        if self._plan.tuning.runs_are_few:
            self._scheduler.elites.score_all_alike()
        if outcomes := self._losses.outcomes:
            self._confirm_the_winner(dict(zip(outcomes.candidates, outcomes.excesses().max(axis=1), strict=True)))

    def _confirm_the_winner(self, excesses: dict[Configuration, float]) -> None:
        """If it breaks a constraint in the test, the best with room enough takes its place, or at last the defaults."""
        plan, candidate, rejected = self._plan, self._winner, list[Configuration]()
        feasible = [c for c in excesses if excesses[c] <= 0 and (c == candidate or c not in self.history.hazardous)]
        if candidate not in feasible:  # the last runs may have shown more noise, which needs a wider margin
            self._winner = candidate = next(iter(self.history.best_of(feasible, 1)), candidate)
        while candidate in feasible:
            jobs = [Job(candidate, pair) for pair in range(len(plan.pairs.test))]
            runs = list(map(plan.test_run, jobs))
            seen = map(plan.scenario.observe, jobs, runs, self._driver.measure(runs, plan.tune.parallel))
            if (excess := largest_excess(check_constraints(plan.target.goals, seen))) <= 0:
                self._winner, self._rejected = candidate, rejected
                return
            self._driver.disown(runs if plan.pairs.is_held_out else ())
            rejected.append(candidate)
            feasible.remove(candidate)
            room = excesses[candidate] - (excess if excess < math.inf else 0.0)
            others = self.history.best_of((c for c in feasible if excesses[c] <= room), 1) or self.history.best_of(
                feasible, 1
            )
            candidate = others[0] if others and len(rejected) < _MOST_TESTED else plan.defaults

    def run_of(self, job: Job) -> Run:
        thresholds = self._stopping.thresholds.pop(job, ()) if self._stopping else ()
        return self._plan.training_run(job, self._capping.caps.pop(job, None), thresholds)

    def observe(self, job: Job, run: Run, result: Result) -> Observation:
        return self._driver.speeds.allowed_for(self._plan.scenario.observe(job, run, result))

    def show(self) -> None:
        plan = self._plan
        if plan.tune.solver_seconds:  # the number of runs shows only as the search goes
            self._driver.progress.total = plan.test_runs + self._scheduler.most_runs
        self._show_the_incumbent()

    def _show_the_incumbent(self) -> None:
        """Tells the meter how far it is ahead of the defaults."""
        plan, incumbent, trials = self._plan, self._scheduler.incumbent, self.history.trials
        if self._shown == (latest := (incumbent, len(trials[incumbent].pairs))):
            return
        self._shown = latest
        if pairs := sorted(trials[plan.defaults].pairs & trials[incumbent].pairs):
            gains = self._losses.gains(incumbent, plan.defaults, pairs)
            wins = {"wins": int((gains > 0).sum())} if self._losses.has_unknown_optima() else {}
            shown = incumbent.described() | {"gain": as_ratio(gains.mean()), "pairs": len(pairs)} | wins
            means, goals = mean_metrics(self.history.of(incumbent).values()), plan.target.goals
            if goals.first in means:
                shown["values"] = {plan.cost_name: means[goals.first]}
            if self._losses.outcomes:
                shown["is_feasible"] = self._losses.outcomes.violations().get(incumbent) == 0
            self._driver.progress.incumbent = shown

    def outcome(self) -> dict[str, Any]:
        return {
            "winner": self._winner.described(),
            "training_runs": self.history.runs,
            "candidates": sum(bool(trial.pairs) for trial in self.history.trials.values()),
            "stop_reason": self._scheduler.stop_reason,
            "seeds_change_costs": self.history.seeds_change_costs,
        } | self._findings()

    def _findings(self) -> dict[str, Any]:
        """The ablation's steps have their configurations in place of gains, since they have yet to be run."""
        trials = {candidate: trial for candidate, trial in self.history.trials.items() if trial.pairs}
        scores = {candidate: trial.score for candidate, trial in trials.items()}
        if self._plan.tuning.runs_are_few:  # scores would magnify the crowd around the best, and mix up levels
            scores = effects(self._losses, self._stopping, list(trials))
        scored = [(point, scores[c]) for c in trials if c in scores for point in self._points.of(c)[:1]]
        space, winner = self._plan.space, self._winner
        model = ScoreModel(space.points, scored)
        importances, start, goal = model.importance(), space.locate(space.reference_for(winner)), space.locate(winner)
        priorities = model.priorities(start, goal) if start and goal else importances
        steps, ablation_runs = self._ablation(priorities) if self._plan.tune.ablation else ([], 0)
        findings: dict[str, Any] = {"training_runs": self.history.runs + ablation_runs, "importance": importances}
        if self._losses.outcomes:
            findings |= {
                "is_feasible": self._losses.outcomes.violations().get(winner) == 0,
                "rejected": len(self._rejected),
            }
        return findings | {"importance_fit": model.fit, "ablation": steps}

    def trials(self) -> pd.DataFrame:
        winner, trials = self._winner, self.history.trials
        judged = {candidate: trial for candidate, trial in trials.items() if trial.pairs or candidate == winner}
        rows = [
            {
                "trial": number,
                "race": trial.race,
                "algorithm": candidate.algorithm,
                "params": candidate.params,
                "score": self._shown_score(candidate),
                "pairs": len(trial.pairs),
                "runs_spent": trial.runs_spent,
                "fate": self._fate(candidate),
                "leader": trial.was_incumbent,
            }
            for number, (candidate, trial) in enumerate(judged.items())
        ]
        table = spread_params(pd.DataFrame(rows))
        if fidelity := self._plan.target.fidelity:  # `params` have its highest level, which a stopped one never reached
            runs = (self.history.of(candidate).values() for candidate in judged)
            levels = [sorted(run.curve[-1][0] for run in own if run.curve) or [fidelity.high] for own in runs]
            table = with_levels(table.assign(curve_levels=levels), fidelity).drop(columns="curve_levels")
        return beside(table, pd.DataFrame([mean_metrics(self.history.of(candidate).values()) for candidate in judged]))

    def _fate(self, candidate: Configuration) -> str:
        if candidate == self._winner:
            return "winner"
        is_infeasible = self._losses.outcomes and self._losses.outcomes.violations().get(candidate)
        is_rejected = candidate in self._rejected or candidate in self.history.rejected
        return "infeasible" if is_infeasible or is_rejected else self.history.trials[candidate].fate

    def _shown_score(self, candidate: Configuration) -> float:
        """A stopped candidate has none, since a cost at a low level says nothing of how far behind it would end."""
        if self.history.was_stopped(candidate):
            return math.nan
        trials = self.history.trials
        return self._losses.in_decades(trials[candidate].score - trials[self._plan.defaults].score)

    def _place(self, candidate: Configuration) -> np.ndarray | None:
        space = self._plan.space.points
        for point in self._points.of(candidate):
            return features(space, space.encode(point, np.random.default_rng(0))[None])[0]
        return None

    def _ablation(self, priorities: dict[str, float]) -> tuple[list[dict[str, Any]], int]:
        """Its steps, and the runs that they need of those that training left over."""
        plan, history, winner = self._plan, self.history, self._winner
        room = plan.most_runs - math.ceil(history.charged)
        if plan.tune.solver_seconds:  # its runs are not capped, and the first may be as slow as the defaults
            slow = statistics.fmean([run.seconds for run in history.of(plan.defaults).values()] or [0.0])
            room = min(room, int(max(0.0, plan.tune.solver_seconds - history.seconds) / max(slow, LEAST_SECONDS)))
        if self._scheduler.stop_reason == TIME_IS_UP:  # the runs that are left are not the limit then
            room = min(room, ablation.reserved_runs(history.runs, len(plan.space.points.domains)))
        steps = plan.space.ablation_steps(winner, priorities, ablation.most_steps(room))
        path = [plan.defaults, *(configuration for _, configuration in steps)]
        pairs, runs = ablation.affordable_pairs(path, len(history.trials[winner].pairs), history, room)
        return [{"change": change, "pairs": pairs, "gives": c.described()} for change, c in steps if pairs], runs
