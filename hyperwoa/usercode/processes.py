"""How the processes of a user's code start, and how they are found and ended. It needs no library."""

import contextlib
import os
import signal
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

GRACE_SECONDS = 2.0  # between SIGTERM and SIGKILL
_GLANCE_SECONDS = 0.005
_STARTING_TICKS = 2  # of CPU time, each a hundredth of a second


class Process(NamedTuple):
    pid: int
    parent: int
    born: int  # in the ticks of `now`; it tells the process from a later one with the same id
    is_starting: bool  # it has hardly run and is not asleep, so it may have yet to set up its input

    @classmethod
    def of(cls, pid: int) -> "Process | None":
        """None if it has ended, or if the system has no /proc."""
        with contextlib.suppress(OSError, IndexError):
            fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
            if fields[0] != b"Z" or int(fields[17]) > 1:  # its other threads may outlive the first
                is_starting = fields[0] in b"RD" and int(fields[11]) + int(fields[12]) < _STARTING_TICKS
                return cls(pid, int(fields[1]), int(fields[19]), is_starting)
        return None

    def is_running(self) -> bool:
        return (found := Process.of(self.pid)) is not None and found.born == self.born

    def send(self, sign: int) -> None:
        if self.is_running():
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.kill(self.pid, sign)

    def memory(self, is_exact: bool) -> int:
        """Resident bytes. It takes longer if it `is_exact`, and counts only its share of those that others have too."""
        with contextlib.suppress(OSError, IndexError):
            file, label = ("smaps_rollup", b"Pss:") if is_exact else ("status", b"VmRSS:")
            return 1024 * int(Path(f"/proc/{self.pid}/{file}").read_bytes().partition(label)[2].split()[0])
        return 0

    def is_pythons_own(self) -> bool:
        """A helper that serves all the pools of its parent."""
        with contextlib.suppress(OSError):
            return b".resource_tracker import" in Path(f"/proc/{self.pid}/cmdline").read_bytes()
        return False

    def is_a_filter(self) -> bool:
        """Whether it reads a pipe that it does not write itself, as `tee` does, or has only its output left."""
        ends: dict[bool, set[int]] = {True: set(), False: set()}
        with contextlib.suppress(OSError):
            for link in sorted(Path(f"/proc/{self.pid}/fd").iterdir(), reverse=True):  # a pipe may be moving to 0
                with contextlib.suppress(OSError):
                    if link.is_fifo():  # the link's own mode says how it was opened
                        ends[bool(link.lstat().st_mode & 0o200)].add(link.stat().st_ino)
        has_closed_its_input = ends[True] and not os.path.lexists(f"/proc/{self.pid}/fd/0")
        return bool(ends[False] - ends[True] or has_closed_its_input)


def reset_signals() -> None:
    """Programs inherit the signals that are blocked or ignored here, which depend on who started this process."""
    for sign in signal.valid_signals() - {signal.SIGPIPE, signal.SIGXFSZ}:  # `subprocess` sees to these two
        if signal.getsignal(sign) == signal.SIG_IGN:
            signal.signal(sign, lambda *_: None)  # to the same effect here, but not inherited
    signal.pthread_sigmask(signal.SIG_SETMASK, [])


def now() -> int:
    return int(time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)) * os.sysconf("SC_CLK_TCK"))


def descendants(ancestor: int, since: int = 0) -> list[Process]:
    """Through those of its children that were born `since`. Parents come first."""
    running = list(filter(None, (Process.of(int(path.name)) for path in Path("/proc").glob("[0-9]*"))))
    found = [process for process in running if process.parent == ancestor and process.born >= since]
    for parent in found:  # the list grows meanwhile
        found += [process for process in running if process.parent == parent.pid]
    return found


def wait_until(is_over: Callable[[], bool], seconds: float, pause: Callable[[float], object] = time.sleep) -> bool:
    give_up, glance = time.monotonic() + seconds, _GLANCE_SECONDS / 8
    while not (ended := is_over()) and time.monotonic() < give_up:
        pause(glance := min(2 * glance, _GLANCE_SECONDS))
    return ended


def terminate(processes: Iterable[Process], pause: Callable[[float], object] = time.sleep) -> None:
    """SIGTERM, and then SIGKILL for those that outlast the grace."""
    processes = list(processes)
    for process in processes:
        process.send(signal.SIGTERM)
        process.send(signal.SIGCONT)
    wait_until(lambda: not any(map(Process.is_running, processes)), GRACE_SECONDS, pause)
    for process in processes:
        process.send(signal.SIGKILL)
