"""A run's outcome as the fields that `minimize` returns."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperwoa.engine.evaluator import Stop
from hyperwoa.engine.task import Budget, Outcome
from hyperwoa.problems.named import NamedVariables
from hyperwoa.space.objects import with_objects

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_MESSAGES = {
    Stop.RUNNING: "in progress",
    Stop.EVALUATIONS: "the budget of evaluations is spent",
    Stop.ITERATIONS: "the budget of iterations is spent",
    Stop.TARGET: "the target was reached",
    Stop.EXHAUSTED: "every point has been evaluated",
    Stop.CALLBACK: "the callback stopped the run",
    Stop.TIME: "the time limit stopped the run",
    Stop.TIMEOUT: "the time limit stopped the run",
}
_SPENT = (Stop.EVALUATIONS, Stop.ITERATIONS, Stop.EXHAUSTED)
_SUCCESSES = (*_SPENT, Stop.RUNNING, Stop.TARGET)


@functools.cache
def _scipys_class() -> Any:
    from scipy.optimize import OptimizeResult  # here, since it would be a third of the time of `hyperwoa solve`

    return OptimizeResult


def given_x(fields: dict[str, Any]) -> Any:
    """The point as the user's code gets it."""
    return with_objects(fields["x"]) if isinstance(fields["x"], dict) else fields["x"]


def as_scipys(fields: dict[str, Any]) -> "OptimizeResult":
    return _scipys_class()(fields | {"x": given_x(fields)} if "x" in fields else fields)


def result_fields(
    outcome: Outcome, budget: Budget, names: NamedVariables | None, cut_short_by: str = "", failures: str = ""
) -> dict[str, Any]:
    stop = Stop.TARGET if outcome.stop in _SPENT and outcome.evaluations_to_target else outcome.stop
    missed = budget.target is not None and stop in _SPENT
    notes = [cut_short_by or (f"{_MESSAGES[stop]}, short of the target" if missed else _MESSAGES[stop])]
    trouble = outcome.trouble
    is_success = not (cut_short_by or missed or trouble) and stop in _SUCCESSES
    if trouble:
        notes = [trouble, *notes] if cut_short_by or stop in (Stop.TIME, Stop.TIMEOUT) else [trouble]
    elif outcome.nan_evaluations:
        notes.append(f"{outcome.nan_evaluations:,} points gave NaN")
    if "noise" in outcome.details:
        repeats, middle = outcome.details["noise"]["repeats"], outcome.details["noise"].get("statistic", "median")
        notes.append(f"the objective is noisy, so fun is its {middle} over {repeats:,} evaluations")
    evaluations, best_value, diversity = outcome.trace[0], outcome.trace[1], outcome.trace[2]
    return {
        "x": (names.values_at(outcome.x) if outcome.evaluations else {}) if names else outcome.x,
        "fun": outcome.value,
        "nfev": outcome.evaluations,
        "nit": outcome.iterations,
        "success": is_success,
        "message": "; ".join(filter(None, [*notes, failures])),
        "constr_violation": outcome.violation,
        "nan_evaluations": outcome.nan_evaluations,
        "history": {"evaluations": evaluations.astype(np.int64), "best_value": best_value, "diversity": diversity},
        "details": outcome.details,
    }
