"""Waits out a bucket that is overloaded or out of reach. pyarrow itself gives up after about 6 seconds."""

import re
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

from hyperwoa.audience import Wait, is_quiet, quiet
from hyperwoa.errors import InputError, StudyError

LONGEST_OUTAGE_SECONDS = 3600.0
PAUSE_SECONDS = 2.0  # between tries
# pyarrow gives the cause only as text. A request that was held up is TOO_SKEWED; one that came twice, NO_SUCH_UPLOAD.
_MAY_PASS = re.compile(
    r"AWS Error (NETWORK_CONNECTION|SLOW_DOWN|THROTTLING|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|REQUEST_TIMEOUT"
    r"|REQUEST_TIME_TOO_SKEWED|NO_SUCH_UPLOAD|\w+ \(HTTP status (408|429|50[0234])\))"
)

T = TypeVar("T")


class TooSlow(StudyError):
    """The storage answered, but too late to be of use."""


def _is_interrupted() -> bool:
    """Whether any thread is clearing up after Ctrl-C. It may be waiting for this one."""
    handled: Any = sys._current_exceptions().values()  # triples until Python 3.12
    return any(isinstance(error[1] if isinstance(error, tuple) else error, KeyboardInterrupt) for error in handled)


class Patience:
    def __init__(self, label: str) -> None:
        self._label, self._is_quiet = label, is_quiet.get()  # which other threads do not inherit
        self._given_up = ""  # why; then each step of clearing up fails at once

    def __call__(self, action: Callable[[], T]) -> T:
        """Repeat `action` until the storage answers."""
        began, wait = time.monotonic(), Wait(f"Waiting for {self._label}, which is not answering.")
        while not self._given_up:
            try:
                return action()
            except (OSError, InputError, StudyError) as error:
                if self._given_up or not (isinstance(error, TooSlow) or _MAY_PASS.search(str(error))):
                    raise
                reason = str(error)
            if (seconds := time.monotonic() - began) > LONGEST_OUTAGE_SECONDS or _is_interrupted():
                self._given_up = f"{self._label} has not answered for {seconds:,.0f} s ({reason})"
                break
            with quiet(self._is_quiet), wait.going_on():
                time.sleep(PAUSE_SECONDS)
        raise StudyError(f"{self._given_up}. The same command resumes.")
