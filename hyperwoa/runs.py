"""A run is a pure function of its configuration, problem case, budget and seed. Their hash is its id."""

import functools
import hashlib
import json
import socket
import time
import traceback
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hyperwoa.algorithms.registry import get_algorithm
from hyperwoa.compiled.draws import derive_seed
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.engine.evaluator import Stop
from hyperwoa.engine.task import Budget, Task
from hyperwoa.problems.lookup import get_problem
from hyperwoa.problems.problem import Problem, definition
from hyperwoa.problems.user import make_problem, seeded_globals
from hyperwoa.space import Params
from hyperwoa.usercode.reference import Reference, loaded

ID_LENGTH = 20
_MESSAGE_LENGTH = 8_000


def default_evaluations(dim: int) -> int:
    return max(10_000, 1_000 * dim)


class Case(NamedTuple):
    problem: str
    dim: int
    instance: int = 0
    rotated: bool = False


class Configuration(NamedTuple):
    algorithm: str
    params: str  # JSON of every parameter
    changes: str  # JSON of those that are not at their default

    @classmethod
    def of(cls, algorithm: Algorithm, given: Mapping[str, Any]) -> "Configuration":
        params, defaults = algorithm.resolve(given), algorithm.defaults
        changes = {name: value for name, value in params.items() if value != defaults[name]}
        return cls(algorithm.name, json.dumps(params, sort_keys=True), json.dumps(changes, sort_keys=True))


class Run(NamedTuple):
    run_id: str
    configuration: Configuration
    case: Case
    repeat: int
    seed: int
    stage: str


class Result(NamedTuple):
    status: str
    message: str
    direction: str
    best_value: float | None = None
    error: float | None = None
    violation: float | None = None
    evaluations: int = 0
    iterations: int = 0
    evaluations_to_target: int | None = None
    nan_evaluations: int = 0
    seconds: float | None = None
    node: str = ""
    details: str = "{}"
    # Raw float64s, which pickle many times faster than arrays do.
    best_x: bytes = b""
    trace: bytes = b""  # points of (evaluations, best value, diversity)


class Limits(NamedTuple):
    """A study's budget, before it meets a problem."""

    evaluations: int | None = None
    evaluations_per_dim: int | None = None
    iterations: int | None = None
    target: float | None = None  # an error where the optimum is known, else a value of the objective
    timeout_seconds: float | None = None

    def evaluations_at(self, dim: int) -> int | None:
        if self.evaluations_per_dim:
            return self.evaluations_per_dim * dim
        return self.evaluations or (None if self.iterations else default_evaluations(dim))

    def budget_for(self, problem: Problem) -> Budget:
        target = self.target
        if target is not None and problem.optimum is not None:
            target = problem.optimum + (-target if definition(problem).maximize else target)
        return Budget(self.evaluations_at(problem.dim), self.iterations, target, self.timeout_seconds)


@dataclass(frozen=True, eq=False)
class OwnProblem:
    """A user's problem, whose objective and constraints may still be references to files."""

    objective: Any
    constraints: tuple[Any, ...]
    settings: dict[str, Any]  # further arguments of `make_problem`

    def build(self) -> Problem:
        constraints = [loaded(constraint) for constraint in self.constraints]
        flat = [c for entry in constraints for c in (entry if isinstance(entry, list | tuple) else [entry])]
        return make_problem(loaded(self.objective), constraints=flat, **self.settings)


@functools.lru_cache(maxsize=512)
def _built_in(case: Case) -> Problem:
    return get_problem(case.problem, case.dim, case.instance, rotate=case.rotated)


@dataclass(eq=False)
class Runner:
    """Names and executes the runs of one study. Executors send it to each worker once."""

    seed: int
    limits: Limits
    problems: dict[str, OwnProblem] = field(default_factory=dict)
    optimizers: dict[str, Any] = field(default_factory=dict)
    fingerprints: dict[str, str] = field(default_factory=dict)  # by "problem NAME" and "optimizer NAME"
    references: list[Reference] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._built: dict[str, Problem] = {}
        self._params: dict[str, Params] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Runner, (self.seed, self.limits, self.problems, self.optimizers, self.fingerprints, self.references)

    @property
    def timeout(self) -> float | None:
        return self.limits.timeout_seconds

    @property
    def runs_user_code(self) -> bool:
        return bool(self.problems or self.optimizers)

    def plan(self, configuration: Configuration, case: Case, repeat: int, stage: str) -> Run:
        seed = derive_seed(self.seed, *case, repeat, stage)
        # Defaults are left out, so that a parameter added in a later release changes no id.
        identity = (
            configuration.algorithm,
            configuration.changes,
            self.fingerprints.get(f"optimizer {configuration.algorithm}"),
            *case,
            self.fingerprints.get(f"problem {case.problem}"),
            self.limits.evaluations_at(case.dim),
            self.limits.iterations,
            self.limits.target,
            seed,
        )
        run_id = hashlib.blake2b(repr(identity).encode(), digest_size=ID_LENGTH // 2).hexdigest()
        return Run(run_id, configuration, case, repeat, seed, stage)

    def problem(self, case: Case) -> Problem:
        if case.problem not in self.problems:
            return _built_in(case)
        if case.problem not in self._built:
            self._built[case.problem] = self.problems[case.problem].build()
        return self._built[case.problem]

    def algorithm(self, name: str) -> Algorithm:
        return loaded(self.optimizers[name]) if name in self.optimizers else get_algorithm(name)

    def kind(self, run: Run) -> Hashable:
        return run.configuration.algorithm, run.case.problem, run.case.dim

    def prepare(self, run: Run) -> None:
        problem = self.problem(run.case)
        definition(problem).objective.native(problem.dim)
        self.algorithm(run.configuration.algorithm).warm_up()

    def execute(self, run: Run) -> Result:
        problem, algorithm = self.problem(run.case), self.algorithm(run.configuration.algorithm)
        text = run.configuration.params
        if text not in self._params:
            if len(self._params) > 10_000:
                self._params.clear()
            self._params[text] = json.loads(text)
        began = time.perf_counter()
        with seeded_globals(run.seed, problem, always=algorithm.name in self.optimizers):
            task = Task(problem, self.limits.budget_for(problem), run.seed)
            outcome = algorithm.run(task, algorithm.defaults | self._params[text])
        seconds = time.perf_counter() - began

        status, message = "ok", outcome.trouble or ""
        if outcome.stop == Stop.TIMEOUT:
            status, message = "timeout", f"stopped at the timeout of {self.timeout:g} s"
        elif outcome.value != outcome.value:
            status = "failed"
        return Result(
            status,
            message,
            self._direction(run),
            outcome.value,
            None if problem.optimum is None or outcome.trouble else abs(outcome.value - problem.optimum),
            outcome.violation,
            outcome.evaluations,
            outcome.iterations,
            outcome.evaluations_to_target,
            outcome.nan_evaluations,
            seconds,
            _node(),
            json.dumps(outcome.details) if outcome.details else "{}",
            outcome.x.tobytes(),
            outcome.trace.T.tobytes(),
        )

    def raised(self, run: Run, error: BaseException) -> Result:
        return self.lost(run, "failed", "".join(traceback.format_exception(error)))._replace(node=_node())

    def lost(self, run: Run, status: str, message: str) -> Result:
        message = message[-_MESSAGE_LENGTH:].encode(errors="backslashreplace").decode()
        return Result(status, message, self._direction(run))

    def _direction(self, run: Run) -> str:
        own = self.problems.get(run.case.problem)
        return "maximize" if own and own.settings["maximize"] else "minimize"


@functools.cache
def _node() -> str:
    return socket.gethostname()
