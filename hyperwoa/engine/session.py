"""The Python side of one run: it sets up the evaluator, serves its calls and reads the outcome."""

import collections
import ctypes
import math
import time
from collections.abc import Callable, Generator, Sequence
from typing import Any

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.compiled.draws import derive_seed
from hyperwoa.engine.evaluator import (
    BLANK,
    GLANCE,
    ITERATION_DONE,
    STATE,
    TRACE_LENGTH,
    UNLIMITED,
    Evaluator,
    Stop,
    first_state,
    link,
)
from hyperwoa.engine.python_calls import ObjectiveStopped, PythonCalls, as_the_user
from hyperwoa.engine.task import Budget, Outcome, Task
from hyperwoa.engine.unseen import Unseen, is_discrete
from hyperwoa.problems.builtin import BuiltIn
from hyperwoa.problems.constraints import Between
from hyperwoa.problems.instances import Move
from hyperwoa.problems.problem import Native, Problem, definition
from hyperwoa.problems.user_function import UserFunction

_HOOK = ctypes.CFUNCTYPE(None, ctypes.c_int64)
_Fields = collections.namedtuple("_Fields", STATE.names or ())  # type: ignore[misc]
_POLL_SECONDS = 0.02
_SLOW_SECONDS = 0.1  # between polls; from there on, progress is shown after each evaluation
_LONGEST_STRIDE = 2**22
_QUICK_COORDINATES = 20_000


def search_box(problem: Problem) -> tuple[Vector, Vector, Matrix]:
    """Lower and upper bounds for algorithms, and the evaluator's grid."""
    lower, upper, steps = problem.bounds[:, 0].copy(), problem.bounds[:, 1].copy(), definition(problem).steps
    if steps is None:
        return lower, upper, BLANK.grid
    stepped, unit = steps > 0, np.where(steps > 0, steps, 1.0)
    lowest, highest = np.ceil(lower / unit) * unit, np.floor(upper / unit) * unit
    # Half a step more at each end gives the end values as much room as the others.
    lower, upper = np.where(stepped, lowest - steps / 2, lower), np.where(stepped, highest + steps / 2, upper)
    return lower, upper, np.array([steps, lowest, highest])


