"""The plan of a search: its budget, its rules, its proposer, and the run that each job stands for."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError, at_key, match_name, whole_number
from hyperwoa.fidelity import Threshold
from hyperwoa.goals import TIME
from hyperwoa.proposers import NAMES, make_proposer
from hyperwoa.proposers.base import Settings
from hyperwoa.proposers.bayes import BayesianOptimization
from hyperwoa.scenarios.base import Scenario
from hyperwoa.scenarios.spec import MAX_RUNS, TuneSpec
from hyperwoa.search import ablation
from hyperwoa.search.hazards import VETTED
from hyperwoa.search.held_out import Units
from hyperwoa.search.history import History, Job
from hyperwoa.search.losses import Losses
from hyperwoa.search.mean_losses import MeanLosses
from hyperwoa.search.outcomes import Outcomes
from hyperwoa.search.proposing import FromRuns, FromScores, Points
from hyperwoa.search.race_rules import Rules
from hyperwoa.search.scheduler import Proposer
from hyperwoa.search.stopping import Stopping
from hyperwoa.seeds import derive_seed
from hyperwoa.studies.plan import Plan
from hyperwoa.studies.schema import StudySpec
from hyperwoa.targets.runs import Case, Configuration, Run

# Where runs are few, the elites must not use them up, and it takes fewer of them to fill the workers.
_FEW_ELITES, _FAST_GROWTH = 2, 8
_LEAST_DE_POPULATION = 4  # a trial needs its parent and three others


class Search(Plan):
    kind = "search"
    defaults: Configuration

    def __init__(self, spec: StudySpec, folder: Path, scenario: Scenario, tune: TuneSpec) -> None:
        super().__init__(spec, folder, scenario)
        self.tuning = tuning = scenario.tuning(tune)
        self.tune, self.space, self.pairs = tuning.tune, tuning.space, tuning.pairs
        self.defaults = self.space.defaults
        with at_key("tune"):
            self._proposer = _checked_proposer(self.tune)
        self._starts_small = tuning.runs_are_few and self._proposer == "gp" and "batch" not in tune.model_fields_set
        if not (tune.runs or tune.solver_seconds):
            raise InputError("tune.runs: this key is required, unless there is a budget of solver_seconds")
        self.most_runs = tune.runs or MAX_RUNS
        self._first_pairs, candidates = len(self.pairs.pool) or self.tune.first_test, len(self.space.starts) + 1
        self._least_runs = candidates * self._first_pairs
        if self.most_runs < self._least_runs:
            raise InputError(
                f"tune.runs must be at least {self._least_runs:,}: {candidates} candidates on {self._first_pairs} pairs"
            )
        self.test_runs = len(self.pairs.test) * (2 + len(tuning.baselines)) if self.pairs.is_held_out else 0
        self.total = (tune.runs or 0) + self.test_runs

    @property
    def pair_noun(self) -> str:
        """What the test's pairs are to the user."""
        if self.spec.target and self.spec.target.instances is None:
            return "seed"
        return "instance" if self.pairs.is_deterministic else "pair"

    @property
    def cost_name(self) -> str:
        return TIME if self.target.is_timed else self.target.goals.label

    def identity(self) -> dict[str, Any]:
        settings = {
            key: getattr(self.tune, key) for key in ("race", "batch", "first_test", "width", "precision", "aggregate")
        }
        settings |= {
            "proposer": self._proposer if isinstance(self._proposer, str) else type(self._proposer).__name__,
            "space": self.space.points.describe(),
            "start": [f"{start.algorithm} {start.changes}" for start in self.space.listed_starts],
        }
        return super().identity() | {f"tune.{key}": value for key, value in settings.items()} | self.tuning.identity

    def rules(self) -> Rules:
        tune, pairs, parameters = self.tune, self.pairs, len(self.space.points.domains)
        reserved = ablation.reserved_runs(self.most_runs, parameters) if tune.ablation else 0
        has_seeds = self.tuning.runs_are_few and not pairs.is_deterministic  # which may or may not matter
        return Rules(
            runs=max(self.most_runs - reserved, self._least_runs),
            batch=tune.batch,
            first_test=self._first_pairs,
            width=tune.width,
            elites=_FEW_ELITES if self.tuning.runs_are_few else math.floor(2 + math.log2(parameters)),  # irace's
            problems=len(pairs.problems),
            race=tune.race,
            growth=_FAST_GROWTH if self.tuning.runs_are_few else Rules.growth,
            most_pairs=len(pairs.cases) if pairs.is_deterministic else None,
            instances=len(pairs.cases) if has_seeds else None,
            probed_pairs=VETTED if has_seeds and tune.race else 0,
            starts_small=self._starts_small,
            whole_round=len(pairs.cases)
            if tune.aggregate or (self.target.goals.constraints and pairs.cases[1:])
            else 0,
            seconds=tune.solver_seconds and tune.solver_seconds * (1 - ablation.SHARE if tune.ablation else 1),
        )

    def training_losses(self, history: History) -> Losses:
        losses, goals = MeanLosses(history) if self.tune.aggregate else self.tuning.losses(history), self.target.goals
        if goals.constraints or goals.has_a_front:
            losses.outcomes = Outcomes(history, len(goals.objectives), len(goals.bound_texts))
        return losses

    def units(self, cases: Sequence[Case]) -> list[Units]:
        units = self.tuning.units(cases)
        return [unit._replace(average="mean", adds_up=True) for unit in units] if self.tune.aggregate else units

    def new_proposer(self, points: Points, losses: Losses, stopping: Stopping | None) -> Proposer:
        settings = Settings(self.tune.batch, self.tuning.runs_are_few, self.space.chosen_defaults)
        settings = settings._replace(objectives=len(self.target.goals.objectives))
        proposer = make_proposer(self._proposer, self.space.points, derive_seed(self.spec.seed, "proposer"), settings)
        if isinstance(proposer, BayesianOptimization):
            return FromRuns(proposer, points, losses, stopping, heeds_time=not self.tune.reproducible)
        return FromScores(proposer, points)

    def configuration_of(self, description: dict[str, Any]) -> Configuration:
        return self.scenario.configuration(description["algorithm"], description["changes"])

    def training_run(self, job: Job, cap: float | None = None, thresholds: tuple[Threshold, ...] = ()) -> Run:
        run = self.target.plan(job.candidate, *self.pairs.training(job.pair), "train")
        return run._replace(cap=cap, thresholds=thresholds) if cap or thresholds else run

    def test_run(self, job: Job) -> Run:
        stage = "test" if self.pairs.is_held_out else "train"
        return self.target.plan(job.candidate, *self.pairs.test[job.pair], stage)


def _checked_proposer(tune: TuneSpec) -> Any:
    if hasattr(tune.proposer, "sample_independent"):  # one of Optuna's samplers
        return tune.proposer
    name = match_name("proposer", tune.proposer, NAMES)
    if name == "de":
        whole_number("the de proposer's batch", tune.batch, _LEAST_DE_POPULATION)
    return name
