"""A lock for storage that has none: a file that its holder keeps rewriting."""

import contextlib
import copy
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError, StudyError
from hyperwoa.store.folder import Damaged, Folder

LOCK = ".lock"
RENEW_SECONDS = 3.0
LEASE_SECONDS = 15.0
_SETTLE_SECONDS = 0.5  # of two drivers that write together, the later one wins


def refusal(folder: Folder) -> InputError:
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


def _read(folder: Folder) -> dict[str, Any] | None:
    with contextlib.suppress(Damaged):
        lease = folder.read_json(LOCK)
        if isinstance(lease, dict) and {"owner", "machine", "pid", "renewed"} <= lease.keys():
            return lease
    return None


def is_leased(folder: Folder) -> bool:
    lease = _read(folder)
    return lease is not None and not _has_died(lease) and time.time() - lease["renewed"] < LEASE_SECONDS


def _seconds_since(then: tuple[float, float]) -> float:
    """By the clock that has run further: the monotonic one stands still while a machine is suspended."""
    return max(time.monotonic() - then[0], time.time() - then[1])


class _Lease:
    def __init__(self, folder: Folder) -> None:
        self._folder, self._mutex = folder, threading.Lock()
        self._holder = {"owner": uuid.uuid4().hex, "machine": _machine(), "pid": os.getpid()}
        self._is_lost = False

    def take(self) -> bool:
        self._write()
        time.sleep(_SETTLE_SECONDS)
        return self._is_ours()

    def renew(self, older_than: float = 0.0) -> None:
        """Raises once the lease is lost. A driver that was paused finds that out here, before it changes anything."""
        with self._mutex:
            if not self._is_lost and _seconds_since(self._renewed) >= older_than:
                self._is_lost = not self._renew()
            if self._is_lost:
                raise StudyError(
                    f"this driver has lost its lease on {self._folder.label}, as after a long pause, and another "
                    "may have taken over. It has changed nothing since; the same command resumes."
                )

    def _renew(self) -> bool:
        asked = time.monotonic(), time.time()
        # A lease that is gone was taken, and released, by another.
        if not self._is_ours() or _seconds_since(asked) > LEASE_SECONDS / 2:
            return False
        if _seconds_since(self._renewed) < LEASE_SECONDS / 2:
            self._write()
        elif not self.take():  # another may be taking it at this moment
            return False
        return _seconds_since(asked) < LEASE_SECONDS

    def _is_ours(self) -> bool:
        return (_read(self._folder) or {}).get("owner") == self._holder["owner"]

    def _write(self) -> None:
        now = time.monotonic(), time.time()
        self._folder.write_json(LOCK, self._holder | {"renewed": now[1]})
        self._renewed = now


@contextlib.contextmanager
def leased(folder: Folder) -> Iterator[None]:
    """Meanwhile, every change to `folder` first makes sure of the lease."""
    found = _read(folder)
    if found and not _has_died(found):
        # Watching it, rather than reading its time, does not depend on the two clocks agreeing.
        give_up = time.monotonic() + LEASE_SECONDS
        while time.monotonic() < give_up and (current := _read(folder)):
            if current != found:
                raise refusal(folder)
            time.sleep(_SETTLE_SECONDS)
    lease, released, unguarded = _Lease(copy.copy(folder)), threading.Event(), folder.before_change
    try:
        if not lease.take():
            raise refusal(folder)
    except StudyError as error:
        raise InputError(str(error)) from None

    def keep() -> None:
        while not released.wait(RENEW_SECONDS):
            with contextlib.suppress(InputError, StudyError):  # the next change will raise it
                lease.renew()

    thread = threading.Thread(target=keep, daemon=True)
    thread.start()
    folder.before_change = lambda: lease.renew(older_than=2 * RENEW_SECONDS)
    try:
        yield
    finally:
        released.set()
        thread.join()
        with contextlib.suppress(InputError, StudyError):
            folder.delete(LOCK)
        folder.before_change = unguarded
