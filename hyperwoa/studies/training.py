"""A search's training stage: sets up the scheduler, streams its jobs, and sums up what it found."""

import json
import math
import statistics
from typing import Any

import pandas as pd

from hyperwoa.driver.driver import Driver
from hyperwoa.driver.streaming import TIME_IS_UP, stream
from hyperwoa.search import ablation
from hyperwoa.search.importance import ScoreModel
from hyperwoa.search.losses import Job
from hyperwoa.search.ordering import ByArrival, ByIssue
from hyperwoa.search.scheduler import Scheduler
from hyperwoa.store.summary import spread_params
from hyperwoa.store.workers import Stretch
from hyperwoa.studies.candidates import ProposedConfigurations
from hyperwoa.studies.search_plan import SearchPlan
from hyperwoa.targets.runs import Configuration


def described(configuration: Configuration) -> dict[str, Any]:
    return {"algorithm": configuration.algorithm, "changes": json.loads(configuration.changes)}


class Training:
    def __init__(self, plan: SearchPlan) -> None:
        self._plan, self._candidates = plan, ProposedConfigurations(plan)
        self.scheduler = Scheduler(plan.rules(), self._candidates, plan.new_losses(), plan.starts)
        self.timeline: list[Stretch] = []

    def run(self, driver: Driver, inherited: list[Job]) -> None:
        plan, tune, elites = self._plan, self._plan.tune, self.scheduler.elites
        # With a cap that it cannot reach, a job takes a capped row if there is one, and is otherwise run whole.
        costs = driver.measure([plan.training_run(job, math.inf) for job in inherited], tune.parallel)
        self.scheduler.inherit(zip(inherited, costs, strict=True))
        shown = None

        def show_leader() -> None:
            nonlocal shown
            if tune.solver_seconds:  # the number of runs shows only as the search goes
                driver.progress.total = plan.total - (tune.runs or 0) + self.scheduler.most_runs
            if shown is not elites.members:  # a new list whenever they are ranked
                shown, lead = elites.members, elites.lead()
                if lead["pairs"]:
                    driver.progress.leader = described(elites.leader) | lead

        order = (ByIssue if tune.reproducible else ByArrival)(self.scheduler, tune.parallel)
        self.timeline = stream(
            driver,
            order,
            lambda job: plan.training_run(job, self.scheduler.caps.get(job)),
            tune.time_limit,
            show_leader,
        )

    def outcome(self) -> dict[str, Any]:
        """The ablation's steps have their configurations in place of gains, since they have yet to be run."""
        scheduler = self.scheduler
        trials = {candidate: trial for candidate, trial in scheduler.trials.items() if trial.pairs}
        scored = [(point, trial.score) for c, trial in trials.items() for point in self._candidates.points_of(c)[:1]]
        plan, winner = self._plan, scheduler.elites.leader
        model = ScoreModel(plan.space, scored)
        importances, start, goal = model.importance(), plan.locate(plan.reference_for(winner)), plan.locate(winner)
        priorities = model.priorities(start, goal) if start and goal else importances
        steps, ablation_runs = self._ablation(priorities) if plan.tune.ablation else ([], 0)
        return {
            "winner": described(winner),
            "training_runs": len(scheduler.losses) + ablation_runs,
            "candidates": len(trials),
            "stop_reason": scheduler.stop_reason,
            "importance": importances,
            "importance_fit": model.fit,
            "ablation": steps,
        }

    def trials(self) -> pd.DataFrame:
        elites, trials = self.scheduler.elites, self.scheduler.trials
        judged = {candidate: trial for candidate, trial in trials.items() if trial.pairs or candidate == elites.leader}
        rows = [
            {
                "trial": number,
                "race": trial.race,
                "algorithm": candidate.algorithm,
                "params": candidate.params,
                "score": trial.score - trials[elites.reference].score,
                "pairs": len(trial.pairs),
                "runs_spent": trial.runs_spent,
                "fate": "winner" if candidate == elites.leader else trial.fate,
                "leader": trial.has_led,
            }
            for number, (candidate, trial) in enumerate(judged.items())
        ]
        return spread_params(pd.DataFrame(rows))

    def _ablation(self, priorities: dict[str, float]) -> tuple[list[dict[str, Any]], int]:
        """Its steps, and the runs that they need of those that training left over."""
        plan, scheduler, winner = self._plan, self.scheduler, self.scheduler.elites.leader
        room, losses = plan.most_runs - len(scheduler.losses), scheduler.losses
        if plan.tune.solver_seconds:  # its runs are not capped, and the first may be as slow as the defaults
            slow = statistics.fmean([cost.seconds for cost in losses.known(plan.defaults).values()] or [0.0])
            room = min(room, int(max(0.0, plan.tune.solver_seconds - losses.seconds) / max(slow, 1e-9)))
        if scheduler.stop_reason == TIME_IS_UP:  # the runs that are left are not the limit then
            room = min(room, ablation.reserved_runs(len(scheduler.losses), len(plan.space.domains)))
        steps = plan.ablation_steps(winner, priorities, ablation.most_steps(room))
        path = [plan.defaults, *(configuration for _, configuration in steps)]
        pairs, runs = ablation.affordable_pairs(path, len(scheduler.trials[winner].pairs), scheduler.losses, room)
        return [{"change": change, "pairs": pairs, "gives": described(c)} for change, c in steps if pairs], runs
