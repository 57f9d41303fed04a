"""`SearchCV` beside scikit-learn's and Optuna's searches: the refitted model's score on unseen data, at equal fits.

    python benchmarks/bench_search_cv.py [--seeds 10] [--candidates 30] [--only NAME]

It needs optuna-integration. None of these models and data had a part in the design of the search.
"""

import argparse
import itertools
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna_integration import OptunaSearchCV
from scipy import stats
from sklearn import datasets
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import HalvingRandomSearchCV, RandomizedSearchCV, train_test_split
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import hyperwoa

FOLDS = 5
HALVING_ROUNDS = 3  # with its factor of 3, on a ninth, a third and all of the data
SEARCHES = ("SearchCV", "SearchCV, half the fits", "random", "halving", "halving, equal data", "Optuna")


class Task(NamedTuple):
    model: Any
    space: dict[str, Any]
    data: Any
    training_rows: int


def svm(seed: int) -> Task:
    space = {
        "svc__C": FloatDistribution(1e-3, 1e3, log=True),
        "svc__gamma": FloatDistribution(1e-5, 1e1, log=True),
        "svc__kernel": CategoricalDistribution(["rbf", "poly", "sigmoid"]),
        "standardscaler__with_std": CategoricalDistribution([True, False]),
    }
    return Task(
        make_pipeline(StandardScaler(), SVC(max_iter=50_000)), space, datasets.load_digits(return_X_y=True), 900
    )


def boosting(seed: int) -> Task:
    space = {
        "learning_rate": FloatDistribution(1e-3, 1, log=True),
        "max_leaf_nodes": IntDistribution(2, 64),
        "min_samples_leaf": IntDistribution(1, 100),
        "l2_regularization": FloatDistribution(1e-4, 1e2, log=True),
        "max_features": FloatDistribution(0.1, 1),
    }
    data = datasets.make_friedman1(5_600, noise=1.0, random_state=seed)
    return Task(HistGradientBoostingRegressor(max_iter=60, random_state=0), space, data, 600)


def network(seed: int) -> Task:
    space = {
        "hidden_layer_sizes": CategoricalDistribution([(16,), (64,), (32, 32)]),  # type: ignore[list-item]
        "activation": CategoricalDistribution(["relu", "tanh", "logistic"]),
        "alpha": FloatDistribution(1e-6, 1e1, log=True),
        "learning_rate_init": FloatDistribution(1e-5, 1, log=True),
    }
    data = datasets.make_classification(5_800, 20, n_informative=10, n_classes=4, random_state=seed)
    return Task(MLPClassifier(max_iter=40, random_state=0), space, data, 800)


TASKS = {"svm": svm, "boosting": boosting, "network": network}


def _for_scipy(given: Any) -> Any:
    if isinstance(given, CategoricalDistribution):
        return list(given.choices)
    if isinstance(given, IntDistribution):
        return stats.randint(given.low, given.high + 1)
    return stats.loguniform(given.low, given.high) if given.log else stats.uniform(given.low, given.high - given.low)


def _search(name: str, task: Task, candidates: int, seed: int) -> Any:
    space = {key: _for_scipy(given) for key, given in task.space.items()}
    shared: dict[str, Any] = {"cv": FOLDS, "random_state": seed}
    if name.startswith("SearchCV"):
        return hyperwoa.SearchCV(task.model, space, n_iter=candidates // (2 if "half" in name else 1), **shared)
    if name == "random":
        return RandomizedSearchCV(task.model, space, n_iter=candidates, **shared)
    if name == "Optuna":
        return OptunaSearchCV(task.model, task.space, n_trials=candidates, **shared)
    # Each of its rounds sees the same amount of data, and has a third of the fits of the one before.
    first = candidates * 9 // HALVING_ROUNDS if "data" in name else candidates * 9 // 13
    return HalvingRandomSearchCV(task.model, space, n_candidates=first, min_resources=task.training_rows // 9, **shared)


def measure(model: str, name: str, seed: int, candidates: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    task = TASKS[model](seed)
    X, unseen_X, y, unseen_y = train_test_split(*task.data, train_size=task.training_rows, random_state=seed)
    search = _search(name, task, candidates, seed).fit(X, y)
    tried = len(search.trials_ if name == "Optuna" else search.cv_results_["params"])
    fits = search.cv_results_["n_splits_fitted"].sum() if name.startswith("SearchCV") else tried * FOLDS
    return {"model": model, "search": name, "seed": seed, "fits": fits, "score": search.score(unseen_X, unseen_y)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--candidates", type=int, default=30)
    parser.add_argument("--only", choices=TASKS)
    options = parser.parse_args()
    cases = itertools.product(
        [options.only] if options.only else TASKS, SEARCHES, range(options.seeds), [options.candidates]
    )
    with ProcessPoolExecutor() as pool:
        rows = pd.DataFrame(pool.map(measure, *zip(*cases, strict=True)))
    scores = rows.pivot(index=["model", "seed"], columns="search", values="score")[list(SEARCHES)]
    table = scores.groupby("model", sort=False).mean().T.assign(mean=scores.mean())
    for ours in SEARCHES[:2]:
        leads = scores.rsub(scores[ours], axis=0)
        table[f"lead of {ours}"], table[f"its error ({ours})"] = leads.mean(), leads.std() / np.sqrt(len(leads))
    print(table.assign(fits=rows.groupby("search")["fits"].mean()).round(4).to_string())


if __name__ == "__main__":
    main()
