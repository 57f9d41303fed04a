"""Our default search against plain Optuna TPE, random search and irace, by held-out score.

    python scripts/bench_tuners.py [--seeds 10] [--first-seed 1]

The score is the mean log10 error on unseen instances; lower is better. Every tuner starts from the
algorithm's defaults and trains on the same instances. irace needs R (Debian: r-cran-irace).
"""

import argparse
import json
import math
import shutil
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna
import pandas as pd
from scipy import stats

import hyperwoa

RUNS = 1_000
DIM, EVALUATIONS = 10, 3_000
TRAINING, HELD_OUT = range(1, 6), range(201, 231)


class Scenario(NamedTuple):
    problems: list[str]
    rotate: bool
    space: dict[str, Any]

    def cases(self, instances: range) -> list[hyperwoa.Problem]:
        return [hyperwoa.get_problem(name, DIM, i, rotate=self.rotate) for i in instances for name in self.problems]


POPULATION, UNIT = {"low": 10, "high": 200, "log": True}, {"low": 0.0, "high": 1.0}
COMMON = {"population": POPULATION, "crossover": UNIT, "scale": {"low": 0.1, "high": 1.0}}
SPREAD, SPIRAL = {"low": 0.0, "high": 0.5}, {"low": 0.0, "high": 3.0}
SCENARIOS = {
    "iwoa": Scenario(
        ["sphere", "rosenbrock", "rastrigin", "ackley", "griewank", "schwefel_1_2"],
        False,
        COMMON | {"scale_spread": SPREAD, "spiral": SPIRAL},
    ),
    "mde-woa": Scenario(
        ["schwefel_2_22", "schwefel_2_21", "penalized_1", "levy", "alpine", "elliptic"],
        False,
        COMMON
        | {"lifespan": {"low": 1, "high": 300, "log": True}, "radius": {"low": 1, "high": 4}}
        | {"weight": UNIT, "spiral": SPIRAL},
    ),
    "de": Scenario(
        ["sum_squares", "zakharov", "rosenbrock", "ackley", "salomon", "different_powers"],
        True,
        COMMON
        | {"scale_spread": SPREAD, "strategy": ["rand", "best", "current-to-best", "complementary", "neighbourhood"]}
        | {"leader_update": ["deferred", "immediate"], "repair": ["clip", "redraw", "midpoint"]},
    ),
}


def loss(algorithm: str, params: dict[str, Any], problem: hyperwoa.Problem, seed: int) -> float:
    result = hyperwoa.minimize(problem, algorithm=algorithm, params=params, max_evaluations=EVALUATIONS, seed=seed)
    return math.log10(max(result.fun - problem.optimum, 1e-8))


def defaults(algorithm: str) -> dict[str, Any]:
    params = hyperwoa.minimize("sphere", algorithm=algorithm, max_evaluations=1).params
    return {name: params[name] for name in SCENARIOS[algorithm].space}


def ours(algorithm: str, runs: int, seed: int, **settings: Any) -> dict[str, Any]:
    scenario = SCENARIOS[algorithm]
    study = hyperwoa.Study(
        seed=seed,
        budget={"evaluations": EVALUATIONS},
        problems=[{"names": scenario.problems, "dims": DIM, "instances": TRAINING, "rotate": scenario.rotate}],
        tune={"algorithm": algorithm, "runs": runs, "space": scenario.space, **settings},
    )
    with tempfile.TemporaryDirectory() as folder:
        results = hyperwoa.run(study, folder, executor="local", progress=False)
        assert results.best and (results.runs["stage"] == "train").sum() <= runs
        return results.best


