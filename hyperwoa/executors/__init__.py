"""Executors map jobs to results, in this process, in child processes or on Ray. They know nothing of who asks."""

import os

from hyperwoa.errors import MOST_WORKERS, InputError, match_name, whole_number
from hyperwoa.executors.base import Executor, Options
from hyperwoa.system import require_posix

_MOST_RUNS_PER_TASK = 10**6  # their results must fit in memory at once


def make_executor(kind: str, options: Options, in_rounds: bool = False) -> Executor:
    """Nothing starts until the first job. With `in_rounds`, the caller waits for all its jobs before it sends more."""
    if options.workers is not None:
        whole_number("workers", options.workers, 1, MOST_WORKERS)
    if options.runs_per_task is not None:
        whole_number("runs_per_task", options.runs_per_task, 1, _MOST_RUNS_PER_TASK)
    if match_name("executor", kind, ("ray", "local")) == "ray":
        if not (options.address or os.environ.get("RAY_ADDRESS", "")).startswith("ray://"):  # no worker runs here then
            require_posix("Ray on this machine", "the local executor")
        from hyperwoa.executors.ray import RayExecutor
        from hyperwoa.executors.ray_pool import RayPool

        return RayPool(options) if in_rounds else RayExecutor(options)
    if options.address:
        raise InputError(f"the address {options.address} needs the ray executor, not the local one")
    if (options.workers or 1) > 1:
        require_posix("more than one worker", "workers=1")
    from hyperwoa.executors.local import LocalExecutor

    return LocalExecutor(options, in_rounds=in_rounds)
