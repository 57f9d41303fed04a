"""Constraints, the engineering designs, whole numbers, feature selection and noise."""

import contextlib
import warnings
from typing import Any

import numpy as np
import pandas as pd
from cases import Case, error_of, make_case, names, precision
from scipy import optimize

import hyperwoa
from quality.cache import results
from quality.continuous import FIRST_UNSEEN
from quality.peers import PEERS

DESIGNS = ["pressure_vessel", "pressure_vessel_continuous", "spring", "welded_beam", "welded_beam_quarter"]


class _Done(Exception):
    pass


def _restarted_slsqp(case: Case, evaluations: int, seed: int) -> float:
    """It pays for the objective alone, and may violate an inequality by 1e-8."""
    constraint, rng, best, spent = case.settings["constraints"], np.random.default_rng(seed), 1e12, 0
    tolerance = case.settings.get("equality_tolerance", 1e-8)

    def counted(x: np.ndarray) -> float:
        nonlocal best, spent
        value, spent = case.fun(x), spent + 1
        if (error := max(1.0, (value - case.optimum) / precision(case))) < best:
            found = constraint.fun(x)
            best = (
                error if np.all((found >= constraint.lb - tolerance) & (found <= constraint.ub + tolerance)) else best
            )
        if spent == evaluations or best == 1:
            raise _Done
        return value

    with contextlib.suppress(_Done), warnings.catch_warnings(action="ignore"):
        while True:
            start, options = rng.uniform(*np.transpose(case.bounds)), {"ftol": 1e-10, "maxiter": 300}
            optimize.minimize(
                counted, start, method="SLSQP", bounds=case.bounds, constraints=constraint, options=options
            )
    return best


def _tpe(case: Case, evaluations: int, seed: int) -> float:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    is_whole = np.broadcast_to(case.settings["integrality"], len(case.bounds))

    def objective(trial: Any) -> float:
        point = [
            trial.suggest_int(str(j), int(low), int(high)) if is_whole[j] else trial.suggest_float(str(j), low, high)
            for j, (low, high) in enumerate(case.bounds)
        ]
        return case.fun(np.array(point, dtype=float))

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, n_trials=evaluations)
    return max(1.0, (study.best_value - case.optimum) / precision(case))


def scaled_error(algorithm: str, problem: str, dim: int, repeat: int, evaluations: int) -> float:
    case, seed = make_case(problem, dim, FIRST_UNSEEN + repeat), FIRST_UNSEEN + repeat
    if own_loop := {"SLSQP": _restarted_slsqp, "TPE": _tpe}.get(algorithm):
        return own_loop(case, evaluations, seed)
    return error_of(case, evaluations, seed, algorithm=PEERS.get(algorithm, algorithm))


def _table(problems: list[str], dim: int, repeats: int, evaluations: int, algorithms: list[str]) -> pd.DataFrame:
    jobs = [
        {"algorithm": algorithm, "problem": problem, "dim": dim, "repeat": repeat, "evaluations": evaluations}
        for algorithm in algorithms
        for problem in problems
        for repeat in range(repeats)
    ]
    return results(scaled_error, jobs).pivot(index=["problem", "repeat"], columns="algorithm", values="error")


def _summarise(title: str, errors: pd.DataFrame) -> None:
    rows = {"error": 1e-8 * 10 ** np.log10(errors).mean(), "rank": errors.rank(axis=1).mean()}
    print(f"{title}, {len(errors)} runs\n{pd.DataFrame(rows).T.to_string(float_format='{:.3g}'.format)}\n")


def constraints() -> None:
    coco, own = names("constrained"), names("equalities")
    for title, problems, repeats in (
        ("smooth, with inequalities", coco[:42], 1),
        ("smooth, with equalities", own[:4], 3),
        ("rugged, with inequalities", coco[42:], 1),
        ("rugged, with equalities", own[4:], 3),
    ):
        errors = _table(problems, 10, repeats, 20_000, ["auto", "modular", "SLSQP"])
        print(f"Solved, of {len(errors)} {title}: {(errors <= 1).sum().to_dict()}")


def designs() -> None:
    for problem in map(hyperwoa.get_problem, DESIGNS):
        excess = np.array([hyperwoa.minimize(problem, algorithm="auto", seed=seed).fun for seed in range(1001, 1012)])
        excess = excess / problem.optimum - 1
        print(f"{problem.name}: above the best by {np.median(excess):.1e} in the median, {excess.max():.1e} at worst")


def discrete() -> None:
    rivals = ["auto", "modular", "random"]
    _summarise("Mixed integers, 200 evaluations", _table(names("mixed"), 10, 1, 200, [*rivals, "TPE"]))
    for evaluations in (2_000, 10_000):
        _summarise(f"Mixed integers, {evaluations:,} evaluations", _table(names("mixed"), 10, 10, evaluations, rivals))
    _summarise("Feature selection, 300 evaluations", _table(names("features"), 30, 3, 300, [*rivals, "TPE"]))


def noise() -> None:
    _summarise("Noise, 10,000 evaluations", _table(names("noisy"), 10, 2, 10_000, ["auto", "modular", "cma-es"]))
