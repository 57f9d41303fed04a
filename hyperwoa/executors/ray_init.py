"""`ray.init`, without its marks on the user's process."""

import logging
import os
import signal
import threading
import warnings
from typing import Any

# Under `uv run`, Ray would otherwise upload the working folder and rebuild the environment on each worker.
_ALWAYS = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
# Ray sets these in its workers, and some in the driver, from where users' programs would inherit them.
# RAY_JOB_ID stays: it changes nothing, and code may ask for it.
SET_BY_RAY = ("PYTHONBREAKPOINT", "RAY_CLIENT_MODE", "RAY_LD_PRELOAD_ON_WORKERS", "RAY_RAYLET_PID", "SPT_NOENV")


def always() -> dict[str, str | None]:
    """With Ray's variables as they are, so that they are put back."""
    return {**_ALWAYS, **{name: os.environ.get(name) for name in SET_BY_RAY}}


def init(**settings: Any) -> None:
    import ray

    handler = signal.getsignal(signal.SIGTERM)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        ray.init(logging_level=logging.ERROR, **settings)
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)  # Ray replaces it with one that exits at once
