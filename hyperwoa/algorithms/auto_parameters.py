"""The parameters of `auto`. The search in tuning/auto finds none that are clearly better than these defaults."""

import math

from hyperwoa.engine.parameters import REVISION, LaterParameter, Parameter
from hyperwoa.operators.heuristics import Abilities
from hyperwoa.space import Float, Int

# A released revision never changes.
REVISIONS = {
    1: Abilities(
        most_probed=1_500,
        most_constrained=500,
        full_matrix_from=math.inf,
        fits_precision=False,
        negligible_noise=0.0,
        most_repeats=0,
        knows_digits=False,
        counts_probes=False,
        has_models=False,
    ),
    2: Abilities(
        most_probed=math.inf,
        most_constrained=math.inf,
        full_matrix_from=12,
        fits_precision=True,
        negligible_noise=1e-5,
        most_repeats=64,
        knows_digits=True,
        counts_probes=True,
        has_models=True,
    ),
}


def _tuned(name: str, default: float, low: float, high: float, most: float | None = None) -> Parameter:
    """A search looks from `low` to `high`. A heuristic's share may be 0, so that it gets no turn after the opening."""
    allowed = Float(0.0 if name.endswith("_share") else low / 10, most or 10 * high)
    return Parameter(name, default, allowed, Float(low, high, log=True))


PARAMETERS = (
    LaterParameter(REVISION, max(REVISIONS), Int(1, max(REVISIONS))),
    Parameter("workers", 1, Int(1, 10**6)),  # every batch is a multiple of this
    # The most points that models choose, for some milliseconds each. Their budgets are in `auto_models`.
    LaterParameter("model_evaluations", 200, Int(0, 10_000)),
    # The opening stage. The first three are shares of the budget that is left.
    _tuned("sample", 0.01, 0.002, 0.1),
    _tuned("first_coordinates", 0.6, 0.1, 1.0, most=1.0),
    _tuned("first_descent", 0.6, 0.1, 1.0, most=1.0),
    _tuned("longest_descent", 400.0, 50, 1000),  # evaluations for each variable
    _tuned("reach", 0.2, 0.05, 0.4, most=0.5),  # the coordinates' first step, as a share of the box
    # Prior shares, where the wide strategy has 1
    _tuned("near_share", 0.2, 0.01, 2),
    _tuned("de_share", 1.0, 0.1, 5),
    _tuned("restart_share", 0.1, 0.005, 1),
    _tuned("hop_share", 0.1, 0.005, 1),
    _tuned("neighbour_share", 0.02, 0.002, 1),
    _tuned("coordinate_share", 0.02, 0.002, 1),
    _tuned("step_share", 1.0, 0.02, 5),  # as it stands under constraints, and otherwise times hop_share / 2
    _tuned("whale_share", 0.01, 0.001, 1),
    _tuned("discrete_share", 1.0, 0.05, 10),  # added to the neighbours' if all variables are discrete
    _tuned("with_constraints", 5.0, 1, 30),  # a factor on the shares of those that descend
    _tuned("boost", 8.0, 0.5, 50),
    _tuned("fading", 0.4, 0.1, 0.9, most=1.0),
    # Descents
    _tuned("polish", 0.05, 0.01, 0.3, most=1.0),  # the share of the budget for descents from others' best points
    _tuned("boldness", 100.0, 1, 1e5),  # a factor on the length of the first quasi-Newton steps
    _tuned("sqp_boldness", 300.0, 3, 3e4),  # the same, under constraints
    _tuned("hop_size", 0.2, 0.03, 0.6),
    # The evolution strategy
    _tuned("offspring", 1.4, 0.7, 3),  # times 4 + 3 ln(dim)
    _tuned("generations", 10.0, 3, 30),  # a run is taken to converge in this many times 10 + dim
    Parameter("growth", 3.0, Float(1.1, 60), Float(1.5, 6, log=True)),
    _tuned("first_growth", 0.5, 0.05, 5),
    _tuned("sigma", 0.15, 0.05, 0.35, most=1.0),
    _tuned("haste", 0.4, 0.05, 1),  # how far sigma shrinks when there is no time to converge
    _tuned("near_sigma", 0.1, 0.01, 0.3, most=1.0),
    _tuned("learning", 1.2, 0.6, 3),
    # Differential evolution
    _tuned("de_from", 300.0, 50, 2000),  # evaluations for each variable; at ten times as many it has its whole share
    _tuned("de_turn", 0.45, 0.15, 0.8, most=1.0),  # a share of the budget
    _tuned("de_population", 20.0, 5, 40),  # for each variable, in a turn of 10,000 evaluations for each
    # Populations under constraints, and neighbours
    _tuned("constrained_turn", 0.2, 0.05, 0.6, most=1.0),
    _tuned("penalty_factor", 5.0, 0.5, 50),
    _tuned("patience", 3.0, 0.5, 20),  # failures for each variable, before a jump
)
