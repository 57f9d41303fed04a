"""`executor="ray"` without workers: the whole run is one task, or DEWCO's training runs are a task each."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

from hyperwoa.algorithms.registry import get_algorithm
from hyperwoa.algorithms.whales.dewco.algorithm import Dewco
from hyperwoa.audience import waiting
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.engine.optimizer import Optimizer
from hyperwoa.engine.python_calls import own_arithmetic
from hyperwoa.engine.task import Outcome, Task
from hyperwoa.errors import InputError
from hyperwoa.executors.base import Calls, Executor, portable
from hyperwoa.optimize.watch import Watch
from hyperwoa.space import Params
from hyperwoa.usercode.reference import Reference


class _WholeRun(Calls):
    """Its function returns the error beside the value, so that neither is lost."""

    def execute(self, job: tuple[int, Params]) -> tuple[Outcome | None, BaseException | None]:
        return super().execute(job)[0]


def run_here(algorithm: Any, task: Task, params: Params) -> Outcome:
    with own_arithmetic():
        return get_algorithm(algorithm).run(task, params)


def run_on(executor: Executor, algorithm: Algorithm, task: Task, params: Params, files: Sequence[Reference]) -> Outcome:
    if isinstance(algorithm, Dewco):
        return run_here(algorithm, task._replace(map=functools.partial(executor.map, references=files)), params)
    if task.callback:
        raise InputError(
            f"with executor='ray' alone, {algorithm.name} runs on a worker, where it cannot call back. Give workers."
        )
    sent = algorithm if isinstance(algorithm, Optimizer) else algorithm.name
    # The user's code goes with the function, which is shipped with all that it needs; a job is plain data.
    work = _WholeRun(functools.partial(_run_there, sent, task._replace(watcher=None)), files)
    with waiting("The run is one task on Ray, and shows no progress. A new machine compiles before it."):
        executor.submit(work, [(0, params)])
        ((_, (outcome, error)),) = itertools.chain.from_iterable(executor.drain())
    if task.watcher:
        task.watcher.follow(lambda: outcome)
    if error:
        raise error
    return outcome


def _run_there(algorithm: Any, task: Task, params: Params) -> tuple[Outcome | None, BaseException | None]:
    """Returns the outcome and None, or else the outcome so far and the error that ended the run."""
    watch = Watch(task.budget, maximize=False, progress=False)
    if task.budget.timeout:
        get_algorithm(algorithm).warm_up(params)
    try:
        return run_here(algorithm, task._replace(watcher=watch), params), None
    except Exception as error:
        return watch.so_far(), portable(error)
