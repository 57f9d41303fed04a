"""A search over an optimiser's parameters: its space, its starting points, and its disjoint training and test pairs."""

import collections
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hyperwoa.algorithms.registry import is_configuration_file, read_configuration
from hyperwoa.compiled.draws import derive_seed
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.errors import InputError, at_key, match_name, whole_number
from hyperwoa.search import ablation
from hyperwoa.search.held_out import Units
from hyperwoa.search.history import History
from hyperwoa.search.losses import Losses
from hyperwoa.search.race_rules import Rules
from hyperwoa.space import Domain, Params
from hyperwoa.space.space import holds
from hyperwoa.studies.optimizer_plan import OptimizerPlan
from hyperwoa.studies.optimizer_table import ALGORITHM, owners
from hyperwoa.studies.problem_sets import Family
from hyperwoa.studies.schema import MAX_LISTED, StudySpec, TuneSpec, as_list
from hyperwoa.studies.search_plan import Pair, SearchPlan, Step, checked_proposer, values_of
from hyperwoa.studies.search_space import SearchSpace
from hyperwoa.targets.runs import Case, Configuration
from hyperwoa.text import describe_params

TRAINING_INSTANCES = range(1, 21)
FIRST_TEST_INSTANCE = 101
TEST_PAIRS = 30  # the least that a test stage has by default
MOST_TEST_INSTANCES = 10


