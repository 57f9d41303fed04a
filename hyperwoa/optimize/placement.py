"""Where a run's evaluations go, from `workers` and `executor`, and what the user should hear about that."""

import contextlib
import sys

from hyperwoa.algorithms.precompile import cores
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.errors import MOST_WORKERS, InputError, match_name, whole_number
from hyperwoa.executors import make_executor
from hyperwoa.executors.base import Executor, Options
from hyperwoa.optimize.arguments import seconds_of
from hyperwoa.optimize.request import Request
from hyperwoa.problems.builtin import BuiltIn
from hyperwoa.problems.compositions import Composition
from hyperwoa.problems.problem import definition
from hyperwoa.problems.suites import SuiteFunction
from hyperwoa.space import Params
from hyperwoa.system import require_posix

_ALL = -1
_CHEAP = BuiltIn | SuiteFunction | Composition


class Placement:
    def __init__(self, request: Request, stack: contextlib.ExitStack) -> None:
        """An executor, if one is needed, lasts until `stack` closes."""
        workers, kind = request.workers, request.executor or ("ray" if request.address else "local")
        self.on_ray = match_name("executor", kind, ("ray", "local")) == "ray"
        self.timeout = seconds_of("evaluation_timeout", request.evaluation_timeout)
        self.counts_failures_as_nan = match_name("on_error", request.on_error, ("raise", "nan")) == "nan"
        self.map = workers if callable(workers) else None
        self._stack, self._address = stack, request.address
        self._executor: Executor | None = None
        if request.address and not self.on_ray:
            raise InputError(f"the address {request.address} needs the ray executor, not the local one")
        if self.map and (self.on_ray or self.timeout):
            other = "executor='ray'" if self.on_ray else "evaluation_timeout"
            raise InputError(f"{other} needs workers of our own: give their number, not a map")
        if workers is not None and not self.map:
            is_all = isinstance(workers, int) and workers == _ALL
            label = "workers (a map, -1 for all, or their number)"
            workers = _ALL if is_all else whole_number(label, workers, 1, MOST_WORKERS)
        objective, _, constraints, _ = definition(request.resolved.problem)
        self.is_built_in = isinstance(objective, BuiltIn)
        self.is_cheap = isinstance(objective, _CHEAP) and not constraints
        needs_the_driver = request.out is not None or self.timeout or self.counts_failures_as_nan
        needs_the_driver = needs_the_driver or request.history is not None
        self.is_one_task = self.on_ray and (workers is None or self.is_cheap) and not needs_the_driver
        if workers is None or self.map:
            workers = _ALL if self.on_ray else 1
        self._workers: int = cores() if workers == _ALL and not self.on_ray else workers
        self._callers_workers = request.callers_workers
        if self.uses_executor and not self.on_ray:
            require_posix("evaluating in other processes", "workers=1 or a map, with no evaluation_timeout")

    @property
    def is_parallel(self) -> bool:
        return not self.is_one_task and (bool(self.map) or self._workers != 1 or self._callers_workers > 1)

    @property
    def uses_executor(self) -> bool:
        is_asked_for = self.on_ray or self._workers > 1 or self.timeout
        return bool(is_asked_for) and not (self.is_one_task or self.is_cheap)

    def executor(self) -> Executor:
        """The run's executor, which starts nothing until it is used."""
        if self._executor is None:
            count = None if self._workers == _ALL else self._workers
            runs_per_task = None if self.is_one_task else 1
            options = Options(self._address, count, runs_per_task, notify=lambda text: print(text, file=sys.stderr))
            executor = make_executor("ray" if self.on_ray else "local", options, in_rounds=not self.is_one_task)
            self._executor = self._stack.enter_context(executor)
        return self._executor

    def width(self) -> int:
        """How many evaluations can run at once. A map is taken to have this machine's cores."""
        if self.map:
            return cores()
        if self._workers != _ALL:
            return max(self._workers, self._callers_workers)
        if not self.uses_executor:
            return 1
        self.executor().start()
        return self.executor().workers

    def notice(self, algorithm: Algorithm, params: Params, is_default: bool) -> str | None:
        """Advice for the user if some workers would stand idle, or else None."""
        if not self.is_parallel:
            return None
        if self.is_cheap:
            return "a built-in problem is computed sooner than a worker could be asked, so the workers stay idle"
        size, workers = algorithm.batch_size(params), max(self._workers, self._callers_workers)
        if is_default and size < workers:
            return (
                "this run was begun for fewer workers and keeps its batches, so some stand idle. To fill them, start "
                "in another folder, with this one as history."
            )
        if "workers" in params and size < max(2, workers):
            return (
                f"{algorithm.name} is set for {size:,} at a time. Leave out algorithm, or raise its parameter workers."
            )
        if size == 1:
            return one_at_a_time(algorithm, params)
        if size < workers:
            remedy = "Raise its population" if "population" in params else "Leave out algorithm and params"
            return f"{algorithm.name} evaluates at most {size:,} points at once, for {workers:,} workers. {remedy}."
        return None


def one_at_a_time(algorithm: Algorithm, params: Params) -> str:
    can_defer = "leader_update" in params and algorithm.batch_size(params | {"leader_update": "deferred"}) > 1
    remedy = "params={'leader_update': 'deferred'}" if can_defer else "algorithm='woa' or 'de'"
    return (
        f"{algorithm.name} moves its population one point at a time, so all workers but one stand idle. Use {remedy}, "
        "or leave out algorithm and params: the default algorithm then fills the workers."
    )
