"""A checked search: its space, its starting points, and its disjoint training and test pairs."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hyperwoa.algorithms.registry import is_configuration_file, read_configuration
from hyperwoa.compiled.draws import derive_seed
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.errors import InputError, match_name, whole_number
from hyperwoa.proposers import NAMES
from hyperwoa.search.losses import Job, Losses
from hyperwoa.space import Params
from hyperwoa.studies.plan import Plan
from hyperwoa.studies.problem_sets import Family
from hyperwoa.studies.schema import MAX_LISTED, StudySpec, TuneSpec, as_list, at_key
from hyperwoa.studies.search_space import ALGORITHM, SearchSpace, owners
from hyperwoa.targets.runs import Case, Configuration, Run
from hyperwoa.text import describe_params

TRAINING_INSTANCES = range(1, 21)
FIRST_TEST_INSTANCE = 101
TEST_PAIRS = 30  # the least that a test stage has by default
MOST_TEST_INSTANCES = 10


class Pair(NamedTuple):
    """A case and a seed. Every candidate meets the same ones."""

    case: Case
    repeat: int


class SearchPlan(Plan):
    def __init__(self, spec: StudySpec, folder: Path, stored_names: Sequence[str], tune: TuneSpec) -> None:
        super().__init__(spec, folder, stored_names)
        self.tune = tune
        with at_key("tune"):
            self.proposer = _proposer(tune)
            algorithms, fixed = self._algorithms()
        table = {key: value for key, value in (tune.space or {}).items() if key != ALGORITHM}
        self.search_space = SearchSpace(tune.model_copy(update={"space": table}), algorithms, fixed)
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
        self._listed_starts = list(dict.fromkeys(own_defaults + starts))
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
        self._pairs = [] if tune.race else self._pool_pairs()
        self.first_pairs = tune.first_test if tune.race else len(self._pairs)
        least = (len(self.starts) + 1) * self.first_pairs
        if tune.runs < least:
            raise InputError(
                f"tune.runs must be at least {least:,}: {len(self.starts) + 1} candidates on {self.first_pairs} pairs"
            )
        kinds = self.problem_sets.kinds
        if any(
            kinds[cases[0].problem] == "function" and {c.instance for c in cases} == {0} for cases in self._training
        ):
            self.notices.append(
                "Training on instance 0 rewards a pull towards the origin, where most published optima lie."
            )

    @property
    def total(self) -> int:
        return self.tune.runs + len(self.test_pairs) * (2 + len(self.baselines))

    def identity(self) -> dict[str, Any]:
        settings = {key: getattr(self.tune, key) for key in ("race", "batch", "first_test", "width", "precision")}
        settings |= {
            "proposer": self.proposer if isinstance(self.proposer, str) else type(self.proposer).__name__,
            "space": self.space.describe(),
            "start": [f"{start.algorithm} {start.changes}" for start in self._listed_starts],
        }
        training = [f"{f.problem} {f.dim} {f.rotate} {f.instances}" for f in self.families]
        return super().identity() | {f"tune.{k}": v for k, v in settings.items()} | {"problems": training}

    def configuration_at(self, point: Params) -> Configuration:
        return Configuration.of(*self.search_space.split(point))

    def configuration_of(self, description: dict[str, Any]) -> Configuration:
        return Configuration.of(self.runner.algorithm(description["algorithm"]), description["changes"])

    def allows(self, configuration: Configuration) -> bool:
        return not self.search_space.forbids(
            self.runner.algorithm(configuration.algorithm), json.loads(configuration.params)
        )

    def new_losses(self) -> Losses:
        return Losses(self.tune.precision, self.runner.limits.target)

    def training_run(self, job: Job) -> Run:
        if job.pair >= len(self._pairs):
            self._pairs = list(itertools.islice(self._training_pairs(), 2 * job.pair + 64))
        return self.runner.plan(job.candidate, *self._pairs[job.pair], "train")

    def test_run(self, job: Job) -> Run:
        return self.runner.plan(job.candidate, *self.test_pairs[job.pair], "test")

    def pair_numbers(self, last_repeat: int) -> dict[Pair, int]:
        """Of the training pairs, as far as this repeat of every case."""
        most = (last_repeat + 1) * max(map(len, self._training)) * len(self._training)
        pairs = itertools.islice(self._training_pairs(), most) if self.tune.race else self._pairs
        return {pair: number for number, pair in enumerate(pairs)}

    def _training_pairs(self) -> Iterator[Pair]:
        """Without end. Each round has every problem once, in a shuffled order, on its next instance."""
        rng, seen = np.random.default_rng(derive_seed(self.spec.seed, "order")), set()
        for turn in itertools.count():
            for family in rng.permutation(len(self._training)):
                repeat, position = divmod(turn, len(self._training[family]))
                pair = Pair(self._training[family][position], repeat)
                if pair not in seen:
                    seen.add(pair)
                    yield pair

    def _pool_pairs(self) -> list[Pair]:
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
            for algorithm, parameter in owners(algorithms, spelling):
                fixed[algorithm.name][parameter.name] = algorithm.check_value(parameter, value)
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
        nearest = self.search_space.nearest_allowed(algorithm, json.loads(defaults.params))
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


def _proposer(tune: TuneSpec) -> Any:
    if hasattr(tune.proposer, "sample_independent"):
        return tune.proposer
    name = match_name("proposer", tune.proposer, NAMES)
    if name == "de":
        whole_number("the de proposer's batch", tune.batch, 4)
    return name
