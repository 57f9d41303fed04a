"""DEWCO (Abd Elaziz and Mirjalili, 2019): a proposer chooses how WOA starts, then WOA carries on."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from hyperwoa.algorithms.base import SPIRAL, UNIT, Algorithm, Parameter, open_session, population
from hyperwoa.algorithms.evaluator import TRACE_LENGTH, Stop
from hyperwoa.algorithms.session import Budget, Outcome, Task
from hyperwoa.algorithms.swarm import Swarm, new_swarm
from hyperwoa.algorithms.woa import CHAOS_FILL, MAPS, OPPOSITIONS, WOA
from hyperwoa.compiled.draws import derive_seed
from hyperwoa.problems.user import seeded_globals
from hyperwoa.proposers import NAMES, make_proposer
from hyperwoa.space import Choice, Int, Params, Space

_SPACE = Space({"chaotic_map": MAPS, "opposition": OPPOSITIONS, "opposition_ratio": UNIT})  # Eq. 16
_TRAINING_TRACE = 24  # the most points that training adds to the trace


@dataclass(frozen=True)
class InnerRun:
    """Runs WOA from one candidate start. It is picklable, so `map` may run it anywhere."""

    task: Task
    params: Params

    def __call__(self, job: tuple[Params, int]) -> tuple[Outcome, np.ndarray]:
        start, seed = job
        swarm = new_swarm(self.params["population"], self.task.problem.dim)
        with seeded_globals(seed, self.task.problem):
            outcome = WOA.run_on(swarm, self.task._replace(seed=seed), self.params | start)
        return outcome, np.vstack([swarm.x, swarm.leader, np.full_like(swarm.leader, swarm.leader_cost[0])])


def _follow(earlier: Outcome | None, later: Outcome) -> Outcome:
    """Two runs' outcomes as one, counted as if they had run one after the other."""
    if earlier is None:
        return replace(later, trace=later.trace[:, -1:], iterations=0)
    best = later if later.rank < earlier.rank else earlier
    evaluations = earlier.evaluations + later.evaluations
    hit = later.evaluations_to_target and earlier.evaluations + later.evaluations_to_target
    point = [evaluations, math.nan if best.violation else best.value, later.trace[2, -1]]
    return replace(
        best,
        evaluations=evaluations,
        iterations=0,
        evaluations_to_target=earlier.evaluations_to_target or hit,
        nan_evaluations=earlier.nan_evaluations + later.nan_evaluations,
        trace=np.column_stack([earlier.trace, point]),
    )


@dataclass
class _Training:
    start: Params  # the winning configuration
    runs: int = 0
    outcome: Outcome | None = None
    whales: np.ndarray | None = None  # the winner's last population, then its leader and the leader's cost
    stop: Stop = Stop.RUNNING


def _train(task: Task, params: Params, woa_params: Params, deadline: float) -> _Training:
    """Section 3.1. Under a budget of evaluations it takes the runs that fit into `training_share`."""
    budget, size = task.budget, params["population"]
    proposer = make_proposer(params["proposer"], _SPACE, params["outer_population"], derive_seed(task.seed))
    room = params["training_share"] * budget.evaluations if budget.evaluations else math.inf
    inner_budget = Budget(None, params["inner_iterations"], budget.target, budget.seconds)
    inner = InnerRun(Task(task.problem, inner_budget, 0, task.x0), woa_params)
    training = _Training({})
    for _ in range(params["outer_iterations"] + 1):
        starts = proposer.ask()
        training.start = training.start or starts[0]
        costs = np.cumsum([size * params["inner_iterations"] + round(size * s["opposition_ratio"]) for s in starts])
        fitting = starts[: np.searchsorted(costs, room, side="right")]
        jobs = [(start, derive_seed(task.seed, training.runs + k)) for k, start in enumerate(fitting)]
        scores = []
        for start, (outcome, whales) in zip(fitting, task.map(inner, jobs), strict=True):
            if training.outcome is None or outcome.rank < training.outcome.rank:
                training.start, training.whales = start, whales
            training.outcome = _follow(training.outcome, outcome)
            training.runs += 1
            room -= outcome.evaluations
            scores.append(min(max(outcome.rank, -1e300), 1e300))
            if time.perf_counter() > deadline:
                training.stop = Stop.TIMEOUT
                return training
        if so_far := training.outcome:
            if so_far.evaluations_to_target:
                training.stop = Stop.TARGET
            elif so_far.evaluations == budget.evaluations:
                training.stop = Stop.EVALUATIONS
            elif task.callback and task.callback(so_far, 0.0):
                training.stop = Stop.CALLBACK
        if training.stop or len(fitting) < len(starts):
            break
        proposer.tell(scores)
    return training


def _test(task: Task, params: Params, trained: Outcome, whales: np.ndarray) -> Outcome:
    """Section 3.2: WOA from the winner's last population, with its schedule over what is left."""
    swarm: Swarm = new_swarm(params["population"], task.problem.dim)
    swarm.x[:], swarm.leader[:], swarm.leader_cost[0] = whales[:-2], whales[-2], whales[-1, 0]
    with open_session(task, params, len(swarm.x)) as session:
        session.continue_from(trained)
        session.call(WOA.kernel, swarm, WOA.record(params))
        outcome = session.outcome()
    room = min(_TRAINING_TRACE, TRACE_LENGTH - outcome.trace.shape[1])
    return replace(outcome, trace=np.hstack([_thinned(trained.trace, room), outcome.trace]))


def _thinned(trace: np.ndarray, length: int) -> np.ndarray:
    return trace[:, np.unique(np.geomspace(trace.shape[1], 1, length).round().astype(int)) - 1]


class Dewco(Algorithm):
    def run(self, task: Task, params: Params) -> Outcome:
        began, seconds = time.perf_counter(), task.budget.seconds
        woa_params = WOA.defaults | {name: params[name] for name in params.keys() & WOA.parameters.keys()}
        training = _train(task, params, woa_params, math.inf if seconds is None else began + seconds)
        if seconds is not None:
            task = task._replace(budget=task.budget._replace(seconds=began + seconds - time.perf_counter()))
        trained = training.outcome
        if trained is None or training.whales is None:
            outcome = WOA.run(task, woa_params | training.start)
        elif training.stop:
            outcome = replace(trained, stop=training.stop, trace=_thinned(trained.trace, TRACE_LENGTH))
        else:
            outcome = _test(task, woa_params, trained, training.whales)
        outcome.details = {
            "configuration": {name: params[name] for name in ("population", "spiral", "chaos_fill")} | training.start,
            "training_runs": training.runs,
            "training_evaluations": trained.evaluations if trained else 0,
        }
        return outcome

    def warm_up(self) -> None:
        WOA.warm_up()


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
    ),
)
