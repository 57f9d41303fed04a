"""A progress bar with an ETA on a terminal; plain lines anywhere else."""

import datetime
import math
import time
from collections.abc import Iterator
from typing import Any

from rich import progress
from rich.console import Console, RenderableType
from rich.text import Text

from hyperwoa.text import describe_leader, printable

_LINE_SECONDS = 10.0
_MOST_NAMED = 3  # of the leader's changes


class _Bar(progress.Progress):
    footnote = ""  # on a line of its own, or it would crowd out the bar

    def get_renderables(self) -> Iterator[RenderableType]:
        yield from super().get_renderables()
        if self.footnote:
            yield Text(self.footnote, no_wrap=True, overflow="ellipsis")


class Progress:
    def __init__(self, total: int, visible: bool) -> None:
        self.total, self.stored, self.computed, self.failed, self.stage = total, 0, 0, 0, ""
        # Of a search:
        self.leader: dict[str, Any] | None = None  # its `algorithm`, `changes`, `gain` and `pairs`
        self.busy: tuple[float, int] | None = None  # a share, and of how many workers
        self.deadline = math.inf
        self._console = Console(stderr=True, quiet=not visible, soft_wrap=True)
        self._first_result: float | None = None
        self._shown, self._next_line = time.monotonic(), time.monotonic() + 2
        self._bar: _Bar | None = None
        if visible and self._console.is_terminal:
            columns = progress.BarColumn(bar_width=16), progress.TextColumn("{task.description}", markup=False)
            self._bar = _Bar(*columns, console=self._console, refresh_per_second=4)
            self._task = self._bar.add_task("starting", total=total)

    @property
    def done(self) -> int:
        return self.stored + self.computed

    def begin(self, stage: str) -> None:
        if self._leader_line() and not self._bar:  # a short search's log would otherwise never show it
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
        if self._bar and now - self._shown > 0.2:
            self._draw(self._bar)
            self._shown = now
        elif not self._bar and now > self._next_line:
            self._print()
            self._next_line = now + _LINE_SECONDS

    def close(self, finished: bool) -> None:
        if finished:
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

    def _draw(self, bar: _Bar) -> None:
        bar.footnote = self._leader_line()
        bar.start()
        bar.update(self._task, total=self.total, completed=self.done, description=self._line())

    def _print(self) -> None:
        self.notify(", ".join(filter(None, (self._line(), self._leader_line()))))

    def _line(self) -> str:
        parts = [f"{self.stage}: {self.done:,}/{self.total:,} runs"]
        if self.stored:
            parts.append(f"{self.stored:,} from the store")
        if self.failed:
            parts.append(f"{self.failed:,} failed")
        if (eta := self.eta()) is not None:
            parts.append(f"ETA {datetime.timedelta(seconds=round(eta))}")
        if self.busy:
            share, workers = self.busy
            parts.append(f"{share:.0%} of {workers:,} worker{'s' * (workers != 1)} busy")
        return ", ".join(parts)

    def _leader_line(self) -> str:
        return printable(describe_leader(self.leader, _MOST_NAMED)) if self.leader and self.stage == "train" else ""
