"""DEWCO's inner runs: short runs of WOA, each from one candidate start."""

import functools
import math
from typing import Any, NamedTuple

import numba
import numpy as np

from hyperwoa.algorithms.whales.woa import WOA
from hyperwoa.compiled.aliases import Matrix, Record
from hyperwoa.compiled.arrays import copy
from hyperwoa.compiled.intrinsics import call_procedure
from hyperwoa.compiled.jit import address_of, kernel
from hyperwoa.engine.algorithm import open_session
from hyperwoa.engine.evaluator import BLANK, STATE, Evaluator, Stop
from hyperwoa.engine.population import Swarm, new_swarm
from hyperwoa.engine.task import Task
from hyperwoa.problems.builtin import BuiltIn
from hyperwoa.problems.problem import definition
from hyperwoa.problems.user import seeded_globals
from hyperwoa.seeds import derive_seed
from hyperwoa.space import Params


class InnerResult(NamedTuple):
    """How one inner run ended. The fields up to `stop` are the evaluator's."""

    best_rank: float
    best_value: float
    best_violation: float
    evaluations: int
    evaluations_to_target: int
    nan_evaluations: int
    infinite_evaluations: int
    stop: int
    diversity: float
    leader_cost: float
    whales: Matrix  # the population, then the leader, then the best point


_OF_STATE = InnerResult._fields[: InnerResult._fields.index("stop") + 1]
_TINY_COORDINATES, _TINY_RUNS_PER_CALL = 100_000, 16  # a run of so few coordinates in all costs less than a call


@kernel
def _run_each(ev: Evaluator, woa: int, swarm: Swarm, live: Record, runs: Record, params: Record, out: Any) -> None:
    """`runs` holds each run's first state and gets its last. `out` gets the other fields of its `InnerResult`."""
    numbers, whales = out
    for k in range(len(runs)):
        live[0], swarm.leader_cost[0] = runs[k], math.inf
        call_procedure(woa, (ev, swarm, params[k]))
        runs[k] = live[0]
        numbers[k, 0], numbers[k, 1] = ev.trace[2, ev.state.trace_length - 1], swarm.leader_cost[0]
        for i in range(len(swarm.x)):
            copy(swarm.x[i], whales[k, i])
        copy(swarm.leader, whales[k, -2])
        copy(ev.best_x, whales[k, -1])
        if ev.state.stop >= Stop.TIME.value:
            return


@functools.cache
def _woa_address() -> int:
    return address_of(WOA.kernel, tuple(map(numba.typeof, (BLANK, new_swarm(1, 1), WOA.record(WOA.defaults)))))


class InnerRuns:
    """It is picklable, so `map` may call it anywhere. How the runs are split into calls changes no result."""

    def __init__(self, task: Task, params: Params) -> None:
        self._task, self._params = task, params
        self._swarm = new_swarm(params["population"], task.problem.dim)
        self._session = open_session(task, params, params["population"])
        self._session.state["next_trace"] = math.inf  # only the end of an inner run is traced
        self._first_state, self._record = self._session.states.tobytes(), WOA.record(params).tobytes()

    def __reduce__(self) -> tuple[Any, ...]:
        return InnerRuns, (self._task, self._params)

    @property
    def most_per_call(self) -> int:
        """Tiny runs share a call. A user's code gets a call for each run, which seeds its generators."""
        problem = definition(self._task.problem)
        is_tiny = self._swarm.x.size * (self._task.budget.iterations or 1) <= _TINY_COORDINATES
        is_built_in = isinstance(problem.objective, BuiltIn) and not problem.constraints
        return _TINY_RUNS_PER_CALL if is_tiny and is_built_in else 1

    def __call__(self, jobs: list[tuple[Params, int]]) -> list[InnerResult]:
        """Each job is a start and a seed."""
        (starts, seeds), session, (size, dim) = zip(*jobs, strict=True), self._session, self._swarm.x.shape
        runs = np.frombuffer(bytearray(self._first_state * len(jobs)), STATE)
        params = np.frombuffer(bytearray(self._record * len(jobs)), WOA.dtype)
        for name in starts[0]:
            params[name] = [WOA.number(name, start[name]) for start in starts]
        numbers, whales = np.zeros((len(jobs), 2)), np.empty((len(jobs), size + 2, dim))
        with seeded_globals(seeds[0], self._task.problem), session:
            runs["hook"], runs["next_poll"] = session.state["hook"], session.stride
            runs["random"] = [derive_seed("run", seed) for seed in seeds]
            session.call(_run_each, _woa_address(), self._swarm, session.states, runs, params, (numbers, whales))
        ends = zip(*(runs[name].tolist() for name in _OF_STATE), *numbers.T.tolist(), whales, strict=True)
        return list(map(InnerResult._make, ends))
