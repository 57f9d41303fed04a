"""What executors and their work promise each other."""

import contextlib
import itertools
import math
import os
import time
import traceback
from collections.abc import Callable, Generator, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, TypeAlias

import cloudpickle

from hyperwoa.errors import StudyError
from hyperwoa.executors.nodes import Node
from hyperwoa.executors.packing import Packer
from hyperwoa.text import describe_error
from hyperwoa.usercode.instance_files import InstanceFile
from hyperwoa.usercode.reference import Reference, import_context_of

# The longest that a caller waits for jobs before it updates its progress and files.
TICK_SECONDS = 0.25
MAX_CRASHES = 4  # how often a job's worker may be killed, such as for lack of memory, before the job fails

Finished: TypeAlias = list[tuple[Any, Any]]  # each job with its result

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Work(Protocol):
    """Turns small, picklable jobs into results. A class that inherits from it gets these defaults."""

    grace: float = 0.0  # how long after its timeout a job may take to stop by itself, before it is killed

    @property
    def references(self) -> Sequence[Reference]: ...

    @property
    def timeout(self) -> float | None:
        return None

    def timeout_of(self, job: Any) -> float:
        """Where there is a `timeout`. It may apply to each of several calls that a job makes."""
        return self.timeout or 0.0

    @property
    def runs_user_code(self) -> bool:
        """Whether a job might hang or end its process."""
        return True

    @property
    def instance_files(self) -> Sequence[InstanceFile]:
        """The files that single jobs need."""
        return ()

    def instance_file(self, job: Any) -> InstanceFile | None:
        return None

    def kind(self, job: Any) -> Hashable:
        """Jobs of one kind take about equally long."""
        return None

    def prepare(self, job: Any) -> None:
        """Import and compile. This is not timed."""
        return None

    def execute(self, job: Any) -> Any: ...

    def raised(self, job: Any, error: BaseException) -> Any:
        """The result of a job that raised."""

    def lost(self, job: Any, status: str, message: str) -> Any:
        """The result of a job whose process died or was killed."""

    def has_passed(self, result: Any) -> bool:
        """Whether it shows that its node works."""
        return True

    def failure(self, job: Any, result: Any) -> str:
        """Of a result that has not passed: the cause in one line, if another node might do better, or else nothing."""
        return ""

    def for_node(self, job: Any, node: str) -> Any:
        """The job as the node of this name is to run it."""
        return job

    def from_node(self, result: Any, node: str) -> Any:
        """The result, with the name of its node if it has a place for that."""
        return result


