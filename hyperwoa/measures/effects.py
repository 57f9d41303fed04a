"""How much of a metric's variance a swept parameter explains, alone or with another."""

import itertools
import math

import numpy as np
import pandas as pd

from hyperwoa.values import identity

_MOST_PAIRED = 8  # parameters, among which the pair that matters most is sought
_MOST_LEVELS = 24  # of a number that is not put into bins


def is_number(column: pd.Series) -> bool:
    return set(column.dropna().map(type)) <= {int, float} and column.notna().any()


def groups_of(column: pd.Series, bins: int) -> np.ndarray:
    """A number from 0 for each value, or for each of so many bins of equal counts. Inactive rows are a group too."""
    if not is_number(column):
        return pd.factorize(column.map(identity))[0]
    numbers = column.astype(float)
    if numbers.nunique() > max(bins, min(_MOST_LEVELS, len(numbers) // 3)):
        numbers = np.ceil(bins * numbers.rank(pct=True))
    return pd.factorize(numbers, use_na_sentinel=False)[0]


def explained(metric: np.ndarray, groups: np.ndarray) -> float:
    """The share of its variance that lies between the groups, less what chance would put there (omega squared)."""
    is_known = np.isfinite(metric)
    values, groups = metric[is_known], groups[is_known]
    if len(values) < 2 or not np.ptp(values):
        return 0.0
    values = values / np.abs(values).max()
    values, counts = values - values.mean(), np.bincount(groups)
    between, levels = (np.bincount(groups, values) ** 2 / np.maximum(counts, 1)).sum(), np.count_nonzero(counts)
    total = values @ values
    chance = (total - between) / max(len(values) - levels, 1)
    return float(np.clip((between - (levels - 1) * chance) / (total + chance), 0, 1))


def shares(values: pd.DataFrame, metrics: pd.DataFrame) -> pd.DataFrame:
    """A row for each metric and a column for each parameter. Both tables have a row for each configuration."""
    groups = {name: groups_of(values[name], bins_for(len(values), 1)) for name in values}
    rows = [[explained(metrics[metric].to_numpy(float), own) for own in groups.values()] for metric in metrics]
    return pd.DataFrame(rows, metrics.columns, values.columns, dtype=float)


def bins_for(rows: int, axes: int) -> int:
    """On each axis, such that each bin has a few rows."""
    return int(np.clip(math.sqrt(rows / (4 if axes == 2 else 3)), 2, 20))


def strongest_pair(values: pd.DataFrame, metric: pd.Series, own_shares: pd.Series) -> tuple[str, str]:
    """Two parameters may matter only together, so pairs are tried."""
    names = list(own_shares.sort_values(ascending=False, kind="stable").index[:_MOST_PAIRED])
    groups = {name: groups_of(values[name], bins_for(len(values), 2)) for name in names}

    def together(pair: tuple[str, str]) -> float:
        first, second = (groups[name] for name in pair)
        return explained(metric.to_numpy(float), pd.factorize(first * (second.max() + 1) + second)[0])

    return max(itertools.combinations(names, 2), key=together)
