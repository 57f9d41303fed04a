"""Gets runs done: from the store where it has them, else from the executor and into the store."""

import collections
import contextlib
import functools
import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hyperwoa.driver.progress import Progress
from hyperwoa.errors import StudyError
from hyperwoa.executors.base import TICK_SECONDS, Executor
from hyperwoa.search.losses import Cost
from hyperwoa.store.folder import Folder
from hyperwoa.store.parts import PartWriter, holds_a_value, read_runs, scan
from hyperwoa.targets.optimizer_on_problem import Runner
from hyperwoa.targets.runs import ID_LENGTH, Result, Run

EARLY_FAILURES = 10
_ID = f"S{ID_LENGTH}"
_CHUNK = 1_000
_REPORT_SECONDS = 2.0


class _Measurement(NamedTuple):
    """The columns of the store that a run's cost comes from."""

    best_value: float | None
    error: float | None
    violation: float | None
    evaluations_to_target: int | None
    direction: str


def _has_value(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


class Driver:
    def __init__(
        self,
        runner: Runner,
        folder: Folder,
        writer: PartWriter,
        executor: Executor,
        progress: Progress,
        on_tick: Callable[[], None],
        first_to_try: set[str],
    ) -> None:
        """A study stops early only once each problem and algorithm in `first_to_try` has had a run."""
        self.runner, self.executor, self.progress = runner, executor, progress
        self._folder, self._writer, self._on_tick = folder, writer, on_tick
        self._untried = set(first_to_try)
        self._any_value = holds_a_value(folder)
        self._first_failure = ""
        self._counted: set[str] = set()  # so that progress counts no run twice
        self._reported = 0.0

    def sweep(self, runs: Callable[[], Iterator[Run]], total: int) -> None:
        """Nothing is kept in memory but the ids that were stored before."""
        ids = scan(self._folder, ["run_id"], lambda table: np.array(table[0].to_pylist(), dtype=_ID))
        stored = np.sort(np.concatenate([np.empty(0, _ID), *ids]))
        del ids
        missing = sum(1 for _ in _not_among(runs(), stored)) if len(stored) else total
        self.progress.stored = total - missing
        if missing:
            self.executor.submit(self.runner, _not_among(runs(), stored), missing)
        with contextlib.closing(self.executor.drain()) as batches:
            for batch in batches:
                self._keep(batch)
        self.require_a_value()

    def request(self, runs: Sequence[Run]) -> list[tuple[Run, Cost]]:
        """The costs of those runs that are stored. The others are started, and come from `collect`.

        The runs must be distinct, and none may be under way.
        """
        stored = [run for run in runs if run.run_id in self._measured]
        missing = [run for run in runs if run.run_id not in self._measured]
        self.progress.stored += sum(run.run_id not in self._counted for run in stored)
        self._counted.update(run.run_id for run in runs)
        if missing:
            self.executor.submit(self.runner, missing, len(missing))
        return [(run, self._cost(run)) for run in stored]

    def collect(self, timeout: float = TICK_SECONDS) -> list[tuple[Run, Cost]]:
        """The requested runs that have finished, after waiting up to `timeout` seconds for one."""
        batch = [] if self.executor.is_idle else self.executor.collect(timeout)
        self._keep(batch)
        for run, r in batch:
            measured = _Measurement(r.best_value, r.error, r.violation, r.evaluations_to_target, r.direction)
            self._measured[run.run_id] = measured
        return [(run, self._cost(run)) for run, _ in batch]

    def measure(self, runs: Sequence[Run], parallel: int | None) -> list[Cost]:
        """All at once, or at most `parallel` at a time. No others may be under way."""
        waiting = collections.deque({run.run_id: run for run in runs}.values())
        room = parallel or len(waiting)
        while waiting or not self.executor.is_idle:
            started = [waiting.popleft() for _ in range(min(room, len(waiting)))]
            room += len(self.request(started)) - len(started)
            if not (waiting and room):
                room += len(self.collect())
        return [self._cost(run) for run in runs]

    def flush(self) -> None:
        self._writer.flush()

    def require_a_value(self) -> None:
        if self._first_failure and not self._any_value:
            raise StudyError(
                f"the first {self.progress.computed:,} runs all failed, so the study stopped. "
                f"The first was {self._first_failure}"
            )

    @functools.cached_property
    def _measured(self) -> dict[str, _Measurement]:
        columns = read_runs(self._folder, ["run_id", *_Measurement._fields]).to_pydict().values()
        return {run_id: _Measurement(*row) for run_id, *row in zip(*columns, strict=True)}

    def _cost(self, run: Run) -> Cost:
        value, error, violation, to_target, direction = self._measured[run.run_id]
        if value is None or not _has_value(value) or violation:
            value = math.inf
        elif direction == "maximize":
            value = -value
        effort = to_target / (self.runner.limits.evaluations_at(run.case.dim) or 1) if to_target else None
        return Cost(value, error if _has_value(error) else None, run.case, violation or 0.0, effort)

    def _keep(self, batch: list[tuple[Run, Result]]) -> None:
        self._writer.add(batch)
        self.progress.advance(len(batch), sum(result.status != "ok" for _, result in batch))
        if not self._any_value:
            self._watch_first_runs(batch)
        if time.monotonic() - self._reported > _REPORT_SECONDS:
            self._on_tick()
            self._reported = time.monotonic()

    def _watch_first_runs(self, batch: list[tuple[Run, Result]]) -> None:
        for run, result in batch:
            self._any_value |= _has_value(result.best_value)
            self._untried -= {run.case.problem, run.configuration.algorithm}
            where = f"{run.configuration.algorithm} on {run.case.problem} (run {run.run_id})"
            self._first_failure = self._first_failure or f"{where}:\n{result.message}"
        if self.progress.computed >= EARLY_FAILURES and not self._untried:
            self.require_a_value()


def _not_among(runs: Iterator[Run], stored: np.ndarray) -> Iterator[Run]:
    if not len(stored):
        yield from runs
    while chunk := list(itertools.islice(runs, _CHUNK)):
        ids = np.array([run.run_id for run in chunk], dtype=_ID)
        nearest = stored[np.minimum(np.searchsorted(stored, ids), len(stored) - 1)]
        yield from itertools.compress(chunk, nearest != ids)
