"""Sweeps the readings that a paper leaves open, and judges each against the paper's own column.

    python benchmarks/sweep_readings.py [dewco] [cdewoa] [mde-woa]

The seed is not that of the papers' studies, so their tally does not profit from the choice.
"""

import argparse
import json
import tempfile
import tomllib
from typing import Any

import pandas as pd

import hyperwoa
from hyperwoa.algorithms.registry import get_algorithm
from hyperwoa.reproduce.experiments import NOT_COMPARABLE
from hyperwoa.reproduce.verdicts import PUBLISHED, verdict
from hyperwoa.studies.bundled import bundled_studies

_EITHER = ["per-coordinate", "per-whale"]
READINGS: dict[str, dict[str, list[Any]]] = {
    "dewco": {"chaos_fill": [*_EITHER, "unscaled"], "opposition_draw": _EITHER},
    "cdewoa": {"window": [5, 20, 100], "prey": _EITHER, "repair": ["clip", "redraw"]},
    "mde-woa": {"keep_spiral": [False, True], "prey": _EITHER},
}


def sweep(paper: str) -> pd.DataFrame:
    """Verdicts by reading: with the floor, and by decades."""
    settings = tomllib.loads(bundled_studies()[f"{paper}-main"].read_text())
    population = settings["algorithms"][0]["params"]["population"]
    algorithm = {"name": paper, "params": {"population": population}, "grid": READINGS[paper]}
    with tempfile.TemporaryDirectory() as folder:
        study = hyperwoa.Study(**settings | {"seed": 2, "algorithms": [algorithm]})
        runs = hyperwoa.run(study, folder, executor="local", workers=2, progress=False).runs
    printed = pd.read_csv(PUBLISHED / f"{paper}-main.csv", dtype=str).set_index("problem")[paper]
    rows = []
    for (params, problem), mean in runs.groupby(["params", "problem"], observed=True)["best_value"].mean().items():
        if problem not in NOT_COMPARABLE:
            values = get_algorithm(paper).defaults | json.loads(params)
            reading = " ".join(f"{name}={values[name]}" for name in READINGS[paper])
            figures = printed[problem], mean, hyperwoa.get_problem(problem).optimum or 0.0
            rows.append((reading, problem, verdict(*figures), verdict(*figures, by_decades=True)))
    frame = pd.DataFrame(rows, columns=["reading", "problem", "floor", "decades"])
    counts = pd.concat({rule: pd.crosstab(frame["reading"], frame[rule]) for rule in ("floor", "decades")}, axis=1)
    return counts.sort_values([("floor", "reproduced"), ("decades", "reproduced")], ascending=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("papers", nargs="*", default=list(READINGS))
    for name in parser.parse_args().papers:
        print(sweep(name).to_string(), end="\n\n")
