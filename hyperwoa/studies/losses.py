"""A run's loss: the decimal logarithm of its error, so that differences in loss are free of scale."""

import collections
import math
from collections.abc import Sequence

import numpy as np

from hyperwoa.driver.driver import Driver, Measurement, has_value
from hyperwoa.studies.search_plan import Pair
from hyperwoa.targets.runs import Case, Configuration


class Losses:
    """Runs candidates on the pairs of one stage, each run once.

    Where the optimum is unknown, the best value seen on that case stands in for it. An infeasible run is a
    decade worse than the worst feasible one, and a failed run two.
    """

    def __init__(self, driver: Driver, stage: str, precision: float) -> None:
        self._driver, self._stage, self._precision = driver, stage, precision
        self._measured: dict[tuple[Configuration, Pair], Measurement] = {}
        self._values: dict[Case, list[float]] = collections.defaultdict(list)
        self.runs_of: collections.Counter[Configuration] = collections.Counter()

    @property
    def spent(self) -> int:
        return len(self._measured)

    def cost(self, candidates: Sequence[Configuration], pairs: Sequence[Pair]) -> int:
        return sum((candidate, pair) not in self._measured for candidate in candidates for pair in pairs)

    def run(self, candidates: Sequence[Configuration], pairs: Sequence[Pair]) -> None:
        keys = list(dict.fromkeys((c, pair) for pair in pairs for c in candidates if (c, pair) not in self._measured))
        runs = [self._driver.runner.plan(c, pair.case, pair.repeat, self._stage) for c, pair in keys]
        for (candidate, pair), measurement in zip(keys, self._driver.measure(runs), strict=True):
            self._measured[candidate, pair] = measurement
            self.runs_of[candidate] += 1
            if measurement.error is None and math.isfinite(value := _signed(measurement)):
                self._values[pair.case].append(value)

    def table(self, candidates: Sequence[Configuration], pairs: Sequence[Pair]) -> np.ndarray:
        """A row for each pair and a column for each candidate. All must have been run."""
        scales = {case: self._scale(case) for case in {pair.case for pair in pairs}}
        rows = [
            self._row([self._measured[c, pair] for c in candidates], pair.case, *scales[pair.case]) for pair in pairs
        ]
        return np.array(rows)

    def has_unknown_optima(self) -> bool:
        return bool(self._values)

    def _scale(self, case: Case) -> tuple[float, float]:
        """The best value seen, and a floor that keeps the run which found it from looking infinitely good."""
        values = np.sort(self._values.get(case, [0.0]))
        gaps = values[values > values[0]] - values[0]
        # Differences in the last few digits are rounding, not progress.
        return values[0], max(gaps[len(gaps) // 10] if len(gaps) else 1.0, 1e-12 * abs(values[0]))

    def _row(self, measurements: list[Measurement], case: Case, best: float, floor: float) -> list[float]:
        limits = self._driver.runner.limits
        budget = limits.evaluations_at(case.dim) or 1
        losses = []
        for measurement in measurements:
            if measurement.error is not None:
                gap = max(measurement.error, self._precision)
            else:
                gap = max(_signed(measurement) - best, 0.0) + floor
            if measurement.evaluations_to_target:  # among runs that reach the target, the quicker wins
                at_target = floor if measurement.error is None else max(limits.target or 0.0, self._precision)
                gap = at_target * measurement.evaluations_to_target / budget
            losses.append(math.log10(gap))
        worst = max(filter(math.isfinite, losses), default=0.0)
        return [
            loss if math.isfinite(loss) else worst + 1 + _badness(measurement)
            for loss, measurement in zip(losses, measurements, strict=True)
        ]


def _signed(measurement: Measurement) -> float:
    """The value to minimise; infinite for a run without a feasible point."""
    if measurement.best_value is None or not has_value(measurement.best_value) or measurement.violation:
        return math.inf
    return -measurement.best_value if measurement.direction == "maximize" else measurement.best_value


def _badness(measurement: Measurement) -> float:
    return 1.0 - 1.0 / (1.0 + measurement.violation) if measurement.violation else 1.0
