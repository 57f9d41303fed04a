"""Runs jobs on this machine without Ray: in this process if they are built in, else in child processes."""

import math
import time
from collections.abc import Iterable
from multiprocessing.connection import wait
from typing import Any

from hyperwoa.errors import StudyError
from hyperwoa.executors.base import TICK_SECONDS, Batches, Executor, Options, Work, attempt
from hyperwoa.executors.child import STARTED, Child
from hyperwoa.executors.packing import Durations, Packer
from hyperwoa.usercode.shipping import Shipment

# How long after its timeout a run may take to stop by itself, keeping its best point, before it is killed.
GRACE_SECONDS = 1.0


class LocalExecutor(Executor):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._children: list[Child] = []
        self._work: Work | None = None
        self._durations = Durations()

    def adopt(self, work: Work, shipment: Shipment) -> None:
        """Get ready for `work`, which is already packed."""
        self.close()
        self._work, self._shipment, self._durations = work, shipment, Durations()

    def run(self, work: Work, jobs: Iterable[Any], total: int) -> Batches:
        workers = self.options.workers or 1
        if workers == 1 and not work.runs_user_code:
            for job in jobs:
                yield [(job, attempt(work, job)[0])]
            return
        if work is not self._work:
            self.adopt(work, Shipment.pack(work))
        packer = Packer(work, jobs, total, self._durations, self.options.runs_per_task)
        crashed: list[Any] = []
        try:
            while busy := self._hand_out(packer, workers):
                wait([child.connection for child in busy], TICK_SECONDS)
                yield [pair for child in busy for pair in self._collect(child, work, packer, crashed)]
        except BaseException:
            self.close()
            raise

    def _hand_out(self, packer: Packer, workers: int) -> list[Child]:
        while True:
            idle = next((child for child in self._children if not child.jobs), None)
            if (idle is None and len(self._children) == workers) or not (pack := packer.take(workers)):
                return [child for child in self._children if child.jobs]
            if idle is None:
                idle = Child(self._shipment, self.options.thread_limits())
                self._children.append(idle)
            idle.jobs = pack
            idle.send(pack)

    def _collect(self, child: Child, work: Work, packer: Packer, crashed: list[Any]) -> list[tuple[Any, Any]]:
        finished, died = [], False
        try:
            while child.jobs and child.connection.poll():
                answer = child.connection.recv()
                if answer == STARTED:
                    child.deadline = time.monotonic() + (work.timeout or 0) + GRACE_SECONDS
                elif isinstance(answer, str):
                    raise StudyError(f"a worker could not load your code:\n{answer}")
                else:
                    job, child.deadline = child.jobs.pop(0), math.inf
                    packer.finished(job, answer[1])
                    finished.append((job, answer[0]))
        except (EOFError, OSError):
            died = True
        if not died and time.monotonic() < child.deadline:
            return finished

        self._children.remove(child)
        cause, (job, *others) = child.kill(), child.jobs
        packer.put_back(others)
        if not died:
            finished.append((job, work.lost(job, "timeout", f"killed after the timeout of {work.timeout:g} s")))
        elif any(job is earlier for earlier in crashed):
            finished.append((job, work.lost(job, "failed", f"the run crashed its process twice ({cause})")))
        else:  # something else may have killed the process
            crashed.append(job)
            packer.put_back([job])
        return finished

    def close(self) -> None:
        while self._children:
            self._children.pop().kill()
