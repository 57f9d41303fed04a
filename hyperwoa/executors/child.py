"""A child process that runs jobs and reports each one, so that a crash or a hang has a known culprit."""

import contextlib
import ctypes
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
from hyperwoa.executors.base import attempt
from hyperwoa.usercode.processes import descendants, reset_signals, terminate
from hyperwoa.usercode.shipping import Shipment

LOADED, STARTED = "loaded", "started"
_AWAKE_SECONDS = 0.02  # see `_await_jobs`
_PR_SET_PDEATHSIG = 1
_MAIN = "import sys; sys.path[:] = sys.argv[3:]; from hyperwoa.executors.child import serve; serve(*sys.argv[1:3])"


class Child:
    """The parent's handle on a child. It avoids multiprocessing, which would import the user's script again."""

    def __init__(self, shipment: Shipment, environment: dict[str, str], stays_awake: bool = False) -> None:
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
        self.send((shipment, stays_awake))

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


def _die_with(parent: int) -> None:
    if sys.platform == "linux":  # works even while an objective holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _await_jobs(connection: Connection) -> None:
    """Spin for a moment before sleeping: workers that are woken together tend to be put on one core and stay there."""
    give_up, poller = time.monotonic() + _AWAKE_SECONDS, select.poll()
    poller.register(connection, select.POLLIN)
    while time.monotonic() < give_up and not poller.poll(0):
        os.sched_yield()


def serve(descriptor: str, parent: str) -> None:
    """Answer each job with (result, seconds). If the work does not load, send the traceback and end."""
    _die_with(int(parent))
    reset_signals()
    os.set_inheritable(int(descriptor), False)
    connection = Connection(int(descriptor))
    os.register_at_fork(after_in_child=connection.close)  # a pool holding it would hide this process's death
    with contextlib.suppress(EOFError, ConnectionError):
        shipment, stays_awake = connection.recv()
        try:
            work = shipment.unpack()
        except Exception:
            connection.send(traceback.format_exc())
            return
        is_quiet.set(True)  # the driver explains a wait, once for all workers
        connection.send(LOADED)
        announce = (lambda: connection.send(STARTED)) if work.timeout else None
        while True:
            if stays_awake:
                _await_jobs(connection)
            for job in connection.recv():
                answer = attempt(work, job, announce)
                sys.stdout.flush()
                connection.send_bytes(cloudpickle.dumps(answer))
