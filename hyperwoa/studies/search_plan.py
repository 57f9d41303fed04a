"""What a search needs to know, whatever its target: its space, its starts, and its training and test pairs."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

from hyperwoa.algorithms.registry import read_stored
from hyperwoa.errors import InputError, match_name, whole_number
from hyperwoa.proposers import NAMES, make_proposer
from hyperwoa.proposers.base import PointProposer, Settings
from hyperwoa.search import ablation
from hyperwoa.search.held_out import Units
from hyperwoa.search.history import History, Job, Observation
from hyperwoa.search.losses import Losses
from hyperwoa.search.race_rules import Rules
from hyperwoa.space import Domain, Params, Space
from hyperwoa.studies.plan import Plan
from hyperwoa.studies.schema import MAX_RUNS, TuneSpec
from hyperwoa.targets.runs import Case, Configuration, Result, Run
from hyperwoa.targets.users_target import CAPPED

Step: TypeAlias = tuple[Params, Configuration]  # of an ablation: a change, and what it gives


class Pair(NamedTuple):
    """A case and a seed. Every candidate meets the same ones."""

    case: Case
    repeat: int


class SearchPlan(Plan):
    tune: TuneSpec
    proposer: Any
    space: Space
    defaults: Configuration  # the reference
    stand_in: str  # a sentence, if that is not what the user gave as defaults
    starts: list[Configuration]  # the reference first
    listed_starts: list[Configuration]  # as the study has them, forbidden or not
    baselines: list[Configuration]
    test_pairs: list[Pair]
    caps_runs = False
    is_held_out = True  # or else the test pairs are training pairs

    def training_pairs(self) -> Iterator[Pair]:
        raise NotImplementedError

    def pool_pairs(self) -> list[Pair]:
        """What a search without racing uses."""
        raise NotImplementedError

    def most_pairs(self, last_repeat: int) -> int:
        """So many training pairs reach this repeat of every case."""
        raise NotImplementedError

    def configuration_at(self, point: Params) -> Configuration:
        raise NotImplementedError

    def locate(self, configuration: Configuration) -> Params | None:
        """The point that stands for exactly this configuration, if the space has one."""
        raise NotImplementedError

    def allows(self, configuration: Configuration) -> bool:
        raise NotImplementedError

    def losses(self, history: History) -> Losses:
        raise NotImplementedError

    def units(self, cases: Sequence[Case]) -> list[Units]:
        raise NotImplementedError

    def ablation_steps(self, winner: Configuration, priorities: dict[str, float], most: int) -> list[Step]:
        """From the reference to the winner."""
        raise NotImplementedError

    def best(self, winner: Configuration) -> Params:
        """What best.json holds."""
        raise NotImplementedError

    def searched(self, configuration: Configuration) -> dict[str, tuple[Domain, Domain | None]]:
        """For each of its parameters that is in the space: where the search looked, and what the parameter allows."""
        raise NotImplementedError

    def reference_for(self, winner: Configuration) -> Configuration:
        """The defaults that have the winner's parameters."""
        return self.defaults

    @property
    def most_runs(self) -> int:
        return self.tune.runs or MAX_RUNS

    @property
    def total(self) -> int:
        return (self.tune.runs or 0) + len(self.test_pairs) * (2 + len(self.baselines)) * self.is_held_out

    def begin_pairs(self) -> None:
        tune = self.tune
        self._pairs = [] if tune.race else self.pool_pairs()
        self.first_pairs = tune.first_test if tune.race else len(self._pairs)
        if not (tune.runs or tune.solver_seconds):
            raise InputError("tune.runs: this key is required, unless there is a budget of solver_seconds")
        if self.most_runs < (least := (len(self.starts) + 1) * self.first_pairs):
            raise InputError(
                f"tune.runs must be at least {least:,}: {len(self.starts) + 1} candidates on {self.first_pairs} pairs"
            )

    def search_identity(self) -> dict[str, Any]:
        settings = {key: getattr(self.tune, key) for key in ("race", "batch", "first_test", "width", "precision")}
        settings |= {
            "proposer": self.proposer if isinstance(self.proposer, str) else type(self.proposer).__name__,
            "space": self.space.describe(),
            "start": [f"{start.algorithm} {start.changes}" for start in self.listed_starts],
        }
        return {f"tune.{key}": value for key, value in settings.items()}

    def rules(self) -> Rules:
        tune, parameters = self.tune, len(self.space.domains)
        reserved = ablation.reserved_runs(self.most_runs, parameters) if tune.ablation else 0
        return Rules(
            runs=max(self.most_runs - reserved, (len(self.starts) + 1) * self.first_pairs),
            batch=tune.batch,
            first_test=self.first_pairs,
            width=tune.width,
            elites=math.floor(2 + math.log2(parameters)),  # as irace has it
            race=tune.race,
            seconds=tune.solver_seconds and tune.solver_seconds * (1 - ablation.SHARE * tune.ablation),
        )

    def new_proposer(self, seed: int) -> PointProposer:
        return make_proposer(self.proposer, self.space, seed, Settings(self.tune.batch))

    def configuration_of(self, description: dict[str, Any]) -> Configuration:
        return self.configuration_from(description["algorithm"], description["changes"])

    def training_run(self, job: Job, cap: float | None = None) -> Run:
        if job.pair >= len(self._pairs):
            self._pairs = list(itertools.islice(self.training_pairs(), 2 * job.pair + 64))
        run = self.runner.plan(job.candidate, *self._pairs[job.pair], "train")
        return run._replace(cap=cap) if cap else run

    def test_run(self, job: Job) -> Run:
        return self.runner.plan(job.candidate, *self.test_pairs[job.pair], "test" if self.is_held_out else "train")

    def observe(self, job: Job, run: Run, result: Result) -> Observation:
        target, value, seconds = self.runner, result.best_value, result.seconds or 0.0
        cost, error, effort = math.inf, None, None
        if result.status == CAPPED:
            cost = seconds
        elif value is not None and result.has_worked and not result.violation:
            cost = -value if result.direction == "maximize" else value
            error = None if result.error is None else target.corrected_error(run.case, value, result.error)
            effort = target.effort(run.case, result.evaluations_to_target) if result.evaluations_to_target else None
        numbers = cost, error, run.case, result.violation or 0.0, effort, target.metrics(result)
        return Observation(job, *numbers, result.status, seconds, run.seed, result.node)

    def pair_numbers(self, last_repeat: int) -> dict[Pair, int]:
        """Of the training pairs, as far as this repeat of every case."""
        pairs = itertools.islice(self.training_pairs(), self.most_pairs(last_repeat)) if self.tune.race else self._pairs
        return {pair: number for number, pair in enumerate(pairs)}


def checked_proposer(tune: TuneSpec) -> Any:
    if hasattr(tune.proposer, "sample_independent"):
        return tune.proposer
    name = match_name("proposer", tune.proposer, NAMES)
    if name == "de":
        whole_number("the de proposer's batch", tune.batch, 4)
    return name


def values_of(configuration: Configuration) -> Params:
    return read_stored(configuration.algorithm, configuration.params)
