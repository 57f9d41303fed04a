"""An objective that returns several numbers, with constraints on them."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_result, run_locally, write
from scipy.optimize import LinearConstraint

import hyperwoa
from hyperwoa import InputError, minimize

BOX = [(0.1, 3)] * 2


def beam(x):
    return {"cost": x[0] + x[1], "stress": 1 / (x[0] * x[1]), "note": "text is no matter"}


@pytest.mark.parametrize(
    "options", [{}, {"vectorized": True}, {"workers": map}, pytest.param({"workers": 2}, marks=pytest.mark.slow)]
)
def test_it_is_the_run_that_a_second_function_gives(options):
    common = {"algorithm": "de", "max_evaluations": 300, "seed": 1}
    twice = minimize(lambda x: beam(x)["cost"], BOX, constraints=lambda x: beam(x)["stress"] - 0.5, **common)
    assert_same_result(minimize(beam, BOX, constraints="stress <= 0.5", **common | options), twice)


@pytest.mark.parametrize("text", ["stress <= 0.5", "2 * stress == 1"])
def test_each_point_is_one_call_even_if_that_changes_it(text):
    calls = []

    def simulator(x):
        metrics, x[:] = beam(x), 0
        calls.append(metrics)
        return metrics

    guard = LinearConstraint([[1, 0]], ub=2.5, keep_feasible=True)
    result = minimize(simulator, BOX, constraints=[text, guard], max_evaluations=600, seed=1)
    assert 500 < len(calls) <= result.nfev == 600
    assert result.success
    assert result.x == pytest.approx([2**0.5] * 2, abs=1e-2)


def test_a_history_gives_its_metrics_and_a_log_resumes(tmp_path):
    def by_name(p):
        return beam([p["w"], p["h"]])

    space = {name: {"low": 0.1, "high": 3.0} for name in "wh"}
    known = pd.DataFrame({"w": [0.2, 2**0.5], "h": [0.2, 1.42], "cost": [0.4, 2.835], "stress": [25, 0.498]})
    options = {"constraints": ["stress <= 0.5", "w < 2"], "algorithm": "de", "seed": 1, "out": tmp_path}
    for evaluations in (20, 40):
        result = minimize(by_name, space, history=known, max_evaluations=evaluations, **options)
        assert (result.fun, result.nfev) == (2.835, evaluations)
    with pytest.raises(InputError, match="no column for `stress`"):
        minimize(by_name, space, history=known.drop(columns="stress"), constraints="stress <= 0.5")


def test_from_a_file(cli, tmp_path):
    model = write(tmp_path, {"m.py": "bounds = [(0, 9)]\ndef f(x):\n    return {'cost': x[0], 'y': 2 * x[0]}"})
    code, shown = cli("solve", f"{model}:f", "--constraint", "y >= 10", "--evaluations", 500, "--seed", 1, "--json")
    assert (code, '"fun": 5.0' in shown) == (0, True)
    problem = {"objective": f"{model}:f", "bounds": [(0, 9)], "constraints": "y >= 10"}
    study = hyperwoa.Study(problems=[problem], algorithms="de", budget={"evaluations": 900})
    assert 5 <= run_locally(study, tmp_path / "out").runs["best_value"].item() < 5.01


def test_nan_is_infeasible_and_mistakes_are_named():
    result = minimize(
        lambda x: {"cost": x[0], "y": np.nan if x[0] < 1 else 0}, BOX, constraints="y < 1", seed=1, max_evaluations=300
    )
    assert 1 <= result.fun < 1.1
    for fun, text, message in (
        (beam, "stres <= 1", "Did you mean 'stress'"),
        (sum, "stress <= 1", "must return a dictionary"),
        (lambda x: {"mass": 1}, (), "needs a 'cost', but has only 'mass'"),
        (beam, "note <= 1", "note must be one real number"),
        ("branin", "stress <= 1", "gives no metrics"),
    ):
        with pytest.raises(InputError, match=message):
            minimize(fun, BOX, constraints=text)
    with pytest.raises(InputError, match="takes only costs"):
        hyperwoa.AskTell(BOX, constraints="stress <= 1")
