"""Whether someone is looking at this process's output, and telling them what they are waiting for."""

import contextlib
import contextvars
import sys
import threading
import time
from collections.abc import Iterator

PATIENCE_SECONDS = 1.5
is_quiet: contextvars.ContextVar[bool] = contextvars.ContextVar("is_quiet", default=False)  # progress=False sets it


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(getattr(ipython, "get_ipython", lambda: None)(), "kernel")


def is_watched() -> bool:
    try:
        return in_notebook() or sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no standard error, or it is closed
        return False


@contextlib.contextmanager
def quiet(wanted: bool = True) -> Iterator[None]:
    token = is_quiet.set(wanted or is_quiet.get())
    try:
        yield
    finally:
        is_quiet.reset(token)


class Wait:
    """A wait that is explained to the user once, when its `going_on` blocks add up to `PATIENCE_SECONDS`."""

    def __init__(self, explanation: str) -> None:
        self._explanation, self._seconds, self._is_explained = explanation, 0.0, False

    @contextlib.contextmanager
    def going_on(self) -> Iterator[None]:
        if self._is_explained or is_quiet.get():
            yield
            return
        began, timer = time.monotonic(), threading.Timer(PATIENCE_SECONDS - self._seconds, self._explain)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()  # a thread that lingers would make a fork unsafe
            self._seconds += time.monotonic() - began

    def _explain(self) -> None:
        if self._is_explained:
            return
        self._is_explained = True
        if in_notebook():  # where standard error looks like a warning
            from IPython.display import display

            display({"text/plain": self._explanation}, raw=True)
        elif sys.stderr:
            with contextlib.suppress(OSError, ValueError):
                print(self._explanation, file=sys.stderr, flush=True)


def waiting(explanation: str) -> contextlib.AbstractContextManager[None]:
    return Wait(explanation).going_on()
