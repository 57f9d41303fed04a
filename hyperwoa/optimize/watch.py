"""One run's progress, in evaluations. It also keeps the way to the best point so far."""

import contextvars
import math
from collections.abc import Callable

import numpy as np

from hyperwoa.audience import is_watched
from hyperwoa.compiled.aliases import Vector
from hyperwoa.driver.meter import Meter, Reading
from hyperwoa.engine.task import Budget, Outcome
from hyperwoa.text import describe_eta

_NO_VALUES = np.empty(0)
# A run inside another's objective does not show its progress unasked.
_is_shown: contextvars.ContextVar[bool] = contextvars.ContextVar("is_shown", default=False)


class Watch(Meter):
    def __init__(self, budget: Budget, maximize: bool, progress: bool | None) -> None:
        super().__init__((not _is_shown.get() and is_watched()) if progress is None else progress, waits_to_show=True)
        self._budget, self._sign = budget, -1.0 if maximize else 1.0
        self.so_far: Callable[[], Outcome | None] = lambda: None
        self.replayed: Callable[[], int] = int
        self.paid_among: Callable[[int], int] = int  # of the evaluations that the run has counted
        self._uncounted: Vector = _NO_VALUES  # that have come in, but are not yet part of the outcome

    @property
    def wants_ticks(self) -> bool:
        return self.is_visible or self.write_status is not None

    def __enter__(self) -> None:
        self._token = _is_shown.set(_is_shown.get() or self.is_visible)

    def __exit__(self, *exception: object) -> None:
        _is_shown.reset(self._token)
        self._uncounted = _NO_VALUES
        self.close()

    def follow(self, so_far: Callable[[], Outcome | None]) -> None:
        self.so_far = so_far

    def tick(self, values: Vector) -> None:
        self._uncounted = values
        self._tick()

    def _spent(self) -> tuple[int, float]:
        """The evaluations so far, and the share of the budget."""
        outcome, budget = self.so_far(), self._budget
        count, iterations = (self.paid_among(outcome.evaluations), outcome.iterations) if outcome else (0, 0)
        count += len(self._uncounted)
        share = max(count / (budget.evaluations or math.inf), iterations / (budget.iterations or math.inf))
        return count, min(1.0, share)

    def _work(self) -> tuple[float, float]:
        count, share = self._spent()
        return share if count > self.replayed() else 0.0, 1 - share

    def _read(self, eta: float | None) -> Reading:
        (count, share), outcome, most = self._spent(), self.so_far(), self._budget.evaluations
        known = np.append(self._uncounted, outcome.value if outcome and not outcome.violation else np.nan)
        best = self._sign * np.fmin.reduce(self._sign * known)
        parts = [f"{count:,}/{most:,} evaluations" if most else f"{count:,} evaluations"]
        parts += [f"{self.replayed():,} from the log"] if self.replayed() else []
        parts += [] if math.isnan(best) else [f"best {best:.6g}"]
        awaited = self.awaited()
        parts += [f"waiting for {awaited}"] if awaited else [] if eta is None else [describe_eta(eta)]
        return Reading(share, ", ".join(parts))
