"""How busy a search keeps its workers, and which key would help when most of them idle."""

import collections
import itertools
import time
from typing import NamedTuple

from hyperwoa.driver.progress import Progress
from hyperwoa.executors.base import Executor
from hyperwoa.search.ordering import ByIssue, Order
from hyperwoa.search.scheduler import RUNS_SPENT
from hyperwoa.store.workers import Stretch

WINDOW_SECONDS = 10.0  # the share is a mean over this long
PATIENCE_SECONDS = 3.0  # before there is any advice
_STEP_SECONDS = 0.25
_SHORT_RUN_SECONDS = 0.1
_MOST_STRETCHES = 200
_LEAST_WORKERS, _IDLE_SHARE = 3, 0.5  # there is advice if at least so many are less busy than this
# For each worker:
_RUNS_TO_MEASURE = 3  # finished runs, from which their seconds tell more than the count of tasks does
_RUNS_TO_FILL = 10  # runs of a search, below which its last races leave many idle
_IN_FLIGHT_TO_PACK = 50  # short runs, so that they travel several to a task
_IN_FLIGHT_BY_ISSUE = 4  # runs, since the others wait for the slowest


class _Totals(NamedTuple):
    time: float
    offered: float  # worker-seconds
    occupied: float  # those in which a worker had been handed something
    worked: float  # those inside finished runs
    deciding: float  # seconds in which the proposer was at work
    runs: int

    def since(self, earlier: "_Totals") -> "_Totals":
        return _Totals._make(new - old for new, old in zip(self, earlier, strict=True))

    def busy_share(self, workers: float) -> float:
        # A run's seconds are known only at its end, so while few have ended, a worker that holds one counts as busy.
        is_measured = self.runs >= _RUNS_TO_MEASURE * workers or not self.occupied
        return min(1.0, (self.worked if is_measured else self.occupied) / self.offered)


class Utilization:
    def __init__(self, executor: Executor, order: Order, progress: Progress) -> None:
        self._executor, self._order, self._progress = executor, order, progress
        self._window: collections.deque[_Totals] = collections.deque()
        self._last = time.monotonic()
        self._offered = self._occupied = self._deciding = 0.0
        self._workers = self._handed_out = 0
        self._advice: set[str] = set()
        self._marks: list[_Totals] = []  # over the whole search, ever further apart
        self._stretch_seconds = _STEP_SECONDS

    def observe(self, is_deciding: bool) -> None:
        """Called at every turn of the driver's loop."""
        executor, now = self._executor, time.monotonic()
        elapsed, self._last = now - self._last, now
        self._offered += elapsed * self._workers
        self._occupied += elapsed * min(self._handed_out, self._workers)
        self._deciding += elapsed if is_deciding else 0.0
        self._workers, self._handed_out = executor.workers, executor.handed_out
        window, runs = self._window, self._progress.computed
        if not runs or (window and now - window[-1].time < _STEP_SECONDS):  # start-up does not count
            return
        window.append(self._totals())
        self._mark(window[-1])
        while len(window) > 2 and now - window[1].time > WINDOW_SECONDS:
            window.popleft()
        if len(window) > 1:
            self._show(window[-1].since(window[0]))

    def timeline(self) -> list[Stretch]:
        """From the first result until now."""
        stretches = []
        for earlier, later in itertools.pairwise([*self._marks, self._totals()]):
            if (span := later.since(earlier)).offered:
                workers = span.offered / span.time
                stretches.append(Stretch(span.time, workers, workers * span.busy_share(workers)))
        return stretches

    def _totals(self) -> _Totals:
        worked, runs = self._executor.seconds_worked, self._progress.computed
        return _Totals(self._last, self._offered, self._occupied, worked, self._deciding, runs)

    def _mark(self, totals: _Totals) -> None:
        if not self._marks or totals.time - self._marks[-1].time >= self._stretch_seconds:
            self._marks.append(totals)
        if len(self._marks) > _MOST_STRETCHES:
            self._marks, self._stretch_seconds = self._marks[::2], 2 * self._stretch_seconds

    def _show(self, recent: _Totals) -> None:
        busy = recent.busy_share(self._workers)
        self._progress.busy = busy, self._workers
        if busy < _IDLE_SHARE and self._workers >= _LEAST_WORKERS and recent.time > PATIENCE_SECONDS:
            advice = self._remedy(recent)
            if advice and advice not in self._advice:
                self._advice.add(advice)
                self._progress.notify(f"Only {busy:.0%} of {self._workers:,} workers are busy. {advice}")

    def _remedy(self, recent: _Totals) -> str:
        order, workers = self._order, self._workers
        if order.parallel and order.parallel < workers:
            return f"Raise tune.parallel, which allows {order.parallel:,} runs in flight."
        if order.scheduler.stop_reason:  # the last races narrow, which matters only with few runs for each worker
            is_small = order.scheduler.stop_reason == RUNS_SPENT and self._progress.total < _RUNS_TO_FILL * workers
            return "Raise tune.runs: the search is too small to fill them." if is_small else ""
        if recent.deciding > recent.time / 2:
            return 'They wait for the proposer: set tune.proposer = "de", or raise tune.first_test.'
        if recent.occupied > recent.offered / 2:  # they have work, and are starting up or waiting for it to travel
            enough = _IN_FLIGHT_TO_PACK * workers
            are_short = recent.worked < _SHORT_RUN_SECONDS * recent.runs and (order.parallel or 0) < enough
            return f"The runs are short: set tune.parallel to {enough:,}, so that they pack." if are_short else ""
        if isinstance(order, ByIssue):
            enough = _IN_FLIGHT_BY_ISSUE * max(workers, order.parallel or 0)
            return f"Set tune.reproducible = false, or tune.parallel to {enough:,}."
        return f"Raise tune.parallel to {2 * order.parallel:,}." if order.parallel else ""
