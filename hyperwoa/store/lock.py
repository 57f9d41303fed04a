"""One driver to a folder. A dead driver's lock is no obstacle."""

import contextlib
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import filelock

from hyperwoa.errors import InputError, StudyError
from hyperwoa.store.folder import Folder

_LOCK = ".lock"
RENEW_SECONDS = 3.0
LEASE_SECONDS = 15.0


def _refusal(folder: Folder) -> InputError:
    return InputError(f"another driver is already running a study in {folder.label}, and holds its lock")


def _machine() -> str:
    """Tells apart containers that share a host name, in which a process id means different things."""
    with contextlib.suppress(OSError):
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


def _has_died(lease: dict[str, Any]) -> bool:
    if lease["machine"] == _machine():
        try:
            os.kill(lease["pid"], 0)
        except ProcessLookupError:
            return True
        except PermissionError:
            return False
    return False


def is_locked(folder: Folder) -> bool:
    if not folder.is_local:
        lease = folder.read_json(_LOCK)
        return bool(lease) and not _has_died(lease) and time.time() - lease["renewed"] < LEASE_SECONDS
    try:
        with filelock.FileLock(folder.path(_LOCK), timeout=0):
            return False
    except filelock.Timeout:
        return True
    except OSError:  # a folder that we may only read
        return False


@contextlib.contextmanager
def locked(folder: Folder) -> Iterator[Callable[[], None]]:
    """Yields a check that raises if the lock has been lost."""
    if not folder.is_local:
        with _leased(folder) as check:
            yield check
        return
    lock = filelock.FileLock(folder.path(_LOCK), timeout=1)
    try:
        Path(folder.root).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise _refusal(folder) from None
    except OSError as error:
        raise InputError(f"cannot write to {folder.label}: {error.strerror}") from None
    try:
        yield lambda: None
    finally:
        lock.release()


@contextlib.contextmanager
def _leased(folder: Folder) -> Iterator[Callable[[], None]]:
    """An object store has no locks, so the driver keeps rewriting a lease."""
    found = folder.read_json(_LOCK)
    if found and not _has_died(found):
        # Watching it, rather than reading its time, does not depend on the two clocks agreeing.
        give_up = time.monotonic() + LEASE_SECONDS
        while time.monotonic() < give_up and (current := folder.read_json(_LOCK)):
            if current != found:
                raise _refusal(folder)
            time.sleep(0.5)

    lease = {"owner": uuid.uuid4().hex, "machine": _machine(), "pid": os.getpid()}
    released, lost = threading.Event(), threading.Event()

    def is_ours() -> bool:
        return (folder.read_json(_LOCK) or lease)["owner"] == lease["owner"]

    def renew() -> None:
        while not released.wait(RENEW_SECONDS):
            with contextlib.suppress(InputError, StudyError):  # a store that stays down fails the next flush
                if not is_ours():
                    lost.set()
                    return
                folder.write_json(_LOCK, lease | {"renewed": time.time()})

    def check() -> None:
        if lost.is_set():
            raise StudyError(f"another driver has taken over {folder.label}")

    try:
        folder.write_json(_LOCK, lease | {"renewed": time.time()})
    except StudyError as error:
        raise InputError(str(error)) from None
    time.sleep(0.5)  # of two drivers that start together, the later write wins
    if not is_ours():
        raise _refusal(folder)
    thread = threading.Thread(target=renew, daemon=True)
    thread.start()
    try:
        yield check
    finally:
        released.set()
        thread.join()
        if not lost.is_set():
            with contextlib.suppress(StudyError):
                folder.delete(_LOCK)