@dataclass(frozen=True)
class Options:
    address: str | None = None
    workers: int | None = None
    runs_per_task: int | None = None
    cpus: float = 1
    gpus: float = 0
    memory_gb: float = 0
    custom: dict[str, float] = field(default_factory=dict)
    notify: Callable[[str], None] = lambda message: None

    def thread_limits(self, on_a_cluster: bool = False) -> dict[str, str]:
        """Variables that keep a worker's libraries to its CPUs, unless the user has set them."""
        chosen = {name: os.environ[name] for name in _THREAD_VARIABLES if name in os.environ}
        # `ray submit` and `ray job submit` set this for the driver, so there it is not the user's choice.
        if chosen.get("OMP_NUM_THREADS") == "1" and (on_a_cluster or "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ):
            del chosen["OMP_NUM_THREADS"]
        return dict.fromkeys(_THREAD_VARIABLES, str(max(1, math.floor(self.cpus)))) | chosen


def attempt(work: Work, job: Any, on_start: Callable[[], None] | None = None) -> tuple[Any, float]:
    """A job's result, and the seconds that it took once prepared."""
    began = time.perf_counter()
    try:
        work.prepare(job)
        if on_start:
            on_start()
        began = time.perf_counter()
        result = work.execute(job)
    except (Exception, SystemExit) as error:
        result = work.raised(job, error)
    return result, time.perf_counter() - began


def portable(error: BaseException) -> BaseException:
    """A copy that can be sent to the driver, with its traceback as a note."""
    trace = "".join(traceback.format_exception(error))
    try:
        error = cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = RuntimeError(repr(error))
    error.add_note(f"On the worker:\n{trace}")
    return error


class Executor:
    """Jobs are submitted at any time, and start and finish in calls to `collect`. It serves one `Work` at a time."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.seconds_worked = 0.0  # inside the jobs that have finished
        self._work: Any = None
        self._queue = Packer(id, None)  # stays empty until there is work
        self._least_pack_seconds = 0.0
        self._mapped: Calls | None = None

    @property
    def workers(self) -> int:
        """How many jobs can run at once, as of now."""
        raise NotImplementedError

    @property
    def handed_out(self) -> int:
        """How many packs of jobs are with a worker or on their way to one."""
        raise NotImplementedError

    @property
    def is_idle(self) -> bool:
        return not (len(self._queue) or self.handed_out)

    @property
    def awaited(self) -> str:
        """What the jobs wait for, if none can run."""
        return ""

    @property
    def is_a_cluster(self) -> bool:
        """Whether jobs may run on several machines. This starts it."""
        return False

    def nodes(self, work: Work) -> list[Node]:
        """Those of a cluster, with how this work has fared on them. One machine has none."""
        return []

    def start(self) -> None:
        """Get ready now, rather than at the first job. Only then does `workers` know a cluster's size."""

    def runs_in_this_process(self, work: Work) -> bool:
        return False

    def submit(self, work: Work, jobs: Sequence[Any]) -> None:
        """Of a `Block`, many results may come back as one, with a block in place of their job."""
        if work is not self._work:
            self._load(work)
            self._work, self._queue = work, Packer(work.kind, self.options.runs_per_task, self._least_pack_seconds)
        self._queue.add(jobs)

    def submit_together(self, work: Work, jobs: Sequence[Any], node: str | None = None) -> None:
        """Jobs that must all run on one node, such as the one of this name."""
        self.submit(work, jobs)

    def collect(self, timeout: float) -> Finished:
        """The jobs that have finished, after waiting up to `timeout` seconds for one. Call `submit` first."""
        raise NotImplementedError

    def withdraw(self) -> None:
        """Forget the jobs that have not been handed out."""
        self._queue.clear()

    def cancel(self) -> None:
        """Forget all jobs, and stop those that run."""
        raise NotImplementedError

    def drain(self) -> Generator[Finished, None, None]:
        """Yield batches of finished jobs, possibly empty, until none is left. Closing it early cancels the rest."""
        try:
            while not self.is_idle:
                yield self.collect(TICK_SECONDS)
        except BaseException:
            self.cancel()
            raise

    def _load(self, work: Work) -> None:
        """Get ready for another work."""
        raise NotImplementedError

    def _note(self, job: Any, result: Any, seconds: float) -> tuple[Any, Any]:
        self._queue.observe(job, seconds)
        self.seconds_worked += seconds
        return job, result

    def close(self) -> None:
        self.cancel()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def map(self, function: Callable[[Any], Any], items: list[Any], references: Sequence[Reference] = ()) -> list[Any]:
        """Like Python's `map`: results in order, and the first exception raised here."""
        if self._mapped is None or self._mapped.function is not function:
            self._mapped = Calls(function, references)
        results = [None] * len(items)
        if items:
            self.submit(self._mapped, list(enumerate(items)))
        with contextlib.closing(self.drain()) as batches:
            for (position, _), (result, error) in itertools.chain.from_iterable(batches):
                if error is not None:
                    raise error
                results[position] = result
        return results


@dataclass(frozen=True)
class Calls(Work):
    """A job is a position and an argument. Its result is a value and an error, of which one is None."""

    function: Callable[[Any], Any]
    references: Sequence[Reference] = ()

    def execute(self, job: tuple[int, Any]) -> tuple[Any, BaseException | None]:
        with import_context_of(self.references).entered():
            return self.function(job[1]), None

    def raised(self, job: Any, error: BaseException) -> tuple[None, BaseException]:
        return None, portable(error)

    def lost(self, job: Any, status: str, message: str) -> tuple[None, BaseException]:
        return None, StudyError(message)

    def has_passed(self, result: tuple[Any, BaseException | None]) -> bool:
        return result[1] is None

    def failure(self, job: Any, result: tuple[Any, BaseException]) -> str:
        return describe_error(result[1])
