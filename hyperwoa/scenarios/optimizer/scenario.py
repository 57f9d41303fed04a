"""The scenario of optimisers on problems."""

import collections
import contextlib
import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hyperwoa.algorithms.registry import ALGORITHMS, LATER_NAMES, choose, read_configuration
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.engine.optimizer import Optimizer
from hyperwoa.engine.parameters import REVISION
from hyperwoa.engine.task import Budget
from hyperwoa.errors import InputError, at_key, match_name
from hyperwoa.problems.catalog import BUILT_IN, Design
from hyperwoa.scenarios.base import Grid, Scenario, Tuning, check_size, grid_size
from hyperwoa.scenarios.optimizer.problem_sets import ProblemSets
from hyperwoa.scenarios.optimizer.revisions import Revisions
from hyperwoa.scenarios.optimizer.space import OptimizerSpace
from hyperwoa.scenarios.optimizer.table import ALGORITHM, OptimizerTable, is_valid, owners
from hyperwoa.scenarios.pairs import TEST_PAIRS, Pairs
from hyperwoa.scenarios.sample import drawn_points, listed_points
from hyperwoa.scenarios.spec import AlgorithmSpec, SampleSpec, ScenarioSpec, TuneSpec, as_list
from hyperwoa.search.held_out import Units
from hyperwoa.search.history import Job, Observation
from hyperwoa.search.losses import Losses
from hyperwoa.space import Params, Space
from hyperwoa.targets.optimizer_on_problem import Limits, OptimizerOnProblem
from hyperwoa.targets.runs import Case, Configuration, Result, Run
from hyperwoa.textfiles import is_configuration_file
from hyperwoa.usercode.changes import Code
from hyperwoa.usercode.reference import Resolver, is_reference, loaded

_TIMED_BUDGET = 10**9  # stands in for the evaluations of a budget of seconds
# Unless the study lists them:
_TRAINING_INSTANCES = range(1, 21)
_FIRST_TEST_INSTANCE, _MOST_TEST_INSTANCES = 101, 10


