"""Points of the unit cube as a model sees them, many at a time."""

import numpy as np

from hyperwoa.space import Choice, Domain, Float, Int, Space, contains


def column_owners(space: Space) -> np.ndarray:
    """The parameter that each column of `features` belongs to."""
    widths = [len(domain.options) if isinstance(domain, Choice) else 1 for domain in space.domains.values()]
    return np.repeat(np.arange(len(widths)), widths)


def features(space: Space, units: np.ndarray) -> np.ndarray:
    """Rows of `units` that decode to one point get the same features.

    A number keeps its unit coordinate, or 0.5 where it is inactive. A choice has a column for each option, so that
    any two lie about 1 apart.
    """
    values: dict[str, np.ndarray] = {}  # for a choice, the option's position
    active: dict[str, np.ndarray] = {}
    columns = []
    for (name, domain), unit in zip(space.domains.items(), units.T, strict=True):
        active[name] = np.ones(len(units), dtype=bool)
        for parent, wanted in space.conditions.get(name, {}).items():
            active[name] &= active[parent] & _among(space.domains[parent], values[parent], wanted)
        if isinstance(domain, Choice):
            values[name] = np.minimum((unit * len(domain.options)).astype(int), len(domain.options) - 1)
            columns.append(0.7 * ((values[name][:, None] == np.arange(len(domain.options))) & active[name][:, None]))
        else:
            values[name], snapped = _number(domain, unit)
            columns.append(np.where(active[name], snapped, 0.5)[:, None])
    return np.hstack(columns)


def _number(domain: Float | Int, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values, and their unit coordinates after rounding."""
    margin = 0.5 * isinstance(domain, Int)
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
