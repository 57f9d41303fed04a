"""What a Ray task costs the driver, measured on an embedded Ray."""

import functools
import statistics
import time

import hyperwoa
from hyperwoa.executors.base import Options
from hyperwoa.executors.ray import RayExecutor
from hyperwoa.studies.plan import Sweep
from hyperwoa.studies.study import plan_of

_TASKS, _ROUNDS = 8_000, 3


class _Crowded(RayExecutor):
    """It keeps as many tasks in flight as it would on a large cluster. They queue for this machine's two workers."""

    in_flight: int

    def _capacity(self) -> tuple[int, int]:
        return 2, self.in_flight


@functools.cache
def task_seconds(in_flight: int) -> float:
    """The CPU time of all the driver's threads, Ray's own too, for a task of one run."""
    plan = plan_of(hyperwoa.Study(repeats=_TASKS, problems="sphere", algorithms="woa", budget={"evaluations": 100}))
    assert isinstance(plan, Sweep)
    runs, costs = list(plan.runs()), []
    with _Crowded(Options(workers=2, runs_per_task=1)) as executor:
        executor.in_flight = in_flight
        executor.start()
        for _ in range(_ROUNDS):
            began = time.process_time()
            executor.submit(plan.target, runs)
            finished = sum(map(len, executor.drain()))
            costs.append((time.process_time() - began) / finished)
    return statistics.median(costs)
