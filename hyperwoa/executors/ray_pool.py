"""Runs jobs on Ray workers that it keeps, for work that comes in rounds.

Ray gives a task's worker back as soon as none is queued, and takes about 2 ms to find each one again.
"""

import contextlib
import pickle
from typing import Any

from hyperwoa.errors import StudyError
from hyperwoa.executors.base import Finished, Options, Work
from hyperwoa.executors.ray import Pack, RayExecutor

_SURVEY_SECONDS = 10.0  # longer than for tasks, since all workers wait while the nodes are listed
_MOST_FAILED_STARTS = 16  # in a row, on top of one for each worker


class RayPool(RayExecutor):
    """A new worker first gets an empty pack, so that jobs go only to workers that are up and have loaded the work.

    The work must need no instance files.
    """

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._idle: list[Any] = []
        self._busy: dict[Any, Any] = {}  # by the reference to their answer
        self._failed_starts, self._survey_seconds = 0, _SURVEY_SECONDS

    def _remote(self, task: Any, **settings: Any) -> Any:
        class HyperwoaWorker:  # nested, as the task is
            def load(self, *arguments: Any) -> Any:
                return task(*arguments)

            def run(self, message: bytes) -> bytes:  # Ray passes bytes as they are, which saves a third of a call
                from hyperwoa.executors.ray_worker import run_loaded

                return run_loaded(message)

        return self._ray.remote(**settings)(HyperwoaWorker)

    @property
    def handed_out(self) -> int:
        return sum(bool(pack.jobs) for pack in self._in_flight.values()) + len(self._retries)

    def collect(self, timeout: float) -> Finished:
        """With nothing left to hand out, it sleeps until the round is over, rather than wake for each answer."""
        self._hand_out()
        if len(self._queue) or self._retries:
            return super().collect(timeout)
        working = [ref for ref, pack in self._in_flight.items() if pack.jobs]
        self._ray.wait(working, num_returns=len(working), timeout=timeout, fetch_local=False)
        ready = self._ray.wait(list(self._in_flight), num_returns=len(self._in_flight), timeout=0, fetch_local=False)[0]
        return [pair for ref in ready for pair in self._answers(ref, self._in_flight.pop(ref))]

    def cancel(self) -> None:
        self.withdraw()
        self._retries.clear()
        workers, self._idle, self._busy, self._in_flight = [*self._idle, *self._busy.values()], [], {}, {}
        for worker in workers:
            self._end(worker)

    def _load(self, work: Work) -> None:
        self.cancel()
        super()._load(work)

    def _hand_out(self) -> None:
        slots, limit = self._capacity()
        while self._idle and (pack := self._next_pack(slots)).jobs:
            self._send(self._idle.pop(), pack)
        if waiting := len(self._queue) + len(self._retries):
            wanted = min(self.options.workers or (slots if self._embedded else limit), self.handed_out + waiting)
            for _ in range(wanted - len(self._busy)):
                self._send(self._task.remote(), Pack([]))

    def _send(self, worker: Any, pack: Pack) -> None:
        arguments = self._arguments(self._work, pack)
        ref = worker.run.remote(arguments[-1]) if pack.jobs else worker.load.remote(*arguments)
        self._busy[ref], self._in_flight[ref] = worker, pack

    def _answered(self, ref: Any, answers: Any) -> list[tuple[Any, float]]:
        self._idle.append(self._busy.pop(ref))
        self._failed_starts = 0
        return pickle.loads(answers) if answers else []

    def _answers(self, ref: Any, pack: Pack) -> Finished:
        finished = super()._answers(ref, pack)
        if ref in self._busy:
            self._end(self._busy.pop(ref))
            self._failed_starts += not pack.jobs
            if self._failed_starts > _MOST_FAILED_STARTS + self.workers:
                raise StudyError(f"{self._failed_starts:,} workers in a row died before they had loaded your code")
        return finished

    def _end(self, worker: Any) -> None:
        with contextlib.suppress(Exception):  # the cluster may be what has failed
            self._ray.kill(worker)
