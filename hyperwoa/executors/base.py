"""What executors and their work promise each other."""

import math
import os
import time
import traceback
from collections.abc import Callable, Generator, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, TypeAlias

import cloudpickle

from hyperwoa.errors import StudyError
from hyperwoa.usercode.reference import Reference

# The longest that `Executor.run` goes without yielding, while its jobs run elsewhere.
TICK_SECONDS = 0.25

Batches: TypeAlias = Generator[list[tuple[Any, Any]], None, None]

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Work(Protocol):
    """Turns small, picklable jobs into results."""

    @property
    def references(self) -> Sequence[Reference]: ...

    @property
    def timeout(self) -> float | None: ...

    @property
    def runs_user_code(self) -> bool:
        """Whether a job might hang or end its process."""

    def kind(self, job: Any) -> Hashable:
        """Jobs of one kind take about as long."""

    def prepare(self, job: Any) -> None:
        """Import and compile. This is not timed."""

    def execute(self, job: Any) -> Any: ...

    def raised(self, job: Any, error: BaseException) -> Any:
        """The result of a job that raised."""

    def lost(self, job: Any, status: str, message: str) -> Any:
        """The result of a job whose process died or was killed."""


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

    def thread_limits(self) -> dict[str, str]:
        """Variables that keep a worker's libraries to its CPUs, unless the user has set them."""
        return {name: os.environ.get(name, str(max(1, math.floor(self.cpus)))) for name in _THREAD_VARIABLES}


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


class Executor:
    def __init__(self, options: Options) -> None:
        self.options = options

    def run(self, work: Work, jobs: Iterable[Any], total: int) -> Batches:
        """Batches, possibly empty, of (job, result) as they finish. `jobs` is read lazily."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    _mapped: "_Calls | None" = None

    def map(self, function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
        """Like Python's `map`: results in order, and the first exception raised here."""
        if self._mapped is None or self._mapped.function is not function:
            self._mapped = _Calls(function)
        results = [None] * len(items)
        for batch in self.run(self._mapped, enumerate(items), len(items)):
            for (position, _), (result, error) in batch:
                if error is not None:
                    raise error
                results[position] = result
        return results


@dataclass(frozen=True)
class _Calls:
    function: Callable[[Any], Any]
    references: tuple[Reference, ...] = ()
    timeout: None = None
    runs_user_code: bool = True

    def kind(self, job: Any) -> None:
        return None

    def prepare(self, job: Any) -> None:
        """Calls need no preparation."""

    def execute(self, job: tuple[int, Any]) -> tuple[Any, None]:
        return self.function(job[1]), None

    def raised(self, job: Any, error: BaseException) -> tuple[None, BaseException]:
        trace = "".join(traceback.format_exception(error))
        try:
            error = cloudpickle.loads(cloudpickle.dumps(error))
        except Exception:
            error = RuntimeError(repr(error))
        error.add_note(f"On the worker:\n{trace}")
        return None, error

    def lost(self, job: Any, status: str, message: str) -> tuple[None, BaseException]:
        return None, StudyError(message)
