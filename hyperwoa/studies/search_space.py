"""Builds a search's space from [tune], and maps its points to configurations."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.engine.parameters import Parameter
from hyperwoa.errors import InputError, at_key, match_name
from hyperwoa.space import (
    Choice,
    Condition,
    Domain,
    Float,
    Int,
    Params,
    Space,
    checked_against,
    contains,
    describe_rule,
    parse_condition,
    parse_domain,
)
from hyperwoa.studies.schema import TuneSpec

ALGORITHM = "algorithm"
_NEAREST_SAMPLES = 300


def _checked(algorithm: Algorithm, parameter: Parameter, domain: Domain) -> Domain:
    if isinstance(domain, Choice):
        return type(domain)(tuple(dict.fromkeys(algorithm.check_value(parameter, o) for o in domain.options)))
    if isinstance(parameter.allowed, Choice):
        raise InputError(f"{parameter.name} takes choices, not a range: {parameter.allowed}")
    algorithm.check_value(parameter, domain.low)
    algorithm.check_value(parameter, domain.high)
    return domain


def _domain(algorithm: Algorithm, parameter: Parameter, spec: Any) -> Domain:
    kind = parameter.allowed or parameter.tune
    whole = isinstance(kind, Int) if isinstance(kind, Int | Float) else None
    if isinstance(parameter.default, float):
        whole = False
    return _checked(algorithm, parameter, parse_domain(parameter.name, spec, whole))


def _is_valid(algorithm: Algorithm, params: Params) -> bool:
    try:
        algorithm.check(params)
    except InputError:
        return False
    return True


class SearchSpace:
    """With several algorithms, `algorithm` is a parameter, and the others are named `iwoa.population`."""

    def __init__(self, tune: TuneSpec, algorithms: dict[str, Algorithm], fixed: dict[str, Params]) -> None:
        self.algorithms, self.fixed = algorithms, fixed
        self._several = len(algorithms) > 1
        domains: dict[str, Domain] = {ALGORITHM: Choice(tuple(algorithms))} if self._several else {}
        conditions: dict[str, Condition] = {}
        given = self._given(tune.space or {})
        self._searched = {name: {key: entry[0] for key, entry in own.items()} for name, own in given.items()}
        for name, algorithm in algorithms.items():
            own = given[name] if tune.space else self._declared(algorithm)
            for key, (domain, when, explicit) in own.items():
                with at_key(f"the `when` of {name}'s {key}"):
                    when = self._possible(algorithm, when)
                base = algorithm.defaults | fixed[name]
                settled = {
                    parent: contains(values, base[parent]) for parent, values in when.items() if parent not in own
                }
                if not all(settled.values()):
                    if explicit:
                        raise InputError(f"tune.space: {key} has no effect unless {describe_rule(when)}")
                    continue
                domains[self._key(name, key)] = domain
                parents = {self._key(name, parent): values for parent, values in when.items() if parent in own}
                conditions[self._key(name, key)] = parents | ({ALGORITHM: Choice((name,))} if self._several else {})
        if not domains:
            raise InputError("tune.space: there is nothing to tune")
        with at_key("tune.forbidden"):
            forbidden = [rule for table in tune.forbidden for rule in self._rules(table, domains)]
        conditions = {key: condition for key, condition in conditions.items() if condition}
        with at_key("tune.space"):
            self.space = Space(domains, conditions, forbidden, self._accepts)

    def _key(self, algorithm: str, parameter: str) -> str:
        return f"{algorithm}.{parameter}" if self._several else parameter

    def _declared(self, algorithm: Algorithm) -> dict[str, tuple[Domain, Condition, bool]]:
        free = [p for p in algorithm.parameters.values() if p.name not in self.fixed[algorithm.name]]
        return {p.name: (p.tune, p.when, False) for p in free if p.tune is not None}

    def _given(self, table: Mapping[str, Any]) -> dict[str, dict[str, tuple[Domain, Condition, bool]]]:
        given: dict[str, dict[str, tuple[Domain, Condition, bool]]] = {name: {} for name in self.algorithms}
        for spelling, spec in table.items():
            with at_key(f"tune.space.{spelling}"):
                for algorithm, parameter, own_spec in self._entries(spelling, spec):
                    if parameter.name in given[algorithm.name]:
                        raise InputError(f"{parameter.name} is given twice")
                    when = dict(parameter.when)
                    if isinstance(own_spec, Mapping):
                        when |= self._condition(algorithm, own_spec.get("when", {}))
                    given[algorithm.name][parameter.name] = (_domain(algorithm, parameter, own_spec), when, True)
        return given

    def _entries(self, spelling: str, spec: Any) -> list[tuple[Algorithm, Parameter, Any]]:
        """A key is a parameter of every algorithm that has it, or an algorithm with a table of its own."""
        prefix, dot, rest = spelling.partition(".")
        with contextlib.suppress(InputError):
            algorithm = self.algorithms[match_name("algorithm", prefix, self.algorithms)]
            if dot or isinstance(spec, Mapping):
                table = {rest: spec} if dot else spec
                return [(algorithm, algorithm.parameter(key), value) for key, value in table.items()]
        return [(algorithm, parameter, spec) for algorithm, parameter in owners(self.algorithms, spelling)]

    def _condition(self, algorithm: Algorithm, table: Any) -> dict[str, Domain]:
        parameters = {algorithm.parameter(key).name: values for key, values in parse_condition("when", table).items()}
        return {
            name: _checked(algorithm, algorithm.parameters[name], values) if isinstance(values, Choice) else values
            for name, values in parameters.items()
        }

    def _possible(self, algorithm: Algorithm, condition: Condition) -> Condition:
        """A user's optimiser does not say which values it allows, so its spaces and its defaults must."""
        checked = {}
        for spelling, wanted in condition.items():
            parameter = algorithm.parameter(spelling)
            spaces = parameter.allowed, self._searched[algorithm.name].get(parameter.name), parameter.tune
            taken = [domain for domain in spaces if domain is not None]
            settled = Choice((parameter.default, self.fixed[algorithm.name].get(parameter.name, parameter.default)))
            taken += [Choice(tuple(dict.fromkeys(settled.options)))] * bool(taken)
            checked[parameter.name] = checked_against(parameter.name, wanted, taken) if taken else wanted
        return checked

    def _rules(self, table: Mapping[str, Any], domains: dict[str, Domain]) -> list[Condition]:
        if not isinstance(table, Mapping):
            raise InputError(f'each entry must be a table such as {{ strategy = "best" }}, not {table!r}')
        rest = {key: values for key, values in table.items() if key != ALGORITHM}
        if not rest:
            raise InputError("a combination needs at least one parameter")
        named = [match_name("algorithm", table[ALGORITHM], self.algorithms)] if ALGORITHM in table else self.algorithms
        names = set(named).intersection(*({a.name for a, _ in owners(self.algorithms, key)} for key in rest))
        rules: list[Condition] = []
        for name in sorted(names):
            rule = {
                self._key(name, key): values
                for key, values in self._possible(
                    self.algorithms[name], self._condition(self.algorithms[name], rest)
                ).items()
            }
            if rule.keys() <= domains.keys():
                rules.append(rule)
        if not rules:
            raise InputError(f"{', '.join(rest)} are not all in the space")
        return rules

    def split(self, point: Params) -> tuple[Algorithm, Params]:
        """The algorithm that a point chooses, and the parameters to give it."""
        name = point[ALGORITHM] if self._several else next(iter(self.algorithms))
        values = {key.removeprefix(f"{name}."): value for key, value in point.items() if key != ALGORITHM}
        return self.algorithms[name], self.fixed[name] | values

    def keyed(self, algorithm: Algorithm, params: Params) -> Params:
        """`params` under the names that the space uses."""
        return {self._key(algorithm.name, key): value for key, value in params.items()}

    def locate(self, algorithm: Algorithm, params: Params) -> Params | None:
        """The point that stands for exactly this configuration, if the space has one."""
        point = self.space.locate(self.keyed(algorithm, params) | {ALGORITHM: algorithm.name})
        return point if point is not None and algorithm.resolve(self.split(point)[1]) == params else None

    def forbids(self, algorithm: Algorithm, params: Params) -> bool:
        """`params` has every parameter. One that has no effect breaks no rule."""
        return self.space.forbids(self.space.active(self.keyed(algorithm, params) | {ALGORITHM: algorithm.name}))

    def nearest_allowed(self, algorithm: Algorithm, params: Params) -> Params | None:
        """`params` with few and small changes, found by going back towards them from points of the space."""
        rng, found = np.random.default_rng(0), []
        for _ in range(_NEAREST_SAMPLES):
            chosen, given = self.split(self.space.decode(self.space.sample(rng)))
            if chosen is algorithm:
                values = params | given
                for name in given:
                    back = values | {name: params[name]}
                    values = back if _is_valid(algorithm, back) and not self.forbids(algorithm, back) else values
                found.append(values)

        def distance(values: Params) -> tuple[int, float]:
            changed = [(params[name], value) for name, value in values.items() if value != params[name]]
            numbers = [pair for pair in changed if all(isinstance(value, int | float) for value in pair)]
            return len(changed), sum(abs(a - b) / (abs(a) + abs(b)) for a, b in numbers)

        return min(found, key=distance, default=None)

    def _accepts(self, point: Params) -> bool:
        algorithm, params = self.split(point)
        return _is_valid(algorithm, algorithm.defaults | params)


def owners(algorithms: dict[str, Algorithm], spelling: str) -> list[tuple[Algorithm, Parameter]]:
    """The algorithms that have this parameter; at least one must."""
    found, errors = [], []
    for algorithm in algorithms.values():
        try:
            found.append((algorithm, algorithm.parameter(spelling)))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found
