"""Runs jobs as Ray Core tasks, and turns lost workers and nodes into retries or recorded failures."""

import contextlib
import math
import os
import pickle
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from hyperwoa.audience import waiting
from hyperwoa.errors import InputError, StudyError
from hyperwoa.executors.base import Calls, Executor, Finished, Options, Work
from hyperwoa.executors.blocks import Merged
from hyperwoa.executors.nodes import WORKING, Node, Nodes
from hyperwoa.executors.packing import answers_to_await
from hyperwoa.executors.ray_cargo import Cargo
from hyperwoa.executors.ray_cluster import GB, Cluster, placed
from hyperwoa.executors.ray_connection import connect
from hyperwoa.executors.ray_init import SET_BY_RAY
from hyperwoa.executors.ray_link import ClusterLink, Link, without_auto_start
from hyperwoa.executors.ray_tasks import OTHER_BUILD, Whereabouts, make_functions
from hyperwoa.executors.retries import Counted, Pack, Retries
from hyperwoa.text import last_line

MAX_IN_FLIGHT = 20_000
_SURVEY_SECONDS = 1.0  # between looks at the cluster's nodes
_OVERRUN = 3  # a pack that takes this many times as long as planned hands its other jobs back
_GPU_PACK_SECONDS = 30.0  # longer, since each task with a GPU starts a process
_FEW_TASKS = 8  # with more in flight, one call that fetches all the finished ones is quicker than a call for each
_MOST_RAY_ERRORS = 10  # for one pack; a roll call finds a node that causes them before that
_SETTLE_SECONDS = 0.5  # for the answers of tasks that have just ended
_LULL_SECONDS = 2.0  # without an answer, after which the driver looks whether any task has started


class Sent(NamedTuple):
    pack: Pack
    ticket: int = 0  # by which a task marks its node
    node: Node | None = None  # if it is known from the start


