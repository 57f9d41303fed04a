"""Tunes real programs beside irace, and scikit-learn models beside TPE; and times a command that does nothing.

    python benchmarks/bench_targets.py [programs] [capping] [models] [overhead] [--seeds 5] [--first-seed 1]

It needs Debian's minisat, coinor-cbc and r-cran-irace, and takes about 40 minutes on two idle cores.
"""

import argparse
import os
import subprocess
import tempfile
import time
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pandas as pd
from programs import models, scenarios, tuners

import hyperwoa


def bench_programs(pool: Executor, seeds: range) -> None:
    scenarios.write_instances()
    rows: list[dict[str, Any]] = []
    for program, seconds in scenarios.SECONDS.items():
        ways: dict[str, Any] = {
            "irace": (tuners.irace, seconds, {}),
            "hyperwoa": (tuners.ours, seconds, {}),
            "hyperwoa, no capping": (tuners.ours, seconds, {"capping": False}),
        }
        started = [
            (name, pool.submit(tuner, program, seed, budget, **tune))
            for seed in seeds
            for name, (tuner, budget, tune) in ways.items()
        ]
        found = [{"program": program, "tuner": name, **future.result()} for name, future in started]
        rows += [*found, {"program": program, "tuner": "the defaults", "best": scenarios.defaults(program)}]
    table = pd.DataFrame(rows)
    groups = [group for _, group in table.groupby("program", sort=False)]
    tested = pool.map(scenarios.scores, scenarios.SECONDS, [list(group["best"]) for group in groups])
    table["ms"] = [1000 * score for scores in tested for score in scores]
    columns = {"ms": ["mean", "sem", "median"], "seconds": "mean", "runs": "mean", "candidates": "mean"}
    print(table.groupby(["program", "tuner"], sort=False).agg(columns).round(1).to_string(), flush=True)


def bench_capping(pool: Executor, seeds: range) -> None:
    """Random candidates, which are the same with and without it, and mostly poor."""
    scenarios.write_instances()
    ways = [(program, capping, seed) for program in scenarios.SECONDS for capping in (True, False) for seed in seeds]
    started = [
        pool.submit(tuners.ours, p, seed, 10, capping=on, proposer="random", ablation=False) for p, on, seed in ways
    ]
    table = pd.DataFrame(
        {"program": p, "capping": on, **run.result()} for (p, on, _), run in zip(ways, started, strict=True)
    )
    sums = table.groupby(["program", "capping"], sort=False)[["seconds", "candidates"]].sum()
    print((1000 * sums["seconds"] / sums["candidates"]).round().rename("ms for each candidate").to_frame(), flush=True)


def _model_score(model: str, tuner: str, seed: int) -> dict[str, Any]:
    best = models.scenario(model)[2] if tuner == "defaults" else getattr(models, tuner)(model, seed)
    return {"model": model, "tuner": tuner, "cost": models.score(model, best)}


def bench_models(pool: Executor, seeds: range) -> None:
    ways = [("defaults", 0), *((tuner, seed) for seed in seeds for tuner in ("tpe", "ours"))]
    started = [pool.submit(_model_score, model, *way) for model in ("boosting", "network") for way in ways]
    table = pd.DataFrame(future.result() for future in started)
    print(table.groupby(["model", "tuner"], sort=False)["cost"].agg(["mean", "sem"]).to_string(), flush=True)


def bench_overhead(pool: Executor, seeds: range) -> None:
    """The slope between two sizes of study leaves out start-up."""

    def seconds(runs: int, executor: str, is_search: bool) -> float:
        target = {"command": ["echo", "{x}", "{seed}"], "defaults": {"x": 0.5}}
        tune = {"runs": runs, "space": {"x": {"low": 0.0, "high": 1.0}}}
        study = hyperwoa.Study(target=target, **{"tune": tune} if is_search else {"repeats": runs})
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            hyperwoa.run(study, folder, executor=executor, workers=1, progress=False)
            return time.perf_counter() - began

    began = time.perf_counter()
    for _ in range(1000):
        subprocess.run(["echo", "1"], capture_output=True, check=True)
    bare = time.perf_counter() - began
    print(f"the command alone: {bare:.2f} ms")
    for executor in ("local", "ray"):
        for is_search in (False, True):
            seconds(100, "local", is_search)  # imports
            extra = (seconds(4500, executor, is_search) - seconds(500, executor, is_search)) / 4 - bare
            print(f"{'search' if is_search else 'sweep'}, {executor}: {extra:.2f} ms more for each run", flush=True)


if __name__ == "__main__":
    parts = {"programs": bench_programs, "capping": bench_capping, "models": bench_models, "overhead": bench_overhead}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    with ProcessPoolExecutor(2) as workers:
        for part in options.parts:
            parts[part](workers, range(options.first_seed, options.first_seed + options.seeds))
