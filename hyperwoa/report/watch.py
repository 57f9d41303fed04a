"""Keeps a study's page up to date while it runs."""

import time
from collections.abc import Callable

from hyperwoa.store import manifest
from hyperwoa.store.folder import Folder
from hyperwoa.studies import inspection

LEAST_SECONDS = 5.0  # between two pages
_IDLE_SHARE = 3  # times as long as a page took, so that the study keeps most of the CPU
_SECONDS_TO_APPEAR = 15.0  # for a study that was started at the same moment


def watch(folder: Folder, write: Callable[[bool], object]) -> None:
    """Until its driver ends. `write` is told whether the page is to reload itself."""
    give_up = time.monotonic() + _SECONDS_TO_APPEAR
    while not manifest.exists(folder) and time.monotonic() < give_up:
        time.sleep(0.2)
    shown = None
    while (status := inspection.status(folder))["state"] == "running":
        began = time.monotonic()
        if status["stored"] != shown:
            write(True)
        shown = status["stored"]
        time.sleep(max(LEAST_SECONDS, _IDLE_SHARE * (time.monotonic() - began)))
    write(False)
