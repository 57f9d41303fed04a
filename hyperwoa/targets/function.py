"""The target that is a user's `function(params, instance, seed)`."""

import collections
import contextlib
import copy
import functools
import math
import os
import signal
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from hyperwoa.errors import InputError
from hyperwoa.fidelity import Curve
from hyperwoa.goals import COST
from hyperwoa.problems.values import describe, real_array
from hyperwoa.targets.runs import Result, Run
from hyperwoa.targets.users_target import UsersTarget
from hyperwoa.usercode import processes
from hyperwoa.usercode.isolation import Isolation
from hyperwoa.usercode.noise import seeded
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


def _numbers(given: Any, first: str, needs_it: bool = True) -> dict[str, float]:
    """Of what a function has returned or yielded. A bare number is the `first` objective."""
    numbers = dict(given) if isinstance(given, Mapping) else {first: given}
    if needs_it and first not in numbers:
        raise InputError(f"the function's dictionary needs a {first!r}, but has only {', '.join(map(repr, numbers))}")
    return {str(name): _number(repr(name), value) for name, value in numbers.items()}


def _follow(units: Iterator[Any], curve: Curve, first: str, notices: list[str]) -> dict[str, float]:
    """Enters what a function yields in `curve`, until that is over. Returns the numbers of its last point."""
    name, high, numbers = curve.fidelity.name, curve.fidelity.high, {}
    advice = f'If a yield is not one unit, give its level, as in {{"{first}": {first}, "{name}": done}}.'
    for given in units:
        if curve.is_over:  # it was asked once more only so that the code after its loop would run
            if len(curve.points) == 1:
                raise InputError(f"its first yield was at {name} = {high:g} already; give the level reached so far")
            notices.append(f"The function went on yielding after {name} = {high:g}, so it was closed. {advice}")
            break
        level = (numbers := _numbers(given, first)).pop(name, None)
        if level is not None and not level > curve.level:
            raise InputError(f"the {name} that it yields must rise from above 0, but {level:g} follows {curve.level:g}")
        curve.add(numbers[first], level and min(level, high))
        if curve.is_behind:
            break
    if not curve.points:
        raise InputError("the function ended without yielding a cost")
    if not curve.is_over:
        notices.append(f"The function ended before {name} = {high:g}. Its last cost counts as a full run's. {advice}")
    return numbers


def _close(units: Iterator[Any]) -> None:
    if isinstance(units, Generator):
        units.close()


def _answer(
    call: Callable[[dict[str, Any]], Any], params: dict[str, Any], curve: Curve | None, first: str, notices: list[str]
) -> Any:
    """What the function returns, or what it has last yielded when it ends or is closed."""
    answer = call(copy.deepcopy(params))
    if not isinstance(answer, Iterator):
        if curve and curve.continues:
            notices.append("The function does not yield, so to stop it early, set the fidelity's continues = false.")
            curve.add(None, curve.fidelity.high)
        return answer
    if not curve:
        return next(iter(collections.deque(answer, maxlen=1)), None)
    if curve.points:
        raise InputError("the function must return its cost at every level, or else yield at every level")
    curve.continues, full = True, params | {curve.fidelity.name: curve.fidelity.high}
    if params != full:  # only now is it known to yield, as with a lambda that calls a generator
        _close(answer)
        answer = call(full)
    try:
        return _follow(answer, curve, first, notices)
    finally:
        _close(answer)


@dataclass(eq=False, kw_only=True)
class FunctionTarget(UsersTarget):
    function: Any  # or a reference to it

    grace = UsersTarget.grace + processes.GRACE_SECONDS

    @property
    def timeout(self) -> float | None:
        return self.timeout_seconds

    @functools.cached_property
    def _isolation(self) -> Isolation:
        return Isolation("target", [self.function], self.is_timed or bool(self.timeout_seconds))

    def prepare(self, run: Run) -> None:
        _ = self._isolation, self.instances[run.case.problem].value()

    def call(self, run: Run, params: dict[str, Any], curve: Curve | None) -> Result:
        function, instance = loaded(self.function), self.instances[run.case.problem].value()
        limit, notices = self.wall_limit(run, self.timeout_seconds), list[str]()
        first = self.goals.first
        with self._isolation.around(run.seed), seeded(run.seed):
            began = time.perf_counter()
            try:
                with _limited(limit):
                    returned = _answer(lambda given: function(given, instance, run.seed), params, curve, first, notices)
            except _OutOfTime as ended:
                return self.cut_short(run, limit, ended.args[0] - began, "")
            except (Exception, SystemExit) as error:
                return self.raised(run, error)._replace(seconds=time.perf_counter() - began)
            seconds = time.perf_counter() - began
        if self.measures_time:  # then it need not return anything
            returned = (
                {name: returned[name] for name in returned if name != COST} if isinstance(returned, Mapping) else {}
            )
        try:
            metrics = _numbers(returned, first, needs_it=self.needs_a_cost and not self.measures_time)
        except InputError as error:
            return self.raised(run, error)._replace(seconds=seconds)
        return self.finished(run, metrics, seconds)._replace(notices=tuple(notices))
