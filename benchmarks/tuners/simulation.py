"""A cluster with a simulated clock. The search, its store and its runs are real; only the runs' durations are not."""

import heapq
import itertools
import tempfile
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import hyperwoa
from hyperwoa.executors.base import Executor, Finished, Options, Work, attempt
from hyperwoa.executors.packing import answers_to_await
from hyperwoa.measures.configurations import pareto
from hyperwoa.store.folder import Folder
from hyperwoa.studies.launch import execute
from hyperwoa.studies.study import plan_of


class SimulatedCluster(Executor):
    """Durations are log-normal with a median of 1 s. All the driver's CPU time passes on the clock too.

    So do `task_seconds` of Ray for each run: half as it is sent, and half as it ends.
    """

    def __init__(self, workers: int, sigma: float, seed: int, task_seconds: float = 0.0) -> None:
        super().__init__(Options())
        self._free_at = [0.0] * workers
        self._sigma, self._rng = sigma, np.random.default_rng(seed)
        self._running: list[tuple[float, int, Any]] = []
        self._tickets, self._task_seconds = itertools.count(), task_seconds
        self._offset = -time.process_time()

    @property
    def now(self) -> float:
        return time.process_time() + self._offset

    @property
    def workers(self) -> int:
        return len(self._free_at)

    @property
    def handed_out(self) -> int:
        return len(self._running)

    def runs_in_this_process(self, work: Work) -> bool:
        """So the proposer has no thread of its own, and no run is handed out while it thinks."""
        return True

    def collect(self, timeout: float) -> Finished:
        now = self.now
        while jobs := self._queue.take(1, size=1):
            now += self._task_seconds / 2
            seconds = self._rng.lognormal(0.0, self._sigma)
            end = max(now, self._free_at[0]) + seconds
            heapq.heapreplace(self._free_at, end)
            heapq.heappush(self._running, (end, next(self._tickets), jobs[0]))
            self.seconds_worked += seconds
        if timeout:  # as on Ray, it waits for the first answer, and for a while for some more
            ends = [end for end, *_ in heapq.nsmallest(answers_to_await(len(self._running)), self._running)]
            now = max(now, ends[0], min(ends[-1], now + timeout))
        finished = []
        while self._running and self._running[0][0] <= now:
            job = heapq.heappop(self._running)[2]
            finished.append((job, attempt(self._work, job)[0]))
        self._offset = now + len(finished) * self._task_seconds / 2 - time.process_time()
        return finished

    def _load(self, work: Work) -> None:
        """The work stays in this process."""


class Simulated(NamedTuple):
    best: dict[str, Any]
    seconds: float  # from the start to the last file, with the ablation and the held-out test
    speed_up: float
    pareto: pd.DataFrame


def simulate(study: hyperwoa.Study, workers: int, sigma: float, seed: int, task_seconds: float = 0.0) -> Simulated:
    plan = plan_of(study)
    with tempfile.TemporaryDirectory() as folder:
        cluster = SimulatedCluster(workers, sigma, seed, task_seconds)
        results = execute(plan, Folder(folder), cluster, Options(), retry_failed=False, visible=False)
        return Simulated(results.best or {}, cluster.now, cluster.seconds_worked / cluster.now, pareto(results))


def seconds_for_batches(batches: Sequence[int], workers: int, sigma: float, seed: int) -> tuple[float, float]:
    """The time and the speed-up of a tuner that waits for each batch, and needs no time to think."""
    rng, elapsed, worked = np.random.default_rng(seed), 0.0, 0.0
    for size in batches:
        free_at = [0.0] * workers
        for seconds in rng.lognormal(0.0, sigma, size):
            heapq.heapreplace(free_at, free_at[0] + seconds)
            worked += seconds
        elapsed += max(free_at)
    return elapsed, worked / elapsed
