"""Where a node keeps a study's copied files, for as long as one of its workers serves that study.

Each such worker holds a shared lock on the folder, and has a watcher: this file as a script, which outlives even a
worker that is killed. It then deletes all folders that nobody holds, such as those from before a power cut.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_PREFIX = "hyperwoa-study-"
_CLOSING_SECONDS = 0.2  # for a process that is dying to close all its files

_key = ""  # of the study that this process serves
_holding = contextlib.ExitStack()
_held: list[Path] = []


def serve(key: str) -> None:
    """Lets go of the last study's folder."""
    global _key
    _key = key
    if _held:
        os.chdir(_held.pop().parent)
    _holding.close()


def path() -> Path:
    return _held[0] if _held else Path(tempfile.gettempdir(), _PREFIX + _key)


def held() -> Path:
    """The folder, which lasts until this process ends or serves another study."""
    import fcntl  # here, since only workers on a cluster need it

    folder = path()
    while not _held:
        folder.mkdir(mode=0o700, exist_ok=True)
        with contextlib.suppress(FileNotFoundError):  # a watcher may be deleting it
            lock = os.open(folder / ".lock", os.O_RDWR | os.O_CREAT)
            _holding.callback(os.close, lock)
            fcntl.flock(lock, fcntl.LOCK_SH)
            if folder.stat().st_uid != os.getuid():
                raise PermissionError(f"{folder} belongs to another user")
            if os.path.samestat(os.fstat(lock), (folder / ".lock").stat()):
                _held.append(folder)
                _start_watcher(folder.parent)
    return folder


def _start_watcher(root: Path) -> None:
    theirs, ours = os.pipe()
    _holding.callback(os.close, ours)
    try:
        line, nothing = [sys.executable, "-I", "-S", __file__, str(root)], subprocess.DEVNULL
        subprocess.run(line, stdin=theirs, stdout=nothing, stderr=nothing, cwd="/", start_new_session=True, check=True)
    finally:
        os.close(theirs)


def _delete_unheld(root: Path) -> None:
    import fcntl

    for folder in root.glob(f"{_PREFIX}*"):
        with contextlib.suppress(OSError), (folder / ".lock").open("r+") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(lock.fileno()), (folder / ".lock").stat()):
                shutil.rmtree(folder.rename(root / f"{_PREFIX}{os.getpid()}-gone"), ignore_errors=True)


if __name__ == "__main__" and not os.fork():  # no longer the worker's child, which Ray would kill along with it
    sys.stdin.read()
    time.sleep(_CLOSING_SECONDS)
    _delete_unheld(Path(sys.argv[1]))
