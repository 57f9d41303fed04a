"""A progress bar, on a terminal or in a notebook."""

import html
import time
from collections.abc import Iterator
from typing import Any, Protocol

from rich import progress
from rich.console import Console, RenderableType
from rich.text import Text

from hyperwoa.audience import in_notebook

REDRAW_SECONDS = 0.2
LINE_SECONDS = 10.0  # between the plain lines that take a bar's place


class Bar(Protocol):
    def draw(self, share: float, line: str, footnote: str = "") -> None: ...

    def stop(self) -> None: ...


class _TerminalBar(progress.Progress):
    _footnote = ""  # on a line of its own, or it would crowd out the bar

    def __init__(self, console: Console) -> None:
        columns = progress.BarColumn(bar_width=16), progress.TextColumn("{task.description}", markup=False)
        super().__init__(*columns, console=console, refresh_per_second=4)
        self._task = self.add_task("starting", total=1)

    def draw(self, share: float, line: str, footnote: str = "") -> None:
        self._footnote = footnote
        self.update(self._task, completed=share, description=line)
        self.start()

    def get_renderables(self) -> Iterator[RenderableType]:
        yield from super().get_renderables()
        if self._footnote:
            yield Text(self._footnote, no_wrap=True, overflow="ellipsis")


class _NotebookBar:
    """Plain HTML, which needs no widgets."""

    _handle: Any = None

    def draw(self, share: float, line: str, footnote: str = "") -> None:
        from IPython.display import display

        text = "\n".join(filter(None, (line, footnote)))
        bar = (
            f'<progress value="{share:.3f}"></progress> <span style="white-space: pre-line">{html.escape(text)}</span>'
        )
        forms = {"text/plain": text, "text/html": bar}
        if self._handle is None:
            self._handle = display(forms, raw=True, display_id=True)
        else:
            self._handle.update(forms, raw=True)

    def stop(self) -> None:
        """It stays as it was last drawn."""


def make_bar(console: Console) -> Bar | None:
    """None where a bar cannot be redrawn, as in a log file."""
    if in_notebook():
        return _NotebookBar()
    return _TerminalBar(console) if console.is_terminal else None


class Display:
    """A bar where one can be drawn, and else a line now and then."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, soft_wrap=True)
        self._bar, self._next_line = make_bar(self._console), 0.0

    def show(self, share: float, line: str) -> None:
        if self._bar:
            self._bar.draw(share, line)
        elif time.monotonic() > self._next_line:
            self._console.print(Text(line))
            self._next_line = time.monotonic() + LINE_SECONDS

    def close(self, share: float, line: str) -> None:
        self._next_line = 0.0
        self.show(share, line)
        if self._bar:
            self._bar.stop()
