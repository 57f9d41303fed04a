"""A study with its names resolved and everything checked, before anything starts."""

from pathlib import Path
from typing import Any

from hyperwoa.driver.grid_runs import GridRuns
from hyperwoa.scenarios.base import Scenario
from hyperwoa.studies.schema import StudySpec
from hyperwoa.targets.runs import Configuration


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

    def runs(self) -> GridRuns:
        return GridRuns(self.target, self.configurations, self.cases, self.repeats)
