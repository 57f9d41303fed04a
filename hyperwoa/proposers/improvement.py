"""The expected improvement on the best cost so far (Jones et al., 1998), from models of costs, failures and limits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from hyperwoa.proposers.metric_models import Limit, Measured
from hyperwoa.proposers.surrogate import Prior, Surrogate, noisiness_of

# Long lengths make the model nearly additive, and a wide prior lets it find the few parameters that matter.
_COSTS = Prior(length=0.7, spread=1.2, steps=12, noise=0.01, noise_spread=2)
_FAILURES = Prior(length=0.3, spread=1.2, steps=12, noise=0.05, noise_spread=2)
# These multiply the variances. A model is too sure of itself, the more so once its points crowd into one basin.
_EARLY_EXPLORATION, _EXPLORATIONS, _CROWDED_ROWS = 2, (2, 2, 16, 2, 2, 128), 25
_FAILURES_RANK = 0.4  # a failure is taken to cost no less than this quantile of the costs
_CAUTION = 3  # the power of the chance that a run works. With 1, half the runs by a promising border fail
_LEAST_VARIANCE = 1e-10
_FAR = 30.0  # deviations, beyond which the formula would overflow, and the order is all that matters
_MOST_IN_FLIGHT = 48  # the latest, which the model allows for


class Evidence(NamedTuple):
    """What is known, in a row for each point and level."""

    units: np.ndarray
    costs: np.ndarray  # on a scale that suits a model; NaN if every run failed
    runs: np.ndarray  # that each cost is the mean of
    failures: np.ndarray  # the share of runs that failed
    is_censored: np.ndarray  # the cost is only a lower bound
    levels: np.ndarray  # of the fidelity, from 0 for the lowest to 1 for a full run

    def rows(self, chosen: np.ndarray) -> "Evidence":
        return Evidence(*(column[chosen] for column in self))

    def most_telling(self, most: int) -> np.ndarray:
        """The best rows, the latest and an even sample of the others, since a model costs the cube of its rows."""
        if len(self.costs) <= most:
            return np.arange(len(self.costs))
        ranked = np.argsort(self.costs, kind="stable")
        spaced = ranked[np.linspace(most // 2, len(ranked) - 1, most // 3).astype(int)]
        return np.unique([*ranked[: most // 2], *spaced, *range(len(ranked) - most // 6, len(ranked))])


class Effort(NamedTuple):
    rows: int  # the most that are modelled
    refit_growth: float  # the kernels are fitted again when the number of proposals has grown by this factor
    steps: int  # of the climb to the most promising point


THOROUGH, QUICK = Effort(rows=300, refit_growth=1.1, steps=6), Effort(rows=150, refit_growth=1.5, steps=3)


def log_expected_improvement(gains: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Of normal variables with these means. The logarithm keeps hopeless points in order (Ament et al., 2023)."""
    deviations = np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
    z = gains / deviations
    near = np.clip(z, -_FAR, _FAR)
    mills = np.sqrt(np.pi / 2) * special.erfcx(-near / np.sqrt(2))
    beyond = np.log(np.maximum(z, _FAR) / _FAR) + np.minimum(z + _FAR, 0)
    return np.log(deviations) + np.log1p(near * mills) - (near**2 + np.log(2 * np.pi)) / 2 + beyond


