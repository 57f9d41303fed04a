"""Why the winner won: parameter importance, and an ablation path from the defaults."""

import json
import warnings
from typing import Any

import numpy as np

from hyperwoa.errors import InputError
from hyperwoa.space import Params, Space, holds
from hyperwoa.studies.training import Training
from hyperwoa.targets.runs import Configuration

MOST_STEPS = 6
_LEAST_PAIRS = 3
_LEAST_TRIALS = 10


def ablation_reserve(runs: int, parameters: int) -> int:
    """Training runs to keep back: a twentieth at most, and 30 pairs for each step."""
    return min(runs // 20, 30 * min(parameters, MOST_STEPS))


def importance(space: Space, points: list[Params], scores: list[float]) -> dict[str, float]:
    """PED-ANOVA: how differently each parameter is spread among the best quarter of the trials. Sums to 1."""
    if len(points) < _LEAST_TRIALS or np.ptp(scores) == 0:
        return {}
    import optuna

    from hyperwoa.proposers.optuna import distribution, quiet

    kinds = {name: distribution(domain) for name, domain in space.domains.items()}
    with quiet(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        study = optuna.create_study()
        for point, score in zip(points, scores, strict=True):
            own: dict[str, Any] = {name: kinds[name] for name in point}
            study.add_trial(optuna.trial.create_trial(params=point, distributions=own, value=score))
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.25)
        found = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return {name: float(value) for name, value in found.items()}


def _steps(training: Training, importances: dict[str, float], most: int) -> list[tuple[Params, Configuration]]:
    """The winner's changes, the most important first. The last step takes all that remain."""
    plan, winner = training.plan, training.elites[0]
    algorithm, goal = plan.runner.algorithm(winner.algorithm), json.loads(winner.params)
    current = algorithm.resolve(plan.search_space.fixed[winner.algorithm])
    steps = []
    if winner.algorithm != plan.defaults.algorithm:
        steps.append(({"algorithm": winner.algorithm}, Configuration.of(algorithm, current)))
    keys = dict(zip(goal, plan.search_space.keyed(algorithm, goal), strict=True))
    left = sorted((n for n in goal if goal[n] != current[n]), key=lambda name: -importances.get(keys[name], 0))
    while len(left) > 1 and len(steps) < most - 1:
        for name in left:
            changed = current | {name: goal[name]}
            forbidden = any(holds(rule, plan.search_space.keyed(algorithm, changed)) for rule in plan.space.forbidden)
            if forbidden or not holds(algorithm.parameters[name].when, current):
                continue
            try:
                steps.append(({name: goal[name]}, Configuration.of(algorithm, changed)))
            except InputError:  # valid only together with a later change
                continue
            current = changed
            left.remove(name)
            break
        else:
            break
    return [*steps, ({name: goal[name] for name in left}, winner)] if left else steps


def ablation(training: Training, importances: dict[str, float]) -> list[dict[str, Any]]:
    """Each step's gain over the defaults on training pairs, within the runs that training left over."""
    plan, losses = training.plan, training.losses
    room = plan.tune.runs - losses.spent
    steps = _steps(training, importances, min(MOST_STEPS, max(1, room // _LEAST_PAIRS)))
    path = [plan.defaults, *(configuration for _, configuration in steps)]
    pairs = training.pairs[:30]
    while pairs and losses.cost(path, pairs) > room:
        pairs = pairs[:-1]
    if not steps or not pairs:
        return []
    losses.run(path, pairs)
    means = losses.table(path, pairs).mean(axis=0)
    return [
        {"change": change, "gain": float(10 ** (means[0] - mean)), "pairs": len(pairs)}
        for (change, _), mean in zip(steps, means[1:], strict=True)
    ]