class OptimizerScenario(Scenario):
    target: OptimizerOnProblem

    def __init__(
        self, spec: ScenarioSpec, folder: Path, stored_names: Sequence[str], stored_revisions: Mapping[str, int]
    ) -> None:
        if not spec.problems:
            raise InputError("problems: this key is required, unless there is a [target]")
        if spec.budget.evaluations and spec.budget.evaluations_per_dim:
            raise InputError("budget: give evaluations or evaluations_per_dim, not both")
        self._spec, self._folder, self._resolver = spec, folder, Resolver(folder)
        self._is_ours: dict[str, bool] = {}  # by the names of the algorithms chosen so far
        self.target = OptimizerOnProblem(spec.seed, Limits(**dict(spec.budget)), references=self._resolver.references)
        self._problems = problems = ProblemSets(self.target, self._resolver, stored_names)
        self.notices, self.codes, self.kinds = problems.notices, problems.codes, problems.kinds
        self._families = problems.read("problems", spec.problems)
        self.first_to_try = {family.problem for family in self._families}
        self._revisions = Revisions(self._mentions(), stored_revisions)
        self.notices += self._revisions.notices

    def grid(self) -> Grid:
        spec, families = self._spec, self._families
        if not spec.algorithms:
            raise InputError("a study needs [[algorithms]] to sweep, or a [tune] table")
        if spec.test_problems:
            raise InputError("test_problems go with a [tune] table")
        if any(family.rotate and not any(family.instances or ()) for family in families):
            raise InputError("`rotate` turns instances from 1 up, and only instance 0 is listed")
        cases = list(dict.fromkeys(case for family in families for case in family.cases(family.instances or [0])))
        configurations = self._listed(runs_each=len(cases) * spec.repeats)
        self.first_to_try |= {configuration.algorithm for configuration in configurations}
        return Grid(configurations, cases, spec.repeats)

    def tuning(self, tune: TuneSpec) -> Tuning:
        with at_key("tune"):
            if not tune.algorithm:
                raise InputError("`algorithm` is required, unless there is a [target]")
            if "capping" in tune.model_fields_set:
                raise InputError("`capping` goes with a [target] whose cost is time")
            algorithms, fixed = self._algorithms(tune)
        fixed = {name: self._revisions.added_to(algorithms[name], given) for name, given in fixed.items()}
        self._equalize_budget(next(iter(algorithms.values())), next(iter(fixed.values())))
        space = OptimizerSpace(tune, algorithms, fixed, self._configure, self._folder)
        self.notices += space.notices
        training = [family.cases(family.instances or _TRAINING_INSTANCES) for family in self._families]
        pairs = Pairs(self._spec, tune, training, self._test_cases(training))
        if any(self.kinds[cases[0].problem] == "function" and not any(c.instance for c in cases) for cases in training):
            self.notices.append(
                "Training on instance 0 rewards a pull towards the origin, where most published optima lie."
            )
        losses = functools.partial(Losses, precision=tune.precision, target=self.target.limits.target)
        identity = {"problems": [f"{f.problem} {f.dim} {f.rotate} {f.instances}" for f in self._families]}
        return Tuning(tune, space, pairs, losses, self._units, identity, self._listed(runs_each=len(pairs.test)))

    def observe(self, job: Job, run: Run, result: Result) -> Observation:
        """The error is worked out from the value, as `store.optima` does for readers."""
        seen, case, value, error = super().observe(job, run, result), run.case, result.best_value, result.error
        if value is None or seen.violation or not result.has_worked:
            return seen
        if error is not None and case.problem in self.target.problems:
            error = self.target.error(case, value)
        elif error is not None and isinstance(design := BUILT_IN.get(case.problem), Design):
            error = max(value - design.minimum, 0.0)
        budget = self.target.limits.evaluations_at(case.dim) or _TIMED_BUDGET
        return seen._replace(error=error, effort=result.evaluations_to_target and result.evaluations_to_target / budget)

    def configuration(self, algorithm: str, params: Params) -> Configuration:
        found = self.target.algorithm(algorithm)
        return Configuration.of(found, self._revisions.added_to(found, found.normalize(params)))

    def identity(self) -> dict[str, Any]:
        budget = {f"budget.{key}": value for key, value in self.target.limits._asdict().items()}
        optimizers = {key: value for key, value in self.target.fingerprints.items() if key.startswith("optimizer")}
        return budget | self._problems.identities | optimizers | self._revisions.identity

    def for_readers(self, defaults: Configuration | None) -> dict[str, Any]:
        return {"optima": {name: self.target.problem(Case(name, 0)).optimum for name in self.target.problems}}

    def adopt(self, fingerprints: dict[str, str]) -> None:
        self._problems.adopt(fingerprints)
        super().adopt(fingerprints)

    def _choose(self, name: Any, params: Any) -> tuple[Algorithm, Params]:
        """An algorithm with the given parameters. A user's optimiser is entered in the target."""
        if is_reference(name) and not is_configuration_file(name):
            name = self._resolver.resolve(name)
        if isinstance(name, str) and not is_configuration_file(name) and ("/" in name or name.endswith((".sh", ".py"))):
            raise InputError(f"unknown algorithm {name!r}. To tune a program, give it as the `command` of a [target].")
        found = loaded(name)
        if callable(found):
            raise InputError(f"wrap {found!r} in hyperwoa.Optimizer to use it as an algorithm")
        is_users = isinstance(found, Optimizer) and ALGORITHMS.get(found.name) is not found
        if is_users and self.target.optimizers.get(found.name) is not name:
            code = (
                Code((found.function, found.space), [self._resolver.files_for(found)]) if found is name else Code(name)
            )
            digest, self.codes[f"optimizer {found.name}"] = code.fingerprint, code
            taken = self.target.fingerprints.setdefault(f"optimizer {found.name}", digest) != digest
            if taken or found.name in ALGORITHMS.keys() - LATER_NAMES:
                raise _name_is_taken(found.name)
            self.target.optimizers[found.name] = name
        algorithm, given = choose(found, params, self._folder)
        is_ours = ALGORITHMS.get(algorithm.name) is algorithm
        if self._is_ours.setdefault(algorithm.name, is_ours) != is_ours:
            raise _name_is_taken(algorithm.name)
        return algorithm, given

    def _mentions(self) -> Iterator[tuple[Algorithm, Params]]:
        """Each algorithm that the study names, with what is given there. Mistakes are reported later, in place."""
        # A user's optimiser has no revision, and its fingerprint depends on when it is taken if it calls another.
        for spec in (spec for spec in self._spec.algorithms if not isinstance(spec.name, Optimizer)):
            with contextlib.suppress(InputError):
                algorithm, fixed = self._choose(spec.name, spec.params)
                varied = [algorithm.normalize({key: value}) for key in spec.grid for value in spec.grid[key]]
                yield from ((algorithm, given) for given in [v for v in varied if REVISION in v] or [fixed])
        if (tune := self._spec.tune) and tune.algorithm:
            with contextlib.suppress(InputError):
                algorithms, shared = self._algorithms(tune)
                yield from ((algorithms[name], given) for name, given in shared.items())
                for named, given in (read_configuration(entry, self._folder) for entry in tune.start):
                    algorithm = algorithms[match_name("algorithm", named or next(iter(algorithms)), algorithms)]
                    yield algorithm, shared[algorithm.name] | algorithm.normalize(given)

    def _configure(self, algorithm: Algorithm, given: Params) -> Configuration:
        dim, limits = max(family.dim for family in self._families), self.target.limits
        algorithm.check_task(
            algorithm.defaults | given,
            dim,
            Budget(limits.evaluations_at(dim), limits.iterations, seconds=limits.seconds),
        )
        return Configuration.of(algorithm, given)

    def _listed(self, runs_each: int) -> list[Configuration]:
        """Every point of every [[algorithms]] grid and sample, once."""
        entries = {f"algorithms[{position}]": spec for position, spec in enumerate(self._spec.algorithms)}
        sizes = [grid_size(spec.grid, spec.sample) for spec in entries.values()]
        check_size(sum(sizes), runs_each)
        found: dict[Configuration, None] = {}
        for key, spec in entries.items():
            with at_key(key):
                found.update(dict.fromkeys(self._points(spec)))
        check_size(len(found), runs_each)
        return list(found)

    def _points(self, spec: AlgorithmSpec) -> Iterator[Configuration]:
        if spec.name is None and not is_configuration_file(spec.params):
            raise InputError("`name` is required")
        algorithm, fixed = self._choose(spec.name, spec.params)
        # A grid may vary what a best.json holds, but not contradict the study's own params.
        own = spec.params if isinstance(spec.params, dict) and "algorithm" not in spec.params else {}
        written = algorithm.normalize(own)
        for values in itertools.product(*spec.grid.values()):
            point = algorithm.normalize(dict(zip(spec.grid, values, strict=True)))
            for name in point.keys() & written.keys():
                raise InputError(f"{name} is in both params and grid")
            sampled = self._sample(spec.sample, algorithm, fixed | point) if spec.sample else [{}]
            check_size(grid_size(spec.grid) * len(sampled), 1)
            for more in sampled:
                for name in more.keys() & {*written, *point}:
                    raise InputError(f"{name} is in both {'grid' if name in point else 'params'} and sample")
                yield self._configure(algorithm, self._revisions.added_to(algorithm, fixed | point | more))

    def _sample(self, spec: SampleSpec, algorithm: Algorithm, fixed: Params) -> list[Params]:
        """Of the parameters that have an effect beside those that are `fixed`."""
        notices: list[str] = []
        if spec.table is not None:
            with at_key("sample"):
                names = [name for p in algorithm.parameters.values() for name in (p.name, *p.aliases)]
                points = list(map(algorithm.normalize, listed_points(spec, self._folder, names, False, notices)))
        else:
            name = algorithm.name
            table = OptimizerTable(spec.space, spec.forbidden, {name: algorithm}, {name: fixed}, "sample")
            space = Space(table.domains, table.conditions, table.forbidden, lambda p: is_valid(algorithm, fixed | p))
            with at_key("sample"):
                points, notices = drawn_points(spec, space, self._spec.seed, table.notices), table.notices
        self.notices += [notice for notice in notices if notice not in self.notices]
        return points

    def _algorithms(self, tune: TuneSpec) -> tuple[dict[str, Algorithm], dict[str, Params]]:
        names = tune.algorithm
        if ALGORITHM in (tune.space or {}):
            listed = (tune.space or {})[ALGORITHM]
            names = [*names, *as_list(listed.get("choices", ()) if isinstance(listed, Mapping) else listed)]
        chosen = [self._choose(name, None) for name in names]
        algorithms = {algorithm.name: algorithm for algorithm, _ in chosen}
        fixed = {algorithm.name: params for algorithm, params in chosen}
        given: dict[str, Params] = {name: {} for name in algorithms}
        for spelling, value in read_configuration(tune.params or {}, self._folder)[1].items():
            for algorithm in owners(algorithms, spelling):
                given[algorithm.name][algorithm.parameter(spelling).name] = value
        return algorithms, {name: fixed[name] | algorithms[name].normalize(given[name]) for name in algorithms}

    def _equalize_budget(self, algorithm: Algorithm, fixed: Params) -> None:
        """Under a budget of iterations, the largest population would win by evaluating more."""
        limits = self.target.limits
        if limits.iterations and not (limits.evaluations or limits.evaluations_per_dim):
            population = (algorithm.defaults | fixed).get("population")
            if population is None:
                raise InputError(f"budget: {algorithm.name} has no population, so give evaluations")
            self.target.limits = limits._replace(evaluations=limits.iterations * population, iterations=None)
            self.notices.append(
                f"To compare at equal cost, every run gets {limits.iterations * population:,} evaluations: "
                f"{limits.iterations:,} iterations of the default {population} whales."
            )

    def _test_cases(self, training: list[list[Case]]) -> list[Case]:
        families = self._problems.read("test_problems", self._spec.test_problems)
        families = families or [family._replace(instances=None) for family in self._families]
        trained = {(case.problem, case.dim, case.instance) for cases in training for case in cases}
        for family in (family for family in families if family.has_instances):
            for instance in family.instances or ():
                if (family.problem, family.dim, instance) in trained:
                    raise InputError(
                        f"test_problems: {family.problem} instance {instance} is also trained on; a test must be unseen"
                    )
        first = max(_FIRST_TEST_INSTANCE, 1 + max(instance for _, _, instance in trained))
        unseen = range(first, first + min(_MOST_TEST_INSTANCES, max(2, math.ceil(TEST_PAIRS / len(families)))))
        return list(dict.fromkeys(case for family in families for case in family.cases(family.instances or unseen)))

    def _units(self, cases: Sequence[Case]) -> list[Units]:
        dims = collections.Counter(problem for problem, _ in {case[:2] for case in cases})
        names = (f"{case.problem} {case.dim}D" if dims[case.problem] > 1 else case.problem for case in cases)
        return [Units(name, -1 if self.target.maximizes(case) else 1) for name, case in zip(names, cases, strict=True)]


def _name_is_taken(name: str) -> InputError:
    return InputError(f"another algorithm is called {name!r}; give your Optimizer a `name`")
