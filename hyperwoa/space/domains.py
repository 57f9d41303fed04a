"""The values that one parameter may take: real numbers, whole numbers or choices."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from hyperwoa.errors import InputError, match_name, real_number, whole_number

Params: TypeAlias = dict[str, Any]
LOG_SCALE = " (log)"  # ends the description of such a range


@dataclass(frozen=True)
class Float:
    low: float
    high: float
    log: bool = False

    def check(self, label: str, value: Any) -> float:
        if not self.low <= real_number(label, value) <= self.high:
            raise InputError(f"{label} must be from {self.low:g} to {self.high:g}, not {value!r}")
        return float(value)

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
        return whole_number(label, value, self.low, self.high)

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
        if all(isinstance(option, str) for option in self.options):
            return match_name(label, value, self.options)
        if isinstance(value, str | int | float | np.generic | None) and value in self.options:
            return self.options[self.options.index(value)]
        raise InputError(f"{label} must be one of {self}, not {value!r}")

    def decode(self, unit: float) -> Any:
        return self.options[min(int(unit * len(self.options)), len(self.options) - 1)]

    def encode(self, value: Any) -> float:
        return (self.options.index(value) + 0.5) / len(self.options)

    def __str__(self) -> str:
        return ", ".join(str(o).lower() if isinstance(o, bool) else str(o) for o in self.options)


@dataclass(frozen=True)
class Ordered(Choice):
    """Neighbouring options are alike."""

    def __str__(self) -> str:
        return f"{super().__str__()} (ordered)"


Domain: TypeAlias = Float | Int | Choice


def contains(domain: Domain, value: Any) -> bool:
    if isinstance(domain, Choice):
        return value in domain.options
    return isinstance(value, int | float) and domain.low <= value <= domain.high
