"""DEWCO (Abd Elaziz and Mirjalili, 2019): a proposer chooses how WOA starts, then WOA carries on."""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hyperwoa.algorithms.whales.dewco.inner_runs import InnerResult, InnerRuns
from hyperwoa.algorithms.whales.dewco.proposers import make_generational
from hyperwoa.algorithms.whales.woa import CHAOS_FILL, OPPOSITION_DRAW, WOA
from hyperwoa.compiled.aliases import Vector
from hyperwoa.engine.algorithm import Algorithm, open_session, warm_up_once
from hyperwoa.engine.evaluator import TRACE_LENGTH, Stop
from hyperwoa.engine.parameters import SPIRAL, UNIT, Parameter, population
from hyperwoa.engine.population import new_swarm
from hyperwoa.engine.python_calls import as_the_user
from hyperwoa.engine.task import Budget, Outcome, Task, Watcher
from hyperwoa.operators.starts import MAPS, OPPOSITIONS
from hyperwoa.proposers import NAMES
from hyperwoa.seeds import derive_seed
from hyperwoa.space import Choice, Int, Params, Space

_SPACE = Space({"chaotic_map": MAPS, "opposition": OPPOSITIONS, "opposition_ratio": UNIT})  # Eq. 16
_TRAINING_TRACE = 24  # the most points that training adds to the trace


class _Training:
    """The inner runs so far, counted as if they had run one after the other."""

    def __init__(self, watcher: Watcher | None) -> None:
        """It acts as the inner runs' watcher, and passes their ticks on to the whole run's `watcher`."""
        self._watcher, self.wants_ticks = watcher, bool(watcher and watcher.wants_ticks)
        self._under_way: Callable[[], Outcome] | None = None
        if watcher:
            watcher.follow(self._so_far)
        self.start: Params = {}  # the winner's
        self.stop = Stop.RUNNING
        self.evaluations = self._nan_evaluations = self._infinite_evaluations = 0
        self.evaluations_to_target: int | None = None
        self.trace: list[tuple[float, float, float]] = []  # a point for each run

    def follow(self, so_far: Callable[[], Outcome]) -> None:
        self._under_way = so_far

    def tick(self, values: Vector) -> None:
        if self._watcher:
            self._watcher.tick(values)

    def _so_far(self) -> Outcome | None:
        inner = self._under_way() if self._under_way else None
        if not self.trace or not inner:
            return self.outcome() if self.trace else inner
        trained = self.outcome()
        return replace(
            min(trained, inner, key=lambda outcome: outcome.rank),
            evaluations=trained.evaluations + inner.evaluations,
            nan_evaluations=trained.nan_evaluations + inner.nan_evaluations,
            infinite_evaluations=trained.infinite_evaluations + inner.infinite_evaluations,
            iterations=0,
            trace=trained.trace,
        )

    def add(self, start: Params, result: InnerResult) -> None:
        self._under_way = None
        if not self.trace or result.best_rank < self.best.best_rank:
            self.start = start
            self.best: InnerResult = result
        if result.evaluations_to_target and not self.evaluations_to_target:
            self.evaluations_to_target = self.evaluations + result.evaluations_to_target
        self.evaluations += result.evaluations
        self._nan_evaluations += result.nan_evaluations
        self._infinite_evaluations += result.infinite_evaluations
        best_value = math.nan if self.best.best_violation else self.best.best_value
        self.trace.append((self.evaluations, best_value, result.diversity))

    def outcome(self) -> Outcome:
        return Outcome(
            x=self.best.whales[-1].copy(),
            value=self.best.best_value,
            violation=self.best.best_violation,
            rank=self.best.best_rank,
            evaluations=self.evaluations,
            iterations=0,
            evaluations_to_target=self.evaluations_to_target,
            nan_evaluations=self._nan_evaluations,
            infinite_evaluations=self._infinite_evaluations,
            stop=self.stop,
            trace=_thinned(np.array(self.trace).T, _TRAINING_TRACE),
        )


