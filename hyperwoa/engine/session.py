"""The Python side of one run: it sets up the evaluator, serves its calls and reads the outcome."""

import collections
import contextlib
import ctypes
import math
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.engine.evaluator import BLANK, STATE, TRACE_LENGTH, UNLIMITED, Evaluator, Message, Stop, first_state, link
from hyperwoa.engine.python_calls import ObjectiveStopped, PythonCalls, as_the_user
from hyperwoa.engine.repeats import RepeatFilter
from hyperwoa.engine.task import Budget, Outcome, Task
from hyperwoa.problems.builtin import BuiltIn
from hyperwoa.problems.constraints import Between
from hyperwoa.problems.instances import Move
from hyperwoa.problems.problem import Definition, Native, Problem, definition
from hyperwoa.problems.user_function import UserFunction
from hyperwoa.seeds import derive_seed

_HOOK = ctypes.CFUNCTYPE(None, ctypes.c_int64)
_Fields = collections.namedtuple("_Fields", STATE.names or ())  # type: ignore[misc]
_NOT_COMPILED = Native(0, Move())
# Compiled code polls Python every `stride` evaluations, for Ctrl-C, the clock and progress.
_POLL_SECONDS = 0.02  # the stride adapts to give this interval
_FEWEST_POLLS = 100  # within a time limit, so that a short one is kept closely
_SLOW_SECONDS = 0.1  # if polls are further apart than this, progress is shown after each evaluation
_LONGEST_STRIDE, _MOST_GROWTH = 2**22, 8.0  # a poll lengthens the stride by at most this factor
_QUICK_COORDINATES = 20_000  # a built-in function is known to be quick, so its first stride covers this many


