"""How `auto` opens a small budget: with models, which are slow but make the most of each evaluation.

Whether they get a turn depends on the budget and the kind of problem alone, so that a seed gives the same run anywhere.
*Settings* are named variables that are not all reals on a linear scale, or that have conditions. Their costs tend to be
rough, with plateaus, which suits the global model. Any other problem is a *box*, where the local model does better.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hyperwoa.compiled.aliases import Vector
from hyperwoa.engine.task import Task
from hyperwoa.operators.claims import Ledger
from hyperwoa.operators.heuristics import Heuristics
from hyperwoa.operators.noise import NoiseWatch
from hyperwoa.operators.precision import Precision
from hyperwoa.problems.problem import names_of
from hyperwoa.space import Float

if TYPE_CHECKING:
    from hyperwoa.operators.models import Models

_MOST_VARIABLES = 50
# The largest budgets that models open, in multiples of the most evaluations that they may choose
_LARGEST_FOR_SETTINGS, _LARGEST_FOR_A_BOX = 5, 2
_ENOUGH_FOR_DESCENTS = 20  # evaluations for each variable of a box; from there, finite differences are as good
_LEAST_FOR_AXES = 3  # evaluations for each variable, of which probing the axes takes two
_LEAST_VALUES = 5  # of each whole number in a box, for a smooth model to be of use
_OPENING = 5  # points before the global model has a say
_GLOBAL_SHARE, _MOST_GLOBAL = 0.85, 85  # of the models' evaluations among settings, before the local one has a turn
_CONSTRAINED_SHARE = 0.7  # of the budget; SQP, which knows the constraints' values, gets the rest
_NOISE_SHARE, _LEAST_REPEATS = 0.1, 2  # of the budget, to measure the answer under noise


class Plan(NamedTuple):
    evaluations: int
    has_settings: bool
    starts_globally: bool


def plan_models(tools: Heuristics, task: Task, most: int) -> Plan | None:
    """None if the models get no turn. They choose at most `most` points."""
    dim, names = len(tools.free), names_of(task.problem)
    if not (tools.abilities.has_models and task.budget.evaluations and 0 < dim <= _MOST_VARIABLES):
        return None
    budget = task.budget.evaluations - _known_starts(task)
    if task.budget.iterations or tools.has_equalities or not 0 < budget < tools.points_in_all:
        return None
    if names and (names.space.conditions or any(not isinstance(d, Float) or d.log for d in names.domains.values())):
        share = _CONSTRAINED_SHARE if tools.is_constrained and tools.can_descend else 1.0
        evaluations = int(share * budget) if budget <= most else most // 2  # the others have time to go on from there
        return Plan(evaluations, True, True) if budget <= _LARGEST_FOR_SETTINGS * most else None
    is_smooth = not tools.is_constrained and (tools.span >= _LEAST_VALUES * tools.steps)[tools.free].all()
    if is_smooth and budget < _ENOUGH_FOR_DESCENTS * dim and budget <= _LARGEST_FOR_A_BOX * most:
        return Plan(min(budget, most), False, min(budget, most) < _LEAST_FOR_AXES * dim)
    return None


def _known_starts(task: Task) -> int:
    """The budget has been raised by these."""
    if task.known is None or task.start is None:
        return 0
    return len({point.tobytes() for point in task.start} & {point.tobytes() for point in task.known.points})


def open_with_models(tools: Heuristics, task: Task, plan: Plan, ledger: Ledger, watch: NoiseWatch) -> Vector | None:
    """The local model has a turn until it stalls, and the global one until it finds a better point.

    Among noisy settings, returns the point that is likely to be best.
    """
    from hyperwoa.operators.models import Models  # here, since SciPy is slow to import

    models, for_the_others = Models(tools, task), tools.budget - _known_starts(task) - plan.evaluations
    ledger.book("sample", lambda: _sample(tools, task, plan, models, watch))
    until = min(tools.budget - for_the_others, tools.spent + plan.evaluations)  # known points or a resume raise budgets
    if tools.reserved:
        repeats = int(max(_NOISE_SHARE * plan.evaluations, _LEAST_REPEATS))
        until = min(until, tools.budget - repeats - (tools.rounded(1) - 1))  # the last batch may run over
    if plan.starts_globally:
        later = plan.evaluations - round(min(_GLOBAL_SHARE * plan.evaluations, _MOST_GLOBAL))
        first = until if tools.is_constrained else until - later
        ledger.book("global model", lambda: models.search_globally(first, stops_at_gain=False))
    while not tools.is_over and tools.spent < until:
        ledger.book("local model", lambda: models.search_locally(until))
        if tools.spent < until:
            ledger.book("global model", lambda: models.search_globally(until, stops_at_gain=True))
    return models.favourite() if plan.has_settings and tools.reserved == 1 and not tools.is_over else None


def _sample(tools: Heuristics, task: Task, plan: Plan, models: "Models", watch: NoiseWatch) -> None:
    """The first points. As in a sample of the box, they show how coarse the values are, and whether there is noise."""
    given = [] if task.start is None else list(task.start)
    if plan.starts_globally:
        first = given or [models.middle() if plan.has_settings else models.near_centre()]
        others = models.propose_globally(tools.rounded(max(_OPENING, len(first))) - len(first))
        models.evaluate(np.array([*first, *others]))
    elif given and max(len(models.costs), len(given)) > 2 * len(tools.free):  # as many as the axes would take
        models.evaluate(np.array(given))
    else:
        models.evaluate(np.array([*given, models.near_centre()]))
        models.probe_axes()
    if tools.is_over:
        return
    points, costs, outputs = map(np.array, zip(*models.measured, strict=True))
    tools.precision = Precision(outputs[len(given) :] if len(outputs) > len(given) else outputs)  # given may be round
    if tools.may_repeat:
        others = models.propose_globally(tools.rounded(1) - 1)
        models.record(others, watch.check_best(list(others), outputs[costs.argmin()]))
        watch.check_ties(points, costs)
