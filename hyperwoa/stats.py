"""Statistical tests through SciPy, made safe for ties, infinities and tiny samples. Lower values are better."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy  # which imports `stats` only once it is used. That takes half a second, and a search does without it
from scipy import special

from hyperwoa.text import ROUNDING

ALPHA = 0.05
_SWEEPS = 20  # of alternating least squares, which has converged by then
LEAST_OBSERVATIONS = 3  # for a t-test: two agree by chance too often, unless they are drawn from a bell curve


class Test(NamedTuple):
    p_value: float
    effect: float  # rank-biserial correlation: +1 when the first sample is always better, -1 when never


def _ranks(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """From 1. Ties share the mean of their ranks."""
    return pd.DataFrame(values).rank(axis=axis).to_numpy().reshape(values.shape)


def rank_sum(first: Any, second: Any, method: str = "asymptotic") -> Test:
    """Mann and Whitney's two-sided test, with corrections for ties and continuity."""
    ranks = _ranks(np.concatenate([first, second]))
    if not len(first) or not len(second) or np.ptp(ranks) == 0:
        return Test(1.0, 0.0)
    result = scipy.stats.mannwhitneyu(ranks[: len(first)], ranks[len(first) :], method=method)
    return Test(float(result.pvalue), float(1 - 2 * result.statistic / (len(first) * len(second))))


def least_sample_size(tests: int) -> int:
    """The least sample size at which the rank-sum test can be significant under Holm's correction."""
    sizes = itertools.count(2)
    return next(n for n in sizes if rank_sum(np.arange(n), n + np.arange(n)).p_value * tests < ALPHA)


def least_blocks(tests: int) -> int:
    """The same for the exact signed-rank test, whose least p-value is 2 / 2**blocks."""
    return math.floor(math.log2(2 * tests / ALPHA)) + 1


def signed_rank(first: Any, second: Any, method: str = "asymptotic") -> Test:
    """Wilcoxon's two-sided test of pairs. Equal pairs are dropped; there is no continuity correction."""
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    differ = first != second
    if not differ.any():
        return Test(1.0, 0.0)
    with np.errstate(over="ignore"):
        gains = second[differ] - first[differ]
    p_value, effect = signed_ranks(gains)
    if method != "asymptotic":
        p_value = scipy.stats.wilcoxon(np.sign(gains) * _ranks(np.abs(gains)), method=method, correction=False).pvalue
    return Test(float(p_value), float(effect))


def signed_ranks(gains: np.ndarray) -> tuple[Any, Any]:
    """The asymptotic p-value and the effect for each column of gains. SciPy's test takes a call for each."""
    sizes = _ranks(np.abs(gains)) - (gains == 0).sum(axis=0) if gains.size else gains
    signed = np.sign(gains) * sizes
    total = signed.sum(axis=0)
    p_values = 2 * special.ndtr(-np.abs(total) / np.sqrt(np.maximum((signed**2).sum(axis=0), 1)))
    return p_values, total / np.maximum(np.abs(signed).sum(axis=0), 1)


def friedman(values: np.ndarray) -> tuple[np.ndarray, float]:
    """Each column's ranks within the rows, and the p-value that the columns do not differ."""
    ranks = _ranks(values, axis=1)
    blocks, count = ranks.shape
    if blocks < 2 or not np.ptp(ranks, axis=1).any():
        return ranks, 1.0
    if count == 2:  # Friedman's test is then the sign test, which SciPy's does not cover
        wins, losses = int((ranks[:, 0] == 1).sum()), int((ranks[:, 0] == 2).sum())
        return ranks, float(scipy.stats.binomtest(wins, wins + losses).pvalue)
    return ranks, _friedmans_p_value(ranks - (count + 1) / 2)


def _friedmans_p_value(centred: np.ndarray) -> float:
    """Written out, since SciPy's takes milliseconds, and seconds for many columns."""
    freedom = centred.shape[1] - 1
    return float(special.chdtrc(freedom, freedom * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum()))


def worse_than_best(values: np.ndarray) -> np.ndarray:
    """Which columns a race may drop: Friedman's test, then Conover's against the best; Wilcoxon's for two."""
    blocks, count = values.shape
    if count == 2:
        test = signed_rank(values[:, 0], values[:, 1])
        return np.array([test.effect < 0, test.effect > 0]) & (test.p_value < ALPHA)
    ranks = _ranks(values, axis=1) - (count + 1) / 2
    sums, total, freedom = ranks.sum(axis=0), (ranks**2).sum(), (blocks - 1) * (count - 1)
    if not (freedom and total) or _friedmans_p_value(ranks) >= ALPHA:
        return np.zeros(count, dtype=bool)
    variance = 2 * (blocks * total - (sums**2).sum()) / freedom
    return sums - sums.min() > special.stdtrit(freedom, 1 - ALPHA / 2) * math.sqrt(max(variance, 0.0))