def search_box(problem: Problem) -> tuple[Vector, Vector, Matrix]:
    """The lower and upper bounds that algorithms search within, and the evaluator's grid."""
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
        self, task: Task, batch: int, handling: int = 0, penalty: float = 0.0, repeats: RepeatFilter | None = None
    ) -> None:
        """`batch` is the most points that the objective gets at once."""
        problem, defined = task.problem, definition(task.problem)
        self._task, self.repeats = task, repeats
        self._error: BaseException | None = None
        self._kept: list[Vector] | None = None
        self._tick = task.watcher.tick if task.watcher and task.watcher.wants_ticks else None
        native = self._compiled_objective(defined)
        self._in_python = not native.address or bool(defined.constraints or task.backend)
        self._start_clock(defined)
        self._create_state(defined, native, handling, penalty)
        self._create_evaluator(native, batch)
        is_called_here = self._in_python and not task.backend
        self._calls = PythonCalls(problem, self.evaluator, self._deadline, self._tick) if is_called_here else None
        self._source = self._calls or task.backend

    def _compiled_objective(self, defined: Definition) -> Native:
        """A user's compiled function is called from Python whenever Python has to see each point first."""
        if (defined.constraints or self._task.backend or self.repeats) and isinstance(defined.objective, UserFunction):
            return _NOT_COMPILED
        return defined.objective.native(self._task.problem.dim) or _NOT_COMPILED

    def _start_clock(self, defined: Definition) -> None:
        self._began, seconds = time.perf_counter(), self._task.budget.most_seconds
        self._deadline, self._poll_seconds = self._began + seconds, min(_POLL_SECONDS, seconds / _FEWEST_POLLS)
        is_quick = isinstance(defined.objective, BuiltIn) and not self._in_python and seconds == math.inf
        self.stride = self._first_stride = max(1, _QUICK_COORDINATES // self._task.problem.dim) if is_quick else 1

    def _create_state(self, defined: Definition, native: Native, handling: int, penalty: float) -> None:
        """Setting a field takes time that a tiny run notices, so the rare ones are set only where they apply."""
        task, (objective, steps, constraints, maximize) = self._task, defined
        self._bytes = bytearray(first_state(bool(native.address)))
        self.states = np.frombuffer(self._bytes, STATE)
        self.state = state = self.states[0]
        state["objective"], state["handling"], state["penalty"] = native.address, handling, penalty
        state["random"], state["next_poll"] = derive_seed("run", task.seed), self.stride
        if self._in_python:
            # With a backend, a compiled objective must meet its target at the same evaluation as without one.
            may_match = task.backend and task.budget.target is not None and not (constraints or self.repeats)
            state["has_checkpoints"] = bool(may_match and objective.native(task.problem.dim))
            state["in_python"], state["avoids_repeats"] = True, bool(self.repeats)
        if native.limits_address or constraints or native.noisy or steps is not None:
            state["limits"], state["constrained"] = native.limits_address, bool(native.limits_address or constraints)
            state["noisy"], state["stepped"] = native.noisy, steps is not None
        if task.callback is not None:
            state["reports_iterations"] = True
        self._sign = 1.0
        if maximize:
            self._sign = state["sign"] = -1.0
        self._set_budget(task.budget)

    def _create_evaluator(self, native: Native, batch: int) -> None:
        task, dim, move = self._task, self._task.problem.dim, BLANK.move
        if len(native.move.optima):  # Ray delivers arrays read-only, and numba would compile every kernel anew for them
            move = Move(*[part if part.flags.writeable else part.copy() for part in native.move])
        self.evaluator = Evaluator(
            self.state,
            *search_box(task.problem),
            start=BLANK.start if task.start is None else np.array(task.start, order="C"),
            best_x=np.empty(dim),
            points=np.empty((batch, dim)),
            outputs=np.zeros((4, batch)),
            move=move,
            spare=np.empty((2, dim)),
            limit_values=np.empty(native.limit_count) if native.limit_count else BLANK.limit_values,
            trace=np.empty((3, TRACE_LENGTH)),
        )
        self._stash = link(self.evaluator)

    @property
    def can_rewind(self) -> bool:
        """Whether `state` is all that a run changes."""
        return not self._in_python and self._deadline == math.inf

    def rewind(self, first: bytes, seed: int) -> None:
        """Restore the state `first`, which `states.tobytes()` gave before a run, to run again with another seed."""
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
        """The user's constraints, with their tolerances."""
        return self._source.functions.constraints if self._source else ()

    def constraint_sizes(self) -> list[int]:
        """How many values each constraint returns, which is known once an evaluation has worked."""
        return self._source.constraint_sizes() if self._source else []

    def constraint_values(self, count: int) -> Matrix:
        """What the constraints returned for the last batch, in a row for each point. A built-in design's come first."""
        objective, points = definition(self._task.problem).objective, self.evaluator.points[:count]
        own = objective.limits(points) if isinstance(objective, BuiltIn) else np.empty((count, 0))
        return np.hstack([own, self._source.constraint_values(count)]) if self._source else own

    @contextlib.contextmanager
    def keeping_outputs(self) -> Iterator[list[Vector]]:
        """The list gets a row for each point that Python serves: its value, to be minimised, and its constraints."""
        self._kept = []
        yield self._kept
        self._kept = None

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
        callback, state, repeats, call = self._task.callback, self.state, self.repeats, as_the_user()
        serve = self._calls.serve if self._calls else self._ask_backend
        last_poll = time.perf_counter()
        try:
            while True:
                message = yield
                if message > 0:
                    if repeats and (new := repeats.replace_repeats(self.evaluator.points[:message])) < message:
                        state["stop"], state["served"] = Stop.EXHAUSTED, new
                        message = new
                    if message and (served := serve(message)) < message:
                        state["served"] = served
                        self._read_clock()
                    if self._kept is not None and not state["stop"]:
                        values = self._sign * self.evaluator.outputs[0, :message]
                        self._kept.extend(np.column_stack([values, self.constraint_values(message)]))
                elif message == Message.ITERATION_DONE:
                    if callback and call(callback, self.outcome(), float(state["progress"])) and not state["stop"]:
                        state["stop"] = Stop.CALLBACK
                elif message == Message.CHECK_CLOCK:
                    self._read_clock()
                else:
                    now = self._read_clock()
                    if self._tick:
                        self._tick(BLANK.best_x)
                        if self._calls:
                            self._calls.is_slow = now - last_poll > _SLOW_SECONDS
                    growth = min(_MOST_GROWTH, self._poll_seconds / max(now - last_poll, 1e-9))
                    self.stride, last_poll = max(1, min(int(self.stride * growth), _LONGEST_STRIDE)), now
                    state["next_poll"] = state["evaluations"] + self.stride
        except GeneratorExit:
            return
        except BaseException as error:
            state["stop"], state["served"] = Stop.ERROR, self._source.served if self._source else 0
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
