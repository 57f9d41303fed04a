"""Optuna's GPSampler at its defaults, as a program, so that an interpreter with torch and without hyperwoa can run it.

A line of JSON with the bounds and the seed starts a run. It prints points and reads their values, until an empty line.
"""

import json
import sys

import optuna


def _run(bounds: list[list[float]], seed: int) -> None:
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed))
    while True:
        trial = study.ask()
        print(json.dumps([trial.suggest_float(f"x{j}", low, high) for j, (low, high) in enumerate(bounds)]), flush=True)
        if not (answer := sys.stdin.readline().strip()):
            return
        study.tell(trial, float(answer))


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    while line := sys.stdin.readline():
        _run(*json.loads(line))