def critical_difference(count: int, blocks: int) -> float:
    """Nemenyi's least difference in mean rank that is significant."""
    spread = scipy.stats.studentized_range.ppf(1 - ALPHA, count, np.inf) / math.sqrt(2)
    return float(spread * math.sqrt(count * (count + 1) / (6 * blocks)))


def holm(p_values: Any) -> np.ndarray:
    p_values = np.asarray(p_values, dtype=float)
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty_like(p_values)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def mean_interval(values: np.ndarray) -> tuple[float, float]:
    """Student's 95% confidence interval for the mean."""
    if len(values) < 2:
        return -math.inf, math.inf
    margin = special.stdtrit(len(values) - 1, 1 - ALPHA / 2) * values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean() - margin), float(values.mean() + margin)


def t_test(gains: np.ndarray) -> Test:
    """Student's two-sided test that the mean gain is 0. Its effect is the sign of that mean."""
    if len(gains) < LEAST_OBSERVATIONS or not gains.any():
        return Test(1.0, 0.0)
    gains = gains / np.abs(gains).max()  # or their squares might overflow
    with np.errstate(divide="ignore"):
        t = gains.mean() / (gains.std(ddof=1) / math.sqrt(len(gains)))
    return Test(float(2 * special.stdtr(len(gains) - 1, -abs(t))), float(np.sign(t)))


def failure_cost(best: float, worst: float) -> float:
    """What a run without an answer counts as in a mean: twice as bad as the worst cost on its instance."""
    return worst + (max(abs(worst), worst - best) or 1.0)


def paired_costs(groups: Sequence[np.ndarray]) -> np.ndarray:
    """Two sides' mean costs: a row for each side, as each group has, and a column for each group."""
    means = []
    for costs in groups:
        known = costs[np.isfinite(costs)] if np.isfinite(costs).any() else np.zeros(1)
        penalty = failure_cost(known.min(), known.max())
        own, other = np.where(np.isfinite(costs), costs, penalty).mean(axis=1)
        means.append((own, own if math.isclose(own, other, rel_tol=ROUNDING) else other))
    return np.array(means).T


def paired_test(gains: np.ndarray, costs: np.ndarray | None = None) -> tuple[str, Test]:
    """Whether independent `gains` lie to one side of 0, and the name of the test. Its effect is 0 where it is unclear.

    Ranks cannot tell that from a few, so then the gains must be steady in size. `costs`, as from `paired_costs`, give
    those sizes where the gains have no scale.
    """
    if len(gains) >= (needed := least_blocks(1)):
        p_value, (low, high) = signed_rank(np.zeros_like(gains), gains).p_value, mean_interval(gains)
        if (untied := np.count_nonzero(gains)) < needed:  # the normal approximation would flatter so few
            p_value = max(p_value, min(1.0, 2 / 2**untied))
        return "signed-rank", Test(p_value, float((low > 0) - (high < 0)))
    if costs is not None:
        has_one_sign = (np.sign(costs[0]) * np.sign(costs[1]) > 0).all()
        own, other = np.sign(costs) * np.log(np.abs(costs)) if has_one_sign else costs
        gains = other - own
    return "t-test", t_test(gains)


def filled_in(table: np.ndarray) -> np.ndarray:
    """With each NaN estimated from its row's effect and its column's. These multiply if all values are positive."""
    if (is_known := ~np.isnan(table)).all() or not is_known.any():
        return np.nan_to_num(table)
    is_a_product = (table[is_known] > 0).all()
    values, rows = np.where(is_known, np.log(table) if is_a_product else table, 0.0), np.zeros((len(table), 1))
    for _ in range(_SWEEPS):
        columns = (is_known * (values - rows)).sum(axis=0) / np.maximum(is_known.sum(axis=0), 1)
        columns = np.where(is_known.any(axis=0), columns, columns[is_known.any(axis=0)].mean())
        rows = ((is_known * (values - columns)).sum(axis=1) / np.maximum(is_known.sum(axis=1), 1))[:, None]
    return np.where(is_known, table, np.exp(rows + columns) if is_a_product else rows + columns)
