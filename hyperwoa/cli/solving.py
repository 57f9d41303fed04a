"""`hyperwoa solve`."""

import contextlib
import json
import math
import os
import shlex
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from hyperwoa.algorithms.registry import choose
from hyperwoa.cli.problem_flags import parse_value
from hyperwoa.cli.text import jsonable, print_rows, say
from hyperwoa.driver.signals import sigterm_interrupts
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.errors import InputError, StudyError, real_number, whole_number
from hyperwoa.optimize.request import Request
from hyperwoa.optimize.run import OneRun
from hyperwoa.problems.problem import definition
from hyperwoa.problems.user_function import UserFunction
from hyperwoa.space import Params
from hyperwoa.targets.optimizer_on_problem import Limits
from hyperwoa.text import describe_point, printable
from hyperwoa.textfiles import is_configuration_file


def limits(evaluations: float | None, iterations: float | None, target: float | None) -> Limits:
    return Limits(
        evaluations=None if evaluations is None else whole_number("--evaluations", evaluations, 1),
        iterations=None if iterations is None else whole_number("--iterations", iterations, 1),
        target=None if target is None else real_number("--target", target),
    )


def configuration(
    algorithm: str | None, file: str | None, settings: list[str]
) -> tuple[Algorithm | None, Params | None]:
    """The algorithm and parameters that the flags name, or None for both if they leave the choice to the run."""
    if algorithm is None and file is None and not settings:
        return None, None
    given = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if equals:
            given[name] = parse_value(text)
        elif is_configuration_file(setting) and file is None:
            file = setting
        else:
            raise InputError(f"--param takes NAME=VALUE, not {setting!r}")
    chosen, stored = choose(algorithm, file)
    return chosen, stored | chosen.normalize(given)


def solve_and_print(request: Request, as_json: bool) -> bool:
    """Whether the run found a feasible point. However it ends, the best point so far is printed."""
    began = time.perf_counter()
    try:
        with sigterm_interrupts(), _plain_warnings(), _output_kept_apart(as_json):
            fields = OneRun(request).solve()
    except (Exception, KeyboardInterrupt) as error:
        if isinstance(so_far := getattr(error, "result", None), dict) and "nfev" in so_far:
            _print(request, so_far, time.perf_counter() - began, as_json)
            error.__notes__.pop()  # the note about `result`, which is for callers in Python
        if isinstance(error, KeyboardInterrupt):
            print("Interrupted." if request.out is None else "Interrupted. The same command resumes.", file=sys.stderr)
            sys.exit(128 + signal.SIGINT)  # as a shell reports it
        if isinstance(error, InputError | StudyError):
            raise
        traceback.print_exception(error)
        return False
    return _print(request, fields, time.perf_counter() - began, as_json)


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    shown = warnings.formatwarning

    def plainly(message: Any, category: type[Warning], *place: Any) -> str:
        return f"note: {printable(str(message))}\n" if category is UserWarning else shown(message, category, *place)

    warnings.formatwarning = plainly  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.formatwarning = shown


@contextlib.contextmanager
def _output_kept_apart(as_json: bool) -> Iterator[None]:
    """What the objective prints, here or in a worker, must not spoil the JSON."""
    if not as_json:
        yield
        return
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _print(request: Request, fields: dict[str, Any], seconds: float, as_json: bool) -> bool:
    problem, result = request.resolved.problem, SimpleNamespace(**fields)
    is_answer = result.constr_violation == 0 and (math.isfinite(result.fun) or result.success)
    error = abs(result.fun - problem.optimum) if is_answer and problem.optimum is not None else None
    if as_json:
        extra = {"problem": problem.name, "dim": problem.dim, "instance": problem.instance, "error": error}
        print(json.dumps(jsonable({**extra, **fields, "seconds": seconds})))
        return is_answer
    is_own = isinstance(definition(problem).objective, UserFunction)
    instance = "" if is_own else f", instance {problem.instance}"
    say(f"{result.algorithm} on {problem.name}, {problem.dim} variables{instance}, seed {result.seed}")
    say(f"best value   {result.fun:.10g}" + ("" if error is None else f"  (error {error:.3g})"))
    say("best point   " + (json.dumps(jsonable(result.x), ensure_ascii=False) if is_own else describe_point(result.x)))
    say(f"evaluations  {result.nfev:,} in {result.nit:,} iterations: {result.message}")
    for key, value in result.details.items():
        if key == "heuristics" and value:
            print_rows({"heuristic": name, **row} for name, row in value.items())
        else:
            say(f"{key.replace('_', ' ')}: {json.dumps(value)}")
    if request.out is not None:
        from hyperwoa.store.writer import results_folder

        say(f"For a report: hyperwoa report {shlex.quote(results_folder(request.out, '').label)}")
    return is_answer
