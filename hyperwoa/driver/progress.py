"""A study's progress: a bar with an ETA on a terminal or in a notebook; plain lines anywhere else."""

import math
import time
from typing import Any

from rich.console import Console
from rich.text import Text

from hyperwoa.driver.bars import LINE_SECONDS, REDRAW_SECONDS, Bar, make_bar
from hyperwoa.text import describe_eta, describe_incumbent, printable

_MOST_NAMED = 3  # of the leader's changes


class Progress:
    def __init__(self, total: int, visible: bool) -> None:
        self.total, self.stored, self.computed, self.failed, self.stage = total, 0, 0, 0, ""
        # Of a search:
        self.incumbent: dict[str, Any] | None = None  # its `algorithm`, `changes`, `gain` and `pairs`
        self.busy: tuple[float, int] | None = None  # a share, and of how many workers
        self.deadline = math.inf
        self._console = Console(stderr=True, quiet=not visible, soft_wrap=True)
        self._first_result: float | None = None
        self._shown, self._next_line = time.monotonic(), time.monotonic() + 2
        self._bar = make_bar(self._console) if visible else None

    @property
    def done(self) -> int:
        return self.stored + self.computed

    def begin(self, stage: str) -> None:
        if self._incumbent_line() and not self._bar:  # a short search's log would otherwise never show it
            self._print()
        self.stage, self.busy, self.deadline = stage, None, math.inf

    def notify(self, message: str) -> None:
        self._console.print(Text(message))

    def advance(self, computed: int, failed: int) -> None:
        now = time.monotonic()
        if computed and self._first_result is None:
            self._first_result, self._uncounted = now, computed  # start-up would spoil the rate
        self.computed += computed
        self.failed += failed
        self.total = max(self.total, self.done)  # under a budget of time it is an estimate
        if self._bar and now - self._shown > REDRAW_SECONDS:
            self._draw(self._bar)
            self._shown = now
        elif not self._bar and now > self._next_line:
            self._print()
            self._next_line = now + LINE_SECONDS

    def status(self) -> dict[str, Any]:
        return {"stage": self.stage, "total": self.total, "eta_seconds": self.eta(), "leader": self.incumbent}

    def __enter__(self) -> None:
        """Its last state is shown when the block ends."""

    def __exit__(self, kind: Any, *exception: object) -> None:
        if kind is None:
            self.total = self.done
        if self._bar:
            self._draw(self._bar)
            self._bar.stop()
        else:
            self._print()

    def eta(self) -> float | None:
        """Seconds to go, at the rate so far."""
        if self._first_result is None or self.computed == self._uncounted:
            return None
        now = time.monotonic()
        seconds = (now - self._first_result) * (self.total - self.done) / (self.computed - self._uncounted)
        return max(0.0, min(seconds, self.deadline - now))

    def _draw(self, bar: Bar) -> None:
        bar.draw(self.done / self.total if self.total else 1.0, self._line(), self._incumbent_line())

    def _print(self) -> None:
        self.notify(", ".join(filter(None, (self._line(), self._incumbent_line()))))

    def _line(self) -> str:
        parts = [f"{self.stage}: {self.done:,}/{self.total:,} runs"]
        if self.stored:
            parts.append(f"{self.stored:,} from the store")
        if self._first_result is None and self.done < self.total:
            parts.append("waiting for the first (a new machine compiles before it)")
        if self.failed:
            parts.append(f"{self.failed:,} failed")
        if (eta := self.eta()) is not None:
            parts.append(describe_eta(eta))
        if self.busy:
            share, workers = self.busy
            parts.append(f"{share:.0%} of {workers:,} worker{'s' * (workers != 1)} busy")
        return ", ".join(parts)

    def _incumbent_line(self) -> str:
        return (
            printable(describe_incumbent(self.incumbent, _MOST_NAMED))
            if self.incumbent and self.stage == "train"
            else ""
        )
