"""Kulldorff's scan statistic: the box in which events are most clearly more frequent than outside it.

A box is cut greedily, one column at a time. Evidence is in units of log likelihood.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

_SIGNIFICANT = 1.5  # the evidence that a box needs, besides what its cuts cost. It is low, since a miss costs more
_MOST_CUTS = 3
_LEAST_SHARE = 1e-12  # keeps the logarithms finite


class _Cut(NamedTuple):
    column: int
    side: int  # 1 keeps the higher values, and -1 the lower
    bounds: np.ndarray  # of the values times `side`, from the narrowest box to the widest
    evidence: np.ndarray  # for each of them

    def keeps(self, places: np.ndarray, margin: float) -> np.ndarray:
        return self.side * places[:, self.column] >= self.bounds[self.evidence >= self.evidence.max() - margin][-1]


class Box(NamedTuple):
    cuts: tuple[_Cut, ...]
    evidence: float
    relative_risk: float  # its events over those expected

    @property
    def is_significant(self) -> bool:
        return self.evidence > _SIGNIFICANT

    def holds(self, places: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """With a `margin`, each cut lies as far out as loses no more than that much evidence."""
        return np.all([cut.keeps(places, margin) for cut in self.cuts], axis=0)


def most_likely_box(places: np.ndarray, counts: np.ndarray) -> Box | None:
    """`counts` has, for each row of `places`, its events and those to expect. A row of NaN lies in no box."""
    total, inside, cuts, boxes = counts.sum(axis=0), np.ones(len(places), dtype=bool), list[_Cut](), list[Box]()
    price = math.log(2 * places.shape[1])  # the more cuts there are to choose from, the luckier the best one
    while total[0] and len(cuts) < _MOST_CUTS:
        cut = max(_cuts(places[inside], counts[inside], total), key=lambda cut: cut.evidence.max(), default=None)
        if cut is None or not cut.evidence.max() > 0:
            break
        cuts.append(cut)
        inside &= cut.keeps(places, 0.0)
        events, expected = counts[inside].sum(axis=0)
        boxes.append(Box(tuple(cuts), cut.evidence.max() - (price + 1) * len(cuts) + 1, events / expected))
    return max(boxes, key=lambda box: box.evidence, default=None)


def _cuts(places: np.ndarray, counts: np.ndarray, total: np.ndarray) -> Iterator[_Cut]:
    is_placed = ~np.isnan(places[:, 0])
    for column, values in enumerate(places[is_placed].T if is_placed.any() else ()):
        for side in (1, -1):
            bounds, groups = np.unique(-side * values, return_inverse=True)
            events, expected = (np.bincount(groups, count).cumsum() for count in counts[is_placed].T)
            yield _Cut(column, side, -bounds, total[0] * _divergence(events / total[0], expected / total[1]))


def _divergence(found: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Kullback and Leibler's, of a box's share of the events from its expected share; 0 where it has fewer."""
    expected = np.clip(expected, _LEAST_SHARE, 1 - _LEAST_SHARE)
    divergence = xlogy(found, found / expected) + xlogy(1 - found, (1 - found) / (1 - expected))
    return np.where(found > expected, divergence, 0.0)
