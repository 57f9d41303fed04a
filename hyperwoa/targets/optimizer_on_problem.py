"""The target that is one of our optimisers, or a user's, on a problem within a budget."""

import contextlib
import functools
import json
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from hyperwoa.algorithms.registry import get_algorithm
from hyperwoa.compiled.turns import clock
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.engine.evaluator import Stop
from hyperwoa.engine.python_calls import own_arithmetic
from hyperwoa.engine.task import Budget, Outcome, Task
from hyperwoa.problems.lookup import get_problem
from hyperwoa.problems.problem import Problem, definition, names_of
from hyperwoa.problems.user import make_problem, seeded_globals
from hyperwoa.seeds import derive_seed
from hyperwoa.space import Params
from hyperwoa.targets.base import Target, node_name
from hyperwoa.targets.runs import Case, Configuration, Result, Run, default_evaluations, run_id_of, signed_error
from hyperwoa.usercode.isolation import Isolation
from hyperwoa.usercode.reference import Reference, loaded

_MOST_READY, _MOST_PARSED = 1_000, 10_000  # configurations that a worker keeps set up, and keeps parsed


class Limits(NamedTuple):
    """A study's budget, before it meets a problem."""

    evaluations: int | None = None
    evaluations_per_dim: int | None = None
    iterations: int | None = None
    target: float | None = None  # an error where the optimum is known, else a value of the objective
    timeout_seconds: float | None = None
    seconds: float | None = None

    def evaluations_at(self, dim: int) -> int | None:
        if self.evaluations_per_dim:
            return self.evaluations_per_dim * dim
        return self.evaluations or (None if self.iterations or self.seconds else default_evaluations(dim))

    def budget_for(self, problem: Problem) -> Budget:
        target = self.target
        if target is not None and problem.optimum is not None:
            target = problem.optimum + (-target if definition(problem).maximize else target)
        return Budget(self.evaluations_at(problem.dim), self.iterations, target, self.timeout_seconds, self.seconds)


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
class OptimizerOnProblem(Target):
    seed: int
    limits: Limits
    problems: dict[str, OwnProblem] = field(default_factory=dict)
    optimizers: dict[str, Any] = field(default_factory=dict)
    fingerprints: dict[str, str] = field(default_factory=dict)  # by "problem NAME" and "optimizer NAME"
    references: list[Reference] = field(default_factory=list)

    compiles = True

    def __post_init__(self) -> None:
        self._built: dict[str, Problem] = {}
        self._ready: dict[tuple[Configuration, Case], Callable[[int], Outcome]] = {}  # without user code
        self._params: dict[Configuration, Params] = {}
        self._isolations: dict[str, Isolation] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, entry.name) for entry in fields(self))

    @property
    def timeout(self) -> float | None:
        return self.limits.timeout_seconds

    @property
    def depends_on_speed(self) -> bool:
        return bool(self.limits.seconds)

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
            *filter(None, [self.limits.seconds, configuration.revision and f"revision {configuration.revision}"]),
        )
        return Run(run_id_of(*identity), configuration, case, repeat, seed, stage)

    def problem(self, case: Case) -> Problem:
        if case.problem not in self.problems:
            return _built_in(case)
        if case.problem not in self._built:
            self._built[case.problem] = self.problems[case.problem].build()
        return self._built[case.problem]

    def maximizes(self, case: Case) -> bool:
        return case.problem in self.problems and self.problems[case.problem].settings["maximize"]

    def algorithm(self, name: str) -> Algorithm:
        return loaded(self.optimizers[name]) if name in self.optimizers else get_algorithm(name)

    def for_replay(self, case: Case, identity: dict[str, Any]) -> Target:
        return replace(self, limits=Limits(*(identity.get(f"budget.{name}") for name in Limits._fields)))

    def prepare(self, run: Run) -> None:
        if (run.configuration, run.case) in self._ready:
            return
        problem = self.problem(run.case)
        definition(problem).objective.native(problem.dim)
        algorithm, params = self.algorithm(run.configuration.algorithm), self._params_of(run)
        (algorithm.warm_up if self.timeout or self.limits.seconds else algorithm.get_ready)(params)
        if self.runs_user_code:
            self._isolations_of(run)
        else:
            if len(self._ready) >= _MOST_READY:
                self._ready.clear()
            task = Task(problem, self.limits.budget_for(problem), 0)
            self._ready[run.configuration, run.case] = algorithm.for_seeds(task, params)

    def execute(self, run: Run) -> Result:
        if not self.runs_user_code:
            return self._execute(run)
        with contextlib.ExitStack() as stack:
            for isolation in self._isolations_of(run):
                stack.enter_context(isolation.around(run.seed))
            return self._execute(run)

    def _isolations_of(self, run: Run) -> list[Isolation]:
        parts: dict[str, list[Any]] = {}
        if (name := run.configuration.algorithm) in self.optimizers:
            parts[f"optimizer {name}"] = [self.optimizers[name]]
        if own := self.problems.get(run.case.problem):
            parts[f"problem {run.case.problem}"] = [own.objective, *own.constraints, own.settings["args"]]
        for key in parts.keys() - self._isolations.keys():
            self._isolations[key] = Isolation(key, parts[key], bool(self.timeout or self.limits.seconds))
        return [self._isolations[key] for key in parts]

    def _execute(self, run: Run) -> Result:
        problem, began = self.problem(run.case), clock()
        if ready := self._ready.get((run.configuration, run.case)):
            outcome = ready(run.seed)
        else:
            algorithm = self.algorithm(run.configuration.algorithm)
            with seeded_globals(run.seed, problem, always=algorithm.name in self.optimizers), own_arithmetic():
                task = Task(problem, self.limits.budget_for(problem), run.seed)
                outcome = algorithm.run(task, self._params_of(run))
        seconds = clock() - began

        trouble = outcome.trouble
        status, message = "ok", trouble or ""
        if outcome.stop == Stop.TIMEOUT:
            status, message = "timeout", f"stopped at the timeout of {self.timeout:g} s"
        elif trouble and outcome.has_failed:
            status = "failed"
        x, details = outcome.x, outcome.details
        if (names := names_of(problem)) and outcome.evaluations:
            x, details = names.numbers_at(x), details | {"x": names.values_at(x)}
        return Result(
            status,
            message,
            self.direction(run),
            outcome.value,
            None if trouble else self.error(run.case, outcome.value),
            outcome.violation,
            outcome.evaluations,
            outcome.iterations,
            None if trouble else outcome.evaluations_to_target,
            outcome.nan_evaluations,
            seconds,
            node_name(),
            json.dumps(details) if details else "{}",
            x.tobytes(),
            outcome.trace.T.tobytes(),
        )

    def error(self, case: Case, value: float) -> float | None:
        """Only a user's optimum can be beaten. A built-in one is exact, or rounded."""
        problem = self.problem(case)
        if problem.optimum is None:
            return None
        error = signed_error(value, problem.optimum, definition(problem).maximize)
        return error if case.problem in self.problems else abs(error)

    def _params_of(self, run: Run) -> Params:
        if (configuration := run.configuration) not in self._params:
            if len(self._params) > _MOST_PARSED:
                self._params.clear()
            algorithm = self.algorithm(configuration.algorithm)
            self._params[configuration] = algorithm.defaults | algorithm.implied | json.loads(configuration.params)
        return dict(self._params[configuration])
