"""Runs jobs as Ray Core tasks, and turns lost workers and nodes into retries or recorded failures."""

import collections
import contextlib
import math
import os
import pickle
import time
from typing import Any, NamedTuple

from hyperwoa.audience import waiting
from hyperwoa.errors import InputError, StudyError
from hyperwoa.executors.base import MAX_CRASHES, Executor, Finished, Options, Work
from hyperwoa.executors.ray_autoscaler import has_autoscaler
from hyperwoa.executors.ray_connection import SET_BY_RAY, connect
from hyperwoa.usercode.instance_files import MOST_SENT_BYTES
from hyperwoa.usercode.shipping import Shipment
from hyperwoa.version import __version__, source_digest

MAX_NODE_LOSSES = 20
MAX_IN_FLIGHT = 20_000
_SURVEY_SECONDS = 1.0  # between looks at the cluster's nodes
_OVERRUN = 3  # a pack that takes this many times as long as planned hands its other jobs back
_GPU_PACK_SECONDS = 30.0  # longer, since each task with a GPU starts a process
_GB = 2**30
_FEW_TASKS = 8  # with more in flight, one call that fetches all the finished ones is quicker than a call for each


class Pack(NamedTuple):
    jobs: list[Any]
    crashes: int = 0
    node_losses: int = 0


def _make_task() -> Any:
    # Nested, so that it is pickled whole and runs on a worker with any hyperwoa, or with none.
    def hyperwoa_runs(
        build: str, environment: dict[str, str | None], key: str, stored: dict[str, Any], pack: bytes
    ) -> Any:
        import importlib
        import os
        import pickle
        import socket

        import ray

        for name, value in environment.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        try:
            found = str(getattr(importlib.import_module("hyperwoa"), "__version__", "of an unknown version"))
            if build.startswith(f"{found} "):
                from hyperwoa.version import source_digest

                found += f" (build {source_digest()})"
        except ImportError as error:
            found = f"missing or broken ({error})"
        if found != build:
            return f"on the worker {socket.gethostname()} hyperwoa is {found}, but the driver has version {build}"
        from hyperwoa.executors.ray_worker import run_pack

        return run_pack(key, lambda name: ray.get(stored[name]), *pickle.loads(pack))

    return hyperwoa_runs


