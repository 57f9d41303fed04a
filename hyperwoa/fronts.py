"""Pareto fronts, through moocore. A row is a point, and a column an objective to minimise."""

import moocore
import numpy as np

_BEYOND = 1.1  # the reference point, where a front runs from 0 to 1


def _normalised(costs: np.ndarray) -> np.ndarray:
    return (costs - costs.min(axis=0)) / np.where(np.ptp(costs, axis=0) > 0, np.ptp(costs, axis=0), 1.0)


def spread_front(costs: np.ndarray, most: int | None = None) -> list[int]:
    """The rows that none dominates, one of any that are equal. Beyond `most`, those that add least volume go."""
    rows = np.flatnonzero(moocore.is_nondominated(costs)).tolist() if len(costs) else []
    while most is not None and len(rows) > most:
        points = _normalised(costs[rows])
        shares = moocore.hv_contributions(points, ref=np.full(points.shape[1], _BEYOND))
        shares[points.argmin(axis=0)] = np.inf  # the best in each objective stays
        del rows[shares.argmin()]
    return rows


def compromise(front: np.ndarray) -> int:
    """The row nearest to the best of each objective, where each runs from 0 to 1 along the front."""
    return int(np.linalg.norm(_normalised(front), axis=1).argmin())
