"""Runs one worker's commands, reads their output, and ends all their processes, even when the worker is killed.

It and what it imports need only the standard library. Requests and answers are lines of JSON.
"""

import atexit
import contextlib
import ctypes
import json
import math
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
from typing import Any, NamedTuple

from hyperwoa.targets.output import Output
from hyperwoa.targets.stream import FILE_BYTES, Stream
from hyperwoa.targets.unit_output import UnitStreams
from hyperwoa.usercode.processes import descendants, reset_signals, terminate, wait_until

_PR_SET_CHILD_SUBREAPER = 36
_PIPE_BYTES = 2**16  # what a pipe holds on Linux
_LONGEST_WAIT = 1e6  # seconds; `select` refuses very long ones
_LEAST_GLANCE, _GLANCE_SHARE = 0.02, 0.02  # the seconds between two looks at the memory, and their share of the time
DRAIN_SECONDS = 10.0  # for filters such as `tee` to pass on the last of the output
# A bare stand-in for the package, whose own imports would slow the start.
_MAIN = """
import sys
sys.modules["hyperwoa"] = package = type(sys)("hyperwoa")
package.__path__ = [sys.argv[1]]
from hyperwoa.targets.warden import serve
serve(int(sys.argv[2]), sys.argv[3])
"""


class Request(NamedTuple):
    arguments: list[str]
    scratch: str
    folder: str  # to run in
    links: dict[str, str]  # to make in the scratch folder
    inputs: dict[str, str]  # texts to write there
    env: dict[str, str | None]
    limit: float | None  # seconds
    memory: float = 0  # the most bytes, or 0 for any
    # What to read.
    pattern: str | None = None
    prints_cost: bool = False
    patterns: dict[str, str] | None = None  # of further metrics. If it is empty, they are those of a JSON object
    status: str | None = None  # the pattern of a word on standard output
    curve: Any = None
    output: str | None = None  # the file that takes the place of standard output
    keep_in: str | None = None  # a folder to move `scratch` into, beside `stdout` and `stderr`, or else it is deleted


def command_line(descriptor: int, home: str) -> list[str]:
    """`home` is a folder of the worker's, which the warden deletes when it ends."""
    return [sys.executable, "-I", "-S", "-c", _MAIN, str(Path(__file__).parents[1]), str(descriptor), home]


def new_scratch_name() -> str:
    return str(Path(tempfile.gettempdir(), f"hyperwoa-run-{uuid.uuid4().hex}"))


class _Tree:
    """A program and all that it starts. On Linux, those whose parent has ended become our children."""

    def __init__(self, process: "subprocess.Popen[bytes]", outputs: dict[int, Stream], link: int, wakeup: int) -> None:
        self._process, self._open, self._link, self._wakeup = process, outputs, link, wakeup

    def wait(self, deadline: float | None, units: UnitStreams | None, memory: float) -> str | None:
        """Why the program must be stopped, or None if it has ended."""
        glance = time.perf_counter() + _LEAST_GLANCE if memory else math.inf
        while self._process.poll() is None:
            now = time.perf_counter()
            if now >= (deadline or math.inf) or (units and units.is_behind()):
                return "behind"
            if now >= glance:
                processes = descendants(os.getpid())
                if all(sum(process.memory(is_exact) for process in processes) > memory for is_exact in (False, True)):
                    return "memory"
                glance = now + max(_LEAST_GLANCE, (time.perf_counter() - now) / _GLANCE_SHARE)
            self.read(min((deadline or math.inf) - now, glance - now, _LONGEST_WAIT))
        return None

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


def _furnish(request: Request) -> dict[str, str]:
    """Makes the scratch folder, and returns the program's environment."""
    Path(request.scratch).mkdir(mode=0o700)
    for name, text in request.inputs.items():  # before any link, which a file might be written through
        Path(request.scratch, name).parent.mkdir(parents=True, exist_ok=True)
        Path(request.scratch, name).write_bytes(text.encode(errors="surrogateescape"))
    for name, target in request.links.items():
        with contextlib.suppress(FileExistsError):
            Path(request.scratch, name).parent.mkdir(parents=True, exist_ok=True)
            Path(request.scratch, name).symlink_to(target)
    unbuffered = {"PYTHONUNBUFFERED": "1"} if request.curve else {}  # or a script's costs would come only as it ends
    env = unbuffered | dict(os.environ) | {"TMPDIR": request.scratch, "PWD": request.folder} | request.env
    return {name: value for name, value in env.items() if value is not None}


def _read_output(request: Request) -> Stream | None:
    """None unless the run has left such a file of its own."""
    path = Path(request.scratch, request.output or "")
    stream = Stream(Output(request.pattern), request.patterns or {}, FILE_BYTES)
    if not (path.is_file() and path.resolve().is_relative_to(Path(request.scratch).resolve())):
        return None
    with path.open("rb") as file:
        for chunk in iter(lambda: file.read(_PIPE_BYTES), b""):
            stream.add(chunk)
    return stream


def _hand_over(request: Request, streams: list[Stream]) -> None:
    if request.keep_in:
        shutil.rmtree(request.keep_in, ignore_errors=True)
        Path(request.keep_in).parent.mkdir(mode=0o700, exist_ok=True)
        Path(request.keep_in).mkdir()
        for name, stream in zip(("stdout", "stderr"), streams, strict=False):
            Path(request.keep_in, name).write_bytes(stream.tail)
        Path(request.scratch).rename(Path(request.keep_in, "scratch"))


def _run(request: Request, link: int, wakeup: int) -> dict[str, Any]:
    pattern, prints_cost = request.pattern, request.prints_cost and not request.output
    out, err = Output(pattern, prints_cost), Output(pattern, prints_cost and bool(pattern))
    if units := request.curve and UnitStreams(str(pattern), *request.curve):
        out, err = units.outputs
    streams = [Stream(main, {} if request.output else request.patterns or {}) for main in (out, err)]
    answer: dict[str, Any] = {"error": None, "stopped": None, "is_drained": True, "code": None, "seconds": 0.0}
    try:
        env, pipe = _furnish(request), subprocess.PIPE
        options: Any = {"stdout": pipe, "stderr": pipe, "cwd": request.folder, "env": env, "start_new_session": True}
        began = time.perf_counter()
        with subprocess.Popen(request.arguments, **options) as process:
            assert process.stdout and process.stderr
            outputs = {process.stdout.fileno(): streams[0], process.stderr.fileno(): streams[1]}
            tree = _Tree(process, outputs, link, wakeup)
            try:
                answer["stopped"] = tree.wait(request.limit and began + request.limit, units, request.memory)
                answer["seconds"] = time.perf_counter() - began
                if answer["stopped"] == "behind":
                    tree.terminate()
                elif not answer["stopped"]:
                    answer["is_drained"] = tree.drain()
            finally:
                tree.kill()
            answer["code"] = process.returncode
            while tree.read(0):
                pass
        streams += filter(None, [_read_output(request)]) if request.output else ()
        _hand_over(request, streams)
    except (OSError, ValueError) as error:
        answer["error"] = str(error)
    finally:
        shutil.rmtree(request.scratch, ignore_errors=True)
    read = 2 if request.output else 0  # the stream that may have a JSON object
    answer["streams"] = [stream.close(request.patterns == {} and k == read) for k, stream in enumerate(streams)]
    answer["status"] = request.status and streams[0].last_match(request.status)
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
            print(json.dumps(_run(Request(*json.loads(line)), descriptor, wakeup)), file=link, flush=True)
