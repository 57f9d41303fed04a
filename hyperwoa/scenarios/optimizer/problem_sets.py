"""Turns a study's [[problems]] into cases."""

import contextlib
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hyperwoa.errors import InputError, at_key, whole_number
from hyperwoa.problems.lookup import MAX_INSTANCE, expand_names, get_problem, traits_of
from hyperwoa.problems.metric_limits import is_on_metrics
from hyperwoa.problems.problem import MAX_DIM, Problem, is_one_point
from hyperwoa.problems.user import bounds_identity, parse_bounds
from hyperwoa.scenarios.spec import MAX_LISTED, ProblemSpec
from hyperwoa.targets.optimizer_on_problem import OptimizerOnProblem, OwnProblem
from hyperwoa.targets.runs import Case
from hyperwoa.usercode.changes import Code
from hyperwoa.usercode.fingerprint import fingerprint
from hyperwoa.usercode.reference import Reference, Resolver, loaded

MAX_PROBLEMS = 10_000
_BUILT_IN_KEYS = {"names", "dims", "instances", "rotate"}


class Family(NamedTuple):
    """A problem at one dimension, and the instances that the study lists for it."""

    problem: str
    dim: int
    rotate: bool
    has_instances: bool
    instances: Sequence[int] | None

    def cases(self, instances: Sequence[int]) -> list[Case]:
        numbers = dict.fromkeys(instances) if self.has_instances else [0]
        return [Case(self.problem, self.dim, number, self.rotate and number > 0) for number in numbers]


class ProblemSets:
    def __init__(self, target: OptimizerOnProblem, resolver: Resolver, stored_names: Sequence[str]) -> None:
        """An objective that is one of `stored_names` in another spelling takes that name, and so its runs."""
        self._target, self._resolver = target, resolver
        bases = (re.sub(r" #\d+$", "", name) for name in stored_names)
        self._spellings = {resolver.canonical(base): base for base in bases}
        self._stored_names = set(stored_names)
        self._own_identities: dict[str, dict[str, Any]] = {}
        self._listed: set[tuple[str, int]] = set()
        self.codes: dict[str, Code] = {}  # by their keys in `identities`
        self.notices: list[str] = []
        self.kinds: dict[str, str] = {}  # function, design, bbob, cec or own

    @property
    def identities(self) -> dict[str, Any]:
        """What a resume compares."""
        return {f"{key} of {name}": value for name, own in self._own_identities.items() for key, value in own.items()}

    def adopt(self, fingerprints: dict[str, str]) -> None:
        """Name runs after these fingerprints, which the same code had when its folder was begun."""
        for name, own in self._own_identities.items():
            own |= {key: fingerprints[f"{key} of {name}"] for key in own if f"{key} of {name}" in fingerprints}
            self._target.fingerprints[f"problem {name}"] = _digest(own)

    def read(self, key: str, specs: list[ProblemSpec]) -> list[Family]:
        families: list[Family] = []
        cases = 0
        for position, spec in enumerate(specs):
            with at_key(f"{key}[{position}]"):
                listed = self._built_in(spec) if spec.objective is None else [self._own(spec)]
                families += listed
                cases += sum(len(family.instances or [0]) for family in listed)
                if cases > MAX_LISTED:
                    raise InputError(f"the limit is {MAX_LISTED:,} problems x dims x instances")
        return families

    def _built_in(self, spec: ProblemSpec) -> list[Family]:
        if not spec.names:
            raise InputError("give `names` of built-in problems, or your own `objective` and `bounds`")
        for key in sorted(spec.model_fields_set - _BUILT_IN_KEYS):
            raise InputError(f"`{key}` goes with your own `objective`, not with `names`")
        for instance in spec.instances or ():
            whole_number("an instance", instance, 0, MAX_INSTANCE)
        names = dict.fromkeys(name for pattern in spec.names for name in expand_names(_name_of(pattern)))
        families = []
        for traits in map(traits_of, names):
            self.kinds[traits.name] = traits.kind
            # A problem with one possible dimension keeps it, so that a whole suite can share `dims`.
            for dim in dict.fromkeys(spec.dims if spec.dims and len(traits.dims) > 1 else [traits.default_dim]):
                self._count(traits.name, dim)
                rotate = spec.rotate and traits.kind == "function"
                families.append(Family(traits.name, dim, rotate, traits.has_instances, spec.instances))
        for family in families:
            get_problem(family.problem, family.dim, int(family.rotate), rotate=family.rotate)
        return families

    def _count(self, name: str, dim: int) -> None:
        self._listed.add((name, dim))
        if len(self._listed) > MAX_PROBLEMS:
            raise InputError(f"the limit is {MAX_PROBLEMS:,} problems x dims, over all of a study's tables")

    def _own(self, spec: ProblemSpec) -> Family:
        for key in sorted(spec.model_fields_set & (_BUILT_IN_KEYS - {"dims"})):
            raise InputError(f"`{key}` goes with built-in problems, not with your own `objective`")
        objective = self._resolver.resolve(spec.objective, spec.files)
        function = loaded(objective)
        bounds = _bounds(spec, function)
        settings = {
            "bounds": bounds,
            "args": tuple(spec.args),
            "integrality": _integer_mask(spec.integers, len(bounds)),
            "vectorized": spec.vectorized,
            "maximize": spec.direction == "maximize",
            "optimum": spec.optimum,
            "equality_tolerance": spec.equality_tolerance,
        }
        constraints = (entry if is_on_metrics(entry) else self._resolver.resolve(entry) for entry in spec.constraints)
        own = OwnProblem(objective, tuple(constraints), settings)
        problem = own.build()
        codes = {
            "objective": self._code(objective, spec.files),
            "constraints": self._code(own.constraints),
            "args": self._code(spec.args),
        }
        identity = {
            "objective": codes["objective"].fingerprint,
            "constraints": codes["constraints"].fingerprint,
            "bounds": bounds_identity(problem),
            "args": codes["args"].fingerprint,
            "integers": [int(j) for j in np.flatnonzero(settings["integrality"])],
            "direction": spec.direction,
            "vectorized": spec.vectorized,
            "optimum": spec.optimum,
            "equality_tolerance": spec.equality_tolerance,
        }
        digest = _digest(identity)
        name = self._label(spec, function, digest)
        self._target.problems[name], self._target.fingerprints[f"problem {name}"] = own, digest
        self.kinds[name] = "own"
        self._own_identities[name] = identity
        self.codes |= {f"{key} of {name}": code for key, code in codes.items()}
        self._count(name, problem.dim)
        if is_one_point(problem):
            self.notices.append(f"The bounds of {name} fix every variable, so there is nothing to optimise.")
        return Family(name, problem.dim, False, False, None)

    def _code(self, value: Any, files: Iterable[str] = ()) -> Code:
        return Code(value, [] if isinstance(value, Reference) else [self._resolver.files_for(value, files)])

    def _label(self, spec: ProblemSpec, function: Any, digest: str) -> str:
        """A name that no built-in problem and no other problem of the study has."""
        given = spec.objective if isinstance(spec.objective, str) else None
        if given and given not in self._stored_names:
            given = self._spellings.get(self._resolver.canonical(given), given)
        base = str(spec.name or given or getattr(function, "__name__", None) or getattr(function, "name", "objective"))
        with contextlib.suppress(InputError):
            base = f"{base} (own)" if expand_names(base) == [base] else base
        name, copies = base, 1
        while self._target.fingerprints.get(f"problem {name}", digest) != digest:
            copies += 1
            name = f"{base} #{copies}"
        return name


