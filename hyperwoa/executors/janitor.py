"""Clears up after an embedded Ray, even when the driver is killed: Ray's agents would stay for a minute."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path


@contextlib.contextmanager
def watching(pids: Iterable[int], folder: Path) -> Iterator[None]:
    """When the block or this process ends, kill these processes and delete the folder."""
    handles = []
    for pid in pids:
        # A handle, unlike an id, cannot come to mean another process. Only Linux has them.
        with contextlib.suppress(AttributeError, OSError):
            handles.append(os.pidfd_open(pid))
    line = [sys.executable, "-I", "-S", __file__, str(folder), *map(str, handles)]
    with subprocess.Popen(line, stdin=subprocess.PIPE, pass_fds=handles, start_new_session=True) as janitor:
        for handle in handles:
            os.close(handle)
        try:
            yield
        finally:
            janitor.communicate(b"\n")


if __name__ == "__main__":
    sys.stdin.readline()
    for handle in sys.argv[2:]:
        with contextlib.suppress(OSError):
            signal.pidfd_send_signal(int(handle), signal.SIGKILL)
    shutil.rmtree(sys.argv[1], ignore_errors=True)
