"""What a sweep or a search may ask of a scenario."""

import math
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from hyperwoa.errors import InputError
from hyperwoa.scenarios.pairs import Pairs
from hyperwoa.scenarios.space import ConfigurationSpace
from hyperwoa.scenarios.spec import MAX_LISTED, MAX_RUNS, SampleSpec, TuneSpec
from hyperwoa.search.held_out import Units
from hyperwoa.search.history import History, Job, Observation
from hyperwoa.search.losses import Losses
from hyperwoa.space import Params
from hyperwoa.space.objects import Labels
from hyperwoa.targets.base import Target
from hyperwoa.targets.runs import CAPPED, STOPPED, Case, Configuration, Result, Run
from hyperwoa.usercode.changes import Code


class Grid(NamedTuple):
    """What a sweep runs: every configuration on every case."""

    configurations: list[Configuration]
    cases: list[Case]
    repeats: int


class Tuning(NamedTuple):
    """What a search works with."""

    tune: TuneSpec  # with the defaults that suit the scenario
    space: ConfigurationSpace
    pairs: Pairs
    losses: Callable[[History], Losses]
    units: Callable[[Sequence[Case]], list[Units]]
    identity: dict[str, Any]  # of the training instances
    baselines: Sequence[Configuration] = ()
    runs_are_few: bool = False


class Scenario:
    target: Target
    notices: list[str]
    codes: dict[str, Code]  # the user's, by their keys in `identity`
    kinds: dict[str, str]  # of each problem or instance
    labels: Labels = types.MappingProxyType({})  # of the choices that are objects
    first_to_try: set[str]  # the problems and algorithms that all get a run before a failing study gives up

    def grid(self) -> Grid:
        raise NotImplementedError

    def tuning(self, tune: TuneSpec) -> Tuning:
        raise NotImplementedError

    def configuration(self, algorithm: str, params: Params) -> Configuration:
        """The one that a row or a stored outcome describes."""
        raise NotImplementedError

    def identity(self) -> dict[str, Any]:
        """What must stay the same within one results folder."""
        raise NotImplementedError

    def for_readers(self, defaults: Configuration | None) -> dict[str, Any]:
        """Further entries of study.json. `defaults` are a search's."""
        raise NotImplementedError

    def adopt(self, fingerprints: dict[str, str]) -> None:
        """Go on with a folder's fingerprints of code that has not changed, by their keys in `identity`."""
        self.target.fingerprints |= {key: fingerprints[key] for key in fingerprints if key in self.target.fingerprints}

    def observe(self, job: Job, run: Run, result: Result) -> Observation:
        """A scenario adds what only it can read from a result."""
        value, seconds, violation = result.best_value, result.seconds or 0.0, result.violation or 0.0
        cost = seconds if result.status == CAPPED else math.inf
        curve = result.points
        if result.status == STOPPED:
            cost = curve[-1][1]
        elif value is not None and result.has_worked and not violation:
            cost = -value if result.direction == "maximize" else value
        return Observation(
            job,
            cost,
            run.case,
            result.status,
            violation,
            seconds,
            run.seed,
            result.node,
            curve=curve,
            charge=result.charge,
        )


def grid_size(grid: Mapping[str, list[Any]], sample: SampleSpec | None = None) -> int:
    """The most configurations, as far as that is known before any table is read."""
    return math.prod(map(len, grid.values())) * ((sample and sample.points) or 1)


def check_size(configurations: int, runs_each: int) -> None:
    if configurations * runs_each > MAX_RUNS or configurations > MAX_LISTED:
        raise InputError(
            f"this study has {configurations * runs_each:,} runs of {configurations:,} configurations; the limit is "
            f"{MAX_RUNS:,} runs and {MAX_LISTED:,} configurations"
        )
