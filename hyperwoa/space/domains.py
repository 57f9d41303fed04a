"""The values that one parameter may take: real numbers, whole numbers or choices."""

import bisect
import math
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from hyperwoa.errors import InputError, match_name, real_number, whole_number
from hyperwoa.space.objects import label_for, labels_among
from hyperwoa.text import describe_exactly
from hyperwoa.values import are_apart, is_rounding_of, onto_bounds, onto_whole, plain, position

Params: TypeAlias = dict[str, Any]
LOG_SCALE = " (log)"  # ends the description of such a range


@dataclass(frozen=True)
class Float:
    low: float
    high: float
    log: bool = False

    def check(self, label: str, value: Any) -> float:
        number = onto_bounds(real_number(label, value), self.low, self.high, self.log)
        if not self.low <= number <= self.high:
            raise InputError(
                f"{label} must be from {describe_values(Float(self.low, self.high))}, not {plain(value)!r}"
            )
        return float(number)

    def decode(self, unit: float) -> float:
        low, high = self.low, self.high
        value = low * (high / low) ** unit if self.log else low + unit * (high - low)
        return min(max(float(value), low), high)

    def encode(self, value: float) -> float:
        if self.low == self.high:
            return 0.5
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g}{LOG_SCALE if self.log else ''}"


@dataclass(frozen=True)
class Rounded(Float):
    """It is searched like any real number, and rounded to `digits` decimals before it is used."""

    digits: int = 0


@dataclass(frozen=True)
class Int:
    low: int
    high: int
    log: bool = False

    @property
    def _continuous(self) -> Float:
        return Float(self.low - 0.5, self.high + 0.5, self.log)

    def check(self, label: str, value: Any) -> int:
        return whole_number(label, onto_whole(value), self.low, self.high)

    def decode(self, unit: float) -> int:
        return min(max(round(self._continuous.decode(unit)), self.low), self.high)

    def encode(self, value: int) -> float:
        return self._continuous.encode(value)

    def __str__(self) -> str:
        return f"{self.low:,} to {self.high:,}{LOG_SCALE if self.log else ''}"


@dataclass(frozen=True)
class Choice:
    options: tuple[Any, ...]

    def check(self, label: str, value: Any) -> Any:
        if not isinstance(value, str | int | float | None):
            value = label_for(value, labels_among(self.options))
        if all(isinstance(option, str) for option in self.options):
            return match_name(label, value, self.options)
        if (place := position(value := plain(value), self.options)) is not None:
            return self.options[place]
        for option in self.options:
            if type(option) is type(value) is float and is_rounding_of(value, option):
                return option
        raise InputError(f"{label} must be one of {describe_values(self)}, not {value!r}")

    def index(self, value: Any) -> int:
        if (place := position(value, self.options)) is None:
            raise ValueError(f"{value!r} is none of {describe_values(self)}")
        return place

    def decode(self, unit: float) -> Any:
        return self.options[min(int(unit * len(self.options)), len(self.options) - 1)]

    def encode(self, value: Any) -> float:
        return (self.index(value) + 0.5) / len(self.options)

    def __str__(self) -> str:
        return ", ".join(str(o).lower() if isinstance(o, bool) else str(o) for o in self.options)


@dataclass(frozen=True)
class Ordered(Choice):
    """Neighbouring options are alike."""

    def __str__(self) -> str:
        return f"{super().__str__()} (ordered)"


@dataclass(frozen=True)
class Ladder(Ordered):
    """Rising numbers, too many to list: those of a range with a step, or the quantiles of a distribution."""

    def index(self, value: Any) -> int:
        place = bisect.bisect_left(self.options, value) if isinstance(value, int | float) else 0
        return place if self.options[place : place + 1] == (value,) else super().index(value)

    def __str__(self) -> str:
        first, middle, last = (self.options[place] for place in (0, len(self.options) // 2, -1))
        return f"{first:g} to {last:g} ({len(self.options):,} values, median {middle:g})"


@dataclass(frozen=True)
class Named(Choice):
    """The values that a rule names. Each stands for all that equal it, but for the parameter's other `choices`."""

    choices: frozenset[str]  # their identities


Domain: TypeAlias = Float | Int | Choice


def describe_values(domain: Domain) -> str:
    """For a message. `str` is shorter and less exact, and cannot change, since results folders are compared by it."""
    if isinstance(domain, Float):
        return f"{describe_exactly(domain.low)} to {describe_exactly(domain.high)}{LOG_SCALE if domain.log else ''}"
    if isinstance(domain, Choice) and len({isinstance(option, str) for option in domain.options}) > 1:
        return str(replace(domain, options=tuple(repr(o) if isinstance(o, str) else o for o in domain.options)))
    return str(domain)


def contains(domain: Domain, value: Any) -> bool:
    if isinstance(domain, Named):
        return any(value == option and not are_apart(value, option, domain.choices) for option in domain.options)
    if isinstance(domain, Choice):
        return value in domain.options
    return isinstance(value, int | float) and domain.low <= value <= domain.high
