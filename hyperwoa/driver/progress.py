"""A study's progress, in runs."""

import math
from typing import Any

from hyperwoa.driver.meter import Meter, Reading
from hyperwoa.text import count, describe_eta, describe_incumbent, printable

_MOST_NAMED = 3  # of the incumbent's changes


class Progress(Meter):
    def __init__(self, total: int, visible: bool, compiles: bool = False) -> None:
        super().__init__(visible, waits_to_show=False)
        self._first_run = "the first to finish" + (" (a new machine compiles before it)" if compiles else "")
        self.total, self.stored, self.computed, self.failed, self.stage = total, 0, 0, 0, ""
        # Of a search:
        self.incumbent: dict[str, Any] | None = None  # its `algorithm`, `changes`, `gain` and `pairs`
        self.busy: tuple[float, int] | None = None  # a share, and of how many workers

    def begin(self, stage: str) -> None:
        if self.is_visible and (reading := self._read(None)).footnote:  # or a short search's log would never have it
            self._opened().show(*reading, at_once=True)
        self.stage, self.busy, self.deadline = stage, None, math.inf

    def advance(self, computed: int, failed: int) -> None:
        self.computed += computed
        self.failed += failed
        self.total = max(self.total, self.stored + self.computed)  # under a budget of time it is an estimate
        self._tick()

    def status(self) -> dict[str, Any]:
        return {"stage": self.stage, "total": self.total, "eta_seconds": self.eta(), "leader": self.incumbent}

    def _work(self) -> tuple[float, float]:
        return self.computed, self.total - self.stored - self.computed

    def _read(self, eta: float | None) -> Reading:
        done = self.stored + self.computed
        parts = [f"{self.stage}: {done:,}/{self.total:,} runs"]
        if self.stored:
            parts.append(f"{self.stored:,} from the store")
        awaited = self.awaited()
        if awaited or (not self.computed and done < self.total):
            parts.append(f"waiting for {awaited or self._first_run}")
        if self.failed:
            parts.append(f"{self.failed:,} failed")
        if eta is not None and not awaited:
            parts.append(describe_eta(eta))
        if self.busy and not awaited:
            parts.append(f"{self.busy[0]:.0%} of {count(self.busy[1], 'worker')} busy")
        footnote = describe_incumbent(self.incumbent, _MOST_NAMED) if self.incumbent and self.stage == "train" else ""
        return Reading(done / self.total if self.total else 1.0, ", ".join(parts), printable(footnote))
