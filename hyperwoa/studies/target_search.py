"""A search over the parameters of a user's target."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hyperwoa.algorithms.registry import is_configuration_file
from hyperwoa.compiled.draws import derive_seed
from hyperwoa.errors import InputError, at_key, whole_number
from hyperwoa.proposers import make_proposer
from hyperwoa.proposers.base import PointProposer, Settings
from hyperwoa.search import ablation
from hyperwoa.search.held_out import Units
from hyperwoa.search.history import History
from hyperwoa.search.losses import Losses
from hyperwoa.search.race_rules import Rules
from hyperwoa.search.target_losses import QualityLosses, TimeLosses
from hyperwoa.space import Domain, Params
from hyperwoa.studies.instances import split
from hyperwoa.studies.schema import MAX_LISTED, StudySpec, TargetSpec, TuneSpec
from hyperwoa.studies.search_plan import Pair, SearchPlan, Step, checked_proposer
from hyperwoa.studies.target_plan import TargetPlan, plain_values
from hyperwoa.studies.target_space import TargetSpace
from hyperwoa.targets.runs import Case, Configuration, run_id_of
from hyperwoa.text import describe_params
from hyperwoa.textfiles import read_text

TEST_PAIRS, TEST_SEEDS = 30, 10  # the least that a test has by default, with instances and with one or none
_MOST_ELITES = 2
_GROWTH = 8
_LEAST_FOR_A_TEST = 6  # pairs; with fewer, the signed-rank test cannot reach 0.05


class TargetSearch(TargetPlan, SearchPlan):
    def __init__(self, spec: StudySpec, folder: Path, target: TargetSpec, tune: TuneSpec) -> None:
        for key in sorted(tune.model_fields_set & {"algorithm", "precision"}):
            raise InputError(f"tune.{key}: it does not go with a [target]")
        if target.grid:
            raise InputError("target.grid: it makes a sweep, so it does not go with [tune]")
        with at_key("target.defaults"):
            defaults = plain_values(target.defaults or {})
        with at_key("tune.params"):
            fixed = _values(tune.params or {}, folder)
        self.target_space = TargetSpace(tune, defaults, fixed)
        super().__init__(spec, folder, target, self.target_space.samples())
        self.notices += self.target_space.notices
        self.space, self.baselines = self.target_space.space, []
        self._choose_instances(tune)
        if "capping" in tune.model_fields_set and tune.capping and not (self.is_timed and tune.race):
            raise InputError("tune.capping: it needs time as the cost, and racing")
        self.tune = tune = self._with_defaults(tune)
        with at_key("tune"):
            self.proposer = checked_proposer(tune)
        self._choose_starts({name: value for name, value in defaults.items() if name not in fixed})
        self.caps_runs = self.is_timed and tune.capping and tune.race
        self.begin_pairs()

    def _with_defaults(self, tune: TuneSpec) -> TuneSpec:
        """A target's runs are costly, so its races are smaller and begin sooner than an optimiser's."""
        count = len(self._training)
        first_test = 1 if count == 1 or self.is_timed else min(3, count)
        chosen = {
            "reproducible": not self.is_timed,
            "first_test": first_test,
            "batch": 8,
            "width": 1 if count == 1 else 4,
        }
        tune = tune.model_copy(update={key: value for key, value in chosen.items() if key not in tune.model_fields_set})
        if self.runner.is_deterministic:
            tune = tune.model_copy(update={"first_test": min(tune.first_test, count)})
        return tune

    def _choose_instances(self, tune: TuneSpec) -> None:
        training, test = self.instances, self.test_instances
        for name in set(training).intersection(test):
            raise InputError(f"target.test_instances: {name} is also trained on; a test must be unseen")
        if not test:
            training, test = split(training, derive_seed(self.spec.seed, "split"))
        order = np.random.default_rng(derive_seed(self.spec.seed, "order")).permutation(len(training))
        self._training, cases = [Case(training[n], 0) for n in order], [Case(name, 0) for name in test or training]
        self.is_held_out = bool(test) or not self.runner.is_deterministic
        least = TEST_PAIRS if len(cases) > 1 else TEST_SEEDS
        repeats = tune.test_repeats or max(self.spec.repeats, math.ceil(least / len(cases)))
        repeats = 1 if self.runner.is_deterministic else repeats
        whole_number(
            "the number of training or test pairs",
            max(len(training) * self.spec.repeats, len(cases) * repeats),
            1,
            MAX_LISTED,
        )
        self.test_pairs = [Pair(case, repeat) for repeat in range(repeats) for case in cases]
        if self.is_held_out and len(self.test_pairs) < _LEAST_FOR_A_TEST:
            self.notices.append(f"A test on {len(self.test_pairs)} pairs is too small to show that tuning helped.")
        if not test and self.is_held_out and len(training) > 1:
            self.notices.append("There are too few instances to hold any out, so the test is on new seeds alone.")

    def _choose_starts(self, defaults: Params) -> None:
        space = self.target_space
        with at_key("target.defaults"):
            reference = space.params_at(defaults := space.checked(defaults))
        self.stand_in = ""
        if missing := {name: reference[name] for name in self.space.active(reference) if name not in defaults}:
            shown = describe_params(dict(list(missing.items())[:6])) + ", ..." * (len(missing) > 6)
            self.stand_in = f"Where the study gives no defaults, the middle of the space stands in: {shown}."
        starts = []
        with at_key("tune.start"):
            for entry in self.tune.start:
                starts.append(space.params_at(defaults | space.checked(given := _values(entry, self.folder))))
                if self.space.forbids(starts[-1]):
                    raise InputError(f"{given} is a forbidden combination")
        self.listed_starts = [self.configuration_from(self.name, params) for params in (reference, *starts)]
        if self.space.forbids(reference):
            nearest = space.nearest_allowed(reference)
            changes = {name: value for name, value in nearest.items() if reference.get(name) != value}
            self.stand_in += f" The defaults are forbidden, so they were run with {describe_params(changes)}."
            reference = nearest
        self.stand_in, self.defaults = self.stand_in.strip(), self.configuration_from(self.name, reference)
        self.starts = list(dict.fromkeys([self.defaults, *self.listed_starts[1:]]))

    def identity(self) -> dict[str, Any]:
        names = sorted(case.problem for case in self._training)
        training = names if len(names) <= 8 else f"{len(names):,} instances ({run_id_of(names)})"
        return super().identity() | self.search_identity() | {"the training instances": training}

    def for_readers(self) -> dict[str, Any]:
        return {"target": super().for_readers()["target"] | {"defaults": self.defaults.params}}

    def rules(self) -> Rules:
        rules, count = super().rules(), len(self._training)
        return replace(
            rules,
            elites=min(rules.elites, _MOST_ELITES),
            growth=_GROWTH,
            instances=count,
            most_pairs=count if self.runner.is_deterministic else None,
        )

    def new_proposer(self, seed: int) -> PointProposer:
        given = self.target.defaults and self.space.active(json.loads(self.defaults.params))
        return make_proposer(self.proposer, self.space, seed, Settings(self.tune.batch, True, given or None))

    def training_pairs(self) -> Iterator[Pair]:
        for repeat in range(1) if self.runner.is_deterministic else itertools.count():
            yield from (Pair(case, repeat) for case in self._training)

    def pool_pairs(self) -> list[Pair]:
        return list(itertools.islice(self.training_pairs(), self.most_pairs(self.spec.repeats - 1)))

    def most_pairs(self, last_repeat: int) -> int:
        return (last_repeat + 1) * len(self._training)

    def configuration_at(self, point: Params) -> Configuration:
        return self.configuration_from(self.name, self.target_space.params_at(point))

    def locate(self, configuration: Configuration) -> Params | None:
        point = self.space.locate(json.loads(configuration.params))
        return point if point is not None and self.configuration_at(point) == configuration else None

    def allows(self, configuration: Configuration) -> bool:
        return not self.space.forbids(json.loads(configuration.params))

    def losses(self, history: History) -> Losses:
        return TimeLosses(history) if self.is_timed else QualityLosses(history)

    def units(self, cases: Sequence[Case]) -> list[Units]:
        return [Units("all instances", -1 if self.runner.maximize else 1, "mean", self.cost_name, self.is_timed)] * len(
            cases
        )

    def best(self, winner: Configuration) -> Params:
        return json.loads(winner.params)

    def searched(self, configuration: Configuration) -> dict[str, tuple[Domain, Domain | None]]:
        return {name: (self.space.domains[name], None) for name in self.space.active(json.loads(configuration.params))}

    def ablation_steps(self, winner: Configuration, priorities: dict[str, float], most: int) -> list[Step]:
        """A parameter that only the winner has comes with the change that makes it active."""
        reference, goal, at = json.loads(self.defaults.params), json.loads(winner.params), self.target_space.params_at
        values, goal = goal | reference, reference | goal

        def can_change(now: Params, name: str) -> bool:
            return name in at(now) and not self.space.forbids(at(now | {name: goal[name]}))

        steps = []
        for change in ablation.changes(values, goal, priorities, can_change, most):
            values = values | change
            steps.append((change, self.configuration_at(values)))
        return steps


def _values(entry: Any, folder: Path) -> Params:
    if is_configuration_file(entry):
        try:
            entry = json.loads(read_text(folder / entry))
        except json.JSONDecodeError as error:
            raise InputError(f"{folder / entry} is not JSON: {error}") from None
    if not isinstance(entry, Mapping):
        raise InputError(f"it must be a table of parameters or the path of a best.json, not {entry!r}")
    return plain_values(entry)
