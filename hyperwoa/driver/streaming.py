"""Connects a search's scheduler to the driver: jobs go out as it gives them, and results come back as they arrive."""

import contextlib
import functools
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Protocol, TypeAlias

from hyperwoa.driver.driver import Driver
from hyperwoa.driver.utilization import Utilization
from hyperwoa.executors.base import TICK_SECONDS
from hyperwoa.search.history import Job, Observation
from hyperwoa.search.ordering import Order
from hyperwoa.search.scheduler import TIME_IS_UP
from hyperwoa.store.workers import Stretch
from hyperwoa.targets.runs import Result, Run

_GLANCE_SECONDS = 0.01  # how long the driver waits for the scheduler before it sees to the workers again

Decision: TypeAlias = futures.Future[list[Job]]  # the scheduler's next jobs


class Stage(Protocol):
    def run_of(self, job: Job) -> Run: ...

    def observe(self, job: Job, run: Run, result: Result) -> Observation: ...

    def show(self) -> None:
        """Called between decisions, when it is safe to look at the scheduler."""


def _fulfil(decision: Decision, decide: Callable[[], list[Job]]) -> None:
    try:
        decision.set_result(decide())
    except BaseException as error:
        decision.set_exception(error)


@contextlib.contextmanager
def _in_a_thread() -> Iterator[Callable[[Decision, Callable[[], list[Job]]], None]]:
    """`_fulfil`, while the caller goes on. A pool's thread would not do, since Ctrl-C would have to wait for it."""
    calls: queue.SimpleQueue[tuple[Decision, Callable[[], list[Job]]] | None] = queue.SimpleQueue()

    def serve() -> None:
        for call in iter(calls.get, None):
            _fulfil(*call)

    threading.Thread(target=serve, name="hyperwoa scheduler", daemon=True).start()
    try:
        yield lambda decision, decide: calls.put((decision, decide))
    finally:
        calls.put(None)


class Stream:
    """While runs are in other processes, the scheduler decides in a thread, so that the workers are fed meanwhile."""

    def __init__(self, driver: Driver, order: Order, stage: Stage, time_limit: float | None) -> None:
        """The time limit counts from the first run that is not stored."""
        self._driver, self._order, self._stage, self._time_limit = driver, order, stage, time_limit
        self._deadline = math.inf
        self._in_flight: dict[str, Job] = {}  # by run id
        self._arrived: list[Observation] = []  # that the scheduler has yet to see
        self._may_have_jobs, self._workers = True, 0  # as of its last decision

    def run(self) -> list[Stretch]:
        """Until the scheduler has finished or time is up. Returns how busy the workers were."""
        driver, scheduler, decision = self._driver, self._order.scheduler, None
        utilization = Utilization(driver.executor, self._order, driver.progress)
        is_inline = driver.executor.runs_in_this_process(driver.target)
        with contextlib.nullcontext(_fulfil) if is_inline else _in_a_thread() as fulfil:
            while decision or time.perf_counter() < self._deadline:
                if not decision and self._has_news():
                    fulfil(decision := Decision(), self._next_question())
                if decision and (decision.done() or futures.wait([decision], _GLANCE_SECONDS).done):
                    jobs, decision = decision.result(), None
                    self._stage.show()
                    if scheduler.finished:
                        break
                    self._start(jobs)
                self._receive(driver.collect(0 if decision or self._has_news() else TICK_SECONDS))
                utilization.observe(is_deciding=decision is not None)
        self._wind_down()
        return utilization.timeline()

    def _has_news(self) -> bool:
        return bool(self._arrived) or self._may_have_jobs or self._workers != self._driver.executor.workers

    def _next_question(self) -> Callable[[], list[Job]]:
        arrived, self._arrived, self._workers = self._arrived, [], self._driver.executor.workers
        return functools.partial(self._order.advance, arrived, self._workers)

    def _start(self, jobs: list[Job]) -> None:
        driver, runs, self._may_have_jobs = self._driver, list(map(self._stage.run_of, jobs)), bool(jobs)
        self._in_flight.update((run.run_id, job) for run, job in zip(runs, jobs, strict=True))
        self._receive(driver.request(runs))
        if self._time_limit and self._deadline == math.inf and not driver.executor.is_idle:
            self._deadline = driver.progress.deadline = time.perf_counter() + self._time_limit

    def _receive(self, results: list[tuple[Run, Result]]) -> None:
        self._arrived += (self._stage.observe(self._in_flight.pop(run.run_id), run, result) for run, result in results)

    def _wind_down(self) -> None:
        """The runs that a worker already has are waited for."""
        while not self._driver.executor.is_idle:
            self._driver.executor.withdraw()
            self._receive(self._driver.collect())
        if not self._order.scheduler.finished:
            self._order.stop(TIME_IS_UP, self._arrived)
            self._stage.show()
