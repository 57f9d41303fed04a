"""Problems with bounds alone, at five budgets."""

import numpy as np
import pandas as pd

import hyperwoa
from quality.cache import results
from quality.peers import PEERS

FLOOR, FIRST_UNSEEN, DIMS = 1e-8, 1001, (10, 30)
REPEATS = {30: 2, 300: 2, 1_000: 2, 10_000: 1}  # by evaluations for each variable
ALGORITHMS = ["auto", "modular", "ARRDE", "L-SRTDE", "BIPOP-aCMA-ES", "BiteOpt", "dual annealing", "COBYQA"]
FEW, FEW_REPEATS = 10, {2: 5, 5: 3, 10: 1}  # evaluations for each variable, and repeats by variables
FEW_ALGORITHMS = ["auto", "auto without models", "Optuna GP", "COBYQA", "COBYQA from the centre"]
MOST_FOR_COBYQA = 3_000  # evaluations; its steps take milliseconds


def error(algorithm: str, problem: str, dim: int, repeat: int, budget: int) -> float:
    case = hyperwoa.get_problem(problem, dim, (FIRST_UNSEEN + repeat) * problem.startswith("bbob"))
    assert case.optimum is not None
    run = {"max_evaluations": budget * dim, "target": case.optimum + FLOOR, "seed": FIRST_UNSEEN + repeat}
    choice = {"algorithm": PEERS.get(algorithm, algorithm)}
    if algorithm == "auto without models":
        choice = {"algorithm": "auto", "params": {"model_evaluations": 0}}
    return hyperwoa.minimize(case, **choice, **run).fun - case.optimum  # type: ignore[arg-type]


def measure(problems: list[str], budgets: list[int], algorithms: list[str]) -> pd.DataFrame:
    jobs = [
        {"algorithm": algorithm, "problem": problem, "dim": dim, "repeat": repeat, "budget": budget}
        for budget in budgets
        for algorithm in algorithms
        for problem in problems
        for dim, repeats in (FEW_REPEATS if budget == FEW else dict.fromkeys(DIMS, REPEATS[budget])).items()
        for repeat in range(repeats)
        if algorithm != "COBYQA" or budget * dim <= MOST_FOR_COBYQA
    ]
    runs = results(error, jobs)
    return runs.pivot(index=["budget", "dim", "problem", "repeat"], columns="algorithm", values="error").clip(FLOOR)


def show(errors: pd.DataFrame) -> None:
    typical = 10 ** np.log10(errors).groupby(["budget", "dim"]).mean()
    ranks = errors.map(lambda value: float(f"{value:.6g}")).rank(axis=1).groupby(["budget", "dim"]).mean()
    typical["auto / best peer"] = typical["auto"] / typical.drop(columns="auto").min(axis=1)
    ranks.loc["all", :] = ranks.mean().to_numpy()
    for title, table in (("Geometric mean error", typical), ("Mean rank", ranks)):
        print(f"{title}\n{table.to_string(float_format='{:.3g}'.format)}\n")
