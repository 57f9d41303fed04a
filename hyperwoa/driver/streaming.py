"""Connects a search's scheduler to the driver: jobs go out as it gives them, and costs come back as they arrive."""

import contextlib
import functools
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any

from hyperwoa.driver.driver import Driver
from hyperwoa.driver.utilization import Utilization
from hyperwoa.executors.base import TICK_SECONDS
from hyperwoa.search.losses import Cost, Job
from hyperwoa.search.ordering import Order
from hyperwoa.store.workers import Stretch
from hyperwoa.targets.runs import Run

TIME_IS_UP = "the time limit was reached"
_GLANCE_SECONDS = 0.01  # how long the proposer and the workers each hold the driver's attention

Thought = futures.Future[list[Job]]


def _think(thought: Thought, call: Callable[[], list[Job]]) -> None:
    try:
        thought.set_result(call())
    except BaseException as error:
        thought.set_exception(error)


@contextlib.contextmanager
def _thinker(beside: bool) -> Iterator[Callable[[Thought, Callable[[], list[Job]]], None]]:
    """Thinks in a thread, so that workers are fed meanwhile. Not a pool's, which Ctrl-C would have to wait for."""
    if not beside:
        yield _think
        return
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def serve() -> None:
        for call in iter(calls.get, None):
            _think(*call)

    threading.Thread(target=serve, name="hyperwoa scheduler", daemon=True).start()
    try:
        yield lambda *call: calls.put(call)
    finally:
        calls.put(None)


def stream(
    driver: Driver, order: Order, run_of: Callable[[Job], Run], time_limit: float | None, on_news: Callable[[], None]
) -> list[Stretch]:
    """Until the scheduler has finished; returns how busy the workers were. `on_news` is called when it is safe to look.

    The time limit counts from the first run that is not stored. After it, runs that a worker has are waited for.
    """
    executor, deadline = driver.executor, math.inf
    utilization = Utilization(executor, order, driver.progress)
    jobs_by_id: dict[str, Job] = {}
    arrived: list[tuple[Job, Cost]] = []
    thought: Thought | None = None
    may_have_jobs, workers = True, 0

    def receive(results: list[tuple[Run, Cost]]) -> None:
        arrived.extend((jobs_by_id.pop(run.run_id), cost) for run, cost in results)

    with _thinker(beside=not executor.runs_in_this_process(driver.runner)) as think:
        while time.monotonic() < deadline or thought:
            if not thought and (arrived or may_have_jobs or workers != executor.workers):
                workers, thought = executor.workers, Thought()
                think(thought, functools.partial(order.advance, arrived[:], workers))
                arrived.clear()
            if thought and (thought.done() or futures.wait([thought], _GLANCE_SECONDS).done):
                jobs, thought = thought.result(), None
                on_news()
                if order.scheduler.finished:
                    break
                runs, may_have_jobs = list(map(run_of, jobs)), bool(jobs)
                jobs_by_id.update(zip((run.run_id for run in runs), jobs, strict=True))
                receive(driver.request(runs))
                if time_limit and deadline == math.inf and not executor.is_idle:
                    deadline = time.monotonic() + time_limit
                    driver.progress.deadline = deadline
            receive(driver.collect(0 if thought or arrived or may_have_jobs else TICK_SECONDS))
            utilization.observe(is_thinking=thought is not None)
    while not executor.is_idle:
        executor.withdraw()
        receive(driver.collect())
    if not order.scheduler.finished:
        order.stop(TIME_IS_UP, arrived)
        on_news()
    return utilization.timeline()
