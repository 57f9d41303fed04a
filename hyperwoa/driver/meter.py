"""The progress meter of a study and of one run: its pace, its ETA, and when it is shown or written down."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from hyperwoa.driver.display import Display

QUIET_SECONDS = 2.0  # work that ends sooner needs no line of progress
_REDRAW_SECONDS = 0.2
_STATUS_SECONDS = 2.0


class Reading(NamedTuple):
    share: float  # of the work that is done
    line: str
    footnote: str = ""


class Meter:
    """A subclass says how far its work has got, and calls `_tick` as that goes on."""

    def __init__(self, is_visible: bool, waits_to_show: bool) -> None:
        """With `waits_to_show`, not even a bar is shown until the work has proved slow."""
        self.is_visible, self._waits_to_show = is_visible, waits_to_show
        self.deadline = math.inf  # by `time.perf_counter`
        self.write_status: Callable[[], None] | None = None
        self.awaited: Callable[[], str] = str  # what the work waits for, if none of it can run
        self._display: Display | None = None
        self._began: float | None = None
        self._next_redraw = self._next_status = 0.0
        self._first_work: tuple[float, float] | None = None  # its time and amount: start-up would spoil the pace

    def _work(self) -> tuple[float, float]:
        """How much has been computed, and how much is left. What was stored before counts as neither."""
        raise NotImplementedError

    def _read(self, eta: float | None) -> Reading:
        raise NotImplementedError

    def eta(self) -> float | None:
        """Seconds to go, at the pace so far."""
        (done, left), now = self._work(), time.perf_counter()
        estimates = [] if self.deadline == math.inf else [self.deadline - now]
        if self._first_work and done > self._first_work[1]:
            estimates.append((now - self._first_work[0]) * left / (done - self._first_work[1]))
        return max(0.0, min(estimates)) if estimates else None

    def _tick(self) -> None:
        if (now := time.perf_counter()) < self._next_redraw:
            return
        self._next_redraw, self._began = now + _REDRAW_SECONDS, now if self._began is None else self._began
        if not self._first_work and (done := self._work()[0]):
            self._first_work = now, done
        if self.write_status and now >= self._next_status:
            self._next_status = now + _STATUS_SECONDS
            self.write_status()
        is_slow = now - self._began > QUIET_SECONDS
        if self.is_visible and (is_slow or (not self._waits_to_show and self._opened().has_a_bar)):
            self._opened().show(*self._read(self.eta()))

    def notify(self, message: str) -> None:
        if self.is_visible:
            self._opened().say(message)

    def close(self) -> None:
        if self._display or (self.is_visible and not self._waits_to_show):
            self._opened().close(*self._read(eta=None))

    def _opened(self) -> "Display":
        from hyperwoa.driver.display import Display  # here, since most runs end before they need it

        self._display = self._display or Display()
        return self._display
