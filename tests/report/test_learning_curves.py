"""The report of a target with a fidelity."""

import numpy as np
import pandas as pd
import pytest
from helpers import run_locally

import hyperwoa
from hyperwoa.fidelity import Fidelity
from hyperwoa.measures.levels import by_ending


@pytest.mark.slow
def test_many_long_curves_are_sampled_and_the_best_stands_out(tmp_path):
    def train(params, instance, seed):
        return (params["x"] + 1 / step for step in range(1, params["<b>$n"] + 1))

    fidelity = {"<b>$n": {"low": 1, "high": 100}}
    study = hyperwoa.Study(target={"function": train, "fidelity": fidelity, "grid": {"x": list(range(1, 201))}})
    (panel,) = run_locally(study, tmp_path).plot("learning curves").axes
    others, best = (collection.get_segments() for collection in panel.collections)
    assert (len(others), len(best), panel.get_xlabel()) == (150, 1, "<b>$n")
    assert max(map(len, others)) <= 40
    np.testing.assert_allclose(10 ** best[0][[0, -1]], [[1, 2], [100, 1.01]])  # both axes are in decades


def test_runs_are_counted_by_how_they_ended():
    rows = [("ok", 9, 1), ("stopped", 3, 0.25), ("failed", 2, 0.5), ("stopped", 1, 0.1), ("stopped", 3, 0.25)]
    runs = pd.DataFrame(rows, columns=["status", "level", "full_runs"])
    assert by_ending(runs, Fidelity("n", 1, 9, True, True)).to_numpy().tolist() == [
        ["stopped at n = 1", 1, 0.1],
        ["stopped at n = 3", 2, 0.5],
        ["whole", 1, 1],
        ["failed", 1, 0.5],
    ]