def _train(task: Task, params: Params, woa_params: Params) -> _Training:
    """Section 3.1. It takes the runs that fit into `training_share` of a budget of evaluations or seconds."""
    budget, size, first_seed = task.budget, params["population"], derive_seed(task.seed)
    proposer = make_generational(params["proposer"], _SPACE, params["outer_population"], first_seed)
    allowance = params["training_share"] * budget.evaluations if budget.evaluations else math.inf
    if task.start is not None and len(task.start) > 1:  # the first population is given, so there is none to choose
        allowance = 0
    seconds = budget._replace(seconds=budget.seconds and params["training_share"] * budget.seconds).most_seconds
    deadline = time.perf_counter() + seconds
    inner_budget = Budget(None, params["inner_iterations"], budget.target, None if seconds == math.inf else seconds)
    training = _Training(task.watcher)
    watcher = training if task.watcher and task.map is map else None
    inner_task = Task(task.problem, inner_budget, 0, task.start, backend=task.backend, watcher=watcher)
    inner = InnerRuns(inner_task, woa_params)
    per_call = inner.most_per_call if task.map is map else 1
    for _ in range(params["outer_iterations"] + 1):
        starts = proposer.ask()
        training.start = training.start or starts[0]
        costs = (size * params["inner_iterations"] + round(size * start["opposition_ratio"]) for start in starts)
        fitting = starts[: sum(training.evaluations + cost <= allowance for cost in itertools.accumulate(costs))]
        jobs = list(zip(fitting, itertools.count(first_seed + len(training.trace))))
        calls, scores = [jobs[first : first + per_call] for first in range(0, len(jobs), per_call)], []
        for start, result in zip(fitting, itertools.chain.from_iterable(task.map(inner, calls)), strict=True):
            training.add(start, result)
            scores.append(min(max(result.best_rank, -1e300), 1e300))
            if result.stop == Stop.TIMEOUT or time.perf_counter() > deadline:
                training.stop = Stop.TIMEOUT if seconds == budget.timeout else Stop.RUNNING
                return training
            if result.stop in (Stop.EVALUATIONS, Stop.TIME):  # from a backend
                training.stop = Stop(result.stop)
                return training
        if task.revised and task.revised() != budget:  # a resume changed the budget, which the test stage will follow
            training.evaluations_to_target = None
        if training.evaluations_to_target:
            training.stop = Stop.TARGET
        elif training.evaluations == (task.revised() if task.revised else budget).evaluations:
            training.stop = Stop.EVALUATIONS
        elif fitting and task.callback and as_the_user()(task.callback, training.outcome(), 0.0):
            training.stop = Stop.CALLBACK
        if training.stop or len(fitting) < len(starts):
            break
        proposer.tell(scores)
    return training


def _test(task: Task, params: Params, training: _Training) -> Outcome:
    """Section 3.2: WOA from the winner's last population, with its schedule over what is left."""
    swarm, trained, best = new_swarm(params["population"], task.problem.dim), training.outcome(), training.best
    swarm.x[:], swarm.leader[:], swarm.leader_cost[0] = best.whales[:-2], best.whales[-2], best.leader_cost
    with open_session(task, params, len(swarm.x)) as session:
        session.continue_from(trained)
        session.call(WOA.kernel, swarm, WOA.record(params))
        outcome = session.outcome()
    earlier = _thinned(trained.trace, TRACE_LENGTH - outcome.trace.shape[1])
    return replace(outcome, trace=np.hstack([earlier, outcome.trace]))


def _thinned(trace: np.ndarray, length: int) -> np.ndarray:
    """At most `length` points, the last among them."""
    count = trace.shape[1]
    return trace if count <= length else trace[:, np.arange(1, length + 1) * count // max(length, 1) - 1]


class Dewco(Algorithm):
    def run(self, task: Task, params: Params) -> Outcome:
        began = time.perf_counter()
        woa_params = WOA.defaults | {name: params[name] for name in params.keys() & WOA.parameters.keys()}
        training = _train(task, params, woa_params)
        task = task._replace(budget=task.budget.after(time.perf_counter() - began))
        if not training.trace:
            outcome = WOA.run(task, woa_params | training.start)
        else:
            outcome = training.outcome() if training.stop else _test(task, woa_params, training)
        shared = ("population", "spiral", "chaos_fill", "opposition_draw")
        outcome.details = {
            "configuration": self.stored({name: params[name] for name in shared}) | training.start,
            "training_runs": len(training.trace),
            "training_evaluations": training.evaluations,
        }
        return outcome

    def warm_up(self, params: Params) -> None:
        warm_up_once(self, 4_000, proposer=params["proposer"])

    def kernels(self) -> list[tuple[Any, ...]]:
        return WOA.kernels()


DEWCO = Dewco(
    "dewco",
    "WOA whose chaotic map, opposition and ratio are chosen by DE",
    (
        population(25),
        Parameter("outer_population", 10, Int(4, 10_000), Int(4, 20), ("N_D",)),
        Parameter("outer_iterations", 10, Int(0, 10**6), Int(0, 20), ("MaxIter_D",)),
        Parameter("inner_iterations", 5, Int(1, 10**9), Int(1, 20), ("MaxIter_W",)),
        Parameter("training_share", 0.85, UNIT, UNIT),
        Parameter("proposer", "de", Choice(NAMES)),
        SPIRAL,
        CHAOS_FILL,
        OPPOSITION_DRAW,
    ),
)
