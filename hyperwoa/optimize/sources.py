"""Where a run's evaluations are computed: in this process, on an executor's workers, or by a user's map."""

import contextlib
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from hyperwoa.compiled.aliases import Vector
from hyperwoa.engine.python_calls import as_the_user
from hyperwoa.errors import InputError
from hyperwoa.executors.base import Executor, portable
from hyperwoa.optimize.evaluating import BUNDLE_SECONDS, Answer, Chunk, Evaluating
from hyperwoa.problems.functions import Functions, Readings
from hyperwoa.problems.user_function import as_numbers

Arrivals: TypeAlias = Generator[list[tuple[Chunk, Answer]], None, None]


class Source(Protocol):
    is_elsewhere: bool

    def shares(self, count: int) -> int:
        """Into how many chunks a vectorized objective's batch is cut."""

    def answer(self, chunks: list[Chunk]) -> Arrivals:
        """Yield answers as they come, and an empty list now and then. Closing it drops the chunks that are left."""


@dataclass
class Here:
    work: Evaluating
    is_elsewhere = False

    def shares(self, count: int) -> int:
        return 1

    def answer(self, chunks: list[Chunk]) -> Arrivals:
        call = as_the_user()
        for chunk in chunks:
            yield [(chunk, call(self.work.evaluate, chunk))]


@dataclass
class OnWorkers:
    work: Evaluating
    executor: Executor
    is_elsewhere = True
    _seconds = BUNDLE_SECONDS  # a running estimate for a chunk

    def shares(self, count: int) -> int:
        self.executor.start()
        return self.executor.workers

    def answer(self, chunks: list[Chunk]) -> Arrivals:
        most = 1 if self.work.timeout else max(1, int(BUNDLE_SECONDS / self._seconds))
        workers = self.shares(len(chunks))
        count = min(len(chunks), workers * math.ceil(len(chunks) / workers / most))
        self.executor.submit(self.work, [chunks[first::count] for first in range(count)])
        with contextlib.closing(self.executor.drain()) as batches:
            for finished in batches:
                arrived: list[tuple[Chunk, Answer]] = []
                for bundle, answers in finished:
                    arrived += zip(bundle, answers, strict=False)
                    if left := bundle[len(answers) :]:
                        self.executor.submit(self.work, [[chunk] for chunk in left])
                if arrived:
                    mean = sum(answer.seconds for _, answer in arrived) / len(arrived)
                    self._seconds = max(1e-5, (mean + self._seconds) / 2)
                yield arrived


@dataclass(frozen=True)
class _Mapped:
    """As in SciPy, a map is handed points, and gives plain values if there are no constraints."""

    functions: Functions

    def __call__(self, point: Vector) -> Any:
        try:
            readings = self.functions.read(np.asarray(point)[None])
        except Exception as error:
            return Answer(None, np.nan, portable(error), "failed")
        return Answer(readings, np.nan) if readings.limits else float(readings.values[0])


@dataclass
class ByMap:
    functions: Functions
    map: Callable[..., Any]
    is_elsewhere = False  # it may be Python's own

    def shares(self, count: int) -> int:
        return count

    def answer(self, chunks: list[Chunk]) -> Arrivals:
        call, absent = as_the_user(), object()
        results = call(self.map, _Mapped(self.functions), [chunk.points[0] for chunk in chunks])
        if not np.iterable(results):
            raise InputError(f"workers must work like map(function, points), but it returned {results!r}")
        results = iter(results)
        for chunk in chunks:
            if (result := call(next, results, absent)) is absent:
                raise InputError(f"workers must give a result for each of the {len(chunks):,} points, but gave fewer")
            if not isinstance(result, Answer):
                result = Answer(Readings(as_numbers(result, 1), []), np.nan)
            yield [(chunk, result)]
