"""Regret on YAHPO Gym when runs are few, beside Optuna and SMAC3; and how long a search thinks.

    YAHPO=folder python benchmarks/bench_few_runs.py [regret] [thinking] [--seeds 10]

It needs onnxruntime. The peers' rows come from `python -m few_runs.peers`, run in benchmarks/ with the same
FEW_RUNS_CACHE, which takes about an hour.
"""

import argparse
import itertools
import os
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from few_runs import ours, peers
from few_runs.yahpo import REPORT, Task
from tuners.simulation import simulate

import hyperwoa

OURS = {
    "hyperwoa's search": (ours.search, [10, 20, 30, 100]),
    "hyperwoa's minimize": (ours.minimize, [10, 30, 100]),
    "hyperwoa, 8 workers by arrival": (ours.by_arrival, [30, 100]),
    "hyperwoa, with a fidelity": (ours.with_fidelity, [10, 30]),
    "hyperwoa, with a reversed fidelity": (ours.with_reversed_fidelity, [30]),
}


def _row(tuner: str, task: Task, seed: int, runs: int) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):  # of winners on an edge
        error = OURS[tuner][0](task, task.seed(seed), runs)
    return {"tuner": tuner, "task": str(task), "seed": seed, "runs": runs, "error": error}


def bench_regret(seeds: int) -> None:
    jobs = [(name, *job) for name in OURS for job in itertools.product(REPORT, range(seeds), OURS[name][1])]
    with ProcessPoolExecutor(2) as pool:
        table = pd.DataFrame([*peers.stored(), *pool.map(_row, *zip(*jobs, strict=True), chunksize=4)])
    tasks = {str(task): task for task in REPORT}
    table = table[table["task"].isin(tasks)]
    table["regret"] = [tasks[task].scaled(error) for task, error in zip(table["task"], table["error"], strict=True)]
    by_task = table.groupby(["tuner", "runs", "task"], sort=False)["regret"].agg(["mean", "sem"])
    groups = by_task.groupby(["tuner", "runs"], sort=False)
    errors = groups["sem"].agg(lambda sems: np.linalg.norm(sems) / len(sems))
    cells = groups["mean"].mean().map("{:.3f}".format) + errors.map(" ± {:.3f}".format)
    print(cells.unstack(fill_value="").sort_index(axis=1).to_string(), flush=True)


def bench_thinking(seeds: int) -> None:
    """All the CPU time of a search whose runs take none, in 15 parameters."""
    space: dict[str, Any] = {f"x{k}": {"low": 0.0, "high": 1.0} for k in range(12)} | dict.fromkeys("abc", (1, 2, 3))

    def cost(params: dict[str, float], instance: None, seed: int) -> float:
        return sum((value - 0.3) ** 2 + 0.1 * np.sin(9 * value) for value in params.values())

    def seconds(runs: int, seed: int) -> float:
        study = hyperwoa.Study(seed=seed, target={"function": cost}, tune={"runs": runs, "space": space})
        began = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            simulate(study, workers=1, sigma=0.0, seed=seed)
        return time.process_time() - began

    seconds(10, 0)  # imports
    for runs, repeats in ((100, seeds), (1_000, 1), (10_000, 1)):
        each = np.mean([seconds(runs, seed) for seed in range(repeats)]) / runs
        print(f"{runs:,} runs: {1000 * each:.1f} ms for each", flush=True)


if __name__ == "__main__":
    parts = {"regret": bench_regret, "thinking": bench_thinking}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options.seeds)
