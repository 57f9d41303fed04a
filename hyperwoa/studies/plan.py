"""A study with its names resolved and everything checked, before anything starts."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hyperwoa.space import Params
from hyperwoa.studies.schema import StudySpec
from hyperwoa.targets.base import Target
from hyperwoa.targets.runs import Case, Configuration, Run
from hyperwoa.usercode.changes import Code


class Plan:
    """What all studies share, whatever their target and whether they sweep or search."""

    spec: StudySpec
    folder: Path
    runner: Target
    notices: list[str]
    codes: dict[str, Code]  # by their keys in `identity`
    kinds: dict[str, str]  # of each problem
    names: set[str]  # the problems and algorithms that are all tried before a study gives up

    @property
    def total(self) -> int:
        """The most runs that the study needs."""
        raise NotImplementedError

    def identity(self) -> dict[str, Any]:
        """What must stay the same within one results folder."""
        raise NotImplementedError

    def adopt(self, fingerprints: dict[str, str]) -> None:
        """Go on with a folder's fingerprints of code that has not changed, by their keys in `identity`."""
        self.runner.fingerprints |= {
            key: value for key, value in fingerprints.items() if key in self.runner.fingerprints
        }

    def configuration_from(self, algorithm: str, params: Params) -> Configuration:
        """As a row or a stored outcome describes it."""
        raise NotImplementedError

    def for_readers(self) -> dict[str, Any]:
        """Further entries of study.json."""
        return {}


class SweepPlan(Plan):
    """Every configuration on every case."""

    grid: Sequence[Configuration]
    cases: Sequence[Case]
    repeats: int

    @property
    def total(self) -> int:
        return len(self.grid) * len(self.cases) * self.repeats

    def runs(self) -> Iterator[Run]:
        """Repeat by repeat, so that an unfinished sweep is still a fair comparison."""
        for repeat in range(self.repeats):
            for configuration in self.grid:
                for case in self.cases:
                    yield self.runner.plan(configuration, case, repeat, "sweep")
