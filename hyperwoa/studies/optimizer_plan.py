"""Studies of our optimisers, or a user's, on problems."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hyperwoa.algorithms.registry import ALGORITHMS, LATER_NAMES, choose, is_configuration_file
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.engine.optimizer import Optimizer
from hyperwoa.engine.task import Budget
from hyperwoa.errors import InputError, at_key
from hyperwoa.space import Params
from hyperwoa.studies.plan import Plan, SweepPlan
from hyperwoa.studies.problem_sets import ProblemSets
from hyperwoa.studies.schema import MAX_LISTED, MAX_RUNS, AlgorithmSpec, StudySpec
from hyperwoa.targets.optimizer_on_problem import Limits, Runner
from hyperwoa.targets.runs import Case, Configuration
from hyperwoa.usercode.changes import Code
from hyperwoa.usercode.reference import Resolver, is_reference, loaded


class OptimizerPlan(Plan):
    runner: Runner

    def __init__(self, spec: StudySpec, folder: Path, stored_names: Sequence[str]) -> None:
        self.spec, self.folder = spec, folder
        if not spec.problems:
            raise InputError("problems: this key is required, unless there is a [target]")
        if spec.budget.evaluations and spec.budget.evaluations_per_dim:
            raise InputError("budget: give evaluations or evaluations_per_dim, not both")
        self._resolver = Resolver(folder)
        self._is_ours: dict[str, bool] = {}  # by the names of the algorithms chosen so far
        self.runner = Runner(spec.seed, Limits(**dict(spec.budget)), references=self._resolver.references)
        self.problem_sets = ProblemSets(self.runner, self._resolver, stored_names)
        self.notices, self.codes = self.problem_sets.notices, self.problem_sets.codes
        self.kinds = self.problem_sets.kinds
        self.families = self.problem_sets.read("problems", spec.problems)
        self.names = {family.problem for family in self.families}

    def identity(self) -> dict[str, Any]:
        budget = {f"budget.{key}": value for key, value in self.runner.limits._asdict().items()}
        optimizers = {key: value for key, value in self.runner.fingerprints.items() if key.startswith("optimizer")}
        kind = "search" if self.spec.tune else "sweep"
        return {"kind": kind, "seed": self.spec.seed, **budget, **self.problem_sets.identities, **optimizers}

    def adopt(self, fingerprints: dict[str, str]) -> None:
        self.problem_sets.adopt(fingerprints)
        super().adopt(fingerprints)

    def configuration_from(self, algorithm: str, params: Params) -> Configuration:
        return Configuration.of(self.runner.algorithm(algorithm), params)

    def for_readers(self) -> dict[str, Any]:
        return {"optima": {name: self.runner.problem(Case(name, 0)).optimum for name in self.runner.problems}}

    def choose(self, name: Any, params: Any) -> tuple[Algorithm, Params]:
        """An algorithm with the given parameters. A user's optimiser is entered in the runner."""
        if is_reference(name) and not is_configuration_file(name):
            name = self._resolver.resolve(name)
        if isinstance(name, str) and not is_configuration_file(name) and ("/" in name or name.endswith((".sh", ".py"))):
            raise InputError(f"unknown algorithm {name!r}. To tune a program, give it as the `command` of a [target].")
        found = loaded(name)
        if callable(found):
            raise InputError(f"wrap {found!r} in hyperwoa.Optimizer to use it as an algorithm")
        if isinstance(found, Optimizer) and ALGORITHMS.get(found.name) is not found:
            code = (
                Code((found.function, found.space), [self._resolver.files_for(found)]) if found is name else Code(name)
            )
            digest, self.codes[f"optimizer {found.name}"] = code.fingerprint, code
            taken = self.runner.fingerprints.setdefault(f"optimizer {found.name}", digest) != digest
            if taken or found.name in ALGORITHMS.keys() - LATER_NAMES:
                raise _name_is_taken(found.name)
            self.runner.optimizers[found.name] = name
        algorithm, given = choose(found, params, self.folder)
        is_ours = ALGORITHMS.get(algorithm.name) is algorithm
        if self._is_ours.setdefault(algorithm.name, is_ours) != is_ours:
            raise _name_is_taken(algorithm.name)
        return algorithm, given

    def configure(self, algorithm: Algorithm, given: Params) -> Configuration:
        dim, limits = max(family.dim for family in self.families), self.runner.limits
        algorithm.check_task(
            algorithm.defaults | given,
            dim,
            Budget(limits.evaluations_at(dim), limits.iterations, seconds=limits.seconds),
        )
        return Configuration.of(algorithm, given)

    def configurations(self, runs_each: int) -> list[Configuration]:
        """Every point of every [[algorithms]] grid, once."""
        count = sum(math.prod(map(len, spec.grid.values())) for spec in self.spec.algorithms)
        if count * runs_each > MAX_RUNS or count > MAX_LISTED:
            raise InputError(
                f"this study has {count * runs_each:,} runs of {count:,} configurations; the limit is "
                f"{MAX_RUNS:,} runs and {MAX_LISTED:,} configurations"
            )
        found: dict[Configuration, None] = {}
        for position, spec in enumerate(self.spec.algorithms):
            with at_key(f"algorithms[{position}]"):
                found.update(dict.fromkeys(self._grid(spec)))
        return list(found)

    def _grid(self, spec: AlgorithmSpec) -> Iterator[Configuration]:
        if spec.name is None and not is_configuration_file(spec.params):
            raise InputError("`name` is required")
        algorithm, fixed = self.choose(spec.name, spec.params)
        # A grid may vary what a best.json holds, but not contradict the study's own params.
        written = (
            algorithm.normalize(spec.params) if isinstance(spec.params, dict) and "algorithm" not in spec.params else {}
        )
        for values in itertools.product(*spec.grid.values()):
            point = algorithm.normalize(dict(zip(spec.grid, values, strict=True)))
            for name in point.keys() & written.keys():
                raise InputError(f"{name} is in both params and grid")
            yield self.configure(algorithm, fixed | point)


class OptimizerSweep(OptimizerPlan, SweepPlan):
    def __init__(self, spec: StudySpec, folder: Path, stored_names: Sequence[str]) -> None:
        super().__init__(spec, folder, stored_names)
        if not spec.algorithms:
            raise InputError("a study needs [[algorithms]] to sweep, or a [tune] table")
        if spec.test_problems:
            raise InputError("test_problems go with a [tune] table")
        cases = (case for family in self.families for case in family.cases(family.instances or [0]))
        self.cases, self.repeats = list(dict.fromkeys(cases)), spec.repeats
        if any(family.rotate and not any(family.instances or ()) for family in self.families):
            raise InputError("`rotate` turns instances from 1 up, and only instance 0 is listed")
        self.grid = self.configurations(len(self.cases) * spec.repeats)
        self.names |= {configuration.algorithm for configuration in self.grid}


def _name_is_taken(name: str) -> InputError:
    return InputError(f"another algorithm is called {name!r}; give your Optimizer a `name`")