class Session:
    def __init__(
        self, task: Task, batch: int, handling: int = 0, penalty: float = 0.0, avoids_repeats: bool = False
    ) -> None:
        """`batch` is the most points that the objective gets at once. Repeats are avoided in discrete spaces only."""
        problem, budget = task.problem, task.budget
        objective, steps, constraints, maximize = definition(problem)
        # Beside Python's constraints, a user's compiled function gains little, and must be kept from some points.
        self._unseen = Unseen(problem, task.seed) if avoids_repeats and is_discrete(problem) else None
        is_called = (constraints or task.backend or self._unseen) and isinstance(objective, UserFunction)
        native = (not is_called and objective.native(problem.dim)) or Native(0, Move())
        self._task = task
        self._error: BaseException | None = None
        self.is_timed = budget.seconds is not None
        self._began = time.perf_counter()
        self._deadline = self._began + budget.most_seconds
        self._poll_seconds = min(_POLL_SECONDS, budget.most_seconds / 100)

        self._bytes = bytearray(first_state(bool(native.address)))
        self.states = np.frombuffer(self._bytes, STATE)
        self.state = state = self.states[0]
        state["objective"], state["handling"], state["penalty"] = native.address, handling, penalty
        # Each field costs time that a tiny run notices, so the rare ones are set only where they apply.
        if in_python := not native.address or bool(constraints or task.backend):
            # A backend does not change where a run finds its target reached.
            is_mimicked = (
                task.backend and budget.target is not None and not constraints and objective.native(problem.dim)
            )
            state["in_python"], state["has_checkpoints"] = True, bool(is_mimicked and not self._unseen)
            state["avoids_repeats"] = bool(self._unseen)
        if native.limits_address or constraints or native.noisy or steps is not None:
            state["limits"], state["constrained"] = native.limits_address, bool(native.limits_address or constraints)
            state["noisy"], state["stepped"] = native.noisy, steps is not None
        if task.callback is not None:
            state["reports_iterations"] = True
        self._sign = -1.0 if maximize else 1.0
        if maximize:
            state["sign"] = self._sign
        self._set_budget(budget)

        dim, move = problem.dim, native.move
        if len(move.optima):  # Ray delivers arrays read-only, which numba would compile every kernel again for
            move = Move(*[part if part.flags.writeable else part.copy() for part in move])
        self.evaluator = Evaluator(
            state,
            *search_box(problem),
            BLANK.start if task.start is None else np.array(task.start),
            np.empty(dim),
            np.empty((batch, dim)),
            np.zeros((4, batch)),
            move if len(move.optima) else BLANK.move,
            np.empty((2, dim)),
            np.empty(native.limit_count) if native.limit_count else BLANK.limit_values,
            np.empty((3, TRACE_LENGTH)),
        )
        self._stash = link(self.evaluator)
        self._tick = task.watcher.tick if task.watcher and task.watcher.wants_ticks else None
        is_served = in_python and not task.backend
        self._calls = PythonCalls(problem, self.evaluator, self._deadline, self._tick) if is_served else None
        # Evaluations between polls. A built-in function is known to be quick.
        is_quick = isinstance(objective, BuiltIn) and not in_python and budget.most_seconds == math.inf
        self.stride = self._first_stride = max(1, _QUICK_COORDINATES // dim) if is_quick else 1
        state["random"], state["next_poll"] = derive_seed("run", task.seed), self.stride

    @property
    def can_rewind(self) -> bool:
        """Whether `state` is all that a run changes."""
        return not self.state["in_python"] and self._deadline == math.inf

    def rewind(self, first: bytes, seed: int) -> None:
        """Go back to `states.tobytes()` as they were before a run, for one with another seed."""
        self._bytes[:], self._error = first, None
        self.state["random"] = derive_seed("run", seed)
        self.stride = self._first_stride

    def __enter__(self) -> "Session":
        self._server = self._serve()
        next(self._server)
        self._hook = _HOOK(self._server.send)
        self.state["hook"] = ctypes.c_void_p.from_buffer(self._hook).value
        if self._task.watcher:
            self._task.watcher.follow(self.outcome)
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.close()
        del self._server, self._hook

    def continue_from(self, earlier: Outcome) -> None:
        """Take over the counts and the best point of an earlier stage."""
        state = self.state
        state["evaluations"] = state["inherited_evaluations"] = earlier.evaluations
        state["next_poll"], state["nan_evaluations"] = earlier.evaluations + 1, earlier.nan_evaluations
        state["infinite_evaluations"] = earlier.infinite_evaluations
        state["best_rank"], state["best_value"] = earlier.rank, earlier.value
        state["best_violation"], self.evaluator.best_x[:] = earlier.violation, earlier.x

    def call(self, kernel: Callable[..., Any], *args: Any) -> Any:
        """Run `kernel(evaluator, *args)`, then raise whatever Python code raised meanwhile."""
        result = kernel(self.evaluator, *args)
        self.raise_pending()
        return result

    def raise_pending(self) -> None:
        if self._error is not None:
            raise self._error

    @property
    def constraints(self) -> Sequence[Between]:
        """The user's, with their tolerances."""
        source = self._calls or self._task.backend
        return source.functions.constraints if source else ()

    def constraint_sizes(self) -> list[int]:
        """How many values each of them returns. It is known once one evaluation has worked."""
        source = self._calls or self._task.backend
        return source.constraint_sizes() if source else []

    def constraint_values(self, count: int) -> Matrix:
        """What the constraints returned for the last batch, in a row for each point. A built-in design's come first."""
        objective, source = definition(self._task.problem).objective, self._calls or self._task.backend
        own = (
            objective.limits(self.evaluator.points[:count]) if isinstance(objective, BuiltIn) else np.empty((count, 0))
        )
        return np.hstack([own, source.constraint_values(count)]) if source else own

    def outcome(self, details: dict[str, Any] | None = None) -> Outcome:
        state: Any = _Fields._make(self.state.item())
        return Outcome(
            x=self.evaluator.best_x.copy(),
            value=state.best_value,
            violation=state.best_violation,
            rank=state.best_rank,
            evaluations=state.evaluations,
            iterations=state.iterations,
            evaluations_to_target=state.evaluations_to_target or None,
            nan_evaluations=state.nan_evaluations,
            infinite_evaluations=state.infinite_evaluations,
            stop=Stop(state.stop),
            trace=self.evaluator.trace[:, : state.trace_length].copy(),
            details=details or {},
        )

    def _serve(self) -> Generator[None, int, None]:
        """Answers the kernel's messages.

        An exception cannot cross compiled code, so it is kept for `call`. This is a generator because
        Ctrl-C strikes on entry: a generator is then already inside its `try`, and a function is not.
        """
        callback, state, call = self._task.callback, self.state, as_the_user()
        serve, source = (self._calls.serve, self._calls) if self._calls else (self._ask_backend, self._task.backend)
        last_poll = time.perf_counter()
        try:
            while True:
                message = yield
                if message > 0:
                    if (
                        self._unseen
                        and (new := self._unseen.replace_repeats(self.evaluator.points[:message])) < message
                    ):
                        state["stop"], state["served"] = Stop.EXHAUSTED, new
                        message = new
                    if message and (served := serve(message)) < message:
                        state["served"] = served
                        self._read_clock()
                elif message == ITERATION_DONE:
                    if callback and call(callback, self.outcome(), float(state["progress"])) and not state["stop"]:
                        state["stop"] = Stop.CALLBACK
                elif message == GLANCE:
                    self._read_clock()
                else:
                    now = self._read_clock()
                    if self._tick:
                        self._tick(BLANK.best_x)
                        if self._calls:
                            self._calls.is_slow = now - last_poll > _SLOW_SECONDS
                    growth = min(8.0, self._poll_seconds / max(now - last_poll, 1e-9))
                    self.stride, last_poll = max(1, min(int(self.stride * growth), _LONGEST_STRIDE)), now
                    state["next_poll"] = state["evaluations"] + self.stride
        except GeneratorExit:
            return
        except BaseException as error:
            state["stop"], state["served"] = Stop.ERROR, source.served if source else 0
            self._error = error
            if isinstance(error, StopIteration):
                self._error = ObjectiveStopped(getattr(error, "why", "the objective raised StopIteration"))
                self._error.__cause__ = error
        while True:
            yield

    def _ask_backend(self, count: int) -> int:
        task, ev, state = self._task, self.evaluator, self.state
        assert task.backend
        if stop := task.backend.serve(ev.points[:count], ev.outputs[:, :count], self._tick):
            state["stop"], state["served"] = stop, task.backend.served
        task.backend.served = 0  # so that an error elsewhere counts no point twice
        if task.revised and (budget := task.revised()) != self.budget:
            self._set_budget(budget)
            if state["best_violation"] == 0 and self._sign * state["best_value"] <= state["target"]:
                state["evaluations_to_target"] = state["evaluations"]
        return count

    def _set_budget(self, budget: Budget) -> None:
        self.budget, state = budget, self.state
        state["max_evaluations"] = budget.evaluations or UNLIMITED
        state["max_iterations"] = budget.iterations or UNLIMITED
        state["target"] = math.nan if budget.target is None else self._sign * budget.target

    def _read_clock(self) -> float:
        now, budget = time.perf_counter(), self._task.budget
        if budget.seconds is not None:
            self.state["time_spent"] = min(1.0, (now - self._began) / max(budget.seconds, 1e-9))
        if now > self._deadline:
            is_timeout = budget.seconds is None or (budget.timeout is not None and budget.timeout < budget.seconds)
            self.state["stop"] = Stop.TIMEOUT if is_timeout else Stop.TIME
        return now
