"""Constraints on the metrics that an objective returns beside its cost, so that one call gives both."""

import collections
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.errors import InputError
from hyperwoa.goals import Goals, describe_lack
from hyperwoa.problems.named import NamedVariables
from hyperwoa.problems.values import describe, real_array

_COMPARES = re.compile(r"[<>=]|\bin\b.*[(\[:]")
_NAMES_A_FUNCTION = re.compile(r"\.py\s*:\s*\w+\s*$")


def is_on_metrics(constraint: Any) -> bool:
    """Rather than a function, or the name of one as in "model.py:g"."""
    return (
        isinstance(constraint, str) and bool(_COMPARES.search(constraint)) and not _NAMES_A_FUNCTION.search(constraint)
    )


class MetricLimits:
    """A vectorized constraint. The objective leaves each point's values here, and they are taken out right after."""

    def __init__(self, texts: list[str], names: NamedVariables | None) -> None:
        self.goals, self._names = Goals.of({"cost": "minimize"}, texts), names
        self.is_equality = np.array([flag for rule in self.goals.constraints for flag in rule.equalities])
        self._waiting: dict[bytes, collections.deque[Vector]] = {}

    def __call__(self, columns: Matrix) -> Matrix:
        """NaN for a point at which the objective was not called."""
        values = np.full((len(self.is_equality), columns.shape[1]), np.nan)
        for k, key in enumerate(point.tobytes() for point in columns.T):
            if waiting := self._waiting.get(key):
                values[:, k] = waiting.popleft()
                if not waiting:
                    self._waiting.pop(key, None)
        return values

    def note(self, point: Vector, metrics: Mapping[str, Any]) -> None:
        values = self._names.values_at(point) if self._names else {}
        for name in self.goals.constrained:
            if name in metrics:
                if (number := real_array(metrics[name])) is None or number.size != 1:
                    raise InputError(f"the objective's {name} must be one real number, not {describe(metrics[name])}")
                values[name] = number.item()
            elif not (self._names and name in self._names.domains):
                raise InputError(
                    f"the objective must return a dictionary: {describe_lack(name, metrics, 'a constraint needs')}"
                )
        found = np.array([value for rule in self.goals.constraints for value in rule.residuals(values)])
        self._waiting.setdefault(point.tobytes(), collections.deque()).append(
            np.where(found == math.inf, np.nan, found)
        )
