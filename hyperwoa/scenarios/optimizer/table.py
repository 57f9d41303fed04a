"""Reads [tune.space] and tune.forbidden for one or more optimisers, whose parameters are declared."""

import contextlib
from collections.abc import Container, KeysView, Mapping
from typing import Any

from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.engine.parameters import REVISION
from hyperwoa.errors import InputError, at_key, match_name
from hyperwoa.space import Choice, Domain, Float, Int, Params, Rule
from hyperwoa.space.parser import SpaceTable, parse_domain, parse_rule
from hyperwoa.space.space import describe_rule, holds
from hyperwoa.values import distinct

ALGORITHM = "algorithm"


class _AlgorithmTable(SpaceTable):
    """One algorithm's entries. Its parameters have aliases, kinds and limits."""

    def __init__(self, key: str, algorithm: Algorithm, entries: list[tuple[str, Any]], fixed: Params) -> None:
        self.algorithm = algorithm
        super().__init__(f"{key}.space", entries, algorithm.defaults | fixed)

    def name_of(self, spelling: str) -> str:
        return ALGORITHM if spelling == ALGORITHM else self.algorithm.parameter(spelling).name

    def _domain(self, spelling: str, spec: Any) -> tuple[str, Domain]:
        parameter = self.algorithm.parameter(spelling)
        kind = parameter.allowed or parameter.tune
        whole = isinstance(kind, Int) if isinstance(kind, Int | Float) else None
        domain = parse_domain(parameter.name, spec, False if isinstance(parameter.default, float) else whole)
        if isinstance(domain, Choice):
            options = (self.algorithm.check_value(parameter, option) for option in domain.options)
            return parameter.name, type(domain)(distinct(options))
        if isinstance(parameter.allowed, Choice):
            raise InputError(f"{parameter.name} takes choices, not a range: {parameter.allowed}")
        for end in (domain.low, domain.high):
            self.algorithm.check_value(parameter, end)
        return parameter.name, domain

    def checked(self, rule: Rule) -> Rule:
        if isinstance(rule, Mapping):  # a listed value takes the parameter's own type, as 20 for 20.0
            is_listed = {key: domain for key, domain in rule.items() if isinstance(domain, Choice)}
            rule = {**rule, **{key: self._domain(key, domain.options)[1] for key, domain in is_listed.items()}}
        return super().checked(rule)

    def _values(self, name: str) -> list[Domain]:
        """A user's optimiser does not say which values it allows, so its spaces and its defaults must."""
        if not (parameter := self.algorithm.parameters.get(name)):
            return []
        spaces = [domain for domain in (parameter.allowed, self.domains.get(name), parameter.tune) if domain]
        return [*spaces, Choice(distinct((parameter.default, self.defaults[name])))] if spaces else []


class _AllOf:
    """Rules in one algorithm's own names, some of them texts, as one rule over the keys of the whole space."""

    def __init__(self, rules: list[Rule], keys: dict[str, str], constants: Params) -> None:
        """`keys` and `constants` give each name that the rules use a key of the space, or else its fixed value."""
        self._rules, self._keys, self._constants = rules, keys, constants
        self.text = " and ".join(map(describe_rule, rules))

    def keys(self) -> KeysView[str]:
        return dict.fromkeys(self._keys.values()).keys()

    def holds(self, params: Mapping[str, Any]) -> bool:
        values = self._constants | {name: params[key] for name, key in self._keys.items() if key in params}
        return all(holds(rule, values) for rule in self._rules)


