"""Studies of a user's [target]: a program or a function."""

import inspect
import itertools
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hyperwoa.errors import InputError, at_key
from hyperwoa.space import Params
from hyperwoa.studies.command_spec import check_pattern, check_placeholders, read_command
from hyperwoa.studies.instances import read_instances
from hyperwoa.studies.plan import Plan, SweepPlan
from hyperwoa.studies.schema import MAX_LISTED, MAX_RUNS, StudySpec, TargetSpec
from hyperwoa.targets.command import CommandTarget
from hyperwoa.targets.function import FunctionTarget
from hyperwoa.targets.runs import Case, Configuration
from hyperwoa.targets.users_target import NO_INSTANCE, Instance, UsersTarget
from hyperwoa.usercode.changes import Code
from hyperwoa.usercode.reference import Reference, Resolver, loaded

_COMMAND_KEYS = {"exit_codes", "folder"}
_INTERPRETED = (".py", ".sh", ".r", ".jl", ".jar")


def plain_values(values: Mapping[str, Any]) -> Params:
    """As a row will hold them."""
    try:
        return json.loads(json.dumps(dict(values), allow_nan=False, default=np.generic.item))
    except (TypeError, ValueError):
        raise InputError(f"values must be finite numbers, texts, booleans or lists of those, not {values!r}") from None


class TargetPlan(Plan):
    runner: UsersTarget

    def __init__(self, spec: StudySpec, folder: Path, target: TargetSpec, samples: Mapping[str, list[Any]]) -> None:
        """`samples` has some values of each parameter."""
        self.spec, self.folder, self.target, self.notices = spec, folder.resolve(), target, []
        for key in sorted(spec.model_fields_set & {"problems", "test_problems", "algorithms", "budget"}):
            raise InputError(f"`{key}` does not go with a [target], which takes its place")
        if (target.command is None) == (target.function is None):
            raise InputError("target: give either a `command` or a `function`")
        self._check_time()
        instances: dict[str, Instance] = {}
        with at_key("target.instances"):
            self.instances = (
                [] if target.instances is None else read_instances(target.instances, self.folder, instances)
            )
        self.test_instances: list[str] = []
        if target.test_instances is not None:
            with at_key("target.test_instances"):
                if not (self.instances and spec.tune):
                    raise InputError("they go with `instances` and a [tune] table")
                self.test_instances = read_instances(target.test_instances, self.folder, instances)
        if not instances:
            self.instances, instances = [NO_INSTANCE], {NO_INSTANCE: Instance(1)}

        self._resolver = Resolver(self.folder)
        shared = {
            "seed": spec.seed,
            "instances": instances,
            "maximize": target.direction == "maximize",
            "measures_time": target.cost == "time",
            "is_timed": self.is_timed,
            "timeout_seconds": target.timeout_seconds,
            "penalty": target.penalty,
            "references": self._resolver.references,
        }
        self.runner, code, name = self._function(shared) if target.command is None else self._command(shared, samples)
        self.name = target.name or name
        self.codes, self.runner.fingerprints = {"target": code}, {"target": code.fingerprint}
        self.kinds, self.names = dict.fromkeys(instances, "instance"), set()

    @property
    def is_timed(self) -> bool:
        return self.target.cost == "time" or self.target.prints_time

    def identity(self) -> dict[str, Any]:
        target, instances = self.target, self.runner.instances
        keys = ("command", "cost", "prints_time", "direction", "exit_codes", "penalty", "folder")
        return {
            "kind": "search" if self.spec.tune else "sweep",
            "seed": self.spec.seed,
            "budget.target": None,
            "budget.timeout_seconds": target.timeout_seconds,
            "target": self.runner.fingerprints["target"],
            "target.name": self.name,
            "target.deterministic": self.runner.is_deterministic,
            **{f"target.{key}": getattr(target, key) for key in keys},
            **{f"instance {name}": entry.file.digest for name, entry in instances.items() if entry.file},
        }

    def configuration_from(self, algorithm: str, params: Params) -> Configuration:
        text = json.dumps(params, sort_keys=True)
        return Configuration(self.name, text, text)

    def for_readers(self) -> dict[str, Any]:
        return {"target": {"cost": self.cost_name, "is_timed": self.is_timed}}

    @property
    def cost_name(self) -> str:
        if not self.is_timed:
            return "cost"
        return f"time in seconds (PAR{self.target.penalty:g})" if self.target.timeout_seconds else "time in seconds"

    def _check_time(self) -> None:
        target = self.target
        if self.is_timed and target.direction == "maximize":
            raise InputError("target.direction: a time can only be minimised")
        if target.cost == "time" and target.prints_time:
            raise InputError('target: with prints_time the cost is what the target gives, so `cost` cannot be "time"')
        if "penalty" in target.model_fields_set and not (self.is_timed and target.timeout_seconds):
            raise InputError("target.penalty: it goes with time as the cost, and a timeout_seconds")

    def _function(self, shared: dict[str, Any]) -> tuple[UsersTarget, Code, str]:
        target = self.target
        for key in sorted(target.model_fields_set & _COMMAND_KEYS):
            raise InputError(f"target.{key}: it goes with a `command`, not with a `function`")
        if target.cost not in (None, "time"):
            raise InputError('target.cost: a function returns its cost, so this can only be "time"')
        with at_key("target.function"):
            function = self._resolver.resolve(target.function, target.files)
            _check_signature(found := loaded(function))
            files = [] if isinstance(function, Reference) else [self._resolver.files_for(function, target.files)]
        runner = FunctionTarget(function=function, is_deterministic=bool(target.deterministic), **shared)
        return runner, Code(function, files), str(getattr(found, "__name__", "function")).strip("<>")

    def _command(self, shared: dict[str, Any], samples: Mapping[str, list[Any]]) -> tuple[UsersTarget, Code, str]:
        target = self.target
        lacking = dict.fromkeys(("instance", "instance_id"), "target.instances") if target.instances is None else {}
        lacking |= {} if target.timeout_seconds else {"timeout": "target.timeout_seconds"}
        with at_key("target.command"):
            groups, named = read_command(target.command, self.folder)
            used = check_placeholders(
                groups, samples, {name: lacking[name] for name in lacking.keys() - samples.keys()}
            )
            files = self._resolver.files_of_command(named, target.files)
        if target.instances is not None and not used & {"instance", "instance_id"}:
            self.notices.append("The command has no {instance}, so it is the same on every instance.")
        if unused := [name for name in samples if name not in used]:
            self.notices.append(f"The command has no placeholder for {', '.join(unused)}.")
        if target.folder is not None and not (self.folder / target.folder).is_dir():
            raise InputError(f"target.folder: there is no folder {self.folder / target.folder}")
        with at_key("target.cost"):
            pattern = None if target.cost in (None, "time") else check_pattern(str(target.cost))
        is_unseeded = ("seed" not in used or "seed" in samples) and not self.is_timed
        runner = CommandTarget(
            groups=groups,
            files=files,
            pattern=pattern,
            exit_codes=target.exit_codes,
            folder=target.folder,
            is_deterministic=is_unseeded if target.deterministic is None else target.deterministic,
            **shared,
        )
        script = next((path for path in named[1:2] if path.suffix.lower() in _INTERPRETED), named[0])
        return runner, Code(([str(entry) for entry in target.command], pattern), [files]), script.stem


