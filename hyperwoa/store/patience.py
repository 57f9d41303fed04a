"""Waits out a bucket that is overloaded or out of reach. pyarrow itself gives up after about 6 seconds."""

import re
import sys
import time
from collections.abc import Callable
from typing import TypeVar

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


class Patience:
    def __init__(self, label: str) -> None:
        self._label, self._is_quiet = label, is_quiet.get()  # which other threads do not inherit
        self._has_run_out = False

    def __call__(self, action: Callable[[], T]) -> T:
        """Repeat `action` until the storage answers. Clearing up after Ctrl-C, or after giving up, gets one try."""
        is_interrupted, began = isinstance(sys.exception(), KeyboardInterrupt), time.monotonic()
        wait = Wait(f"Waiting for {self._label}, which is not answering.")
        while True:
            try:
                return action()
            except (OSError, InputError, StudyError) as error:
                may_pass = isinstance(error, TooSlow) or _MAY_PASS.search(str(error))
                if is_interrupted or self._has_run_out or not may_pass:
                    raise
                if (seconds := time.monotonic() - began) > LONGEST_OUTAGE_SECONDS:
                    self._has_run_out = True
                    raise StudyError(
                        f"{self._label} has not answered for {seconds:,.0f} s ({error}). The same command resumes."
                    ) from None
            with quiet(self._is_quiet), wait.going_on():
                time.sleep(PAUSE_SECONDS)
