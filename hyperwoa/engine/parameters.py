"""How an algorithm declares its parameters, and those that many share."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from hyperwoa.space import Choice, Domain, Float, Int, Rule

MAX_POPULATION = 1_000_000
REVISION = "revision"  # the parameter of an algorithm that may improve between releases
UNIT = Float(0.0, 1.0)
SWITCH = Choice((False, True))


@dataclass(frozen=True)
class Parameter:
    name: str
    default: Any
    allowed: Domain | None  # None takes any value
    tune: Domain | None = None  # where a search looks by default
    aliases: tuple[str, ...] = ()
    when: Rule = field(default_factory=dict)  # where it has an effect


class LaterParameter(Parameter):
    """A parameter added after its algorithm's release. It is a subclass, since a field would change fingerprints."""


def options(kind: type[IntEnum]) -> Choice:
    """An enum's members as users spell them. Kernels get the member's number."""
    return Choice(tuple(member.name.lower().replace("_", "-") for member in kind))


def choice(name: str, default: IntEnum, *, tuned: bool = True) -> Parameter:
    allowed = options(type(default))
    return Parameter(name, allowed.options[default], allowed, allowed if tuned else None)


def later_choice(name: str, default: IntEnum) -> Parameter:
    return LaterParameter(**vars(choice(name, default, tuned=False)))


def population(default: int, least: int = 2) -> Parameter:
    return Parameter("population", default, Int(least, MAX_POPULATION), Int(10, 200, log=True), ("N", "NP"))


def crossover(default: float = 0.9) -> Parameter:
    return Parameter("crossover", default, UNIT, UNIT, ("CR",))


def scale(default: float = 0.5) -> Parameter:
    return Parameter("scale", default, Float(0.0, 2.0), Float(0.1, 1.0), ("F",))


SPIRAL = Parameter("spiral", 1.0, Float(0.0, 10.0), Float(0.0, 3.0), ("b",))
