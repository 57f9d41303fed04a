"""Shows a meter's readings on a terminal, in a notebook or in a log."""

import html
import time
from collections.abc import Iterator
from typing import Any

from rich import progress
from rich.console import Console, RenderableType
from rich.text import Text

from hyperwoa.audience import in_notebook

_LINE_SECONDS = 10.0


class _TerminalBar(progress.Progress):
    _footnote = ""  # on a line of its own, or it would crowd out the bar

    def __init__(self, console: Console) -> None:
        columns = progress.BarColumn(bar_width=16), progress.TextColumn("{task.description}", markup=False)
        super().__init__(*columns, console=console, refresh_per_second=4)
        self._task = self.add_task("starting", total=1)

    def draw(self, share: float, line: str, footnote: str) -> None:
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

    def draw(self, share: float, line: str, footnote: str) -> None:
        from IPython.display import display

        text = "\n".join(filter(None, (line, footnote)))
        caption = f'<span style="white-space: pre-line">{html.escape(text)}</span>'
        forms = {"text/plain": text, "text/html": f'<progress value="{share:.3f}"></progress> {caption}'}
        if self._handle is None:
            self._handle = display(forms, raw=True, display_id=True)
        else:
            self._handle.update(forms, raw=True)

    def stop(self) -> None:
        """It stays as it was last drawn."""


def _make_bar(console: Console) -> _NotebookBar | _TerminalBar | None:
    if in_notebook():
        return _NotebookBar()
    return _TerminalBar(console) if console.is_terminal else None


class Display:
    """A bar where one can be redrawn. Elsewhere, as in a log file, a line now and then."""

    def __init__(self) -> None:
        self._console, self._next_line = Console(stderr=True, soft_wrap=True), 0.0
        self._bar = _make_bar(self._console)
        self.has_a_bar = self._bar is not None

    def say(self, message: str) -> None:
        self._console.print(Text(message))

    def show(self, share: float, line: str, footnote: str, at_once: bool = False) -> None:
        if self._bar:
            self._bar.draw(share, line, footnote)
        elif at_once or time.monotonic() >= self._next_line:
            self.say(", ".join(filter(None, (line, footnote))))
            self._next_line = time.monotonic() + _LINE_SECONDS

    def close(self, share: float, line: str, footnote: str) -> None:
        self.show(share, line, footnote, at_once=True)
        if self._bar:
            self._bar.stop()
