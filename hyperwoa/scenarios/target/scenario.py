"""The scenario of a user's [target]: a program or a function, on instances."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from hyperwoa.errors import InputError, at_key, plain_name
from hyperwoa.goals import TIME
from hyperwoa.scenarios.base import Grid, Scenario, Tuning, check_size
from hyperwoa.scenarios.pairs import TEST_PAIRS, Pairs
from hyperwoa.scenarios.spec import ScenarioSpec, TargetSpec, TuneSpec
from hyperwoa.scenarios.target.command import command_target
from hyperwoa.scenarios.target.fidelity import read_fidelity, require_the_highest
from hyperwoa.scenarios.target.function import function_target
from hyperwoa.scenarios.target.goals import is_timed, read_goals
from hyperwoa.scenarios.target.instances import read_instances, split
from hyperwoa.scenarios.target.space import TargetSpace, configuration_of, describe_fixed_ranges, plain_values
from hyperwoa.scenarios.target.sweep import TargetSweep
from hyperwoa.search.held_out import Units
from hyperwoa.search.history import REJECTED, Job, Observation
from hyperwoa.search.target_losses import QualityLosses, TimeLosses
from hyperwoa.seeds import derive_seed
from hyperwoa.space import Params
from hyperwoa.space.objects import with_labels
from hyperwoa.space.parser import flattened, labels_in
from hyperwoa.stats import LEAST_OBSERVATIONS
from hyperwoa.targets.runs import NO_INSTANCE, Case, Configuration, Result, Run, run_id_of
from hyperwoa.targets.users_target import Instance, UsersTarget
from hyperwoa.text import count
from hyperwoa.usercode.changes import Code
from hyperwoa.usercode.reference import Resolver

_OF_A_COST = {"objectives", "direction", "fidelity"}  # a sweep with none of these keys needs no cost
_TEST_SEEDS = 10  # the least that a test on one instance has by default
_TEST_OF_A_FRONT = 5  # pairs likewise, where there are many configurations to test
_MOST_LISTED = 8  # training instances that an identity names; of more it holds a digest
# Runs are costly, so races are smaller, and first eliminate sooner, than those of optimisers.
_FIRST_TEST, _BATCH, _WIDTH = 3, 8, 4


class TargetScenario(Scenario):
    target: UsersTarget

    def __init__(self, spec: ScenarioSpec, table: TargetSpec, folder: Path) -> None:
        self._spec, self._table, self._folder, self._resolver = spec, table, folder.resolve(), Resolver(folder)
        self._goals = goals = read_goals(table)
        self._is_timed, self.notices = is_timed(table, goals), []
        self._has_a_clock = self._is_timed or TIME in table.metrics
        self._check_keys()
        self._fidelity = read_fidelity(table)
        samples = self._read_parameters()
        instances = self._read_instances()
        shared = {
            "seed": spec.seed,
            "instances": instances,
            "goals": goals,
            "maximize": goals.signs[goals.first] < 0,
            "needs_a_cost": bool(spec.tune or self._is_timed or table.model_fields_set & _OF_A_COST),
            "parameters": list(samples),
            "measures_time": table.cost == TIME and self._is_timed,
            "gives_time": table.cost == TIME and TIME in (*goals.objectives, *goals.constrained),
            "is_timed": self._is_timed,
            "timeout_seconds": table.timeout_seconds,
            "penalty": table.penalty,
            "has_a_penalty": "penalty" in table.model_fields_set,
            "infinity_rejects": table.infinity_rejects,
            "fidelity": self._fidelity,
            "labels": self.labels,
            "references": self._resolver.references,
        }
        self.target, code, name = self._read_target(shared, samples)
        self._name = table.name or name
        self.codes, self.target.fingerprints = {"target": code}, {"target": code.fingerprint}
        self.kinds, self.first_to_try = dict.fromkeys(instances, "instance"), set()

    def grid(self) -> Grid:
        repeats = self._spec.repeats
        if self.target.is_deterministic and repeats > 1:
            repeats = 1
            self.notices.append(
                "The target is deterministic, so each instance gets one run. If it is not, pass it {seed} or set "
                "target.deterministic = false."
            )
        check_size(self._sweep.size, len(self._instances) * repeats)
        configurations = dict.fromkeys(configuration_of(self._name, point) for point in self._sweep.points())
        return Grid(list(configurations), [Case(name, 0) for name in self._instances], repeats)

    def tuning(self, tune: TuneSpec) -> Tuning:
        for key in sorted(tune.model_fields_set & {"algorithm", "precision"}):
            raise InputError(f"tune.{key}: it does not go with a [target]")
        if "capping" in tune.model_fields_set and tune.capping and not (self._has_a_clock and tune.race):
            raise InputError("tune.capping: it needs time as the cost, or a pattern for the metric `time`; and racing")
        if not self._is_timed and "capping" not in tune.model_fields_set:
            tune = tune.model_copy(update={"capping": False})
        if self._goals.has_a_front:
            for key in (key for key in ("ablation", "capping") if key in tune.model_fields_set and getattr(tune, key)):
                raise InputError(f"tune.{key}: it needs one objective, and there are several")
            if plain_name(str(tune.proposer)) == "de":
                raise InputError("tune.proposer: de needs one objective. Take gp, tpe, random or an Optuna sampler.")
            tune = tune.model_copy(update={"ablation": False, "capping": False})
        if self._fidelity and not tune.race:
            self.notices.append("With race = false, every run is a full one, so the fidelity saves nothing.")
        self.notices += self._space.notices
        self._space.choose_starts(self._name)
        if not self._table.defaults:  # the fidelity's level among them is no choice of the user's
            self._space.chosen_defaults = None
        for number, start in enumerate(self._space.listed_starts):  # the first is the defaults, with tune.params
            require_the_highest(self._fidelity, "tune.start" if number else "tune.params", self._space.values(start))
        pairs = self._pairs(tune)
        names = sorted(case.problem for case in pairs.cases)
        identity = names if len(names) <= _MOST_LISTED else f"{len(names):,} instances ({run_id_of(names)})"
        units = Units("all instances", -1 if self.target.maximize else 1, "mean", self._cost_name(), self._is_timed)
        return Tuning(
            self._with_defaults(tune, len(names)),
            self._space,
            pairs,
            TimeLosses if self._is_timed else QualityLosses,
            lambda cases: [units] * len(cases),
            {"the training instances": identity},
            runs_are_few=True,
        )

    def observe(self, job: Job, run: Run, result: Result) -> Observation:
        seen, goals = super().observe(job, run, result), self._goals
        seen = seen._replace(metrics=(metrics := self.target.metrics(result)))
        if result.status == "ok" and result.violation:
            return seen._replace(status=REJECTED, violation=0.0 if goals.has_a_front else seen.violation)
        if self.target.gives_own_time and metrics.get(TIME, 0.0) > 0:
            seen = seen._replace(seconds=metrics[TIME])
        if result.status != "ok":  # a timeout's penalty is no point of a front
            return seen._replace(cost=math.inf) if goals.has_a_front and not seen.is_capped else seen
        further = tuple(sign * metrics[name] for name, sign in list(goals.signs.items())[1:])
        bounds = goals.bounds(json.loads(run.configuration.params) | metrics) if goals.constraints else ()
        return seen._replace(further=further, bounds=bounds)

    def configuration(self, algorithm: str, params: Params) -> Configuration:
        return configuration_of(self._name, params)

    def identity(self) -> dict[str, Any]:
        keys = ("command", "cost", "prints_time", "direction", "exit_codes", "penalty", "folder")
        return {
            "budget.target": None,
            "budget.timeout_seconds": self._table.timeout_seconds,
            "target": self.target.fingerprints["target"],
            "target.name": self._name,
            "target.deterministic": self.target.is_deterministic,
            "target.fidelity": self._fidelity and str(self._fidelity),
            "target.objectives": self._goals.objectives if self._table.objectives else None,
            "target.constraints": self._table.constraints or None,
            "target.infinity_rejects": self._table.infinity_rejects,
            **{f"target.{key}": getattr(self._table, key) for key in keys},
            **{f"instance {name}": entry.file.digest for name, entry in self.target.instances.items() if entry.file},
        }

    def for_readers(self, defaults: Configuration | None) -> dict[str, Any]:
        fidelity = self.target.fidelity and self.target.fidelity._asdict()
        entries = {"cost": self._cost_name(), "is_timed": self._is_timed, "fidelity": fidelity}
        entries |= {"objectives": self._goals.objectives, "constraints": self._table.constraints}
        return {"target": entries | ({"defaults": defaults.params} if defaults else {})}

    def _read_target(self, shared: dict[str, Any], samples: dict[str, list[Any]]) -> tuple[UsersTarget, Code, str]:
        if self._table.command is None:
            return function_target(self._table, self._resolver, shared)
        return command_target(self._spec, self._folder, self._resolver, shared, samples, self.notices)

    def _split(self, names: list[str]) -> tuple[list[str], list[str]]:
        return split(names, derive_seed(self._spec.seed, "split"))

    def _cost_name(self) -> str:
        if not self._is_timed:
            return self._goals.label
        return f"time in seconds (PAR{self._table.penalty:g})" if self._table.timeout_seconds else "time in seconds"

    def _read_parameters(self) -> dict[str, list[Any]]:
        """Returns some values of each."""
        table, tune, fidelity = self._table, self._spec.tune, self._fidelity
        self.labels = labels_in((tune.space or {}) if tune else table.sample.space if table.sample else {})
        with at_key("target.defaults"):
            self._defaults = plain_values(with_labels(table.defaults or {}, self.labels))
        self.notices += describe_fixed_ranges("target.defaults", self._defaults)
        for key in (key for key in ("grid", "sample") if tune and getattr(table, key)):
            raise InputError(f"target.{key}: it makes a sweep, so it does not go with [tune]")
        if fidelity:  # a configuration holds its highest level, as a fixed parameter
            self._defaults[fidelity.name] = fidelity.high
        self._sweep = TargetSweep(table, self._defaults, self._spec.seed, self._folder)
        self.notices += self._sweep.notices
        if fidelity and fidelity.name in (flattened(tune.space or {}) if tune else self._sweep.varied):
            key = "tune.space" if tune else "target.grid" if fidelity.name in table.grid else "target.sample"
            raise InputError(f"{fidelity.name} is in both target.fidelity and {key}")
        require_the_highest(fidelity, "target.defaults", table.defaults or {})
        if not tune:
            return {name: [value] for name, value in self._defaults.items()} | self._sweep.varied
        self._space = TargetSpace(tune, self._defaults, self._folder, self.labels)
        return self._space.samples

    def _read_instances(self) -> dict[str, Instance]:
        table, known = self._table, dict[str, Instance]()
        self._instances, self._test_instances = [NO_INSTANCE], list[str]()
        splits_texts = table.command is not None and table.folder is None  # elsewhere such a text may be a label
        if table.instances is not None:
            with at_key("target.instances"):
                self._instances = read_instances(table.instances, self._folder, known, splits_texts)
        if table.test_instances is not None:
            with at_key("target.test_instances"):
                if not (known and self._spec.tune):
                    raise InputError("they go with `instances` and a [tune] table")
                self._test_instances = read_instances(table.test_instances, self._folder, known, splits_texts)
        return known or {NO_INSTANCE: Instance(1)}

    def _pairs(self, tune: TuneSpec) -> Pairs:
        training, test, seed = self._instances, self._test_instances, self._spec.seed
        for name in set(training).intersection(test):
            raise InputError(f"target.test_instances: {name} is also trained on; a test must be unseen")
        if not test:
            training, test = self._split(training)
        order = np.random.default_rng(derive_seed(seed, "order")).permutation(len(training))
        shuffled, tested = [Case(training[n], 0) for n in order], [Case(name, 0) for name in test or training]
        least = _TEST_OF_A_FRONT if self._goals.has_a_front else TEST_PAIRS if len(tested) > 1 else _TEST_SEEDS
        pairs = Pairs(self._spec, tune, [shuffled], tested, least, self.target.is_deterministic)
        observations = len(tested) if pairs.tests_by_instance else len(pairs.test)
        if pairs.is_held_out and observations < LEAST_OBSERVATIONS:
            few = count(observations, "instance" if pairs.tests_by_instance else "pair")
            self.notices.append(f"A test on {few} is too small to show that tuning helped.")
        if pairs.is_held_out and not test and len(training) > 1:
            self.notices.append("There are too few instances to hold any out, so the test is on new seeds alone.")
        return pairs

    def _with_defaults(self, tune: TuneSpec, instances: int) -> TuneSpec:
        # One instance is enough to begin with for a model that allows for it, and for runs that can be cut short.
        begins_with_one = self._is_timed or self._fidelity or plain_name(str(tune.proposer)) == "gp"
        chosen = {
            "reproducible": not self._is_timed,
            "first_test": 1 if begins_with_one else min(_FIRST_TEST, instances),
            "batch": _BATCH,
            "width": 1 if instances == 1 else _WIDTH,
        }
        chosen |= {key: getattr(tune, key) for key in tune.model_fields_set & chosen.keys()}
        if self.target.is_deterministic:
            chosen["first_test"] = min(chosen["first_test"], instances)
        return tune.model_copy(update=chosen)

    def _check_keys(self) -> None:
        table = self._table
        for key in sorted(self._spec.model_fields_set & {"problems", "test_problems", "algorithms", "budget"}):
            raise InputError(f"`{key}` does not go with a [target], which takes its place")
        if (table.command is None) == (table.function is None):
            raise InputError("target: give either a `command` or a `function`")
        if self._is_timed and self._goals.signs[self._goals.first] < 0:
            raise InputError(
                f"target.{'objectives' if table.objectives else 'direction'}: a time can only be minimised"
            )
        if table.prints_time and not self._is_timed:
            raise InputError("target.prints_time: it needs `cost` or `time` among the objectives")
        if table.cost == "time" and table.prints_time:
            raise InputError('target: with prints_time the cost is what the target gives, so `cost` cannot be "time"')
        if "penalty" in table.model_fields_set and not (self._has_a_clock and table.timeout_seconds):
            raise InputError("target.penalty: it goes with time as the cost, and a timeout_seconds")
