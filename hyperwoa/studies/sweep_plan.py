"""A checked sweep: every configuration on every case."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from hyperwoa.errors import InputError
from hyperwoa.studies.plan import Plan
from hyperwoa.studies.schema import StudySpec
from hyperwoa.targets.runs import Case, Run


class SweepPlan(Plan):
    def __init__(self, spec: StudySpec, folder: Path, stored_names: Sequence[str]) -> None:
        super().__init__(spec, folder, stored_names)
        if not spec.algorithms:
            raise InputError("a study needs [[algorithms]] to sweep, or a [tune] table")
        if spec.test_problems:
            raise InputError("test_problems go with a [tune] table")
        cases = (case for family in self.families for case in family.cases(family.instances or [0]))
        self.cases: list[Case] = list(dict.fromkeys(cases))
        if any(family.rotate and not any(family.instances or ()) for family in self.families):
            raise InputError("`rotate` turns instances from 1 up, and only instance 0 is listed")
        self.grid = self.configurations(len(self.cases) * spec.repeats)
        self.names |= {configuration.algorithm for configuration in self.grid}

    @property
    def total(self) -> int:
        return len(self.grid) * len(self.cases) * self.spec.repeats

    def runs(self) -> Iterator[Run]:
        """Repeat by repeat, so that an unfinished sweep is still a fair comparison."""
        for repeat in range(self.spec.repeats):
            for configuration in self.grid:
                for case in self.cases:
                    yield self.runner.plan(configuration, case, repeat, "sweep")
