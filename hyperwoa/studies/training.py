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
from hyperwoa.search.losses import as_ratio
from hyperwoa.search.ordering import ByArrival, ByIssue
from hyperwoa.search.proposing import Points
from hyperwoa.search.racing import RacingScheduler
from hyperwoa.search.scheduler import TIME_IS_UP
from hyperwoa.search.stopping import Stopping
from hyperwoa.search.target_losses import LEAST_SECONDS
from hyperwoa.space.encoding import features
from hyperwoa.store.curves import with_levels
from hyperwoa.store.summary import spread_params
from hyperwoa.store.workers import Stretch
from hyperwoa.studies.search import Search
from hyperwoa.targets.runs import Configuration, Result, Run


class Training:
    def __init__(self, plan: Search, driver: Driver) -> None:
        self._plan, self._driver, self.history = plan, driver, History()
        self._losses, self._capping = plan.training_losses(self.history), Capping(self.history)
        self._points, fidelity = Points(plan.space.configuration_at, plan.space.locate), plan.target.fidelity
        self._stopping = None
        if fidelity and plan.tune.race:
            self._stopping = Stopping(self.history, fidelity, lambda pair: plan.pairs.training(pair).case)
        proposer = plan.new_proposer(self._points, self._losses, self._stopping)
        caps_runs = plan.target.is_timed and plan.tune.capping and plan.tune.race
        capping, hazards = self._capping if caps_runs else None, Hazards(self.history, self._place)
        self._scheduler = RacingScheduler(
            plan.rules(), proposer, self._losses, plan.space.starts, capping, hazards, self._stopping
        )
        self._shown: tuple[Configuration, int] | None = None

    def run(self, inherited: Sequence[Observation]) -> list[Stretch]:
        """Returns how busy the workers were."""
        tune = self._plan.tune
        self._scheduler.inherit(inherited)
        order = (ByIssue if tune.reproducible else ByArrival)(self._scheduler, tune.parallel)
        timeline = Stream(self._driver, order, self, tune.time_limit).run()
        if self._plan.tuning.runs_are_few:
            self._scheduler.elites.score_all_alike()
        return timeline

    def run_of(self, job: Job) -> Run:
        thresholds = self._stopping.thresholds.pop(job, ()) if self._stopping else ()
        return self._plan.training_run(job, self._capping.caps.pop(job, None), thresholds)

    def observe(self, job: Job, run: Run, result: Result) -> Observation:
        return self._driver.speeds.allowed_for(self._plan.scenario.observe(job, run, result))

    def show(self) -> None:
        """Tells the meter how far the incumbent is ahead of the defaults."""
        plan, progress, incumbent = self._plan, self._driver.progress, self._scheduler.incumbent
        trials = self.history.trials
        if plan.tune.solver_seconds:  # the number of runs shows only as the search goes
            progress.total = plan.test_runs + self._scheduler.most_runs
        if self._shown == (latest := (incumbent, len(trials[incumbent].pairs))):
            return
        self._shown = latest
        if pairs := sorted(trials[plan.defaults].pairs & trials[incumbent].pairs):
            gains = self._losses.gains(incumbent, plan.defaults, pairs)
            wins = {"wins": int((gains > 0).sum())} if self._losses.has_unknown_optima() else {}
            progress.incumbent = incumbent.described() | {"gain": as_ratio(gains.mean()), "pairs": len(pairs)} | wins

    def outcome(self) -> dict[str, Any]:
        """The ablation's steps have their configurations in place of gains, since they have yet to be run."""
        scheduler = self._scheduler
        trials = {candidate: trial for candidate, trial in self.history.trials.items() if trial.pairs}
        scores = {candidate: trial.score for candidate, trial in trials.items()}
        if self._plan.tuning.runs_are_few:  # scores would magnify the crowd around the best, and mix up levels
            scores = effects(self._losses, self._stopping, list(trials))
        scored = [(point, scores[c]) for c in trials if c in scores for point in self._points.of(c)[:1]]
        space, winner = self._plan.space, scheduler.incumbent
        model = ScoreModel(space.points, scored)
        importances, start, goal = model.importance(), space.locate(space.reference_for(winner)), space.locate(winner)
        priorities = model.priorities(start, goal) if start and goal else importances
        steps, ablation_runs = self._ablation(priorities) if self._plan.tune.ablation else ([], 0)
        return {
            "winner": winner.described(),
            "training_runs": self.history.runs + ablation_runs,
            "candidates": len(trials),
            "stop_reason": scheduler.stop_reason,
            "seeds_change_costs": self.history.seeds_change_costs,
            "importance": importances,
            "importance_fit": model.fit,
            "ablation": steps,
        }

    def trials(self) -> pd.DataFrame:
        winner, trials = self._scheduler.incumbent, self.history.trials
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
                "fate": "winner" if candidate == winner else trial.fate,
                "leader": trial.was_incumbent,
            }
            for number, (candidate, trial) in enumerate(judged.items())
        ]
        table = spread_params(pd.DataFrame(rows))
        if fidelity := self._plan.target.fidelity:  # `params` have its highest level, which a stopped one never reached
            runs = (self.history.of(candidate).values() for candidate in judged)
            levels = [sorted(run.curve[-1][0] for run in own if run.curve) or [fidelity.high] for own in runs]
            return with_levels(table.assign(curve_levels=levels), fidelity).drop(columns="curve_levels")
        return table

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
        plan, history, winner = self._plan, self.history, self._scheduler.incumbent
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
