"""`param_distributions` as one space."""

import collections
import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sklearn

from hyperwoa.errors import InputError, at_key
from hyperwoa.space import Choice, Float, Params, Space, contains
from hyperwoa.space.entries import as_entry
from hyperwoa.space.objects import labelled, with_objects
from hyperwoa.space.parser import SpaceTable

PART = "(dictionary)"  # which of several is in force; no model has a parameter of that name
_OPEN_END = 1e-9  # of its width. SciPy's `uniform` never draws its ends, and often the model forbids them


class ModelSpace:
    """Of a list of dictionaries, one is chosen, and only its parameters are active."""

    def __init__(self, distributions: Mapping[str, Any] | Sequence[Mapping[str, Any]], estimator: Any) -> None:
        parts = [distributions] if isinstance(distributions, Mapping) else list(distributions)
        if not parts or not all(isinstance(part, Mapping) for part in parts):
            raise InputError(f"param_distributions must be a dictionary or a list of them, not {distributions!r:.80}")
        self.names: dict[str, str] = {}  # of the model's parameter that each key sets
        self.table: dict[str, Any] = {PART: list(range(len(parts)))} if len(parts) > 1 or not parts[0] else {}
        self._uses = collections.Counter(name for part in parts for name in part)
        for number, part in enumerate(parts):
            self._add(number, part)
        read = SpaceTable("param_distributions", self.table.items(), {})
        with at_key("param_distributions"):
            self.points = Space(read.domains, read.conditions)
        for number in range(len(parts)):  # a wrong name raises at once, as it does in scikit-learn
            point = with_objects(self.points.as_used({PART: number}))
            params = {name: point[key] for key, name in self.names.items() if key in point}
            sklearn.clone(estimator).set_params(**sklearn.clone(params, safe=False))
        self.defaults = self._within(estimator.get_params(deep=True))

    def _add(self, number: int, part: Mapping[str, Any]) -> None:
        keys = {name: name if self._uses[name] == 1 else f"{name} ({number})" for name in part}
        for name, spec in part.items():
            with at_key("param_distributions"):
                entry = as_entry(name, spec)
                if getattr(getattr(spec, "dist", None), "name", None) == "uniform":
                    margin = _OPEN_END * (entry["high"] - entry["low"])
                    entry |= {"low": entry["low"] + margin, "high": entry["high"] - margin}
                if PART in self.table:
                    if not isinstance(when := entry.get("when", {}), Mapping):
                        raise InputError(f"in a list of dictionaries, the `when` of {name} must be a dictionary too")
                    entry["when"] = {PART: [number]} | {keys.get(other, other): when[other] for other in when}
            self.table[keys[name]], self.names[keys[name]] = entry, name

    def _within(self, current: Params) -> Params:
        """The model's own values, where the space has them. The search begins with these."""
        found = {}
        for key, name in self.names.items():
            domain, value = self.points.domains[key], current.get(name, math.nan)
            value = labelled(value) if isinstance(domain, Choice) or isinstance(value, np.generic) else value
            if isinstance(domain, Float) and type(value) in (int, float):
                inside = min(max(value, domain.low), domain.high)
                value = inside if abs(inside - value) <= 2 * _OPEN_END * (domain.high - domain.low) else value
            if contains(domain, value) and value not in (math.inf, -math.inf):
                with contextlib.suppress(InputError):
                    found[key] = domain.check(key, value)
        return found
