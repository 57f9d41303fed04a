"""A lock for storage that has none: a claim that a driver writes once, and a heartbeat that it keeps rewriting.

They are two files so that a heartbeat that lands late cannot hide a takeover. The holder beats and then reads the
claim; a newcomer claims and then reads the heartbeat. So however long a request takes, one of them sees the other.
"""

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

import psutil

from hyperwoa.errors import InputError, StudyError
from hyperwoa.store.folder import Damaged, Folder
from hyperwoa.store.patience import Patience, TooSlow

LOCK, CLAIM = ".lock", ".claim"
RENEW_SECONDS = 3.0
LEASE_SECONDS = 15.0
_WATCH_SECONDS = 0.5


def refusal(folder: Folder) -> InputError:
    return InputError(f"another driver is already running a study in {folder.label}, and holds its lock")


def _machine() -> str:
    """Tells apart containers that share a host name, in which a process id means different things."""
    with contextlib.suppress(OSError):
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


def _has_died(lease: dict[str, Any]) -> bool:
    return lease["machine"] == _machine() and not psutil.pid_exists(lease["pid"])


def _read(folder: Folder, name: str = LOCK) -> dict[str, Any] | None:
    with contextlib.suppress(Damaged):
        lease = folder.read_json(name)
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
    """Each method makes one try."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._mutex = folder, threading.Lock()
        self._holder = {"owner": uuid.uuid4().hex, "machine": _machine(), "pid": os.getpid(), "claims": True}
        self.is_lost = False

    def claim(self) -> None:
        self._folder.write_json(CLAIM, self._holder | {"renewed": time.time()})

    def beat(self) -> None:
        now = time.monotonic(), time.time()
        self._folder.write_json(LOCK, self._holder | {"renewed": now[1]})
        self._require(self._has_the_claim())
        self._renewed = now

    def renew(self) -> None:
        with self._mutex:
            self._check()
            self.beat()

    def make_sure(self) -> None:
        """Raises unless the lease has half of its time left, for the change that follows."""
        if self.is_lost or _seconds_since(self._renewed) > 2 * RENEW_SECONDS:
            self.renew()
        if _seconds_since(self._renewed) > LEASE_SECONDS / 2:
            raise TooSlow(f"{self._folder.label} is too slow to renew the lease")

    def release(self) -> None:
        self._check()
        self._folder.delete(CLAIM)
        self._folder.delete(LOCK)

    def _check(self) -> None:
        # A driver of an earlier release takes over by its heartbeat alone, and deletes that when it ends.
        self._require(not self.is_lost and self._has_the_claim() and "claims" in (_read(self._folder) or {}))

    def _has_the_claim(self) -> bool:
        return (_read(self._folder, CLAIM) or {}).get("owner") == self._holder["owner"]

    def _require(self, is_ours: bool) -> None:
        if not is_ours:
            self.is_lost = True
            raise StudyError(
                f"this driver has lost its lease on {self._folder.label}, as after a long pause, and another "
                "may have taken over. It has changed nothing since; the same command resumes."
            )


def _take(folder: Folder, lease: _Lease) -> None:
    found = _read(folder)
    folder.patiently = Patience(folder.label)  # only now, so that a wrong address fails at once
    if found and not (_has_died(found) and _has_died(_read(folder, CLAIM) or found)):
        # Watching it, rather than reading its time, does not depend on the two clocks agreeing.
        give_up = time.monotonic() + LEASE_SECONDS
        while time.monotonic() < give_up and (current := _read(folder)):
            if current != found:
                raise refusal(folder)
            time.sleep(_WATCH_SECONDS)
    folder.patiently(lease.claim)
    if _read(folder) not in (found, None):  # another came in between, and may not know yet that it has to stop
        time.sleep(LEASE_SECONDS)
    folder.patiently(lease.beat)


@contextlib.contextmanager
def leased(folder: Folder) -> Iterator[None]:
    """Meanwhile, every change to `folder` first makes sure of the lease."""
    lease, released, unguarded = _Lease(copy.copy(folder)), threading.Event(), folder.before_change
    try:
        _take(folder, lease)
    except (OSError, StudyError) as error:
        raise refusal(folder) if lease.is_lost else InputError(str(error)) from None

    def keep() -> None:
        while not released.wait(RENEW_SECONDS):
            with contextlib.suppress(InputError, StudyError):  # the next change will try again, or raise it
                lease.renew()

    thread = threading.Thread(target=keep, daemon=True)
    thread.start()
    folder.before_change = lambda: folder.patiently(lease.make_sure)
    try:
        yield
    finally:
        released.set()
        thread.join()
        with contextlib.suppress(InputError, StudyError):
            lease.release()
        folder.before_change = unguarded
