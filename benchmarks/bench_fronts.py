"""Accuracy against memory on YAHPO Gym, beside Optuna: as two objectives, and with memory as a constraint.

    YAHPO=folder python benchmarks/bench_fronts.py [front] [constraint] [--seeds 10] [--design] [--only NAME]

It needs onnxruntime. The settings were chosen on the tasks of `--design`, and are reported on the others.
"""

import argparse
import functools
import itertools
import os
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import moocore
import numpy as np
import optuna
import pandas as pd
from few_runs.peers import SIGMA, WORKERS, suggest
from few_runs.yahpo import DESIGN, REPORT, Params, Task
from tuners.simulation import simulate

import hyperwoa

RUNS = 60
SHARES = (0.1, 0.3)  # of random configurations, that keep each of the two limits on memory


@functools.cache
def _random(task: Task) -> np.ndarray:
    return task.errors_and_memory(list(map(task.point_at, np.random.default_rng(0).random((10_000, len(task.space))))))


@functools.cache
def _best_front(task: Task) -> np.ndarray:
    """By 200,000 evaluations, each a mutant of a point of the front so far."""
    rng, units = np.random.default_rng(0), np.random.default_rng(0).random((10_000, len(task.space)))
    costs = _random(task)
    for _ in range(190):
        is_kept = moocore.is_nondominated(costs)
        new = units[is_kept][rng.integers(is_kept.sum(), size=1_000)]
        steps = rng.normal(size=new.shape) * rng.choice([0.02, 0.1, 0.5], (len(new), 1)) * (rng.random(new.shape) < 0.3)
        new = np.clip(new + steps, 0, 1)
        units = np.vstack([units[is_kept], new])
        costs = np.vstack([costs[is_kept], task.errors_and_memory(list(map(task.point_at, new.tolist())))])
    return moocore.filter_dominated(costs)


def _limit(task: Task, share: float) -> float:
    return max(float(np.quantile(_random(task)[:, 1], share)), 1.0)  # some models predict 0 MB for much of the space


def volumes(task: Task, costs: np.ndarray) -> dict[str, float]:
    """As shares of the best front's, up to the random configurations' medians or their 95th percentiles."""
    found = {}
    for is_log, (name, quantile) in itertools.product((False, True), {"median": 0.5, "95%": 0.95}.items()):
        own, best, random = (
            np.column_stack([c[:, 0], np.log1p(c[:, 1])]) if is_log else c
            for c in (costs, _best_front(task), _random(task))
        )
        reference = np.quantile(random, quantile, axis=0)
        share = moocore.hypervolume(own, reference) / (moocore.hypervolume(best, reference) or np.nan)
        found[f"{'log ' if is_log else ''}memory, {name}"] = share
    return found


def regret(task: Task, costs: np.ndarray, limit: float) -> float:
    """0 for the best feasible error, and 1 for the median of feasible random configurations or worse."""
    own, best, random = (c[c[:, 1] <= limit, 0] for c in (costs, _best_front(task), _random(task)))
    return float(np.clip((own.min(initial=np.inf) - best.min()) / (np.median(random) - best.min()), 0, 1))


def ours(task: Task, seed: int, limit: float | None, fidelity: bool = False, runs: int = RUNS) -> np.ndarray:
    """Only what it gives as its answer counts: the front, or the winner."""

    def model(params: Params, instance: None, seed: int) -> dict[str, float]:
        return dict(zip(("error", "memory"), task.errors_and_memory([params])[0], strict=True))

    target: dict[str, Any] = {"function": model, "objectives": {"error": "minimize", "memory": "minimize"}}
    if limit:
        target |= {"objectives": {"error": "minimize"}, "constraints": [f"memory <= {limit!r}"]}
    if fidelity:
        target["fidelity"] = {task.fidelity[0]: {"low": task.fidelity[1], "high": task.fidelity[2]}}
    study = hyperwoa.Study(seed=seed, target=target, tune={"runs": runs, "space": task.space})
    found = simulate(study, WORKERS, SIGMA, seed)
    return task.errors_and_memory([found.best]) if limit else found.pareto[["error", "memory"]].to_numpy()


def peer(sampler: str, task: Task, seed: int, limit: float | None, **options: Any) -> np.ndarray:
    """All its trials count, one at a time."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    chosen, costs = getattr(optuna.samplers, sampler)(seed=seed, **options), []
    study = optuna.create_study(sampler=chosen, directions=["minimize"] * (1 if limit else 2))
    for _ in range(RUNS):
        costs.append(task.errors_and_memory([suggest(trial := study.ask(), task)])[0].tolist())
        if limit:
            trial.set_constraint("memory", costs[-1][1] - limit)
        study.tell(trial, costs[-1][: 1 if limit else 2])
    return np.array(costs)


TUNERS: dict[str, Callable[[Task, int, float | None], np.ndarray]] = {
    "hyperwoa": ours,
    "hyperwoa, 20 runs": functools.partial(ours, runs=20),
    "hyperwoa, 20 full runs with a fidelity": functools.partial(ours, fidelity=True, runs=20),
    "Optuna's TPE": functools.partial(peer, "TPESampler"),
    "Optuna's NSGA-II": functools.partial(peer, "NSGAIISampler"),
    "Optuna's NSGA-II, population 10": functools.partial(peer, "NSGAIISampler", population_size=10),
    "random": functools.partial(peer, "RandomSampler"),
}


def _rows(part: str, tuners: list[str], seeds: int, task: Task) -> list[dict[str, Any]]:
    rows = []
    for tuner, seed in itertools.product(tuners, map(task.seed, range(seeds))):
        with warnings.catch_warnings(action="ignore"):  # of winners on an edge
            if part == "front":
                scores = volumes(task, TUNERS[tuner](task, seed, None))
            else:
                limits = {f"{share:.0%} feasible": _limit(task, share) for share in SHARES}
                scores = {name: regret(task, TUNERS[tuner](task, seed, limit), limit) for name, limit in limits.items()}
        rows.append({"tuner": tuner, "task": str(task), **scores})
    return rows


def bench(part: str, tasks: list[Task], tuners: list[str], seeds: int) -> None:
    with ProcessPoolExecutor(2) as pool:
        table = pd.DataFrame(itertools.chain(*pool.map(functools.partial(_rows, part, tuners, seeds), tasks)))
    by_task = table.groupby(["tuner", "task"], sort=False)
    means = by_task.mean().groupby("tuner", sort=False).mean()
    errors = by_task.sem().groupby("tuner", sort=False).agg(lambda sems: np.linalg.norm(sems.dropna()) / len(sems))
    print((means.map("{:.3f}".format) + errors.map(" ± {:.3f}".format)).to_string())
    print(by_task.mean().mean(axis=1).unstack("tuner").round(3).to_string(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["front", "constraint"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--design", action="store_true")
    parser.add_argument("--only", action="append", choices=TUNERS)
    given = parser.parse_args()
    with_memory = [task for task in (DESIGN if given.design else REPORT) if task.model != "lcbench"]
    for name in given.parts:
        bench(name, with_memory, given.only or list(TUNERS), given.seeds)
