"""Looks on at one run: it keeps the way to the best point so far, and shows progress once the run proves slow."""

import contextvars
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from hyperwoa.audience import is_watched
from hyperwoa.compiled.aliases import Vector
from hyperwoa.engine.task import Budget, Outcome
from hyperwoa.text import describe_eta

_QUIET_SECONDS = 2.0
_GLANCE_SECONDS = 0.2
_STATUS_SECONDS = 2.0

# A run inside another's objective does not show its progress unasked.
_is_shown: contextvars.ContextVar[bool] = contextvars.ContextVar("is_shown", default=False)


class Watch:
    def __init__(self, budget: Budget, maximize: bool, progress: bool | None) -> None:
        self._budget, self._sign = budget, -1.0 if maximize else 1.0
        self._is_visible = (not _is_shown.get() and is_watched()) if progress is None else progress
        self.so_far: Callable[[], Outcome | None] = lambda: None
        self.deadline = math.inf
        self.replayed: Callable[[], int] = int
        self.note_status: Callable[[float | None], None] | None = None  # takes the seconds to go
        self._display: Any = None
        self.eta: float | None = None
        self._pace: tuple[float, float] | None = None  # a moment after the start-up, and the share spent by then

    @property
    def wants_ticks(self) -> bool:
        return self._is_visible or self.note_status is not None

    def __enter__(self) -> "Watch":
        self._token = _is_shown.set(_is_shown.get() or self._is_visible)
        self._began: float | None = None
        self._next_glance = self._next_status = 0.0
        return self

    def __exit__(self, *exception: object) -> None:
        _is_shown.reset(self._token)
        if self._display:
            self._display.close(*self._describe(np.empty(0), is_over=True)[:2])

    def follow(self, so_far: Callable[[], Outcome | None]) -> None:
        self.so_far = so_far

    def tick(self, values: Vector) -> None:
        if (now := time.perf_counter()) < self._next_glance:
            return
        self._next_glance = now + _GLANCE_SECONDS
        self._began = self._began or now
        share, line, self.eta = self._describe(values)
        if self.note_status and now > self._next_status:
            self._next_status = now + _STATUS_SECONDS
            self.note_status(self.eta)
        if self._is_visible and now - self._began > _QUIET_SECONDS:
            from hyperwoa.driver.bars import Display  # here, since most runs end before they need it

            self._display = self._display or Display()
            self._display.show(share, line)

    def _describe(self, values: Vector, is_over: bool = False) -> tuple[float, str, float | None]:
        """The share of the budget that is spent, a line of text, and the seconds to go."""
        outcome, budget, now = self.so_far(), self._budget, time.perf_counter()
        count, iterations = (outcome.evaluations, outcome.iterations) if outcome else (0, 0)
        count += len(values)
        known = np.append(values, outcome.value if outcome and not outcome.violation else np.nan)
        best = self._sign * np.fmin.reduce(self._sign * known)
        share = min(1.0, max(count / (budget.evaluations or math.inf), iterations / (budget.iterations or math.inf)))
        eta = None
        if self._pace is None and count > self.replayed():
            self._pace = now, share
        elif self._pace and share > self._pace[1]:
            eta = (now - self._pace[0]) * (1 - share) / (share - self._pace[1])
        if self.deadline < math.inf:
            eta = max(0.0, min(math.inf if eta is None else eta, self.deadline - now))
        parts = [f"{count:,}" + (f"/{budget.evaluations:,}" if budget.evaluations else "") + " evaluations"]
        parts += [f"{self.replayed():,} from the log"] if self.replayed() else []
        parts += [] if math.isnan(best) else [f"best {best:.6g}"]
        parts += [] if eta is None or is_over else [describe_eta(eta)]
        return share, ", ".join(parts), eta
