"""Optuna and SMAC3 with their default settings. Each gives the error of its winner at the highest fidelity.

They need torch and smac, so `python -m few_runs.peers` can be run in an environment that has no hyperwoa.
"""

import heapq
import itertools
import json
import logging
import math
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import optuna

from few_runs.yahpo import REPORT, Params, Task, is_active

CACHE = Path(os.environ.get("FEW_RUNS_CACHE", "build"), "few_runs_peers.jsonl")
WORKERS, SIGMA = 8, 0.5  # of a simulated cluster, and the log-normal durations of its runs
_STEPS = 33  # of a real fidelity, as Optuna's pruners need whole ones


def suggest(trial: optuna.Trial, task: Task) -> Params:
    point: Params = {}
    for name, entry in task.space.items():
        if is_active(entry, point) and "choices" in entry:
            point[name] = trial.suggest_categorical(name, entry["choices"])
        elif is_active(entry, point):
            draw: Any = trial.suggest_int if isinstance(entry["low"], int) else trial.suggest_float
            point[name] = draw(name, entry["low"], entry["high"], log=entry["log"])
    return point


def _sampled(sampler: str, workers: int = 1) -> Callable[[Task, int, list[int]], list[float]]:
    """One search gives the winners at all budgets, since these samplers are not told theirs."""

    def search(task: Task, seed: int, budgets: list[int]) -> list[float]:
        study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
        rng, now, errors = np.random.default_rng(seed), 0.0, list[float]()
        running: list[tuple[float, int]] = []
        for number in range(max(budgets)):
            if len(running) == workers:
                now, done = heapq.heappop(running)
                study.tell(done, errors[done])
            errors.append(task.error(suggest(study.ask(), task)))
            heapq.heappush(running, (now + rng.lognormal(0, SIGMA), number))
        return [min(errors[:budget]) for budget in budgets]

    return search


def _hyperband(task: Task, seed: int, budgets: list[int]) -> list[float]:
    """A trial pays only for its last level, as a learning curve does. That flatters it if each level is a fit."""
    name, low, high = task.fidelity
    levels = np.arange(low, high + 1) if isinstance(low, int) else np.linspace(low, high, _STEPS)
    pruner = optuna.pruners.HyperbandPruner(1, len(levels))
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed), pruner=pruner, study_name=str(seed))
    spent, finished = 0.0, []
    while spent < max(budgets):
        point = suggest(trial := study.ask(), task)
        for step, error in enumerate(task.errors([point | {name: level} for level in levels]), start=1):
            trial.report(error, step)
            if step < len(levels) and trial.should_prune():
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                break
        spent += levels[step - 1] / high
        if step == len(levels):
            study.tell(trial, error)
            finished.append((spent, error))
    return [min((error for at, error in finished if at <= budget), default=math.inf) for budget in budgets]


def _config_space(task: Task, seed: int) -> Any:
    import ConfigSpace

    space = ConfigSpace.ConfigurationSpace(seed=seed)
    for name, entry in task.space.items():
        if "choices" in entry:
            space.add(ConfigSpace.Categorical(name, entry["choices"]))
        else:
            kind = ConfigSpace.Integer if isinstance(entry["low"], int) else ConfigSpace.Float
            space.add(kind(name, (entry["low"], entry["high"]), log=entry["log"]))
        for parent, values in entry.get("when", {}).items():
            space.add(ConfigSpace.InCondition(space[name], space[parent], values))
    return space


def _smac(task: Task, seed: int, runs: int, has_fidelity: bool) -> float:
    import smac

    name, low, high = task.fidelity
    # Its opening is a share of the trials, and one bracket of Hyperband has about five trials for each full run.
    limits = {"min_budget": low, "max_budget": high, "n_trials": 5 * runs} if has_fidelity else {"n_trials": runs}
    facade = smac.MultiFidelityFacade if has_fidelity else smac.HyperparameterOptimizationFacade
    with tempfile.TemporaryDirectory() as folder:
        scenario = smac.Scenario(
            _config_space(task, seed), output_directory=Path(folder), deterministic=True, seed=seed, **limits
        )
        tuner = facade(scenario, lambda config, seed=0, budget=None: 0.0, logging_level=False, overwrite=True)
        spent, seen = 0.0, list[tuple[float, float, Params]]()
        while True:
            trial = tuner.ask()
            level = type(low)(round(trial.budget or high, 0 if isinstance(low, int) else 9))
            if (spent := spent + level / high) > runs:
                return task.error(min(seen, key=lambda entry: entry[:2])[2])
            seen.append((-level, task.error(dict(trial.config) | {name: level}), dict(trial.config)))
            tuner.tell(trial, smac.runhistory.TrialValue(seen[-1][1]), save=False)


def _smac_for_each(has_fidelity: bool) -> Callable[[Task, int, list[int]], list[float]]:
    return lambda task, seed, budgets: [_smac(task, seed, runs, has_fidelity) for runs in budgets]


# Each one's search, seeds and budgets.
PEERS = {
    "random search": (_sampled("RandomSampler"), 10, [10, 30, 100]),
    "Optuna's TPE": (_sampled("TPESampler"), 10, [10, 30, 100]),
    "Optuna's TPE, 8 workers": (_sampled("TPESampler", WORKERS), 10, [30, 100]),
    "Optuna's GP": (_sampled("GPSampler"), 3, [10, 30, 100]),
    "TPE with Hyperband": (_hyperband, 3, [10, 20, 30, 100]),
    "SMAC3": (_smac_for_each(False), 3, [30, 100]),
    "SMAC3, multi-fidelity": (_smac_for_each(True), 3, [30]),
}


def stored() -> list[dict[str, Any]]:
    return list(map(json.loads, CACHE.read_text().splitlines())) if CACHE.exists() else []


def measure(names: list[str], tasks: list[Task]) -> None:
    """Adds what the cache lacks."""
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    CACHE.parent.mkdir(parents=True, exist_ok=True)
    known = {(row["tuner"], row["task"], row["seed"]) for row in stored()}
    for name in names:
        search, seeds, budgets = PEERS[name]
        for seed, task in itertools.product(range(seeds), tasks):
            if (name, str(task), seed) not in known:
                found = zip(budgets, search(task, task.seed(seed), budgets), strict=True)
                rows = ({"tuner": name, "task": str(task), "seed": seed, "runs": n, "error": e} for n, e in found)
                with CACHE.open("a") as file:
                    file.writelines(f"{json.dumps(row)}\n" for row in rows)


if __name__ == "__main__":
    measure(sys.argv[1:] or list(PEERS), REPORT)
