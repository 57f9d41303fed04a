"""A child process that runs jobs and reports each one, so that a crash or a hang has a known culprit."""

import atexit
import contextlib
import ctypes
import gc
import math
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
import traceback
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle

from hyperwoa.audience import is_quiet
from hyperwoa.executors import leftovers
from hyperwoa.executors.base import attempt
from hyperwoa.usercode.importing import ImportContext
from hyperwoa.usercode.processes import descendants, reset_signals, terminate
from hyperwoa.usercode.shipping import Shipment, forget_unpacked

LOADED, STARTED = "loaded", "started"
_AWAKE_SECONDS = 0.02  # see `_next_jobs`
_KEPT_SECONDS, _TIDYING_SECONDS = 60.0, 1.0  # of a child that has been released
_PR_SET_PDEATHSIG = 1
_MAIN = "import sys; sys.path[:] = sys.argv[3:]; from hyperwoa.executors.child import serve; serve(*sys.argv[1:3])"


class Child:
    """The parent's handle on a child. It avoids multiprocessing, which would import the user's script again."""

    def __init__(self, environment: dict[str, str]) -> None:
        self._born, self._released = time.time(), -math.inf
        self._inheritance = leftovers.inheritance(environment) if leftovers.CAN_TELL else None
        ours, theirs = socket.socketpair()
        for end in (ours, theirs):
            end.setblocking(True)  # whatever `socket.setdefaulttimeout` says
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _MAIN, str(theirs.fileno()), str(os.getpid()), *map(str, sys.path)],
                pass_fds=[theirs.fileno()],
                env=os.environ | environment,
                stdin=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is the parent's to handle
            )
        self.connection = Connection(ours.detach())
        self.jobs: list[Any] = []  # sent and not yet answered
        self.deadline, self.has_loaded = math.inf, False

    def load(self, shipment: Shipment, in_rounds: bool) -> None:
        self.has_loaded = False
        self.send((shipment, in_rounds))

    def release(self) -> None:
        """It has no jobs. It forgets its work, and waits for a while in case `child_for` has another."""
        if not leftovers.CAN_TELL:
            self.kill()
            return
        self.send(None)
        self._released = time.monotonic()
        _released.setdefault(os.getpid(), []).append(self)

    def is_as_new(self, environment: dict[str, str]) -> bool:
        is_waiting = time.monotonic() - self._released < _KEPT_SECONDS - _TIDYING_SECONDS
        with contextlib.suppress(EOFError, OSError):
            if is_waiting and self._inheritance == leftovers.inheritance(environment):
                files = self.connection.recv() if self.connection.poll(_TIDYING_SECONDS) else None
                is_alive = not self.connection.poll()
                return is_alive and isinstance(files, set) and leftovers.are_unchanged(files, self._born)
        return False

    def dismiss(self) -> None:
        """After its release. If it has ended by itself since, its number may be another process's by now."""
        if self._process.poll() is None:
            self.kill()
        self.connection.close()

    def send(self, message: Any) -> None:
        with contextlib.suppress(OSError):  # a dead child shows when its answer is read
            self.connection.send(message)

    def kill(self, with_grace: bool = False) -> int:
        """End it with everything that it started. Returns its exit code, or minus the signal that it died of.

        `with_grace`, the processes that it started get SIGTERM first.
        """
        if with_grace:
            started = descendants(self._process.pid)
            os.kill(self._process.pid, signal.SIGKILL)  # first, or it would go on to its next job
            terminate(started)
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        code = self._process.wait()
        self.connection.close()
        return code


_released: dict[int, list[Child]] = {}  # by their parent, since a fork has a copy of this


def child_for(shipment: Shipment, environment: dict[str, str], in_rounds: bool) -> Child:
    """For work that comes in rounds, one that has been released will do."""
    child = (_a_released_one(environment) if in_rounds else None) or Child(environment)
    child.load(shipment, in_rounds)
    return child


def _a_released_one(environment: dict[str, str] | None) -> Child | None:
    """Those that will not do are ended on the way. Without an `environment`, that is all."""
    with contextlib.suppress(IndexError):
        while child := _released.get(os.getpid(), []).pop():
            if environment is not None and child.is_as_new(environment):
                return child
            child.dismiss()
    return None


atexit.register(_a_released_one, None)


def _die_with(parent: int) -> None:
    if sys.platform == "linux":  # works even while an objective holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _next_jobs(connection: Connection, in_rounds: bool) -> list[Any] | None:
    """Between rounds it spins for a moment: workers that are woken together tend to end up on one core."""
    give_up, poller = time.monotonic() + _AWAKE_SECONDS, select.poll()
    poller.register(connection, select.POLLIN)
    while in_rounds and time.monotonic() < give_up and not poller.poll(0):
        os.sched_yield()
    return connection.recv()


def serve(descriptor: str, parent: str) -> None:
    """Answer each job with (result, seconds). If the work does not load, send the traceback and end."""
    _die_with(int(parent))
    reset_signals()
    os.set_inheritable(int(descriptor), False)
    connection = Connection(int(descriptor))
    os.register_at_fork(after_in_child=connection.close)  # a pool holding it would hide this process's death
    with contextlib.suppress(EOFError, ConnectionError):
        shipment, in_rounds = connection.recv()
        held = leftovers.holdings() if in_rounds and leftovers.CAN_TELL else set()
        while _serve_one_work(connection, shipment, in_rounds):
            gc.collect()
            if not leftovers.holdings() <= held:
                break
            connection.send(leftovers.loaded_files())
            if not connection.poll(_KEPT_SECONDS):
                break
            shipment, in_rounds = connection.recv()
    os.killpg(0, signal.SIGKILL)  # as its parent would, so that no code of the user's runs on


def _serve_one_work(connection: Connection, shipment: Shipment, in_rounds: bool) -> bool:
    """Until it is released, by when the process has its settings back, and none of the user's modules."""
    sys.path_importer_cache.clear()
    with ImportContext().importing():
        try:
            work = shipment.unpack()
        except Exception:
            connection.send(traceback.format_exc())
            return False
        is_quiet.set(True)  # the driver explains a wait, once for all workers
        connection.send(LOADED)
        announce = (lambda: connection.send(STARTED)) if work.timeout else None
        while (jobs := _next_jobs(connection, in_rounds)) is not None:
            for job in jobs:
                answer = attempt(work, job, announce)
                sys.stdout.flush()
                connection.send_bytes(cloudpickle.dumps(answer))
    forget_unpacked()
    return True