def plain(algorithm: str, runs: int, seed: int, sampler: Any) -> dict[str, Any]:
    """Every trial on every training instance."""
    scenario = SCENARIOS[algorithm]
    cases = scenario.cases(TRAINING)

    def suggest(trial: optuna.Trial, name: str, spec: Any) -> Any:
        if isinstance(spec, list):
            return trial.suggest_categorical(name, spec)
        return (trial.suggest_int if isinstance(spec["low"], int) else trial.suggest_float)(name, **spec)

    def objective(trial: optuna.Trial) -> float:
        params = {name: suggest(trial, name, spec) for name, spec in scenario.space.items()}
        return float(np.mean([loss(algorithm, params, case, 1000 * seed + k) for k, case in enumerate(cases)]))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=sampler(seed=seed))
    study.enqueue_trial(defaults(algorithm))
    study.optimize(objective, n_trials=runs // len(cases))
    return study.best_params


def irace(algorithm: str, runs: int, seed: int) -> dict[str, Any]:
    scenario, start = SCENARIOS[algorithm], defaults(algorithm)
    cases = scenario.cases(TRAINING)

    def declaration(name: str, spec: Any) -> str:
        if isinstance(spec, list):
            return f'{name} "" c ({", ".join(map(json.dumps, spec))})'
        kind = ("i" if isinstance(spec["low"], int) else "r") + ",log" * spec.get("log", False)
        return f'{name} "" {kind} ({spec["low"]}, {spec["high"]})'

    def read(settings: list[str]) -> dict[str, Any]:
        pairs = (setting.split("=") for setting in settings)
        return {name: text if isinstance(scenario.space[name], list) else float(text) for name, text in pairs}

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "parameters.txt").write_text("".join(f"{declaration(*item)}\n" for item in scenario.space.items()))
        Path(folder, "defaults.txt").write_text(f"{' '.join(start)}\n{' '.join(map(json.dumps, start.values()))}\n")
        command = [
            "Rscript",
            str(Path(__file__).with_name("irace_peer.R")),
            folder,
            *map(str, (len(cases), runs, seed)),
        ]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout
            for line in process.stdout:
                if "RUN " in line:
                    instance, run_seed, *settings = line.partition("RUN ")[2].split()
                    value = loss(algorithm, read(settings), cases[int(instance) - 1], int(run_seed))
                    print(value, file=process.stdin, flush=True)
                elif line.startswith("BEST "):
                    return read(line.split()[1:])
    raise RuntimeError("irace named no winner")


TUNERS: dict[str, tuple[Any, ...]] = {
    f"hyperwoa {RUNS}": (ours, RUNS),
    f"TPE {3 * RUNS}": (plain, 3 * RUNS, optuna.samplers.TPESampler),
    f"random {3 * RUNS}": (plain, 3 * RUNS, optuna.samplers.RandomSampler),
    f"irace {RUNS}": (irace, RUNS),
    f"hyperwoa {3 * RUNS}": (ours, 3 * RUNS),
    f"irace {3 * RUNS}": (irace, 3 * RUNS),
}


def held_out(algorithm: str, params: dict[str, Any]) -> float:
    cases = SCENARIOS[algorithm].cases(HELD_OUT)
    return float(np.mean([loss(algorithm, params, case, 10**9 + k) for k, case in enumerate(cases)]))


def measure(algorithm: str, tuner: str, seed: int) -> dict[str, Any]:
    function, runs, *more = TUNERS[tuner]
    score = held_out(algorithm, function(algorithm, runs, seed, *more))
    return {"scenario": algorithm, "tuner": tuner, "seed": seed, "score": score}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    options = parser.parse_args()
    tuners = [name for name in TUNERS if "irace" not in name or shutil.which("Rscript")]
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    untuned = {algorithm: held_out(algorithm, {}) for algorithm in SCENARIOS}
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(measure, a, tuner, seed) for a in SCENARIOS for tuner in tuners for seed in seeds]
        scores = pd.DataFrame([job.result() for job in jobs]).pivot(index=["scenario", "seed"], columns="tuner")[
            "score"
        ]

    table = scores.groupby("scenario").agg(lambda column: f"{column.mean():.2f} ± {column.sem():.2f}")[tuners]
    print("Held-out mean log10 error, ± its standard error over the tuner seeds\n")
    print(table.assign(defaults=pd.Series(untuned).round(2)).T.to_string(), "\n")
    for rival in (name for name in tuners if not name.startswith("hyperwoa")):
        own = rival.replace("irace", "hyperwoa") if "irace" in rival else tuners[0]
        lead = scores[rival] - scores[own]
        print(f"{own} against {rival}: ahead by {lead.mean():+.2f} decades, p = {stats.wilcoxon(lead).pvalue:.2g}")


if __name__ == "__main__":
    main()
