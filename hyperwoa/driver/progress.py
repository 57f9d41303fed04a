"""A study's progress, in runs."""

import math
from typing import Any

from hyperwoa.driver.meter import Meter, Reading
from hyperwoa.text import count, describe_eta, describe_incumbent, printable

_MOST_NAMED = 3  # of the incumbent's changes


def _tenths(number: float) -> str:
    return f"{number:,.1f}".removesuffix(".0")


class Progress(Meter):
    def __init__(self, total: int, visible: bool, compiles: bool = False) -> None:
        super().__init__(visible, waits_to_show=False)
        self._first_run = "the first to finish" + (" (a new machine compiles before it)" if compiles else "")
        self.total: float = total
        self.stored, self.computed, self.failed, self.stage = 0, 0, 0, ""
        self._saved = self._saved_in_computing = 0.0  # the runs so far, less the full runs that they took
        # Of a search:
        self.incumbent: dict[str, Any] | None = None  # its `algorithm`, `changes`, `gain` and `pairs`
        self.busy: tuple[float, int] | None = None  # a share, and of how many workers

    def begin(self, stage: str) -> None:
        if self.is_visible and (reading := self._read(None)).footnote:  # or a short search's log would never have it
            self._opened().show(*reading, at_once=True)
        self.stage, self.busy, self.deadline = stage, None, math.inf

    def add_stored(self, saved: float) -> None:
        """One run. What a run has `saved` of a full one, with a fidelity, makes room for more runs."""
        self.stored += 1
        self._saved += saved
        self.total += saved

    def advance(self, computed: int, failed: int, saved: float = 0.0) -> None:
        self._saved += saved
        self._saved_in_computing += saved
        self.total += saved
        self.computed += computed
        self.failed += failed
        self.total = max(self.total, self.stored + self.computed)  # under a budget of time it is an estimate
        self._tick()

    def status(self) -> dict[str, Any]:
        return {"stage": self.stage, "total": round(self.total), "eta_seconds": self.eta(), "leader": self.incumbent}

    def _work(self) -> tuple[float, float]:
        return self.computed - self._saved_in_computing, self.total - self.stored - self.computed

    def _read(self, eta: float | None) -> Reading:
        runs = self.stored + self.computed
        done, total = runs - self._saved, self.total - self._saved
        if self._saved:
            parts = [f"{self.stage}: {_tenths(done)}/{_tenths(total)} full runs in {count(runs, 'run')}"]
        else:
            parts = [f"{self.stage}: {done:,.0f}/{total:,.0f} runs"]
        if self.stored:
            parts.append(f"{self.stored:,} from the store")
        awaited = self.awaited()
        if awaited or (not self.computed and done < total):
            parts.append(f"waiting for {awaited or self._first_run}")
        if self.failed:
            parts.append(f"{self.failed:,} failed")
        if eta is not None and not awaited:
            parts.append(describe_eta(eta))
        if self.busy and not awaited:
            parts.append(f"{self.busy[0]:.0%} of {count(self.busy[1], 'worker')} busy")
        footnote = describe_incumbent(self.incumbent, _MOST_NAMED) if self.incumbent and self.stage == "train" else ""
        return Reading(done / total if total else 1.0, ", ".join(parts), printable(footnote))
