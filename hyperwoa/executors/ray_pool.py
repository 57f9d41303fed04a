"""Runs jobs on Ray workers that it keeps, for work that comes in rounds.

Ray gives a task's worker back as soon as none is queued, and takes about 2 ms to find each one again.
"""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from hyperwoa.errors import StudyError
from hyperwoa.executors.base import Options, Work
from hyperwoa.executors.nodes import WORKING, Node
from hyperwoa.executors.ray import RayExecutor, Sent
from hyperwoa.executors.ray_cluster import placed
from hyperwoa.executors.retries import Counted, Pack

_MOST_FAILED_STARTS = 16  # in a row, on top of a few for each worker that the cluster can hold
_STARTS_EACH = 4  # the time of a roll call, which finds a node that cannot start workers


class _Worker(NamedTuple):
    actor: Any
    node: Node | None = None  # None until it has loaded the work
    avoided: Collection[Node] = ()  # where it was not to start


class RayPool(RayExecutor):
    """A new worker first gets an empty pack, so that jobs go only to workers that are up and have loaded the work.

    The work must need no instance files.
    """

    _survey_seconds = 10.0  # longer than for tasks, since all workers wait while the nodes are listed

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._idle: list[_Worker] = []
        self._busy: dict[Any, _Worker] = {}  # by the reference to their answer
        self._failed_starts = 0

    def _remote(self, task: Any, **settings: Any) -> Any:
        class HyperwoaWorker:  # nested, as the task is
            def load(self, *arguments: Any) -> Any:
                return task(*arguments)

            def run(self, message: bytes) -> bytes:
                from hyperwoa.executors.ray_worker import run_loaded

                return run_loaded(message)

        return self._ray.remote(**settings)(HyperwoaWorker)

    @property
    def handed_out(self) -> int:
        return len(self._working()) + len(self._retries)

    def cancel(self) -> None:
        workers, self._idle, self._busy, self._in_flight = [*self._idle, *self._busy.values()], [], {}, {}
        super().cancel()
        self._link.tidy_up(lambda: self._end(workers))

    def _load(self, work: Work) -> None:
        self.cancel()
        super()._load(work)

    def _working(self) -> list[Any]:
        return [ref for ref, sent in self._in_flight.items() if sent.pack.jobs]

    def _wait(self, timeout: float) -> list[Any]:
        """With nothing left to hand out, it sleeps until the round is over, rather than wake for each answer."""
        if len(self._queue) or self._retries or not (working := self._working()):
            return super()._wait(timeout)
        self._ray.wait(working, num_returns=len(working), timeout=timeout)
        return self._ray.wait(list(self._in_flight), num_returns=len(self._in_flight), timeout=0)[0]

    def _send_packs(self) -> None:
        retries, (slots, limit) = self._retries, self._capacity()
        most = self.options.workers or (slots if self._embedded else limit)
        room = most - len(self._working())
        for _ in range(len(retries.waiting)):
            pack = retries.waiting.popleft()
            if room > 0 and (worker := self._worker_for(retries.nodes_to_avoid(pack))):
                self._send(worker, pack)
                room -= 1
            else:
                retries.waiting.append(pack)
        while room > 0 and self._idle and (jobs := self._queue.take(slots)):
            self._send(self._idle.pop(), Pack(jobs))
            room -= 1
        if len(self._queue) or retries.waiting:
            for _ in range(min(most, self.handed_out + len(self._queue)) - len(self._busy) - len(self._idle)):
                self._start_worker(tuple(self._cluster.nodes.left_out))

    def _worker_for(self, avoided: set[Node]) -> _Worker | None:
        """An idle one on another node. If there is none there at all, one is started."""
        for worker in self._idle:
            if worker.node not in avoided:
                self._idle.remove(worker)
                return worker
        busy = self._busy.values()
        if not any(worker.node not in avoided if worker.node else avoided <= set(worker.avoided) for worker in busy):
            self._start_worker(avoided)
        return None

    def _start_worker(self, avoided: Collection[Node]) -> None:
        self._send(_Worker(placed(self._task, None, avoided).remote(), None, avoided), Pack([]))

    def _send(self, worker: _Worker, pack: Pack) -> None:
        if pack.jobs:
            ref = worker.actor.run.remote(self._cargo.jobs(pack, *self._terms()))
        else:
            ref = worker.actor.load.remote(*self._cargo.arguments(None, pack, *self._terms()))
        self._busy[ref], self._in_flight[ref] = worker, Sent(pack, node=worker.node)

    def _answered(self, ref: Any, sent: Sent, returned: Any) -> tuple[Node, Any]:
        node, answers = (sent.node, returned) if sent.node else super()._answered(ref, sent, returned)
        if node.state == WORKING and not isinstance(answers, tuple):
            self._idle.append(_Worker(self._busy.pop(ref).actor, node))
            self._failed_starts = 0
        return node, answers

    def _answers(self, ref: Any, sent: Sent) -> Counted:
        counted = super()._answers(ref, sent)
        if ref in self._busy:
            self._end([self._busy.pop(ref)])
            self._failed_starts += not sent.node
            if self._failed_starts > _MOST_FAILED_STARTS + _STARTS_EACH * self._cluster.slots:
                raise StudyError(f"{self._failed_starts:,} workers in a row died before they had loaded your code")
        return counted

    def _node_of(self, sent: Sent) -> Node | None:
        return super()._node_of(sent) if sent.node or self._embedded else None

    def _recall(self) -> Counted:
        """Ray fails the calls on a dead node by itself. But a worker may now have no node to start on."""
        usable = set(self._cluster.nodes.usable)
        starting = [ref for ref, worker in self._busy.items() if usable and usable.issubset(worker.avoided)]
        useless = [worker for worker in self._idle if worker.node and worker.node.state != WORKING]
        self._idle = [worker for worker in self._idle if worker not in useless]
        for ref in starting:
            del self._in_flight[ref]
        self._end([*useless, *map(self._busy.pop, starting)])
        return []

    def _end(self, workers: Iterable[_Worker]) -> None:
        for worker in workers:
            self._ray.kill(worker.actor)

    def _is_any_running(self) -> bool:
        return bool(self._working())