class RayExecutor(Executor):
    _survey_seconds = _SURVEY_SECONDS

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._stack, self._link = contextlib.ExitStack(), Link()
        self._task: Any = None
        self._cargo: Any = None
        self._in_flight: dict[Any, Sent] = {}
        self._whereabouts = Whereabouts()
        self._recalled: list[Any] = []  # tasks that Ray may still hold
        self._retries = Retries(Calls(id), Nodes(options.notify))  # stays empty until there is work
        self._next_look, self._has_started = 0.0, True
        if options.gpus:
            self._least_pack_seconds = _GPU_PACK_SECONDS

    def start(self) -> None:
        if self._task is not None:
            return
        options = self.options
        cpus = options.workers and math.ceil(options.workers * options.cpus)
        if options.cpus > (os.cpu_count() or 1):
            cpus = None  # an embedded node must not claim CPUs that a run really needs and cannot have
        is_remote = options.address not in (None, "local")
        with waiting(f"Connecting to Ray at {options.address}." if is_remote else "Starting Ray."):
            restored = connect(self._stack, options.address, cpus)
        import ray  # only now, since on import it reads variables that `connect` sets

        self._ray, self._embedded = ray, restored is not None
        self._stack.enter_context(without_auto_start())
        self._link = Link() if self._embedded else ClusterLink(self._stack, options.notify)
        self._environment = {
            **(restored or dict.fromkeys(SET_BY_RAY)),
            **options.thread_limits(on_a_cluster=not self._embedded),
        }
        functions = make_functions()
        with self._link:
            self._cluster = Cluster(ray, options, self._survey_seconds, functions.answer_roll_call)
            self._cluster.require_room(may_grow=not self._embedded)
            self._task = self._remote(
                functions.run_pack,
                num_cpus=options.cpus,
                num_gpus=options.gpus,
                memory=int(options.memory_gb * GB) or None,
                resources=options.custom,
                enable_task_events=not self._embedded,  # only a dashboard would show them
            )

    def _remote(self, task: Any, **settings: Any) -> Any:
        return self._ray.remote(
            max_retries=0,  # we retry ourselves, to bound out-of-memory kills too and to find the job at fault
            max_calls=1 if self.options.gpus else 0,  # CUDA keeps to the devices that a process first sees
            **settings,
        )(task)

    @property
    def workers(self) -> int:
        return 1 if self._task is None else self._capacity()[0]

    @property
    def handed_out(self) -> int:
        return len(self._in_flight) + len(self._retries)

    @property
    def awaited(self) -> str:
        if self._task is None or self.is_idle:
            return ""
        if self._cluster.awaited or self._has_started:
            return self._cluster.awaited
        is_retrying = any(sent.pack.tries for sent in self._in_flight.values())
        return "a worker on another node, to try a failed run" if is_retrying else "Ray to free or start a worker"

    @property
    def is_a_cluster(self) -> bool:
        self.start()
        return not self._embedded

    def nodes(self, work: Work) -> list[Node]:
        return list(self._cluster.nodes) if work is self._work and not self._embedded else []

    def submit_together(self, work: Work, jobs: Sequence[Any], node: str | None = None) -> None:
        self.submit(work, ())
        named = [known for known in self._cluster.nodes if known.name == node]
        self._retries.waiting.append(Pack(list(jobs), is_whole=True, only_on=named[-1] if named else None))

    def collect(self, timeout: float) -> Finished:
        with self._link:
            counted = self._hand_out()
            ready = self._wait(timeout)
            for ref in ready:
                counted += self._answers(ref, self._in_flight.pop(ref))
            counted += self._retries.reconsider(expects_answers=bool(self._in_flight or len(self._queue)))
            finished = [self._note(*answer) for answer in counted]  # before the next packs, whose sizes rest on it
            finished += [self._note(*answer) for answer in self._hand_out()]
            self._look_for_a_start(has_news=bool(ready))
        return finished

    def cancel(self) -> None:
        self.withdraw()
        self._retries.clear()
        refs, self._in_flight, self._recalled = [*self._in_flight, *self._recalled], {}, []
        if refs and not self._embedded:
            self._link.tidy_up(lambda: self._stop(refs))

    def close(self) -> None:
        try:
            self.cancel()
            if self._work and not self._embedded:
                self._link.tidy_up(self._whereabouts.clear)
        finally:
            self._task = self._cargo = self._work = None
            self._stack.close()

    def _load(self, work: Work) -> None:
        self.start()
        with self._link:
            self._cargo = Cargo(self._ray, work, not self._embedded, self._environment)
            self._retries = Retries(work, self._cluster.start_afresh())
        self._next_look = time.monotonic() + _LULL_SECONDS

    def _capacity(self) -> tuple[int, int]:
        """Runs at once, and tasks in flight. The surplus keeps workers fed and shows an autoscaler demand."""
        slots, workers = max(1, self._cluster.slots), self.options.workers
        if workers and not self._embedded:
            return min(slots, workers), min(workers, 2 * slots + 2)
        return slots, min(2 * slots + (0 if self._embedded else 2), MAX_IN_FLIGHT)

    def _hand_out(self) -> Counted:
        """Returns the jobs that have run out of tries on the way."""
        self._cluster.survey()
        counted = []
        if (nodes := self._cluster.nodes).has_shrunk:
            nodes.has_shrunk, counted = False, self._recall()
        for pack in [pack for pack in self._retries.waiting if pack.only_on and pack.only_on.state != WORKING]:
            self._retries.waiting.remove(pack)
            counted += self._retries.again(pack)
        self._send_packs()
        return counted

    def _send_packs(self) -> None:
        retries, (slots, limit) = self._retries, self._capacity()
        while len(self._in_flight) < limit:
            pack = retries.waiting.popleft() if retries.waiting else Pack(self._queue.take(slots))
            if not pack.jobs:
                return
            # Ray has ten requests for workers under way for each kind of task, and those to a dead node hang for
            # minutes. To name that node makes ours a new kind.
            avoided = retries.nodes_to_avoid(pack).union(self._cluster.nodes.last_lost)
            mark, task = self._whereabouts.new_mark(), placed(self._task, pack.only_on, avoided)
            ref = task.remote(*self._cargo.arguments(None if self._embedded else mark, pack, *self._terms()))
            self._in_flight[ref] = Sent(pack, ticket=mark[1])

    def _terms(self) -> tuple[dict[str, str], float]:
        """The nodes' names, and the seconds after which a pack is split."""
        patience = math.inf if self.options.runs_per_task else _OVERRUN * self._queue.longest(self.workers)
        return self._cluster.nodes.renamed, patience

    def _wait(self, timeout: float) -> list[Any]:
        """A large answer is ready only once it is here, or else a silent node would hold up the driver."""
        wanted = answers_to_await(len(self._in_flight))
        ready, rest = self._ray.wait(list(self._in_flight), num_returns=wanted, timeout=timeout)
        if len(ready) == wanted and len(rest) > _FEW_TASKS:
            ready += self._ray.wait(rest, num_returns=len(rest), timeout=0)[0]
        return ready

    def _answers(self, ref: Any, sent: Sent) -> Counted:
        exceptions, retries, pack = self._ray.exceptions, self._retries, sent.pack
        try:
            returned = self._ray.get(ref)
            node, answers = self._answered(ref, sent, pickle.loads(returned) if type(returned) is bytes else returned)
        except exceptions.OutOfMemoryError:
            return retries.crashed(pack, self._node_of(sent), "ran out of memory")
        except (exceptions.WorkerCrashedError, exceptions.RayActorError):
            return self._after_a_death(sent)
        except (exceptions.NodeDiedError, exceptions.LocalRayletDiedError, exceptions.ObjectLostError):
            return retries.again(pack._replace(node_losses=pack.node_losses + 1))
        except exceptions.RayError as error:  # such as a node that cannot set up a job's folder
            if isinstance(error, ConnectionError):
                raise
            if self._embedded or pack.node_losses >= _MOST_RAY_ERRORS:
                raise StudyError(f"Ray failed: {error}") from None
            self._cluster.call_the_roll()
            return retries.again(pack._replace(node_losses=pack.node_losses + 1))
        if isinstance(answers, tuple):
            self._refused(node, *answers)
            return retries.again(pack)
        if not answers:  # it was withdrawn, or only had to load the work
            return retries.again(pack)
        if left := range(len(answers), len(pack.jobs)):
            if pack.tries:
                retries.waiting += (pack.part([position]) for position in left)
            else:
                self._queue.put_back(pack.jobs[len(answers) :])
        if isinstance(answers, Merged):
            self._queue.observe_means(answers.means)
            return retries.answered_as_one(pack, node, answers)
        return retries.answered(pack, node, answers)

    def _answered(self, ref: Any, sent: Sent, returned: Any) -> tuple[Node, Any]:
        """Called when a worker has answered, and so is alive and free."""
        return self._cluster.node(returned[0]), returned[1]

    def _after_a_death(self, sent: Sent) -> Counted:
        """The job is blamed only if it had started, and its node lives on."""
        self._cluster.survey(at_once=True)
        if (node := self._node_of(sent)) and self._cluster.is_alive(node.id):
            return self._retries.crashed(sent.pack, node, "died")
        if not node:
            self._cluster.call_the_roll()
        pack = sent.pack._replace(node_losses=sent.pack.node_losses + 1)
        return self._retries.again(pack, "lost its node" if node else "died before it had started")

    def _node_of(self, sent: Sent) -> Node | None:
        if sent.node or self._embedded:
            return sent.node or next(iter(self._cluster.nodes))
        node_id = self._whereabouts.node_ids().get(sent.ticket)
        return self._cluster.node(node_id) if node_id else None

    def _refused(self, node: Node, kind: str, text: str) -> None:
        error: Exception = StudyError(f"a worker on {node.name} could not load or run the study:\n{text}")
        if kind == OTHER_BUILD:
            error = InputError(f"on the worker {node.name} {text}. Install the same version on every node.")
        node.note_failure(cause := last_line(text))
        self._cluster.refuse(node, cause, error)

    def _recall(self) -> Counted:
        """Takes back all tasks that do not run on a live node: they may be on their way to one that is gone."""
        self._whereabouts.withdraw()
        where, counted = self._whereabouts.node_ids(), []
        refs = [ref for ref, sent in self._in_flight.items() if not self._cluster.is_alive(where.get(sent.ticket))]
        for ref in self._ray.wait(refs, num_returns=len(refs), timeout=_SETTLE_SECONDS)[1] if refs else ():
            pack, ticket, _ = self._in_flight.pop(ref)
            self._recalled.append(ref)
            counted += self._retries.again(pack._replace(node_losses=pack.node_losses + (ticket in where)))
        return counted

    def _stop(self, refs: list[Any]) -> None:
        """Those that are left after a moment are hardly about to end, and so can be cancelled; see `Whereabouts`."""
        self._whereabouts.withdraw()
        for ref in reversed(self._ray.wait(refs, num_returns=len(refs), timeout=_SETTLE_SECONDS)[1]):
            self._ray.cancel(ref, force=True)

    def _look_for_a_start(self, has_news: bool) -> None:
        if has_news or not self._in_flight:
            self._next_look, self._has_started = time.monotonic() + _LULL_SECONDS, True
        elif time.monotonic() > self._next_look and not self._embedded:
            self._next_look, self._has_started = time.monotonic() + _LULL_SECONDS, self._is_any_running()

    def _is_any_running(self) -> bool:
        return not self._whereabouts.node_ids().keys().isdisjoint(sent.ticket for sent in self._in_flight.values())
