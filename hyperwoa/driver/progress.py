"""A progress bar with an ETA on a terminal; plain lines anywhere else."""

import datetime
import time

from rich import progress
from rich.console import Console
from rich.text import Text

_LINE_SECONDS = 10.0


class Progress:
    def __init__(self, total: int, visible: bool) -> None:
        self.total, self.stored, self.computed, self.failed, self.stage = total, 0, 0, 0, ""
        self._console = Console(stderr=True, quiet=not visible, soft_wrap=True)
        self._first_result: float | None = None
        self._shown, self._next_line = time.monotonic(), time.monotonic() + 2
        self._bar: progress.Progress | None = None
        if visible and self._console.is_terminal:
            columns = progress.BarColumn(), progress.TextColumn("{task.description}", markup=False)
            self._bar = progress.Progress(*columns, console=self._console, refresh_per_second=4)
            self._task = self._bar.add_task("starting", total=total)

    @property
    def done(self) -> int:
        return self.stored + self.computed

    def notify(self, message: str) -> None:
        self._console.print(Text(message))

    def advance(self, computed: int, failed: int) -> None:
        now = time.monotonic()
        if computed and self._first_result is None:
            self._first_result, self._uncounted = now, computed  # start-up would spoil the rate
        self.computed += computed
        self.failed += failed
        if self._bar and now - self._shown > 0.2:
            self._bar.start()
            self._bar.update(self._task, completed=self.done, description=self._line())
            self._shown = now
        elif not self._bar and now > self._next_line:
            self.notify(self._line())
            self._next_line = now + _LINE_SECONDS

    def close(self, finished: bool) -> None:
        if finished:
            self.total = self.done
        if self._bar:
            self._bar.start()
            self._bar.update(self._task, total=self.total, completed=self.done, description=self._line())
            self._bar.stop()
        else:
            self.notify(self._line())

    def eta(self) -> float | None:
        """Seconds to go, at the rate so far."""
        if self._first_result is None or self.computed == self._uncounted:
            return None
        return (time.monotonic() - self._first_result) * (self.total - self.done) / (self.computed - self._uncounted)

    def _line(self) -> str:
        parts = [f"{self.stage}: {self.done:,}/{self.total:,} runs"]
        if self.stored:
            parts.append(f"{self.stored:,} from the store")
        if self.failed:
            parts.append(f"{self.failed:,} failed")
        if (eta := self.eta()) is not None:
            parts.append(f"ETA {datetime.timedelta(seconds=round(eta))}")
        return ", ".join(parts)