def _bounds(spec: ProblemSpec, objective: Any) -> Any:
    if isinstance(spec.bounds, Mapping):
        for key in sorted(spec.model_fields_set & {"dims", "integers"}):
            raise InputError(f"named variables have their own kinds and number: drop `{key}`")
        return spec.bounds
    bounds = parse_bounds(objective.bounds if spec.bounds is None and isinstance(objective, Problem) else spec.bounds)
    if spec.dims and spec.dims != [len(bounds)]:
        if len(bounds) > 1 or len(spec.dims) > 1:
            raise InputError(f"dims is {spec.dims}, but the bounds cover x[0] to x[{len(bounds) - 1}]")
        bounds = np.repeat(bounds, whole_number("dims", spec.dims[0], 1, MAX_DIM), axis=0)
    return bounds


def _digest(identity: dict[str, Any]) -> str:
    """Run ids hold this, and must never change, so the tolerance counts only where it is set."""
    return fingerprint({k: value for k, value in identity.items() if value is not None or k != "equality_tolerance"})


def _name_of(pattern: Any) -> Any:
    if callable(pattern):
        raise InputError("a callable goes in a table: {'objective': function, 'bounds': [...]}")
    return pattern


def _integer_mask(integers: list[Any], dim: int) -> Any:
    """`integers` lists positions from 0, or has a boolean for each variable."""
    if not integers or all(isinstance(entry, bool) for entry in integers):
        return np.array(integers * dim if len(integers) == 1 else integers) if integers else None
    positions = [whole_number("a position in `integers`", entry, 0, dim - 1) for entry in integers]
    if len(set(positions)) < len(positions):
        raise InputError("`integers` lists a position twice; for a mask, write true and false")
    return np.isin(np.arange(dim), positions)
