"""The space of a user's target."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hyperwoa.errors import LARGEST_WHOLE, InputError, at_key, unknown, whole_number
from hyperwoa.scenarios.space import ConfigurationSpace
from hyperwoa.scenarios.spec import TuneSpec
from hyperwoa.space import Choice, Domain, Float, Params, Space
from hyperwoa.space.objects import Labels, with_labels
from hyperwoa.space.parser import SpaceTable, flattened, is_range_table, parse_rule
from hyperwoa.space.sampling import Sampler, require_an_allowed_point
from hyperwoa.targets.runs import Configuration
from hyperwoa.text import describe_params
from hyperwoa.textfiles import is_configuration_file, read_json
from hyperwoa.values import changed, onto_whole, plain, position

MAX_PARAMETERS = 1_000
_NEAREST_SAMPLES = 100
_MOST_NAMED = 6


def plain_values(values: Mapping[str, Any]) -> Params:
    """As a row will hold them."""
    try:
        return json.loads(json.dumps(plain(values), allow_nan=False))
    except (TypeError, ValueError):
        raise InputError(f"values must be finite numbers, texts, booleans or lists of those, not {values!r}") from None


def describe_fixed_ranges(key: str, values: Params) -> list[str]:
    """A notice for each. It is no error, since a function may well take such a table."""
    return [
        f"{key}.{name} is passed on as the table {value!r}. To vary {name}, give it a range in [tune.space], or a "
        "list of values in target.grid."
        for name, value in values.items()
        if is_range_table(value)
    ]


def configuration_of(name: str, params: Params) -> Configuration:
    text = json.dumps(params, sort_keys=True)
    return Configuration(name, text, text)


class TargetSpace(ConfigurationSpace):
    def __init__(self, tune: TuneSpec, defaults: Params, folder: Path, labels: Labels) -> None:
        """Those of `defaults` that the space lacks are fixed, as tune.params are. `choose_starts` completes it."""
        table = flattened(tune.space or {})
        with at_key("tune.params"):
            fixed = _values(tune.params or {}, folder, {})
        if not 1 <= len(table) <= MAX_PARAMETERS:
            raise InputError(
                f"tune.space: a target needs 1 to {MAX_PARAMETERS:,} parameters to tune, not {len(table):,}"
            )
        for name in fixed.keys() & table.keys():
            raise InputError(f"{name} is in both tune.params and tune.space")
        self._fixed = {name: value for name, value in defaults.items() if name not in table} | fixed
        self._defaults, self._has_defaults = {n: v for n, v in defaults.items() if n not in fixed}, bool(defaults)
        read = SpaceTable("tune.space", table.items(), defaults)
        with at_key("tune.forbidden"):
            forbidden = [read.checked(parse_rule("the condition", rule)) for rule in tune.forbidden]
        with at_key("tune.start"):
            self._given_starts = [_values(entry, folder, labels) for entry in tune.start]
        with at_key("tune.space"):
            hints = [defaults | start for start in ({}, *self._given_starts)]
            self.points = Space(read.domains, read.conditions, forbidden, hints=hints)
            if self.points.digits and forbidden:  # rounding may take a point into what is forbidden
                self.points = replace(self.points, accepts=lambda point: not self.points.forbids(self._params(point)))
            require_an_allowed_point(self.points)
        self.notices = read.notices + describe_fixed_ranges("tune.params", fixed)
        ends = {name: list(d.options) if isinstance(d, Choice) else [d.low, d.high] for name, d in read.domains.items()}
        self.samples = {name: [value] for name, value in self._fixed.items()} | ends  # a command must write these

    def choose_starts(self, name: str) -> None:
        """`name` is the target's, which depends on a command that can be read only once the parameters are known."""
        self._name, notes, starts = name, [], []
        with at_key("target.defaults"):
            reference = self._params(defaults := self._typed(self._defaults))
        if missing := {key: reference[key] for key in self.points.active(reference) if key not in defaults}:
            shown = describe_params(missing, most=_MOST_NAMED)
            notes.append(f"Where the study gives no defaults, the middle of the space stands in: {shown}.")
        with at_key("tune.start"):
            for given in self._given_starts:
                starts.append(self._params(defaults | self._typed(given)))
                if self.points.forbids(starts[-1]):
                    raise InputError(f"{given} is a forbidden combination")
        self.listed_starts = [configuration_of(name, params) for params in (reference, *starts)]
        if self.points.forbids(reference):
            given, reference = reference, self._nearest_allowed(reference)
            changes = changed(reference, given)
            notes.append(f"The defaults are forbidden, so they were run with {describe_params(changes)}.")
        self.references, self.stand_in = {name: configuration_of(name, reference)}, " ".join(notes)
        self.chosen_defaults = self.points.active(self.values(self.defaults)) if self._has_defaults else None

    def configuration_at(self, point: Params) -> Configuration:
        return self._configuration(self._name, point)

    def parameters(self, algorithm: str) -> dict[str, Domain]:
        return super().parameters(algorithm) | dict(self.points.domains)  # with those that the defaults leave inactive

    def _configuration(self, algorithm: str, values: Params) -> Configuration:
        return configuration_of(algorithm, self._params(values))

    def _has_effect(self, algorithm: str, name: str, values: Params) -> bool:
        return name in self._params(values)

    def _params(self, values: Params) -> Params:
        """What the target is given: the fixed parameters, and those of the space that are active."""
        return {name: values.get(name, value) for name, value in self._fixed.items()} | self.points.as_used(values)

    def _typed(self, given: Params) -> Params:
        """A start or the defaults, in the types of the space. A value may lie outside it."""
        domains = self.points.domains
        for name in given.keys() - domains.keys() - self._fixed.keys():
            raise unknown("parameter", name, [*domains, *self._fixed])
        typed = dict(given)
        for name in given.keys() & domains.keys():
            domain, value = domains[name], given[name]
            if isinstance(value, dict):
                raise InputError(f"{name} takes one value here, not the table {value!r}. Its range is in [tune.space].")
            if isinstance(domain, Choice):
                typed[name] = value if (place := position(value, domain.options)) is None else domain.options[place]
            elif isinstance(value, int | float) and not isinstance(value, bool):
                is_real = isinstance(domain, Float)
                typed[name] = float(value) if is_real else whole_number(name, onto_whole(value), -LARGEST_WHOLE)
        return typed

    def _nearest_allowed(self, params: Params) -> Params:
        """With few changes, found by going back towards `params` from points of the space."""
        sampler, found = Sampler(self.points, np.random.default_rng(0)), []
        for _ in range(_NEAREST_SAMPLES):
            values = self._params(sampler.draw().point)
            for name in params:
                back = self._params(params | values | {name: params[name]})
                values = values if self.points.forbids(back) else back
            found.append(values)
        return min(found, key=lambda values: len(changed(values, params)))


def _values(entry: Any, folder: Path, labels: Labels) -> Params:
    entry = read_json(folder / entry) if is_configuration_file(entry) else entry
    if not isinstance(entry, Mapping):
        raise InputError(f"it must be a table of parameters or the path of a best.json, not {entry!r}")
    return plain_values(with_labels(entry, labels))
