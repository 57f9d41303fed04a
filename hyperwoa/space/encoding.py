"""Points of the unit cube as a model sees them, many at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hyperwoa.space import Choice, Domain, Float, Int, Ordered, Space, contains
from hyperwoa.space.sampling import Sampler
from hyperwoa.space.space import TextRule

OPTION_WEIGHT = 0.7  # about 1 / sqrt(2), so that two options lie as far apart as the ends of a range
_ALLOWED_SAMPLE = 60  # points that show where in a tight space the allowed ones lie


def column_owners(space: Space) -> np.ndarray:
    """The parameter that each column of `features` belongs to."""
    widths = [len(domain.options) if type(domain) is Choice else 1 for domain in space.domains.values()]
    return np.repeat(np.arange(len(widths)), widths)


def features(space: Space, units: np.ndarray) -> np.ndarray:
    """Rows of `units` that decode to one point get the same features.

    A number keeps its unit coordinate, or 0.5 where it is inactive. A choice has a column for each option, and an
    ordered choice counts as a number.
    """
    values: dict[str, np.ndarray] = {}  # for a choice, the option's position
    active: dict[str, np.ndarray] = {}
    columns = []
    for (name, domain), unit in zip(space.domains.items(), units.T, strict=True):
        active[name], rule = np.ones(len(units), dtype=bool), space.conditions.get(name, {})
        if isinstance(rule, Mapping):
            for parent, wanted in rule.items():
                active[name] &= active[parent] & _among(space.domains[parent], values[parent], wanted)
        else:
            active[name] &= _holds(rule, space, values, active)
        if isinstance(domain, Choice):
            values[name] = np.minimum((unit * len(domain.options)).astype(int), len(domain.options) - 1)
        if isinstance(domain, Ordered):
            columns.append(np.where(active[name], (values[name] + 0.5) / len(domain.options), 0.5)[:, None])
        elif isinstance(domain, Choice):
            is_chosen = values[name][:, None] == np.arange(len(domain.options))
            columns.append(OPTION_WEIGHT * (is_chosen & active[name][:, None]))
        else:
            values[name], snapped = _number(domain, unit)
            columns.append(np.where(active[name], snapped, 0.5)[:, None])
    return np.hstack(columns)


class Features:
    """`features`, stretched over the allowed part of a space once its sampler has found that to be tiny."""

    def __init__(self, space: Space, sampler: Sampler) -> None:
        self._space, self._sampler = space, sampler
        self._allowed: np.ndarray | None = None  # the features of a sample

    def look_again(self) -> bool:
        """Whether the features change with this call."""
        if not self._sampler.is_tight or self._allowed is not None:
            return False
        self._allowed = features(self._space, np.array([self._sampler.draw().units for _ in range(_ALLOWED_SAMPLE)]))
        return True

    def __call__(self, units: np.ndarray) -> np.ndarray:
        x = features(self._space, units)
        return x if self._allowed is None else _stretched(x, self._allowed)


def _stretched(x: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """Each feature as its quantile in `sample`, so that a model can see differences within a small part of a space."""
    columns = []
    for column, sampled in zip(x.T, sample.T, strict=True):
        levels, counts = np.unique([0.0, *sampled, 1.0], return_counts=True)
        columns.append(np.interp(column, levels, (np.cumsum(counts) - counts / 2) / counts.sum()))
    return np.column_stack(columns)


def _holds(rule: TextRule, space: Space, values: dict[str, np.ndarray], active: dict[str, np.ndarray]) -> Any:
    """Most rules name a few choices, so they are worked out once for each combination."""
    parents = list(rule.keys())
    rows = list(zip(*(np.where(active[name], values[name], np.inf).tolist() for name in parents), strict=True))
    domains, truths = [space.domains[name] for name in parents], {}
    for row in set(rows):
        given = zip(parents, domains, row, strict=True)
        params = {n: d.options[int(v)] if isinstance(d, Choice) else v for n, d, v in given if v != np.inf}
        truths[row] = rule.holds(params)
    return np.array([truths[row] for row in rows]) if parents else rule.holds({})


def _number(domain: Float | Int, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values, and their unit coordinates after rounding."""
    margin = 0.5 if isinstance(domain, Int) else 0.0
    low, high = domain.low - margin, domain.high + margin
    values = low * (high / low) ** unit if domain.log else low + unit * (high - low)
    if low == high:
        return values, np.full(len(unit), 0.5)
    if not margin:
        return values, unit
    values = np.clip(np.rint(values), domain.low, domain.high)
    return values, np.log(values / low) / np.log(high / low) if domain.log else (values - low) / (high - low)


def _among(domain: Domain, values: np.ndarray, wanted: Domain) -> np.ndarray:
    if isinstance(domain, Choice):
        return np.array([contains(wanted, option) for option in domain.options])[values]
    if isinstance(wanted, Choice):
        return np.isin(values, [option for option in wanted.options if isinstance(option, int | float)])
    return (wanted.low <= values) & (values <= wanted.high)
