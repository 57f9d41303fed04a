"""A study with its names resolved and everything checked, before anything starts."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hyperwoa.scenarios.base import Scenario
from hyperwoa.studies.schema import StudySpec
from hyperwoa.targets.runs import Configuration, Run


class Plan:
    kind: str
    total: int  # the most runs that the study needs
    defaults: Configuration | None = None  # that others are measured against

    def __init__(self, spec: StudySpec, folder: Path, scenario: Scenario) -> None:
        self.spec, self.folder, self.scenario, self.target = spec, folder, scenario, scenario.target

    def identity(self) -> dict[str, Any]:
        """What must stay the same within one results folder."""
        return {"kind": self.kind, "seed": self.spec.seed} | self.scenario.identity()


class Sweep(Plan):
    kind = "sweep"

    def __init__(self, spec: StudySpec, folder: Path, scenario: Scenario) -> None:
        super().__init__(spec, folder, scenario)
        self.configurations, self.cases, self.repeats = scenario.grid()
        self.total = len(self.configurations) * len(self.cases) * self.repeats

    def runs(self) -> Iterator[Run]:
        """Repeat by repeat, so that an unfinished sweep is still a fair comparison."""
        for repeat in range(self.repeats):
            for configuration in self.configurations:
                for case in self.cases:
                    yield self.target.plan(configuration, case, repeat, "sweep")
