"""Evaluations as an executor's work. A worker imports this, so it must not import numba."""

import contextlib
import functools
import importlib
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hyperwoa.compiled.aliases import Matrix
from hyperwoa.errors import StudyError
from hyperwoa.executors.base import Work, portable
from hyperwoa.problems.functions import Functions, Readings
from hyperwoa.text import describe_error
from hyperwoa.usercode.inner_imports import inner_imports
from hyperwoa.usercode.noise import Noise
from hyperwoa.usercode.reference import Reference, import_context_of

BUNDLE_SECONDS = 0.1  # quick chunks travel together, since each trip wakes the driver


class Chunk(NamedTuple):
    """Some points of a batch, which the objective gets in one call."""

    numbers: list[int]  # of its evaluations, counted from 1
    points: Matrix


class Answer(NamedTuple):
    readings: Readings | None
    seconds: float = 0.0
    error: BaseException | None = None
    status: str = "ok"


@dataclass(frozen=True, eq=False)
class Evaluating(Work):
    functions: Functions
    seed: int | None  # seeds the objective's noise; None leaves the generators alone
    references: Sequence[Reference] = ()
    timeout: float | None = None

    @functools.cached_property
    def noise(self) -> Noise | None:
        return None if self.seed is None else Noise(self._code, self.seed)

    @property
    def _code(self) -> list[Any]:
        called = [self.functions.objective, *self.functions.constraints]
        functions = [getattr(item, "function", None) for item in called]
        # Named variables wrap a function once more.
        wrapped = [getattr(function, "function", None) for function in functions]
        return [*functions, *wrapped, *(getattr(item, "args", ()) for item in called)]

    def evaluate(self, chunk: Chunk) -> Answer:
        if self.noise:
            self.noise.seed(chunk.numbers[0])
        began = time.perf_counter()
        try:
            return Answer(self.functions.read(chunk.points), time.perf_counter() - began)
        except (Exception, SystemExit) as error:
            return Answer(None, time.perf_counter() - began, error, "failed")

    # What executors ask of their work. Their job is a bundle of chunks, and its result has an answer for each.

    def kind(self, bundle: list[Chunk]) -> int:
        return len(bundle)

    def prepare(self, bundle: list[Chunk]) -> None:
        """Import and compile now, so that this does not count towards the timeout."""
        if self.timeout and "noise" not in vars(self):
            with import_context_of(self.references).entered():
                for module in inner_imports(self._code):
                    with contextlib.suppress(Exception, SystemExit):  # the evaluation will say so
                        importlib.import_module(module)
                if self.functions.objective:
                    self.functions.objective.native(bundle[0].points.shape[1])
            _ = self.noise

    def execute(self, bundle: list[Chunk]) -> list[Answer]:
        """Answer the chunks in order, but stop at an error or once they have taken far longer than expected."""
        answers: list[Answer] = []
        give_up = time.perf_counter() + 3 * BUNDLE_SECONDS
        with import_context_of(self.references).entered() if self.references else contextlib.nullcontext():
            for chunk in bundle:
                if (answer := self.evaluate(chunk)).error:
                    return [*answers, answer._replace(error=portable(answer.error))]
                answers.append(answer)
                if time.perf_counter() > give_up:
                    break
        return answers

    def raised(self, bundle: list[Chunk], error: BaseException) -> list[Answer]:
        return [Answer(None, 0.0, portable(error), "failed")]

    def lost(self, bundle: list[Chunk], status: str, message: str) -> list[Answer]:
        """With several chunks it is not known which was at fault, so none is answered and each is sent again alone."""
        if len(bundle) > 1:
            return []
        seconds = (self.timeout or 0.0) if status == "timeout" else 0.0
        return [Answer(None, seconds, StudyError(message.replace("the run", "the evaluation")), status)]

    def has_passed(self, answers: list[Answer]) -> bool:
        return bool(answers) and answers[-1].error is None

    def failure(self, bundle: list[Chunk], answers: list[Answer]) -> str:
        """StopIteration is how an objective ends the run."""
        error = answers[-1].error if answers else StudyError("an evaluation crashed its process")
        return describe_error(error) if error and not isinstance(error, StopIteration) else ""
