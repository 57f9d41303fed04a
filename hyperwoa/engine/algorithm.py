"""What an algorithm is: checked parameters, and a way to run a task."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hyperwoa.compiled import jit
from hyperwoa.compiled.aliases import Record
from hyperwoa.engine.evaluator import Handling
from hyperwoa.engine.parameters import REVISION, LaterParameter, Parameter, choice
from hyperwoa.engine.population import new_swarm
from hyperwoa.engine.python_calls import own_arithmetic
from hyperwoa.engine.repeats import RepeatFilter
from hyperwoa.engine.session import Session
from hyperwoa.engine.task import Budget, Outcome, Task
from hyperwoa.errors import InputError, match_name
from hyperwoa.problems.lookup import get_problem
from hyperwoa.space import Choice, Float, Params
from hyperwoa.values import changed

MAX_COORDINATES = 100_000_000  # population times dimension
_MOST_SHARED_COORDINATES = 2_000  # runs with a population up to this size share a session

_HANDLING = choice("constraint_handling", Handling.FEASIBILITY, tuned=False)
CONSTRAINT_PARAMETERS = (_HANDLING, Parameter("penalty", 1e9, Float(0.0, 1e100)))


def open_session(task: Task, params: Params, batch: int, repeats: RepeatFilter | None = None) -> Session:
    handling = _HANDLING.allowed.options.index(params["constraint_handling"])  # type: ignore[union-attr]
    return Session(task, batch, handling, params["penalty"], repeats)


class Algorithm:
    # Class attributes, since one on each instance would change users' fingerprints
    _later: tuple[str, ...] = ()
    is_revised = False  # whether it has a `REVISION`, whose default is the newest

    def __init__(self, name: str, summary: str, parameters: tuple[Parameter, ...]) -> None:
        self.name, self.summary = name, summary
        self.parameters = {parameter.name: parameter for parameter in parameters + CONSTRAINT_PARAMETERS}
        if later := tuple(parameter.name for parameter in parameters if isinstance(parameter, LaterParameter)):
            self._later = later

    def run(self, task: Task, params: Params) -> Outcome:
        """`params` come from `resolve`."""
        raise NotImplementedError

    def for_seeds(self, task: Task, params: Params) -> Callable[[int], Outcome]:
        """`run` as a function of the seed alone."""

        def run(seed: int) -> Outcome:
            with own_arithmetic():
                return self.run(task._replace(seed=seed), params)

        return run

    def check(self, params: Params) -> None:
        """Raise InputError if values that are each allowed do not go together."""

    def check_task(self, params: Params, dim: int, budget: Budget) -> None:
        """Raise InputError if this run cannot be made."""
        if params.get("population", 1) * dim > MAX_COORDINATES:
            raise InputError(f"population times dimension may be at most {MAX_COORDINATES:,}")

    def batch_size(self, params: Params) -> int:
        """How many points an iteration evaluates at once, and so how many workers it can use."""
        return params["population"]

    def warm_up(self, params: Params) -> None:
        """Import, and compile or load the kernel, so that this counts towards no run's time."""

    def get_ready(self, params: Params) -> None:
        """`warm_up` for runs without a time limit. It may leave out kernels that only some of them reach."""
        self.warm_up(params)

    def kernels(self) -> list[tuple[Any, ...]]:
        """The kernels that helper processes may compile, each with sample arguments to follow the evaluator."""
        return []

    @functools.cached_property
    def defaults(self) -> Params:
        return {name: parameter.default for name, parameter in self.parameters.items()}

    def parameter(self, spelling: Any) -> Parameter:
        if spelling in self.parameters:
            return self.parameters[spelling]
        spellings = {name: p for p in self.parameters.values() for name in (p.name, *p.aliases)}
        return spellings[match_name(f"{self.name} parameter", spelling, spellings)]

    def check_value(self, parameter: Parameter, value: Any) -> Any:
        if parameter.allowed is None:
            return value
        return parameter.allowed.check(f"{self.name}'s {parameter.name}", value)

    def normalize(self, given: Mapping[str, Any]) -> Params:
        """Return `given` under the parameters' proper names, with each value checked.

        All the parameters but the revision are a result's, in the form of `stored`, and so mean the first revision.
        """
        params: Params = {}
        for spelling, value in given.items():
            parameter = self.parameter(spelling)
            if parameter.name in params:
                raise InputError(f"{self.name}'s {parameter.name} is given twice, once as {spelling!r}")
            params[parameter.name] = self.check_value(parameter, value)
        is_stored = self.is_revised and self.stored(self.defaults | self.implied).keys() <= params.keys()
        return self.implied | params if is_stored else params

    def resolve(self, given: Mapping[str, Any]) -> Params:
        """Every parameter's value."""
        params = self.defaults | self.normalize(given)
        self.check(params)
        return params

    @property
    def implied(self) -> Params:
        """What a stored result means where it does not name a `LaterParameter`: its default, or the first revision."""
        return {name: 1 if name == REVISION else self.defaults[name] for name in self._later}

    def stored(self, params: Params) -> Params:
        """`params` without those that are `implied`, so that old and new results match."""
        implied = self.implied
        return {name: value for name, value in params.items() if name not in implied or value != implied[name]}

    def changes(self, params: Params) -> Params:
        """Those that are not at their default. The revision is none of them, since a study has only one."""
        defaults = self.defaults | ({REVISION: params.get(REVISION)} if self.is_revised else {})
        return changed(params, defaults)

    def preset(self, name: str, summary: str, **values: Any) -> "Algorithm":
        """This algorithm under another name, with other defaults, which a search leaves alone."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), name=name, summary=summary, parameters=dict(self.parameters))
        vars(other).pop("defaults", None)
        for key, value in self.normalize(values).items():
            other.parameters[key] = replace(self.parameters[key], default=value, tune=None)
        return other


class KernelAlgorithm(Algorithm):
    """An algorithm that is one compiled function `kernel(evaluator, swarm, params)`."""

    def __init__(
        self,
        name: str,
        summary: str,
        parameters: tuple[Parameter, ...],
        kernel: Callable[..., Any],
        counters: tuple[str, ...] = (),
        check: Callable[[Params], None] | None = None,
        workspace: Callable[[Params, int], tuple[Any, ...]] | None = None,
        one_at_a_time: bool = False,
    ) -> None:
        """`counters` names what the kernel returns. `workspace(params, dim)` gives it further arguments."""
        super().__init__(name, summary, parameters)
        self.kernel, self._counters, self._check, self._workspace = kernel, counters, check, workspace
        self._one_at_a_time = one_at_a_time
        self.dtype = np.dtype([(p.name, np.float64 if isinstance(p.allowed, Float) else np.int64) for p in parameters])
        self._choices = {p.name: p.allowed.options for p in parameters if isinstance(p.allowed, Choice)}

    def check(self, params: Params) -> None:
        if self._check:
            self._check(params)

    def batch_size(self, params: Params) -> int:
        return 1 if self._one_at_a_time or params.get("leader_update") == "immediate" else params["population"]

    def record(self, params: Params) -> Record:
        """`params` as the kernel takes them."""
        return np.array([tuple(self.number(name, params[name]) for name in self.dtype.names or ())], self.dtype)[0]

    def number(self, name: str, value: Any) -> float:
        return self._choices[name].index(value) if name in self._choices else value

    def run(self, task: Task, params: Params) -> Outcome:
        return self._run_in(open_session(task, params, params["population"]), params, self.record(params))

    def for_seeds(self, task: Task, params: Params) -> Callable[[int], Outcome]:
        """Small runs share a session, which takes longer to set up than a hundred evaluations do."""
        is_small = params["population"] * task.problem.dim <= _MOST_SHARED_COORDINATES
        if not is_small or not (session := open_session(task, params, params["population"])).can_rewind:
            return super().for_seeds(task, params)
        first, record = session.states.tobytes(), self.record(params)

        def run(seed: int) -> Outcome:
            session.rewind(first, seed)
            return self._run_in(session, params, record)

        return run

    def _run_in(self, session: Session, params: Params, record: Record) -> Outcome:
        size, dim = session.evaluator.points.shape
        extra = self._workspace(params, dim) if self._workspace else ()
        with session:
            counts = session.call(self.kernel, new_swarm(size, dim), record, *extra)
            return session.outcome(counts and dict(zip(self._counters, counts, strict=True)))

    def warm_up(self, params: Params) -> None:
        warm_up_once(self)

    def kernels(self) -> list[tuple[Any, ...]]:
        extra = self._workspace(self.defaults, 1) if self._workspace else ()
        return [(self.kernel, new_swarm(1, 1), self.record(self.defaults), *extra)]


def kernel_algorithm(name: str, summary: str, *parameters: Parameter, **options: Any) -> Callable[..., KernelAlgorithm]:
    """A decorator that compiles a function and makes it a `KernelAlgorithm`, which takes the `options`."""
    return lambda function: KernelAlgorithm(name, summary, parameters, jit.kernel(function), **options)


@functools.cache
def warm_up_once(algorithm: Algorithm, evaluations: int = 2_000, **params: Any) -> None:
    # This budget and `closing_share` make `modular` reach each of its stages.
    task = Task(get_problem("step", 1), Budget(evaluations), 0)
    with own_arithmetic():
        algorithm.run(task, algorithm.defaults | {"closing_share": 0.5} | params)
