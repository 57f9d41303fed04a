"""What a Ray task does with its pack of jobs."""

import atexit
import contextlib
import functools
import os
import pickle
import socket
import time
import traceback
from collections.abc import Sequence
from typing import Any, NamedTuple

import cloudpickle

from hyperwoa.audience import is_quiet
from hyperwoa.defaults import overridden
from hyperwoa.executors.base import Options, Work, attempt
from hyperwoa.executors.blocks import Answer, Block, Merged, merged
from hyperwoa.executors.local import LocalExecutor
from hyperwoa.executors.ray_tasks import NOT_LOADED
from hyperwoa.usercode.instance_files import InstanceFile
from hyperwoa.usercode.processes import reset_signals
from hyperwoa.usercode.shipping import Shipment

_SET_ON_IMPORT = "KMP_DUPLICATE_LIB_OK"  # by threadpoolctl


class _Unpacked(NamedTuple):
    key: str
    work: Work
    supervisor: LocalExecutor
    node_id: str


_current: list[_Unpacked] = []


def _start_as_a_local_worker(threads: int) -> None:
    """Users' programs inherit from this process. Ray blocks SIGINT in it, and lowers its priority."""
    reset_signals()
    with contextlib.suppress(OSError):  # it takes privileges
        os.setpriority(os.PRIO_PROCESS, 0, os.getpriority(os.PRIO_PROCESS, os.getppid()))
    with overridden(os.environ, {_SET_ON_IMPORT: os.environ.get(_SET_ON_IMPORT)}):
        import threadpoolctl
    # For libraries that were loaded before the variables were set.
    threadpoolctl.threadpool_limits({"blas": threads, "openmp": int(os.environ["OMP_NUM_THREADS"].split(",")[0])})


def _unpack(key: str, fetch: Any, node_id: str, threads: int) -> _Unpacked:
    if not _current or _current[0].key != key:
        if _current:
            _current.pop().supervisor.close()
        shipment: Shipment = pickle.loads(fetch(key))
        _start_as_a_local_worker(threads)
        work, supervisor = shipment.unpack(), LocalExecutor(Options(cpus=threads), shipment)
        atexit.register(supervisor.close)
        _current.append(_Unpacked(key, work, supervisor, node_id))
    return _current[0]


def run_pack(
    key: str,
    fetch: Any,
    node_id: str,
    jobs: Sequence[Any],
    files: set[InstanceFile],
    supervised: bool,
    patience: float,
    renamed: dict[str, str],
) -> list[Answer] | Merged:
    """Run the jobs, and return (result, seconds) for each. After `patience` seconds, the rest are left out.

    Supervised jobs run in a child process, where a crash or a hang costs only the job that caused it.
    """
    _, work, supervisor, _ = _unpack(key, fetch, node_id, int(os.environ["OPENBLAS_NUM_THREADS"]))
    for file in files:
        file.receive(functools.partial(fetch, file.digest))
    is_quiet.set(True)  # the driver explains a wait, once for all workers
    answers, spent, name = [], 0.0, renamed.get(node_id) or socket.gethostname()
    if isinstance(jobs, Block):
        jobs.work = work
    made = []
    for job in (work.for_node(job, name) for job in jobs):
        made.append(job)
        if supervised:
            began = time.perf_counter()
            supervisor.submit(work, [job])
            ((_, result),) = (pair for batch in supervisor.drain() for pair in batch)
            answers.append((result, time.perf_counter() - began))
        else:
            answers.append(attempt(work, job))
        spent += answers[-1][1]
        if spent > patience:
            break
    return merged(jobs, made, answers) if isinstance(jobs, Block) else answers


def run_loaded(message: bytes) -> bytes:
    """`run_pack` of the work that this process has last run."""
    try:
        return cloudpickle.dumps(run_pack(_current[0].key, None, _current[0].node_id, *pickle.loads(message)))
    except Exception:
        return pickle.dumps((NOT_LOADED, traceback.format_exc()))