class RayExecutor(Executor):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._stack = contextlib.ExitStack()
        self._task: Any = None
        self._in_flight: dict[Any, Pack] = {}
        self._stored_files: dict[str, Any] = {}  # in the object store, by digest
        self._retries: collections.deque[Pack] = collections.deque()
        self._survey_seconds = _SURVEY_SECONDS
        self._surveyed, self._slots, self._waiting = -math.inf, 0, False
        wanted = {"CPU": options.cpus, "GPU": options.gpus, "memory": options.memory_gb * _GB, **options.custom}
        if options.gpus:
            self._pack_seconds = _GPU_PACK_SECONDS
        self._needs = {name: amount for name, amount in wanted.items() if amount}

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

        self._ray = ray
        self._embedded = restored is not None
        self._environment = {
            **(restored or dict.fromkeys(SET_BY_RAY)),
            **options.thread_limits(on_a_cluster=not self._embedded),
        }
        self._check_feasible()
        self._task = self._remote(
            _make_task(),
            num_cpus=options.cpus,
            num_gpus=options.gpus,
            memory=int(options.memory_gb * _GB) or None,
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

    def collect(self, timeout: float) -> Finished:
        self._hand_out()
        ready, rest = self._ray.wait(list(self._in_flight), timeout=timeout, fetch_local=False)
        if ready and len(rest) > _FEW_TASKS:
            ready += self._ray.wait(rest, num_returns=len(rest), timeout=0, fetch_local=False)[0]
        finished = [pair for ref in ready for pair in self._answers(ref, self._in_flight.pop(ref))]
        self._hand_out()
        return finished

    def cancel(self) -> None:
        self.withdraw()
        self._retries.clear()
        while self._in_flight:
            ref, _ = self._in_flight.popitem()
            if not self._embedded:
                with contextlib.suppress(Exception):  # the cluster may be what has failed
                    self._ray.cancel(ref, force=True)

    def close(self) -> None:
        self.cancel()
        self._task = self._shipment = self._work = None
        self._stored_files.clear()
        self._stack.close()

    def _load(self, work: Work) -> None:
        self.start()
        shipment = Shipment.pack(work, work.references, not self._embedded, {file.path for file in work.instance_files})
        self._sends_files = not self._embedded and sum(file.size for file in work.instance_files) <= MOST_SENT_BYTES
        self._key, self._shipment = shipment.key, self._ray.put(pickle.dumps(shipment))

    def _hand_out(self) -> None:
        slots, limit = self._capacity()
        while len(self._in_flight) < limit:
            if not (pack := self._next_pack(slots)).jobs:
                return
            self._in_flight[self._task.remote(*self._arguments(self._work, pack))] = pack

    def _next_pack(self, slots: int) -> Pack:
        return self._retries.popleft() if self._retries else Pack(self._queue.take(slots))

    def _arguments(self, work: Work, pack: Pack) -> tuple[Any, ...]:
        supervised = bool(pack.crashes or work.timeout) and work.runs_user_code
        patience = math.inf if self.options.runs_per_task or pack.crashes else _OVERRUN * self._pack_seconds
        build = f"{__version__} (build {source_digest()})"
        files = set(filter(None, map(work.instance_file, pack.jobs))) if self._sends_files else set()
        for file in files:
            if file.digest not in self._stored_files:
                self._stored_files[file.digest] = self._ray.put(file.locate().read_bytes())
        # Inside a dictionary, these move only to a node that asks for them.
        stored = {self._key: self._shipment} | {file.digest: self._stored_files[file.digest] for file in files}
        message = pickle.dumps((pack.jobs, files, supervised, patience))
        return build, self._environment, self._key, stored, message

    def _answers(self, ref: Any, pack: Pack) -> Finished:
        exceptions = self._ray.exceptions
        try:
            answers = self._ray.get(ref)
        except exceptions.RayTaskError as error:
            raise StudyError(f"a worker could not load or run the study:\n{error}") from None
        except (exceptions.WorkerCrashedError, exceptions.OutOfMemoryError) as error:
            pack = pack._replace(crashes=pack.crashes + 1)
            cause = "ran out of memory" if isinstance(error, exceptions.OutOfMemoryError) else "died"
        except (exceptions.NodeDiedError, exceptions.LocalRayletDiedError, exceptions.ObjectLostError):
            pack, cause = pack._replace(node_losses=pack.node_losses + 1), "lost its node"
        except exceptions.RayActorError as error:
            is_node = "node has died" in str(error) or "node was terminated" in str(error)
            pack = pack._replace(crashes=pack.crashes + (not is_node), node_losses=pack.node_losses + is_node)
            cause = "lost its node" if is_node else "died"
        except exceptions.RayError as error:
            raise StudyError(f"Ray failed: {error}") from None
        else:
            if isinstance(answers, str):
                raise InputError(f"{answers}. Install the same version on every node.")
            answers = self._answered(ref, answers)
            self._queue.put_back(pack.jobs[len(answers) :])
            return [self._note(job, *answer) for job, answer in zip(pack.jobs, answers, strict=False)]

        if pack.crashes >= MAX_CRASHES or pack.node_losses >= MAX_NODE_LOSSES:
            message = f"the run's worker {cause}, on the last of {pack.crashes + pack.node_losses} tries"
            return [(job, self._work.lost(job, "failed", message)) for job in pack.jobs]
        if pack.jobs:
            self._retries.extend([pack._replace(jobs=[job]) for job in pack.jobs] if pack.crashes > 1 else [pack])
        return []

    def _answered(self, ref: Any, answers: Any) -> list[tuple[Any, float]]:
        """Called when a worker has answered, and so is alive and free."""
        return answers

    def _fits(self, resources: dict[str, float]) -> int:
        """How many runs a node with these resources holds at once."""
        return min(math.floor(resources.get(name, 0) / amount + 1e-9) for name, amount in self._needs.items())

    def _nodes(self) -> list[dict[str, float]]:
        return [node["Resources"] for node in self._ray.nodes() if node["Alive"]]

    def _capacity(self) -> tuple[int, int]:
        """Runs at once, and tasks in flight. The surplus keeps workers fed and shows an autoscaler demand."""
        if time.monotonic() - self._surveyed > self._survey_seconds:
            self._surveyed, self._slots = time.monotonic(), sum(map(self._fits, self._nodes()))
            if not self._slots and not self._waiting:
                advice = "Waiting for one to join: see `ray status`. Ctrl-C stops."
                self.options.notify(f"No node has {self._wanted()}. {advice}")
            self._waiting = not self._slots
        slots, workers = max(1, self._slots), self.options.workers
        if workers and not self._embedded:
            return min(slots, workers), min(workers, 2 * slots + 2)
        return slots, min(2 * slots + (0 if self._embedded else 2), MAX_IN_FLIGHT)

    def _wanted(self) -> str:
        return ", ".join(
            f"{amount / _GB:g} GB of memory" if name == "memory" else f"{amount:g} {name}"
            for name, amount in self._needs.items()
        )

    def _check_feasible(self) -> None:
        nodes = self._nodes()
        if any(map(self._fits, nodes)):
            return
        no_workers_yet = not any(node.get("CPU") for node in nodes)
        if not self._embedded and (no_workers_yet or has_autoscaler()):
            return
        most = max(node.get("CPU", 0) for node in nodes)
        raise InputError(f"each run needs {self._wanted()}, and no node has that; the largest has {most:g} CPUs")
