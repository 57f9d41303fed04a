"""The target that is a user's `function(params, instance, seed)`."""

import contextlib
import functools
import json
import math
import os
import signal
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from hyperwoa.errors import InputError
from hyperwoa.problems.jitted import seed_numba
from hyperwoa.problems.user import seeded
from hyperwoa.problems.values import describe, real_array
from hyperwoa.targets.runs import Result, Run
from hyperwoa.targets.users_target import UsersTarget
from hyperwoa.usercode import processes
from hyperwoa.usercode.isolation import Isolation
from hyperwoa.usercode.reference import loaded


class _OutOfTime(BaseException):
    """Not an Exception, so that the function's own `except Exception` lets it through. It holds the time."""


def _interrupt(since: int, *signal_and_frame: Any) -> None:
    """The processes that the call has started go first: `subprocess` would kill some outright, and leave the rest."""
    out_of_time = _OutOfTime(time.perf_counter())
    started = processes.descendants(os.getpid(), since)
    processes.terminate(process for process in started if not process.is_pythons_own())
    raise out_of_time


@contextlib.contextmanager
def _limited(seconds: float) -> Iterator[None]:
    """Interrupt the block with a signal. The executor kills the process only if the code never returns to Python."""
    if seconds == math.inf:
        yield
        return
    signal.signal(signal.SIGALRM, functools.partial(_interrupt, processes.now()))  # the isolation puts it back
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _number(label: str, value: Any) -> float:
    array = real_array(value)
    if array is None or array.size != 1:
        raise InputError(f"the function's {label} must be one real number, but it is {describe(value)}")
    return array.item()


@dataclass(eq=False, kw_only=True)
class FunctionTarget(UsersTarget):
    function: Any  # or a reference to it

    grace = UsersTarget.grace + processes.GRACE_SECONDS

    @property
    def timeout(self) -> float | None:
        return self.timeout_seconds

    @functools.cached_property
    def _isolation(self) -> Isolation:
        seed_numba(0)  # loads its machine code before any run is timed
        return Isolation("target", [self.function], self.is_timed or bool(self.timeout_seconds))

    def prepare(self, run: Run) -> None:
        _ = self._isolation, self.instances[run.case.problem].value()

    def execute(self, run: Run) -> Result:
        function, instance = loaded(self.function), self.instances[run.case.problem].value()
        limit = self.wall_limit(run, self.timeout_seconds)
        with self._isolation.around(run.seed), seeded(run.seed):
            began = time.perf_counter()
            try:
                with _limited(limit):
                    returned = function(json.loads(run.configuration.params), instance, run.seed)
            except _OutOfTime as ended:
                return self.cut_short(run, limit, ended.args[0] - began, "")
            except (Exception, SystemExit) as error:
                return self.raised(run, error)._replace(seconds=time.perf_counter() - began)
            seconds = time.perf_counter() - began
        numbers = dict(returned) if isinstance(returned, Mapping) else {"cost": returned}
        if self.measures_time:
            numbers["cost"] = seconds
        elif "cost" not in numbers:
            raise InputError(f"the function's dictionary needs a 'cost', but has only {', '.join(map(repr, numbers))}")
        details = {str(name): _number(repr(name), value) for name, value in numbers.items()}
        return self.finished(run, details.pop("cost"), seconds, details)