def _check_signature(function: Any) -> None:
    if not callable(function):
        raise InputError(f"it must be a function or 'model.py:cost', not {function!r}")
    try:
        inspect.signature(function).bind({}, None, 0)
    except TypeError as error:
        raise InputError(f"it is called as function(params, instance, seed), which fails: {error}") from None
    except ValueError:  # some built-in functions have no signature
        return


class TargetSweep(TargetPlan, SweepPlan):
    def __init__(self, spec: StudySpec, folder: Path, target: TargetSpec) -> None:
        with at_key("target"):
            fixed, grid = plain_values(target.defaults or {}), plain_values(target.grid)
        super().__init__(spec, folder, target, {name: [value] for name, value in fixed.items()} | grid)
        self.cases, self.repeats = [Case(name, 0) for name in self.instances], spec.repeats
        if self.runner.is_deterministic and spec.repeats > 1:
            self.repeats = 1
            self.notices.append(
                "The target is deterministic, so each instance gets one run. If it is not, pass it {seed} or set "
                "target.deterministic = false."
            )
        count = math.prod(map(len, grid.values()))
        if (runs := count * len(self.cases) * self.repeats) > MAX_RUNS or count > MAX_LISTED:
            raise InputError(
                f"this study has {runs:,} runs of {count:,} configurations; the limit is {MAX_RUNS:,} runs and "
                f"{MAX_LISTED:,} configurations"
            )
        points = (fixed | dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))
        self.grid = list(dict.fromkeys(self.configuration_from(self.name, point) for point in points))
