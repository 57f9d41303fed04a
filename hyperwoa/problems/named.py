"""Variables with names and kinds, and the box of numbers in which algorithms search for them.

A real or an integer is its own coordinate, or its logarithm on a log scale. A choice's is its position.
"""

import contextlib
import json
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hyperwoa.compiled.aliases import Vector
from hyperwoa.errors import InputError, at_key, unknown
from hyperwoa.space import Choice, Domain, Float, Int, Params, Space
from hyperwoa.space.domains import Rounded
from hyperwoa.space.entries import as_entry
from hyperwoa.space.objects import labels_among, with_objects
from hyperwoa.space.parser import SpaceTable, flattened
from hyperwoa.values import plain

_LARGEST_INTEGER = 10**15  # beyond it, a coordinate cannot tell neighbours apart
_LOG_DIGITS = 14  # so that a value survives the way through its logarithm


def _span(domain: Domain) -> tuple[float, float]:
    if isinstance(domain, Choice):
        return 0, len(domain.options) - 1
    if not domain.log:
        return domain.low, domain.high
    margin = 0.5 if isinstance(domain, Int) else 0.0  # the end values get as much room as the others
    return math.log(domain.low - margin), math.log(domain.high + margin)


def _value(domain: Domain, coordinate: float) -> Any:
    if isinstance(domain, Choice):
        return domain.options[round(coordinate)]
    if domain.log:
        coordinate = min(max(float(f"{math.exp(coordinate):.{_LOG_DIGITS}g}"), domain.low), domain.high)
    return coordinate if isinstance(domain, Float) else round(coordinate)


def _unit(domain: Domain) -> float:
    if isinstance(domain, Rounded):
        return 10.0**-domain.digits
    return 0.0 if isinstance(domain, Float) else 1.0


def _check_not_a_range(name: str, spec: Any) -> None:
    """Catch a pair of numbers, which is two choices here but a range in SciPy."""
    ends = plain(spec) if isinstance(spec, list | tuple) and len(spec) == 2 else []
    if ends and all(type(end) in (int, float) for end in ends) and ends[0] != ends[1]:
        advice = f"for a range, write {{'low': {ends[0]!r}, 'high': {ends[1]!r}}}; for two values, {{'choices': [...]}}"
        if isinstance(spec, tuple):
            raise InputError(f"bounds.{name}: {tuple(ends)!r} can be read in two ways: {advice}")
        if ends[0] < 0 or any(isinstance(end, float) for end in ends):
            warnings.warn(f"{name} takes just the two values {ends!r}: {advice}", stacklevel=2)


def _as_stored(name: str, spec: Any) -> Any:
    """As JSON can hold it. What it can hold as it is stays so, since fingerprints cover this."""
    entry = as_entry(name, spec)
    rules = entry["when"].values() if isinstance(entry.get("when"), dict) else ()
    with contextlib.suppress(TypeError):
        if not any(labels_among(part.get("choices", ())) for part in (entry, *rules)) and json.dumps(plain(spec)):
            return plain(spec)
    return entry


class NamedVariables:
    def __init__(self, table: Mapping[str, Any]) -> None:
        table = flattened(table)
        for name, spec in table.items():
            if not isinstance(name, str):
                raise InputError(f"a variable's name must be text, not {name!r}")
            _check_not_a_range(name, spec)
        read = SpaceTable("bounds", table.items(), {})
        with at_key("bounds"):
            self.space = Space(read.domains, read.conditions)
        self.table = {name: _as_stored(name, spec) for name, spec in table.items()}
        self.domains = read.domains  # in the order of the coordinates
        for name, domain in self.domains.items():
            if isinstance(domain, Int) and max(-domain.low, domain.high) > _LARGEST_INTEGER:
                raise InputError(f"bounds.{name}: an integer may be at most {_LARGEST_INTEGER:.0e} in size")
        for notice in read.notices:
            warnings.warn(notice, stacklevel=2)

    @property
    def box(self) -> list[tuple[float, float]]:
        return [_span(domain) for domain in self.domains.values()]

    @property
    def integrality(self) -> list[bool]:
        return [isinstance(d, Choice) or (isinstance(d, Int) and not d.log) for d in self.domains.values()]

    @property
    def units(self) -> Vector:
        """The distance between each variable's values; 0 for a real that is not rounded."""
        return np.array([_unit(domain) for domain in self.domains.values()])

    @property
    def is_log(self) -> np.ndarray:
        return np.array([not isinstance(domain, Choice) and domain.log for domain in self.domains.values()])

    def describe(self) -> dict[str, str]:
        """A text for each variable that defines it, in the order of the coordinates."""
        texts = self.space.describe()
        texts |= {name: f"{texts[name]}, {digits} digits" for name, digits in self.space.digits.items()}
        return {name: texts[name] for name in self.domains}

    def values_at(self, point: Vector) -> Params:
        """The variables' values at a point, without those whose condition does not hold."""
        values = dict(zip(self.domains, map(_value, self.domains.values(), point.tolist()), strict=True))
        values = self.space.rounded(values) if self.space.digits else values
        return self.space.active(values) if self.space.conditions else values

    def numbers_at(self, point: Vector) -> Vector:
        """The values as numbers: a choice's position, and NaN for a variable that is left out."""
        values = self.values_at(point)
        numbers = [
            math.nan if name not in values else coordinate if isinstance(domain, Choice) else values[name]
            for (name, domain), coordinate in zip(self.domains.items(), point, strict=True)
        ]
        return np.array(numbers, dtype=float)

    def point_of(self, label: str, values: Any) -> Vector:
        if not hasattr(values, "keys"):
            raise InputError(f"{label} must give each variable's value by its name, not {values!r}")
        values = {name: value.item() if isinstance(value, np.generic) else value for name, value in values.items()}
        for name in values.keys() - self.domains.keys():
            raise unknown(f"variable in {label}", name, self.domains)
        active: Params = {}
        for name, domain in self.space.domains.items():
            if self.space.is_active(name, active):
                if name not in values:
                    raise InputError(f"{label} has no value for {name}")
                active[name] = domain.check(f"{label}'s {name}", values[name])
        return np.array([_coordinate(d, active.get(name, d.decode(0.5))) for name, d in self.domains.items()], float)


def _coordinate(domain: Domain, value: Any) -> float:
    if isinstance(domain, Choice):
        return domain.index(value)
    return math.log(value) if domain.log else value


@dataclass(frozen=True, eq=False)
class ByName:
    """A function of the variables' values, as a function of their coordinates."""

    function: Callable[..., Any]
    names: NamedVariables

    def __call__(self, point: Vector, *args: Any) -> Any:
        return self.function(with_objects(self.names.values_at(point)), *args)
