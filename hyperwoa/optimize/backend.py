"""Gets a run's values: from its log where that has them, else from their source and into the log."""

import contextlib
import math
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Matrix, Vector
from hyperwoa.defaults import own_settings
from hyperwoa.engine.evaluator import Stop
from hyperwoa.engine.task import Budget
from hyperwoa.optimize.evaluating import Answer, Chunk
from hyperwoa.optimize.sources import Source
from hyperwoa.problems.functions import Functions

if TYPE_CHECKING:
    from hyperwoa.store.evaluation_log import EvaluationLog

_SAME_POINT = 1e-4  # as a share of the box: another CPU rounds an algorithm's sums differently
_MESSAGE_LENGTH = 300
_LONE_POINTS = 40  # after so many batches of one point in a row, `on_lone_points` is called
_QUICK_SECONDS = 1e-3  # quicker evaluations update the progress once for each batch


class Revision(NamedTuple):
    after: int  # evaluations
    budget: Budget


class Diverged(Exception):
    """At the evaluation with this number, the algorithm asks for another point than the log has."""


class _Batch(NamedTuple):
    before: int  # the evaluations that came before it
    points: Matrix
    outputs: Matrix
    done: list[int]  # the rows that have their values
    limits: dict[int, Vector]  # what the constraints returned, by row


