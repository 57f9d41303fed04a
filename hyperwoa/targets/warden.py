"""Runs one worker's commands, reads their output, and ends all their processes, even when the worker is killed.

It and what it imports need only the standard library. Requests and answers are lines of JSON.
"""

import atexit
import contextlib
import ctypes
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path
from typing import Any

from hyperwoa.targets.output import Output
from hyperwoa.targets.stream import Stream
from hyperwoa.targets.unit_output import UnitStreams
from hyperwoa.usercode.processes import descendants, reset_signals, terminate, wait_until

_PR_SET_CHILD_SUBREAPER = 36
_PIPE_BYTES = 2**16  # what a pipe holds on Linux
_LONGEST_WAIT = 1e6  # seconds; `select` refuses very long ones
DRAIN_SECONDS = 10.0  # for filters such as `tee` to pass on the last of the output
# A bare stand-in for the package, whose own imports would slow the start.
_MAIN = """
import sys
sys.modules["hyperwoa"] = package = type(sys)("hyperwoa")
package.__path__ = [sys.argv[1]]
from hyperwoa.targets.warden import serve
serve(int(sys.argv[2]), sys.argv[3])
"""


def command_line(descriptor: int, home: str) -> list[str]:
    """`home` is a folder of the worker's, which the warden deletes when it ends."""
    return [sys.executable, "-I", "-S", "-c", _MAIN, str(Path(__file__).parents[1]), str(descriptor), home]


def new_scratch_name() -> str:
    return str(Path(tempfile.gettempdir(), f"hyperwoa-run-{uuid.uuid4().hex}"))


class _Tree:
    """A program and all that it starts. On Linux, those whose parent has ended become our children."""

    def __init__(self, process: "subprocess.Popen[bytes]", outputs: dict[int, Stream], link: int, wakeup: int) -> None:
        self._process, self._open, self._link, self._wakeup = process, outputs, link, wakeup

    def wait(self, deadline: float | None, units: UnitStreams | None) -> bool:
        """Returns whether the program ended before the deadline, and before it fell behind."""
        while self._process.poll() is None:
            left = _LONGEST_WAIT if deadline is None else deadline - time.perf_counter()
            if left <= 0 or (units and units.is_behind()):
                return False
            self.read(min(left, _LONGEST_WAIT))
        return True

    def read(self, seconds: float) -> bool:
        """Waits so long for output or a child's end. Returns whether either came."""
        ready = select.select([self._link, self._wakeup, *self._open], [], [], seconds)[0]
        for descriptor in ready:
            if descriptor == self._link:  # the worker says nothing during a run, so it is gone
                sys.exit()
            if not (chunk := os.read(descriptor, _PIPE_BYTES)):
                del self._open[descriptor]
            elif descriptor != self._wakeup:
                self._open[descriptor].add(chunk)
        return bool(ready)

    def drain(self) -> bool:
        """Lets the filters that the program has left behind finish. Returns whether all the output has come.

        The others go first, since they may hold a filter's input open, or print on.
        """
        filters: set[int] = set()  # and their children

        def is_over() -> bool:
            if self._is_gone():
                return True
            for process in descendants(os.getpid()):
                if {process.pid, process.parent} & filters or process.is_a_filter():
                    filters.add(process.pid)
                elif not process.is_starting:
                    process.send(signal.SIGKILL)
            return False

        return wait_until(is_over, DRAIN_SECONDS, self.read) or not self._open

    def terminate(self) -> None:
        terminate(descendants(os.getpid()), self.read)

    def kill(self) -> None:
        if self._process.returncode is None or sys.platform != "linux":
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        while not self._is_gone():
            for process in descendants(os.getpid()):
                process.send(signal.SIGKILL)
            time.sleep(0.001)

    def _is_gone(self) -> bool:
        """Only once the program itself has been waited for, or this would take its exit code."""
        try:
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        except ChildProcessError:
            return True
        return False


def _run(request: dict[str, Any], link: int, wakeup: int) -> dict[str, Any]:
    pattern, prints_cost = request["pattern"], request["prints_cost"]
    out, err = Output(pattern, prints_cost), Output(pattern, prints_cost and bool(pattern))
    if units := request["curve"] and UnitStreams(pattern, *request["curve"]):
        out, err = units.outputs
        os.environ.setdefault("PYTHONUNBUFFERED", "1")  # or a script's costs would come only as it ends
    streams = [Stream(main, request["patterns"]) for main in (out, err)]
    answer: dict[str, Any] = {"error": None, "stopped": False, "is_drained": True, "code": None, "seconds": 0.0}
    try:
        Path(request["scratch"]).mkdir(mode=0o700)
        for name, target in request["links"].items():
            Path(request["scratch"], name).symlink_to(target)
        os.environ["TMPDIR"], os.environ["PWD"] = request["scratch"], request["folder"]
        began, pipe = time.perf_counter(), subprocess.PIPE
        options = {"stdout": pipe, "stderr": pipe, "cwd": request["folder"], "start_new_session": True}
        with subprocess.Popen(request["arguments"], **options) as process:
            assert process.stdout and process.stderr
            tree = _Tree(
                process, {process.stdout.fileno(): streams[0], process.stderr.fileno(): streams[1]}, link, wakeup
            )
            try:
                answer["stopped"] = not tree.wait(request["limit"] and began + request["limit"], units)
                answer["seconds"] = time.perf_counter() - began
                if answer["stopped"]:
                    tree.terminate()
                else:
                    answer["is_drained"] = tree.drain()
            finally:
                tree.kill()
            answer["code"] = process.returncode
            while tree.read(0):
                pass
    except (OSError, ValueError) as error:
        answer["error"] = str(error)
    finally:
        shutil.rmtree(request["scratch"], ignore_errors=True)
    answer["streams"] = [streams[0].close(request["seeks_an_object"]), streams[1].close(False)]
    return answer | (units.answer() if units else {})


def serve(descriptor: int, home: str) -> None:
    if os.fork():  # no longer the worker's child, which Ray would kill before it had cleared up
        os._exit(0)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)
    wakeup, signalled = os.pipe()
    os.set_blocking(signalled, False)
    signal.set_wakeup_fd(signalled, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    reset_signals()
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    with (
        socket.socket(fileno=descriptor).makefile("rw", encoding="ascii") as link,
        contextlib.suppress(ConnectionError),
    ):
        for line in iter(link.readline, ""):
            print(json.dumps(_run(json.loads(line), descriptor, wakeup)), file=link, flush=True)
