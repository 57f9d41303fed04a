"""The tuners that a search is measured against. They do not change, so their results are kept under build/."""

import functools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna
import pandas as pd
from first_release import ROOT, importing_from, released_tree

import hyperwoa
from tuners.scenarios import SCENARIOS, TRAINING, defaults, held_out, loss, study

KEPT = ROOT / "build/tuners"


class Tuned(NamedTuple):
    params: dict[str, Any]
    batches: Sequence[int] = ()  # the runs between one barrier and the next


def search(algorithm: str, runs: int, seed: int) -> Tuned:
    with tempfile.TemporaryDirectory() as folder:
        return Tuned(hyperwoa.run(study(algorithm, runs, seed), folder, executor="local", progress=False).best or {})


def plain(algorithm: str, runs: int, seed: int, sampler: Any) -> Tuned:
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
    trials = optuna.create_study(sampler=sampler(seed=seed))
    trials.enqueue_trial(defaults(algorithm))
    trials.optimize(objective, n_trials=runs // len(cases))
    return Tuned(trials.best_params)


def irace(algorithm: str, runs: int, seed: int) -> Tuned:
    scenario, start = SCENARIOS[algorithm], defaults(algorithm)
    cases, batches = scenario.cases(TRAINING), list[int]()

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
        command = ["Rscript", str(Path(__file__).with_name("irace.R")), folder, *map(str, (len(cases), runs, seed))]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout
            for line in process.stdout:
                if "RUN " in line:
                    instance, run_seed, *settings = line.partition("RUN ")[2].split()
                    value = loss(algorithm, read(settings), cases[int(instance) - 1], int(run_seed))
                    print(value, file=process.stdin, flush=True)
                elif "BATCH " in line:
                    batches.append(int(line.partition("BATCH ")[2]))
                elif line.startswith("BEST "):
                    return Tuned(read(line.split()[1:]), batches)
    raise RuntimeError("irace named no winner")


PEERS: dict[str, Callable[[str, int, int], Tuned]] = {
    "release": search,
    "irace": irace,
    "TPE": functools.partial(plain, sampler=optuna.samplers.TPESampler),
    "random": functools.partial(plain, sampler=optuna.samplers.RandomSampler),
}


def _file(peer: str, runs: int, algorithm: str, seed: int) -> Path:
    return KEPT / f"{peer}-{runs}-{algorithm}-{seed}.json"


def peer_results(peer: str, runs: int, seeds: Sequence[int]) -> pd.DataFrame:
    """`score` and `batches` by scenario and seed. Peers run on the released commit, whose algorithms are ours."""
    environment = importing_from(released_tree(), ROOT / "benchmarks") | {"OPENBLAS_NUM_THREADS": "1"}

    def compute(algorithm: str) -> None:
        if missing := [seed for seed in seeds if not _file(peer, runs, algorithm, seed).exists()]:
            line = [sys.executable, "-m", "tuners.peers", peer, str(runs), algorithm, *map(str, missing)]
            subprocess.run(line, env=environment, check=True)

    KEPT.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(compute, SCENARIOS))
    index = pd.MultiIndex.from_product([SCENARIOS, seeds], names=["scenario", "seed"])
    return pd.DataFrame([json.loads(_file(peer, runs, *key).read_text()) for key in index], index)


def _keep(peer: str, runs: int, algorithm: str, seed: int) -> None:
    params, batches = PEERS[peer](algorithm, runs, seed)
    found = {"score": held_out(algorithm, params), "batches": batches}
    _file(peer, runs, algorithm, seed).write_text(json.dumps(found))


if __name__ == "__main__":
    for text in sys.argv[4:]:
        _keep(sys.argv[1], int(sys.argv[2]), sys.argv[3], int(text))