class OptimizerTable:
    """With several algorithms, `algorithm` is a parameter, and the others have keys such as `iwoa.population`."""

    def __init__(
        self,
        table: Mapping[str, Any],
        forbidden: list[Any],
        algorithms: dict[str, Algorithm],
        fixed: dict[str, Params],
        key: str = "tune",
    ) -> None:
        """An empty `table` stands for the space that the algorithms declare. `key` is where both stand in the study."""
        self._algorithms, self._has_several, self._place = algorithms, len(algorithms) > 1, key
        entries = self._entries_by_algorithm(table)
        self._tables = {name: _AlgorithmTable(key, algorithms[name], entries[name], fixed[name]) for name in algorithms}
        self.domains: dict[str, Domain] = {ALGORITHM: Choice(tuple(algorithms))} if self._has_several else {}
        self.conditions: dict[str, Rule] = {}
        for name, own in self._tables.items():
            free = (p for p in own.algorithm.parameters.values() if p.tune and p.name not in fixed[name])
            self._add(own, own.domains if table else {p.name: p.tune for p in free if p.tune}, is_given=bool(table))
        if not self.domains:
            raise InputError(f"{key}.space: there is nothing to tune")
        with at_key(f"{key}.forbidden"):
            self.forbidden = [rule for spec in forbidden for rule in self._forbidden(spec)]
        self.notices = list(dict.fromkeys(notice for own in self._tables.values() for notice in own.notices))

    def key(self, algorithm: str, parameter: str) -> str:
        return f"{algorithm}.{parameter}" if self._has_several and parameter != ALGORITHM else parameter

    def _entries_by_algorithm(self, table: Mapping[str, Any]) -> dict[str, list[tuple[str, Any]]]:
        """A key is a parameter of every algorithm that has it, or an algorithm with a table of its own."""
        entries: dict[str, list[tuple[str, Any]]] = {name: [] for name in self._algorithms}
        for spelling, spec in table.items():
            prefix, dot, rest = spelling.partition(".")
            with contextlib.suppress(InputError):
                algorithm = self._algorithms[match_name("algorithm", prefix, self._algorithms)]
                if dot or isinstance(spec, Mapping):
                    own = {rest: spec} if dot else spec
                    entries[algorithm.name] += [(algorithm.parameter(key).name, own[key]) for key in own]
                    continue
            with at_key(f"{self._place}.space.{spelling}"):
                for algorithm in owners(self._algorithms, spelling):
                    entries[algorithm.name].append((spelling, spec))
        return entries

    def _add(self, own: _AlgorithmTable, searched: dict[str, Domain], is_given: bool) -> None:
        """A parameter has an effect where both its declared condition and the table's hold."""
        algorithm = own.algorithm
        if algorithm.is_revised and REVISION in searched:
            raise InputError(
                f"{self._place}.space: a folder holds one {REVISION} of {algorithm.name}, so give it in "
                f"{'tune.' if self._place == 'tune' else ''}params"
            )
        for name, domain in searched.items():
            declared = algorithm.parameters[name].when
            with at_key(f"the `when` of {algorithm.name}'s {name}"):
                rules = [own.checked(declared)] if declared else []
            rules += [own.conditions[name]] if name in own.conditions else []
            if (condition := self._in_the_space(own, rules, searched)) is not None:
                self.domains[self.key(algorithm.name, name)] = domain
                self.conditions |= {self.key(algorithm.name, name): condition} if condition else {}
            elif is_given:
                wanted = " and ".join(dict.fromkeys(map(describe_rule, rules)))
                raise InputError(f"{self._place}.space: {name} has no effect unless {wanted}")

    def _in_the_space(self, own: _AlgorithmTable, rules: list[Rule], searched: Container[str]) -> Rule | None:
        """`rules` as one, over the keys of the space. None if the parameters that are not searched rule it out."""
        algorithm = own.algorithm.name
        table = {name: wanted for rule in rules if isinstance(rule, Mapping) for name, wanted in rule.items()}
        texts = [rule for rule in rules if not isinstance(rule, Mapping)]
        if not holds({name: table[name] for name in table if name not in searched}, own.defaults):
            return None
        table = {name: wanted for name, wanted in table.items() if name in searched}
        table |= {ALGORITHM: Choice((algorithm,))} if self._has_several else {}
        if not texts:
            return {self.key(algorithm, name): wanted for name, wanted in table.items()}
        rules = [*texts, table] if table else [*texts]
        names = {spelling: own.name_of(spelling) for rule in rules for spelling in rule.keys()}  # noqa: SIM118
        keys = {key: self.key(algorithm, name) for key, name in names.items() if name in searched or name in table}
        constants = {key: own.defaults.get(name, algorithm) for key, name in names.items() if key not in keys}
        if any(not rule.keys() & keys.keys() and not rule.holds(constants) for rule in texts):
            return None
        return _AllOf(rules, keys, constants)

    def _forbidden(self, spec: Any) -> list[Rule]:
        """A rule for each algorithm that searches all the parameters that `spec` names."""
        names = set(self._algorithms)
        if isinstance(spec, Mapping) and ALGORITHM in spec:
            names = {match_name("algorithm", spec[ALGORITHM], self._algorithms)}
            spec = {key: values for key, values in spec.items() if key != ALGORITHM}
        rule = parse_rule("each entry", spec)
        spellings = [spelling for spelling in rule.keys() if spelling != ALGORITHM]  # noqa: SIM118
        if not spellings:
            raise InputError("a combination needs at least one parameter")
        names = names.intersection(*({a.name for a in owners(self._algorithms, key)} for key in spellings))
        rules: list[Rule] = []
        for name in sorted(names):
            own = self._tables[name]
            checked, named = own.checked(rule), set(map(own.name_of, spellings))
            if not all(self.key(name, parameter) in self.domains for parameter in named):
                continue
            if isinstance(checked, Mapping):
                rules.append({self.key(name, parameter): wanted for parameter, wanted in checked.items()})
            elif text := self._in_the_space(own, [checked], named):
                rules.append(text)
        if not rules:
            raise InputError(f"{', '.join(spellings)} are not all in the space")
        return rules


def owners(algorithms: dict[str, Algorithm], spelling: str) -> list[Algorithm]:
    """The algorithms that have this parameter; at least one must."""
    found, errors = [], []
    for algorithm in algorithms.values():
        try:
            algorithm.parameter(spelling)
            found.append(algorithm)
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def is_valid(algorithm: Algorithm, given: Params) -> bool:
    try:
        algorithm.check(algorithm.defaults | given)
    except InputError:
        return False
    return True
