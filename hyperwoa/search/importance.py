"""Which parameters mattered."""

import warnings
from collections.abc import Sequence

import numpy as np

from hyperwoa.space import Params, Space

_LEAST_TRIALS = 10
_MOST_TRIALS = 1_000  # an even sample of more tells as much


def importance(space: Space, scored: Sequence[tuple[Params, float]]) -> dict[str, float]:
    """PED-ANOVA: how differently each parameter is spread among the best quarter of the trials. Sums to 1."""
    scored = scored[:: 1 + len(scored) // _MOST_TRIALS]
    if len(scored) < _LEAST_TRIALS or np.ptp([score for _, score in scored]) == 0:
        return {}
    import optuna

    from hyperwoa.proposers.optuna import finished_trial, quiet

    with quiet(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        study = optuna.create_study()
        study.add_trials(finished_trial(space, point, score) for point, score in scored)
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.25)
        found = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(value) for name, value in found.items()}