@dataclass
class LoggedBackend:
    functions: Functions
    source: Source
    bounds: Matrix
    budgets: Sequence[Revision]
    log: "EvaluationLog | None" = None
    deadline: float = math.inf  # it does not apply while the log is replayed
    counts_failures_as_nan: bool = False
    blames_single_points: bool = False  # a vectorized objective then gets one point at a time
    on_lone_points: Callable[[], None] | None = None  # called at most once
    sizes: list[int] = field(default_factory=list)  # how many values each constraint returns
    on_sizes: Callable[[list[int]], None] = len  # type: ignore[assignment]

    asked: int = 0
    served: int = 0
    replayed: int = 0
    failures: int = 0
    first_failure: str = ""
    _lone: int = 0

    def budget(self) -> Budget:
        return self._budget_after(self.asked)

    def _budget_after(self, evaluations: int) -> Budget:
        for revision in reversed(self.budgets):
            if revision.after <= evaluations:
                break
        return revision.budget

    def serve(self, points: Matrix, outputs: Matrix, tick: Callable[[Vector], None] | None) -> Stop:
        count, stop = len(points), Stop.RUNNING
        most = self._budget_after(self.asked + count).evaluations
        if most and self.asked + count > most:  # the budget has been made smaller
            count, stop = most - self.asked, Stop.EVALUATIONS
        self._batch = batch = _Batch(self.asked, points[:count], outputs[:, :count], [], {})
        self.asked += count
        self._note_size(count)
        try:
            missing = self._replay(batch, self.log) if self.log and batch.before < self.log.last else range(count)
            if missing and not self._compute(batch, missing, tick):
                stop = Stop.TIME
        finally:
            self.served = len(batch.done)
            if self.served < count:
                rows = sorted(batch.done)
                points[: len(rows)], outputs[:, : len(rows)] = points[rows], outputs[:, rows]
        return stop

    def constraint_sizes(self) -> list[int]:
        return self.sizes

    def constraint_values(self, count: int) -> Matrix:
        limits = self._batch.limits
        values = np.full((count, max(map(len, limits.values()), default=0)), np.nan)
        for row, found in limits.items():
            values[row] = found
        return values

    def _note_size(self, count: int) -> None:
        self._lone = self._lone + 1 if count == 1 else 0
        if self._lone == _LONE_POINTS and self.on_lone_points:
            self.on_lone_points()
            self.on_lone_points = None

    def _replay(self, batch: _Batch, log: "EvaluationLog") -> list[int]:
        """Fill the batch from the log, and return the rows that the log lacks."""
        missing = []
        for row, point in enumerate(batch.points):
            if (stored := log.stored(batch.before + row + 1)) is None:
                missing.append(row)
                continue
            if point.tobytes() != stored.x:
                if not (np.abs(np.frombuffer(stored.x) - point) <= _SAME_POINT * np.ptp(self.bounds, axis=1)).all():
                    raise Diverged(stored.evaluation)
                point[:] = np.frombuffer(stored.x)
            batch.outputs[:, row] = stored.value, stored.total_violation, stored.violation, stored.status == "withheld"
            batch.done.append(row)
            if stored.constraints:
                batch.limits[row] = np.frombuffer(stored.constraints)
            self.replayed += 1
            if stored.message:
                self.failures, self.first_failure = self.failures + 1, self.first_failure or stored.message
        return missing

    def _compute(self, batch: _Batch, rows: Sequence[int], tick: Callable[[Vector], None] | None) -> bool:
        """Evaluate these rows, and return whether all of them came in before the deadline."""
        functions, first = self.functions, batch.before + 1
        if time.perf_counter() > self.deadline:
            return False
        if functions.is_vectorized and not self.blames_single_points:
            shares = np.array_split(rows, min(len(rows), self.source.shares(len(rows))))
            chunks = [Chunk((share + first).tolist(), batch.points[share]) for share in shares]
        else:
            chunks = [Chunk([row + first], batch.points[row : row + 1].copy()) for row in rows]
        # A matrix product rounds differently for one point, so these are computed as they are without a backend.
        linear = {k: c.values(batch.points) for k, c in enumerate(functions.constraints) if c.is_linear}
        with contextlib.closing(self.source.answer(chunks)) as arrivals:
            for answers in arrivals:
                errors = [error for chunk, answer in answers if (error := self._take(batch, chunk, answer, linear))]
                if errors:
                    break
                if self.log and not self.source.is_elsewhere:
                    self.log.flush_if_due()
                if tick and (self.source.is_elsewhere or not answers[0][1].seconds < _QUICK_SECONDS):
                    tick(np.where(batch.outputs[1, batch.done] == 0, batch.outputs[0, batch.done], np.nan))
                if len(batch.done) < len(batch.points) and time.perf_counter() > self.deadline:
                    return False
        if errors:
            raise errors[0]
        return True

    def _take(self, batch: _Batch, chunk: Chunk, answer: Answer, linear: dict[int, Matrix]) -> BaseException | None:
        """Record an answer. If it is an error that must end the run, return that."""
        rows, message = [number - batch.before - 1 for number in chunk.numbers], ""
        outputs = batch.outputs
        if answer.readings is None:
            is_nan = answer.status == "timeout" or self.counts_failures_as_nan
            if isinstance(answer.error, StopIteration) or not is_nan:
                return answer.error
            outputs[0, rows], outputs[3, rows], message = np.nan, 0, self._note_failure(answer, len(rows))
        elif self.functions.objective:
            outputs[0, rows if len(rows) > 1 else slice(rows[0], rows[0] + 1)] = answer.readings.values
        if answer.readings and answer.readings.limits:
            limits = [linear[k][rows] if k in linear else values for k, values in enumerate(answer.readings.limits)]
            self.functions.add_violations(limits, taken := outputs[:, rows])
            outputs[:, rows] = taken
            if not self.sizes:
                self.sizes = [values.shape[1] for values in limits]
                self.on_sizes(self.sizes)
            batch.limits.update(zip(rows, np.hstack(limits), strict=True))
        batch.done.extend(rows)
        if self.log:
            for k, row in enumerate(rows):
                value, total, largest, withheld = outputs[:, row].tolist()
                self.log.add(
                    chunk.numbers[k],
                    value,
                    largest,
                    total,
                    "withheld" if withheld else answer.status,
                    message,
                    answer.seconds / len(rows),
                    batch.points[row].tobytes(),
                    batch.limits[row].tobytes() if row in batch.limits else b"",
                )
        return None

    def _note_failure(self, answer: Answer, count: int) -> str:
        cause = str(answer.error) if answer.status == "timeout" else f"{type(answer.error).__name__}: {answer.error}"
        cause = cause.partition("\n")[0][:_MESSAGE_LENGTH].encode(errors="backslashreplace").decode()
        if not self.failures:
            self.first_failure = cause
            with own_settings():
                warnings.warn(f"an evaluation counts as NaN: {cause}", stacklevel=2)
        self.failures += count
        return cause
