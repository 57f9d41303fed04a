"""A whole search: training, the explanation, the test stage, and the files that record them."""

import json
from typing import Any

import numpy as np
import pandas as pd

from hyperwoa.driver.driver import Driver
from hyperwoa.stats import ALPHA, mean_interval, signed_rank
from hyperwoa.store.folder import Folder
from hyperwoa.store.labels import describe_ratio
from hyperwoa.store.summary import spread_params, to_arrow
from hyperwoa.studies.explain import ablation, ablation_reserve, importance
from hyperwoa.studies.losses import Losses
from hyperwoa.studies.search_plan import SearchPlan
from hyperwoa.studies.training import Training
from hyperwoa.targets.runs import Configuration


def train(plan: SearchPlan, driver: Driver) -> Training:
    tune = plan.tune
    reserve = ablation_reserve(tune.runs, len(plan.space.domains)) if tune.ablation else 0
    runs = max(tune.runs - reserve, (len(plan.starts) + 1) * plan.first_pairs)
    training = Training(plan, Losses(driver, "train", tune.precision), runs)
    training.run()
    return training


def run_search(plan: SearchPlan, driver: Driver, folder: Folder) -> None:
    driver.progress.stage = "train"
    training = train(plan, driver)
    driver.require_a_value()
    winner = training.elites[0]
    scored = [trial for trial in training.trials.values() if trial.point is not None]
    importances = importance(plan.space, [t.point or {} for t in scored], [t.score for t in scored])
    path = ablation(training, importances) if plan.tune.ablation else []

    driver.progress.stage = "test"
    rivals = [plan.defaults, *plan.baselines]
    losses = Losses(driver, "test", plan.tune.precision)
    losses.run([winner, *rivals], plan.test_pairs)
    table = losses.table([winner, *rivals], plan.test_pairs)
    tests = [_compare(rival, table[:, 0], column) for rival, column in zip(rivals, table.T[1:], strict=True)]

    folder.write_table("trials.parquet", to_arrow(_trials(training)))
    search = {
        "verdict": _verdict(tests[0], winner == plan.defaults, losses.has_unknown_optima()) + _caveat(tests[1:]),
        "helped": tests[0]["outcome"] == "better",
        "winner": _described(winner),
        "defaults": tests[0],
        "baselines": tests[1:],
        "training_runs": training.losses.spent,
        "candidates": len(training.trials),
        "stop_reason": training.stop_reason,
        "importance": importances,
        "ablation": path,
    }
    folder.write_json("search.json", search)
    folder.write_json("best.json", {"algorithm": winner.algorithm, **json.loads(winner.params)})


def _described(configuration: Configuration) -> dict[str, Any]:
    return {"algorithm": configuration.algorithm, "changes": json.loads(configuration.changes)}


def _compare(rival: Configuration, winner_losses: np.ndarray, rival_losses: np.ndarray) -> dict[str, Any]:
    """`gain` is the geometric mean, over the test pairs, of the rival's error divided by the winner's."""
    gains = rival_losses - winner_losses
    low, high = np.clip(mean_interval(gains), -300, 300)
    p_value = signed_rank(winner_losses, rival_losses).p_value
    sure = p_value < ALPHA
    return _described(rival) | {
        "outcome": "better" if sure and low > 0 else "worse" if sure and high < 0 else "no clear difference",
        "gain": float(10 ** gains.mean()),
        "gain_interval": [float(10**low), float(10**high)],
        "p_value": p_value,
        "pairs": len(gains),
        "wins": int((gains > 0).sum()),
        "ties": int((gains == 0).sum()),
        "losses": int((gains < 0).sum()),
    }


def _verdict(test: dict[str, Any], kept_defaults: bool, unknown_optima: bool) -> str:
    if kept_defaults:
        return "Tuning did not help: no candidate beat the defaults in training, so the defaults are the winner."
    measure = "gap to the best value seen" if unknown_optima else "error"
    gain, low, high = map(describe_ratio, (test["gain"], *test["gain_interval"]))
    evidence = (
        f"on {test['pairs']} held-out pairs of instance and seed (95% confidence interval {low} to {high}; "
        f"paired signed-rank p = {test['p_value']:.2g})"
    )
    if test["outcome"] == "better":
        return f"Tuning helped: the winner's {measure} is {gain} times lower than the defaults' {evidence}."
    finding = "is worse than" if test["outcome"] == "worse" else "is not clearly better than"
    return f"Tuning did not help: the winner {finding} the defaults, with a gain of {gain} {evidence}."


def _caveat(baselines: list[dict[str, Any]]) -> str:
    better = dict.fromkeys(test["algorithm"] for test in baselines if test["outcome"] == "worse")
    return f" A baseline beats the winner: {', '.join(better)}." if better else ""


def _trials(training: Training) -> pd.DataFrame:
    baseline = training.trials[training.plan.defaults].score
    rows = [
        {
            "trial": number,
            "race": trial.race,
            "algorithm": trial.configuration.algorithm,
            "params": trial.configuration.params,
            "score": trial.score - baseline,
            "pairs": trial.pairs,
            "runs_spent": trial.runs_spent,
            "fate": "winner" if trial.configuration == training.elites[0] else trial.fate,
            "leader": trial.leader,
        }
        for number, trial in enumerate(training.trials.values())
    ]
    return spread_params(pd.DataFrame(rows))
