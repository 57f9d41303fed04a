"""What a study wants of a run's metrics: the objectives to improve, and the constraints to keep."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hyperwoa.errors import InputError
from hyperwoa.expressions.expression import Bound, Expression
from hyperwoa.hints import meant_by

COST, TIME = "cost", "time"
MOST_OBJECTIVES = 4


@dataclass(frozen=True, eq=False)
class Goals:
    """A row stores the first objective as its cost, and all other metrics in its details."""

    objectives: Mapping[str, str] = field(default_factory=lambda: {COST: "minimize"})  # with their directions
    constraints: tuple[Expression, ...] = ()

    @classmethod
    def of(cls, objectives: Mapping[str, str], constraints: list[Any]) -> "Goals":
        return cls(dict(objectives), tuple(map(read_constraint, constraints)))

    @property
    def first(self) -> str:
        return next(iter(self.objectives))

    @property
    def label(self) -> str:
        """What the first is called. One that is maximised is no cost."""
        return "value" if self.first == COST and self.signs[COST] < 0 else self.first

    @property
    def has_a_front(self) -> bool:
        return len(self.objectives) > 1

    @functools.cached_property
    def signs(self) -> dict[str, int]:
        """Those that turn each objective into a cost to minimise, and back."""
        return {name: -1 if direction == "maximize" else 1 for name, direction in self.objectives.items()}

    @functools.cached_property
    def constrained(self) -> list[str]:
        """The metrics and parameters that the constraints name."""
        return list(dict.fromkeys(name for rule in self.constraints for name in rule.keys()))  # noqa: SIM118

    @functools.cached_property
    def bound_texts(self) -> list[str]:
        """The constraint that each of the `bounds` is from."""
        return [rule.text for rule in self.constraints for _ in rule.bounds({})]

    def bounds(self, values: Mapping[str, Any]) -> tuple[Bound, ...]:
        """`values` are a run's metrics and parameters."""
        return tuple(bound for rule in self.constraints for bound in rule.bounds(values))


def read_constraint(text: Any) -> Expression:
    if not isinstance(text, str):
        raise InputError(f'a constraint is a text such as "stress <= 250", not {text!r}')
    rule = Expression(text)
    if not (rule.keys() and rule.is_a_test):
        raise InputError(f'{text!r} must compare a metric with something, as in "stress <= 250"')
    return rule


def describe_lack(name: str, given: Mapping[str, Any], needer: str) -> str:
    """Why a run fails that has not given a metric."""
    if name in given:
        return f"its {name} is {given[name]}, which is no finite number"
    hint = f" Did you mean {meant[0]!r}?" if (meant := meant_by(name, list(given))) else ""
    hint = ' For the wall time, set cost = "time".' if name == TIME and not hint else hint
    return f"{needer} {name!r}, but it gave {'only ' + ', '.join(given) if given else 'no metrics'}.{hint}"
