"""Runs jobs on this machine without Ray: in this process if they are built in, else in child processes."""

import math
import signal
import time
from multiprocessing.connection import wait
from typing import Any

from hyperwoa.errors import StudyError
from hyperwoa.executors.base import MAX_CRASHES, Executor, Finished, Options, Work, attempt
from hyperwoa.executors.child import LOADED, STARTED, Child, child_for
from hyperwoa.system import require_posix
from hyperwoa.usercode.shipping import Shipment

TURN_SECONDS = 0.02


class LocalExecutor(Executor):
    def __init__(self, options: Options, shipment: Shipment | None = None, in_rounds: bool = False) -> None:
        """If a `shipment` is given, it runs only the work that is packed in it."""
        super().__init__(options)
        self._given, self._in_rounds = shipment, in_rounds
        self._children: list[Child] = []
        self._deaths: list[tuple[Any, float]] = []  # a job whose process died, and its share of the blame

    @property
    def workers(self) -> int:
        return self.options.workers or 1

    @property
    def handed_out(self) -> int:
        return sum(bool(child.jobs) for child in self._children)

    def runs_in_this_process(self, work: Work) -> bool:
        return self.workers == 1 and not work.runs_user_code

    def collect(self, timeout: float) -> Finished:
        if self.runs_in_this_process(self._work):
            return self._run_here()
        if not (busy := self._hand_out()):
            return []
        until_overdue = min(child.deadline for child in busy) - time.monotonic()
        wait([child.connection for child in busy], max(0.0, min(timeout, until_overdue)))
        finished = [pair for child in busy for pair in self._answers(child)]
        self._hand_out()
        return finished

    def cancel(self) -> None:
        self.withdraw()
        while self._children:
            self._children.pop().kill()

    def close(self) -> None:
        """The workers of one run are kept for a while, since a program may go on to the next."""
        for child in [child for child in self._children if self._in_rounds and not child.jobs]:
            self._children.remove(child)
            child.release()
        super().close()

    def _load(self, work: Work) -> None:
        self.cancel()
        if not self.runs_in_this_process(work):
            require_posix("running your code in a worker")
            self._shipment = self._given or Shipment.pack(work, work.references)

    def _run_here(self) -> Finished:
        """Short jobs are run several in a row, since each turn of the caller's loop takes as long as one of them."""
        finished: Finished = []
        until = time.monotonic() + TURN_SECONDS
        while len(self._queue) and not (finished and time.monotonic() > until):
            (job,) = self._queue.take(1, size=1)
            finished.append(self._note(job, *attempt(self._work, job)))
        return finished

    def _hand_out(self) -> list[Child]:
        while True:
            idle = next((child for child in self._children if not child.jobs), None)
            if (idle is None and len(self._children) == self.workers) or not (pack := self._queue.take(self.workers)):
                return [child for child in self._children if child.jobs]
            if idle is None:
                idle = child_for(self._shipment, self.options.thread_limits(), self._in_rounds)
                self._children.append(idle)
            idle.jobs = list(pack)
            idle.send(idle.jobs)

    def _answers(self, child: Child) -> Finished:
        work, finished, died = self._work, [], False
        try:
            while child.jobs and child.connection.poll():
                answer = child.connection.recv()
                if answer == LOADED:
                    child.has_loaded = True
                elif answer == STARTED:
                    child.deadline = time.monotonic() + work.timeout_of(child.jobs[0]) + work.grace
                elif isinstance(answer, str):
                    raise StudyError(f"a worker could not load your code:\n{answer}")
                else:
                    child.deadline = math.inf
                    finished.append(self._note(child.jobs.pop(0), *answer))
        except (EOFError, OSError):
            died = True
        if not died and time.monotonic() < child.deadline:
            return finished

        self._children.remove(child)
        code, (job, *others) = child.kill(with_grace=not died), child.jobs
        self._queue.put_back(others)
        if not died:
            finished.append((job, work.lost(job, "timeout", f"killed after the timeout of {work.timeout:g} s")))
            return finished
        self._deaths.append((job, _blame(code, child.has_loaded)))
        shares = [share for earlier, share in self._deaths if earlier is job]
        if sum(shares) < 1:
            self._queue.put_back([job])
        else:
            cause = f"exit code {code}" if code >= 0 else f"signal {-code}, {signal.strsignal(-code)}"
            often = "twice" if len(shares) == 2 else f"{len(shares)} times"
            finished.append((job, work.lost(job, "failed", f"the run crashed its process {often} ({cause})")))
        return finished


def _blame(code: int, has_loaded: bool) -> float:
    """A job fails once these shares add up to 1. SIGKILL comes from outside, so it counts for less than a crash."""
    if code != -signal.SIGKILL:
        return 1 / 2
    return 1 / MAX_CRASHES if has_loaded else 1 / MAX_CRASHES**2