class ExpectedImprovement:
    """Of a full run, weighed by the chance that it works and is feasible. Points are rows of the unit cube."""

    def __init__(self, features: Callable[[np.ndarray], np.ndarray], owners: np.ndarray) -> None:
        """`owners` gives the parameter that each feature belongs to."""
        self._features, self._owners = features, np.append(owners, owners.max() + 1)
        self._costs, self._failures = Surrogate(self._owners, _COSTS), Surrogate(self._owners, _FAILURES)
        self._limits: list[Limit] = []
        self._lessons = self._fitted_at = 0  # calls of `learn`
        self._even_odds: float | None = None  # on the scale of the model of failures, if there is one
        self._best, self._exploration = 0.0, _EARLY_EXPLORATION

    @property
    def has_learned(self) -> bool:
        return bool(self._fitted_at)

    def learn(
        self, evidence: Evidence, in_flight: np.ndarray, effort: Effort, measured: Measured | None = None
    ) -> None:
        self._lessons += 1
        if is_due := self._lessons >= effort.refit_growth * self._fitted_at:
            self._fitted_at = self._lessons
        if len(evidence.costs) >= _CROWDED_ROWS:
            self._exploration = _EXPLORATIONS[self._lessons % len(_EXPLORATIONS)]
        evidence = evidence.rows(evidence.most_telling(effort.rows))
        x, has_cost = self._inputs(evidence.units, evidence.levels), ~np.isnan(evidence.costs)
        noisiness = noisiness_of(evidence.runs)
        costs, failures = self._costs, self._failures
        (costs.fit if is_due else costs.condition)(x[has_cost], evidence.costs[has_cost], noisiness[has_cost])
        if not has_cost.all():  # or the trend of the costs would promise ever more, the deeper into the failures
            known = evidence.costs[has_cost]
            expected = np.maximum(known.mean() + known.std() * costs.mean(x), np.quantile(known, _FAILURES_RANK))
            costs.condition(x, np.where(has_cost, evidence.costs, expected), noisiness)
        costs.impute(evidence.is_censored & has_cost)
        if spread := evidence.failures.std():
            (failures.fit if is_due or self._even_odds is None else failures.condition)(x, evidence.failures, noisiness)
        self._even_odds = (0.5 - evidence.failures.mean()) / spread if spread else None
        in_flight = in_flight[-_MOST_IN_FLIGHT:]
        if len(in_flight):  # their costs are on the way, so there is less to learn there
            costs.expect(self._inputs(in_flight))
        if measured:
            measured = measured.most_telling(effort.rows)
            self._limits = self._limits or [Limit(self._owners) for _ in measured.excesses.T]
            for limit, excesses in zip(self._limits, measured.excesses.T, strict=True):
                limit.learn(self._inputs(measured.units), excesses, measured.noisiness, is_due)
        self._aim(evidence, measured, in_flight, is_due)

    def _aim(self, evidence: Evidence, measured: Measured | None, in_flight: np.ndarray, refits: bool) -> None:
        """Finds what there is to improve on."""
        has_cost = ~np.isnan(evidence.costs)
        is_full = has_cost & (evidence.levels == evidence.levels[has_cost].max())
        known = measured.units[(measured.excesses <= 0).all(axis=1)] if measured else evidence.units[is_full]
        rivals = self._inputs(np.vstack([known, in_flight]))
        is_safe = self._log_chance(rivals) > np.log(0.5)  # a cost that few runs get to is none to improve on
        if not measured:
            self._best = self._costs.mean(rivals[is_safe] if is_safe.any() else rivals).min()
            return
        is_safe[: len(known)] = self._log_chance_to_work(rivals[: len(known)]) > np.log(0.5)
        worst = self._costs.mean(self._inputs(measured.units)).max()
        self._best = self._costs.mean(rivals[is_safe]).min(initial=worst + 1)  # at first, any feasible point is a gain

    def expected_costs(self, units: np.ndarray) -> np.ndarray:
        """Those that are likely to be infeasible come last."""
        means = self._costs.mean(x := self._inputs(units))
        doubt = -sum(limit.log_chance(x) for limit in self._limits)
        return np.where(doubt > np.log(2), means.max() + doubt, means)

    def __call__(self, units: np.ndarray) -> np.ndarray:
        """Its logarithm."""
        x = self._inputs(units)
        means, variances = self._costs.predict(x)
        return log_expected_improvement(self._best - means, self._exploration * variances) + self._log_weight(x)

    def in_turn(self, units: np.ndarray, accepts: Callable[[np.ndarray], bool], count: int) -> None:
        """Offers the best point until `count` are accepted. Each counts for the next as observed at its mean."""
        x = self._inputs(units)
        means, covariance, chance = self._costs.mean(x), self._costs.uncertainty(x), self._log_weight(x)
        best, is_offered = self._best, np.zeros(len(x), dtype=bool)
        for _ in range(count):
            values = log_expected_improvement(best - means, self._exploration * np.diag(covariance)) + chance
            for chosen in np.argsort(-values, kind="stable"):
                if not is_offered[chosen]:
                    is_offered[chosen] = True
                    if accepts(units[chosen]):
                        break
            else:
                return
            shared, best = covariance[chosen], min(best, means[chosen])
            covariance = covariance - np.outer(shared, shared) / (max(shared[chosen], 0) + self._costs.noise)

    def _log_weight(self, x: np.ndarray) -> np.ndarray:
        return _CAUTION * self._log_chance_to_work(x) + sum(limit.log_chance(x) for limit in self._limits)

    def _log_chance(self, x: np.ndarray) -> np.ndarray:
        return self._log_chance_to_work(x) + sum(limit.log_chance(x) for limit in self._limits)

    def _log_chance_to_work(self, x: np.ndarray) -> np.ndarray:
        if self._even_odds is None:
            return np.zeros(len(x))
        means, variances = self._failures.predict(x)
        return special.log_ndtr((self._even_odds - means) / np.sqrt(np.maximum(variances, 0) + self._failures.noise))

    def _inputs(self, units: np.ndarray, levels: np.ndarray | None = None) -> np.ndarray:
        """The level is one more parameter, so the fit shows how far the levels agree."""
        levels = np.ones(len(units)) if levels is None else levels
        return np.column_stack([self._features(units), levels])
