"""Runs one worker's commands, reads their output, and ends all their processes, even when the worker is killed.

It is a script that needs only the standard library. Requests and answers are lines of JSON.
"""

import contextlib
import ctypes
import json
import os
import re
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

_PR_SET_CHILD_SUBREAPER = 36
_KEPT_BYTES = 2**14  # of each stream; a match of the pattern can be half as long
_NUMBER = re.compile(rb"(?i)(?<![\w.])[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|(?:nan|inf|infinity)\b)")
_LONGEST_NUMBER = 400  # bytes
_PIPE_BYTES = 2**16  # what a pipe holds on Linux
_LONGEST_WAIT = 1e6  # seconds; `select` refuses very long ones
_DIGITS = [b"%d" % digit for digit in range(10)]


def new_scratch_name() -> str:
    return str(Path(tempfile.gettempdir(), f"hyperwoa-run-{uuid.uuid4().hex}"))


class Output:
    """The end of a stream, and the last cost in all of it."""

    def __init__(self, pattern: str | None) -> None:
        self._pattern = pattern and re.compile(pattern.encode(), re.MULTILINE)
        self.end = b""
        self._cost: bytes | None = None
        self._sought_from = 0  # earlier bytes are only context, since a match there might have been cut

    def add(self, chunk: bytes) -> None:
        self.end += chunk
        if len(self.end) > 4 * _KEPT_BYTES:
            self._search(len(self.end) - _KEPT_BYTES // 2, is_last=False)
            self._sought_from -= len(self.end) - _KEPT_BYTES
            self.end = self.end[-_KEPT_BYTES:]

    def cost(self) -> str | None:
        self._search(len(self.end), is_last=True)
        return None if self._cost is None else self._cost.decode(errors="replace")

    def _search(self, before: int, is_last: bool) -> None:
        """Look for the cost in the matches that start before `before`."""
        start = max(0, self._sought_from)
        if not (self._pattern or is_last):  # only the last number matters, so most of a flood need not be read
            digit = max(self.end.rfind(digit, start, before) for digit in _DIGITS)
            start = before if digit < 0 else max(start, digit - _LONGEST_NUMBER)
        self._sought_from = before
        for match in (self._pattern or _NUMBER).finditer(self.end, start):
            if match.start() >= before:
                break
            self._sought_from = max(before, match.end())
            if (found := match[1 if self._pattern else 0]) is not None:
                self._cost = found


def _children() -> list[int]:
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError, IndexError):
            if int(stat.read_bytes().rpartition(b")")[2].split()[1]) == os.getpid():
                found.append(int(stat.parent.name))
    return found


def _end_tree(process: "subprocess.Popen[bytes]") -> None:
    """Kill its process group, and then those that left the group, which on Linux become our children."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)  # before it is waited for, so the number is still its own
    process.wait()
    with contextlib.suppress(ChildProcessError):
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                for child in _children():
                    with contextlib.suppress(ProcessLookupError, PermissionError):
                        os.kill(child, signal.SIGKILL)
                time.sleep(0.001)


def _has_ended(process: "subprocess.Popen[bytes]") -> bool:
    if hasattr(os, "waitid"):
        return os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None
    return process.poll() is not None


def _watch(process: Any, outputs: dict[int, Output], deadline: float | None, link: int, wakeup: int) -> bool:
    """Read the output until the process ends. Returns whether the deadline came first."""
    streams = list(outputs)
    while not _has_ended(process):
        left = None if deadline is None else deadline - time.perf_counter()
        if left is not None and left <= 0:
            return True
        for ready in select.select([link, wakeup, *streams], [], [], left and min(left, _LONGEST_WAIT))[0]:
            if ready == link:  # the worker says nothing during a run, so it is gone
                sys.exit()
            if not (chunk := os.read(ready, _PIPE_BYTES)):
                streams.remove(ready)
            elif ready != wakeup:
                outputs[ready].add(chunk)
    return False


def _run(request: dict[str, Any], link: int, wakeup: int) -> dict[str, Any]:
    out, err = Output(request["pattern"]), Output(request["pattern"])
    answer: dict[str, Any] = {"error": None, "stopped": False, "code": None, "seconds": 0.0}
    try:
        Path(request["scratch"]).mkdir(mode=0o700)
        os.environ["TMPDIR"], os.environ["PWD"] = request["scratch"], request["folder"]
        began, pipe = time.perf_counter(), subprocess.PIPE
        options = {"stdout": pipe, "stderr": pipe, "cwd": request["folder"], "start_new_session": True}
        with subprocess.Popen(request["arguments"], **options) as process:
            assert process.stdout and process.stderr
            outputs = {process.stdout.fileno(): out, process.stderr.fileno(): err}
            try:
                deadline = request["limit"] and began + request["limit"]
                answer["stopped"] = _watch(process, outputs, deadline, link, wakeup)
                answer["seconds"] = time.perf_counter() - began
            finally:
                _end_tree(process)
            answer["code"] = process.returncode
            for descriptor, output in outputs.items():
                os.set_blocking(descriptor, False)
                with contextlib.suppress(BlockingIOError):
                    while chunk := os.read(descriptor, _PIPE_BYTES):
                        output.add(chunk)
    except (OSError, ValueError) as error:
        answer["error"] = str(error)
    finally:
        shutil.rmtree(request["scratch"], ignore_errors=True)
    cost = out.cost() or (err.cost() if request["pattern"] else None)
    return answer | {"cost": cost, "stdout": _text(out), "stderr": _text(err)}


def _text(output: Output) -> str:
    return output.end[-_KEPT_BYTES // 4 :].decode(errors="replace")


def serve(descriptor: int) -> None:
    if os.fork():  # no longer the worker's child, which Ray would kill before it had cleared up
        os._exit(0)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1)
    wakeup, signalled = os.pipe()
    os.set_blocking(signalled, False)
    signal.set_wakeup_fd(signalled, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with (
        socket.socket(fileno=descriptor).makefile("rw", encoding="ascii") as link,
        contextlib.suppress(ConnectionError),
    ):
        for line in iter(link.readline, ""):
            print(json.dumps(_run(json.loads(line), descriptor, wakeup)), file=link, flush=True)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