class OptimizerSearch(OptimizerPlan, SearchPlan):
    def __init__(self, spec: StudySpec, folder: Path, stored_names: Sequence[str], tune: TuneSpec) -> None:
        super().__init__(spec, folder, stored_names)
        self.tune = tune
        with at_key("tune"):
            self.proposer = checked_proposer(tune)
            if not tune.algorithm:
                raise InputError("`algorithm` is required, unless there is a [target]")
            for key in sorted(tune.model_fields_set & {"capping"}):
                raise InputError(f"`{key}` goes with a [target] whose cost is time")
            algorithms, fixed = self._algorithms()
        table = {key: value for key, value in (tune.space or {}).items() if key != ALGORITHM}
        self.search_space = SearchSpace(tune.model_copy(update={"space": table}), algorithms, fixed)
        self.notices += self.search_space.notices
        self._equalize_budget(next(iter(algorithms.values())), next(iter(fixed.values())))
        with at_key("tune.space"):
            self.space = self.search_space.space
            self.space.sample(np.random.default_rng(0))

        self._training = [family.cases(family.instances or TRAINING_INSTANCES) for family in self.families]
        self.pool = sum(map(len, self._training)) * spec.repeats  # what a search without racing uses
        self.test_pairs = self._test_pairs()
        self.baselines = self.configurations(len(self.test_pairs))

        with at_key("tune.params"):
            defaults = [(algorithm, fixed[name]) for name, algorithm in algorithms.items()]
            own_defaults = [self.configure(*entry) for entry in defaults]
        with at_key("tune.start"):
            starts = [self.configure(*self._start(entry)) for entry in tune.start]
        self.listed_starts = list(dict.fromkeys(own_defaults + starts))
        allowed = [self._nearest_allowed(configuration) for configuration in own_defaults]
        self.references = {found.algorithm: found for found in allowed if found}  # each algorithm's defaults
        self.defaults = next(iter(self.references.values()))
        self.starts = list(dict.fromkeys([*self.references.values(), *starts]))
        self.stand_in = ""
        if self.defaults != own_defaults[0]:
            nearest = (
                f"{self.defaults.algorithm} with {describe_params(json.loads(self.defaults.changes)) or 'its defaults'}"
            )
            self.stand_in = f"The defaults are forbidden and were not run, so {nearest} stands in for them."
            self.notices.append(self.stand_in)
        self.begin_pairs()
        kinds = self.kinds
        if any(
            kinds[cases[0].problem] == "function" and {c.instance for c in cases} == {0} for cases in self._training
        ):
            self.notices.append(
                "Training on instance 0 rewards a pull towards the origin, where most published optima lie."
            )

    def identity(self) -> dict[str, Any]:
        training = [f"{f.problem} {f.dim} {f.rotate} {f.instances}" for f in self.families]
        return super().identity() | self.search_identity() | {"problems": training}

    def rules(self) -> Rules:
        return replace(super().rules(), problems=len(self.families))

    def most_pairs(self, last_repeat: int) -> int:
        return (last_repeat + 1) * max(map(len, self._training)) * len(self._training)

    def locate(self, configuration: Configuration) -> Params | None:
        return self.search_space.locate(self.runner.algorithm(configuration.algorithm), values_of(configuration))

    def units(self, cases: Sequence[Case]) -> list[Units]:
        dims = collections.Counter(problem for problem, _ in {case[:2] for case in cases})
        return [
            Units(
                f"{case.problem}{f' {case.dim}D' * (dims[case.problem] > 1)}", -1 if self.runner.maximizes(case) else 1
            )
            for case in cases
        ]

    def best(self, winner: Configuration) -> Params:
        return {"algorithm": winner.algorithm, **json.loads(winner.params)}

    def searched(self, configuration: Configuration) -> dict[str, tuple[Domain, Domain | None]]:
        algorithm, values = self.runner.algorithm(configuration.algorithm), values_of(configuration)
        keyed = self.search_space.keyed(algorithm, values)
        active = self.space.active(keyed | {ALGORITHM: algorithm.name})
        return {
            name: (self.space.domains[key], algorithm.parameters[name].allowed)
            for name, key in zip(values, keyed, strict=False)
            if key in active
        }

    def reference_for(self, winner: Configuration) -> Configuration:
        return self.references.get(winner.algorithm) or winner

    def ablation_steps(self, winner: Configuration, priorities: dict[str, float], most: int) -> list[Step]:
        algorithm, goal = self.runner.algorithm(winner.algorithm), values_of(winner)
        values = values_of(self.reference_for(winner))

        def can_change(now: Params, name: str) -> bool:
            changed = now | {name: goal[name]}
            try:
                algorithm.check(changed)
            except InputError:  # valid only together with a later change
                return False
            return not self.search_space.forbids(algorithm, changed) and holds(algorithm.parameters[name].when, now)

        keys = zip(goal, self.search_space.keyed(algorithm, goal), strict=True)
        weights = {name: priorities.get(key, 0.0) for name, key in keys}
        switches = winner.algorithm != self.defaults.algorithm
        changes = ablation.changes(values, goal, weights, can_change, most - switches)
        steps = [({"algorithm": winner.algorithm}, Configuration.of(algorithm, values))] * switches
        for change in changes:
            values |= change
            steps.append((change, Configuration.of(algorithm, values)))
        return steps

    def configuration_at(self, point: Params) -> Configuration:
        return Configuration.of(*self.search_space.split(point))

    def allows(self, configuration: Configuration) -> bool:
        return not self.search_space.forbids(self.runner.algorithm(configuration.algorithm), values_of(configuration))

    def losses(self, history: History) -> Losses:
        return Losses(history, self.tune.precision, self.runner.limits.target)

    def training_pairs(self) -> Iterator[Pair]:
        """Without end. Each round has every problem once, in a shuffled order, on its next instance."""
        rng, seen = np.random.default_rng(derive_seed(self.spec.seed, "order")), set()
        for turn in itertools.count():
            for family in rng.permutation(len(self._training)):
                repeat, position = divmod(turn, len(self._training[family]))
                pair = Pair(self._training[family][position], repeat)
                if pair not in seen:
                    seen.add(pair)
                    yield pair

    def pool_pairs(self) -> list[Pair]:
        cases = dict.fromkeys(case for cases in self._training for case in cases)
        return [Pair(case, repeat) for repeat in range(self.spec.repeats) for case in cases]

    def _algorithms(self) -> tuple[dict[str, Algorithm], dict[str, Params]]:
        names = self.tune.algorithm
        if ALGORITHM in (self.tune.space or {}):
            listed = (self.tune.space or {})[ALGORITHM]
            names = [*names, *as_list(listed.get("choices", ()) if isinstance(listed, Mapping) else listed)]
        chosen = [self.choose(name, None) for name in names]
        algorithms = {algorithm.name: algorithm for algorithm, _ in chosen}
        fixed = {algorithm.name: params for algorithm, params in chosen}
        for spelling, value in read_configuration(self.tune.params or {}, self.folder)[1].items():
            for algorithm in owners(algorithms, spelling):
                fixed[algorithm.name] |= algorithm.normalize({spelling: value})
        return algorithms, fixed

    def _start(self, entry: Any) -> tuple[Algorithm, Params]:
        if not (isinstance(entry, Mapping) or is_configuration_file(entry)):
            raise InputError(f"each entry is a table of parameters or the path of a best.json, not {entry!r}")
        named, params = read_configuration(entry, self.folder)
        algorithms = self.search_space.algorithms
        algorithm = algorithms[match_name("tuned algorithm", named or next(iter(algorithms)), algorithms)]
        given = self.search_space.fixed[algorithm.name] | algorithm.normalize(params)
        if self.search_space.forbids(algorithm, algorithm.defaults | given):
            raise InputError(f"{params} is a forbidden combination")
        return algorithm, given

    def _nearest_allowed(self, defaults: Configuration) -> Configuration | None:
        """None if all of this algorithm's space is forbidden."""
        if self.allows(defaults):
            return defaults
        algorithm = self.runner.algorithm(defaults.algorithm)
        nearest = self.search_space.nearest_allowed(algorithm, values_of(defaults))
        return None if nearest is None else Configuration.of(algorithm, nearest)

    def _equalize_budget(self, algorithm: Algorithm, fixed: Params) -> None:
        """Under a budget of iterations, the largest population would win by evaluating more."""
        limits = self.runner.limits
        if limits.iterations and not (limits.evaluations or limits.evaluations_per_dim):
            population = (algorithm.defaults | fixed).get("population")
            if population is None:
                raise InputError(f"budget: {algorithm.name} has no population, so give evaluations")
            self.runner.limits = limits._replace(evaluations=limits.iterations * population, iterations=None)
            self.notices.append(
                f"To compare at equal cost, every run gets {limits.iterations * population:,} evaluations: "
                f"{limits.iterations:,} iterations of the default {population} whales."
            )

    def _test_pairs(self) -> list[Pair]:
        families = self.problem_sets.read("test_problems", self.spec.test_problems) or [
            family._replace(instances=None) for family in self.families
        ]
        trained = {(case.problem, case.dim, case.instance) for cases in self._training for case in cases}
        first = max(FIRST_TEST_INSTANCE, 1 + max(instance for _, _, instance in trained))
        unseen = range(first, first + min(MOST_TEST_INSTANCES, max(2, math.ceil(TEST_PAIRS / len(families)))))
        cases = list(dict.fromkeys(case for family in families for case in family.cases(family.instances or unseen)))
        _require_disjoint(families, trained)
        repeats = self.tune.test_repeats or max(self.spec.repeats, math.ceil(TEST_PAIRS / len(cases)))
        whole_number("the number of training or test pairs", max(self.pool, len(cases) * repeats), 1, MAX_LISTED)
        return [Pair(case, repeat) for repeat in range(repeats) for case in cases]


def _require_disjoint(families: list[Family], trained: set[tuple[str, int, int]]) -> None:
    for family in families:
        for instance in family.instances or () if family.has_instances else ():
            if (family.problem, family.dim, instance) in trained:
                raise InputError(
                    f"test_problems: {family.problem} instance {instance} is also trained on; a test must be unseen"
                )
