"""Gets runs done: from the store where it has them, else from the executor and into the store."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hyperwoa.driver.progress import Progress
from hyperwoa.errors import StudyError
from hyperwoa.executors.base import Executor
from hyperwoa.store.folder import Folder
from hyperwoa.store.parts import PartWriter, holds_a_value, read_runs, scan
from hyperwoa.targets.optimizer_on_problem import Runner
from hyperwoa.targets.runs import ID_LENGTH, Result, Run

EARLY_FAILURES = 10
_ID = f"S{ID_LENGTH}"
_CHUNK = 1_000
_REPORT_SECONDS = 2.0


class Measurement(NamedTuple):
    """What a search needs of a run. The fields are columns of the store."""

    best_value: float | None
    error: float | None
    violation: float | None
    evaluations_to_target: int | None
    direction: str


def has_value(value: float | None) -> bool:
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
        self.runner, self.progress = runner, progress
        self._folder, self._writer, self._executor, self._on_tick = folder, writer, executor, on_tick
        self._untried = set(first_to_try)
        self._any_value = holds_a_value(folder)
        self._first_failure = ""
        self._measured: dict[str, Measurement] | None = None
        self._counted: set[str] = set()
        self._reported = 0.0

    def sweep(self, runs: Callable[[], Iterator[Run]], total: int) -> None:
        """Nothing is kept in memory but the ids that were stored before."""
        ids = scan(self._folder, ["run_id"], lambda table: np.array(table[0].to_pylist(), dtype=_ID))
        stored = np.sort(np.concatenate([np.empty(0, _ID), *ids]))
        del ids
        missing = sum(1 for _ in _not_among(runs(), stored)) if len(stored) else total
        self.progress.stored = total - missing
        if missing:
            for _ in self._compute(_not_among(runs(), stored), missing):
                pass
        self.require_a_value()

    def measure(self, runs: Sequence[Run]) -> list[Measurement]:
        if self._measured is None:
            columns = read_runs(self._folder, ["run_id", *Measurement._fields]).to_pydict().values()
            self._measured = {run_id: Measurement(*row) for run_id, *row in zip(*columns, strict=True)}
        first_asked = {run.run_id: run for run in runs if run.run_id not in self._counted}
        self._counted.update(first_asked)
        missing = [run for run in first_asked.values() if run.run_id not in self._measured]
        self.progress.stored += len(first_asked) - len(missing)
        for run, result in self._compute(missing, len(missing)):
            self._measured[run.run_id] = Measurement(*(getattr(result, name) for name in Measurement._fields))
        return [self._measured[run.run_id] for run in runs]

    def require_a_value(self) -> None:
        if self._first_failure and not self._any_value:
            raise StudyError(
                f"the first {self.progress.computed:,} runs all failed, so the study stopped. "
                f"The first was {self._first_failure}"
            )

    def _compute(self, runs: Iterable[Run], total: int) -> Iterator[tuple[Run, Result]]:
        if not total:
            return
        self._executor.submit(self.runner, runs, total)
        with contextlib.closing(self._executor.drain()) as batches:
            for batch in batches:
                self._writer.add(batch)
                self.progress.advance(len(batch), sum(result.status != "ok" for _, result in batch))
                if not self._any_value:
                    self._watch_first_runs(batch)
                if time.monotonic() - self._reported > _REPORT_SECONDS:
                    self._on_tick()
                    self._reported = time.monotonic()
                yield from batch

    def _watch_first_runs(self, batch: list[tuple[Run, Result]]) -> None:
        for run, result in batch:
            self._any_value |= has_value(result.best_value)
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
