import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from helpers import write
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

from hyperwoa import InputError, load, minimize

SPACE = {
    "rate": {"low": 1e-6, "high": 1.0, "log": True},
    "depth": {"low": 1, "high": 30},
    "kind": ["a", "b", "c"],
    "bias": [False, True],
    "width": {"low": 1, "high": 1000, "log": True, "when": {"kind": ["b"]}},
}


def loss(p):
    return (math.log10(p["rate"]) + 3) ** 2 + abs(p["depth"] - 7) + (not p["bias"]) + abs(p.get("width", 0) - 20) / 20


def test_the_objective_sees_each_kind_as_its_own_type():
    seen = []
    result = minimize(lambda p: seen.append(p) or loss(p), SPACE, max_evaluations=3_000, seed=1)
    assert result.x == {"rate": pytest.approx(1e-3), "depth": 7, "kind": "b", "bias": True, "width": 20}
    assert {tuple(map(type, p.values()))[:4] for p in seen} == {(float, int, str, bool)}
    assert all(("width" in p) == (p["kind"] == "b") and 1e-6 <= p["rate"] <= 1 for p in seen)


def test_a_log_scale_is_searched_evenly_by_decades():
    seen = []
    minimize(
        lambda p: seen.append(p["rate"]) or 0, SPACE, algorithm="de", params={"N": 600}, max_evaluations=600, seed=1
    )
    assert np.histogram(np.log10(seen), 6, (-6, 0))[0] == pytest.approx([100] * 6, abs=30)


def test_constraints_starts_callbacks_and_the_log_go_by_name(tmp_path):
    start, called = {"rate": 0.01, "depth": 12, "kind": "a", "bias": False}, []
    others = pd.DataFrame([start | {"depth": depth} for depth in (1, 13, 14)])
    run = {"constraints": lambda p: 10 - p["depth"], "x0": start, "init": others, "max_evaluations": 600, "seed": 1}
    result = minimize(loss, SPACE, callback=lambda x: called.append(x), out=tmp_path, **run)
    rows = load(tmp_path).evaluations
    assert rows.loc[0, list(start)].to_dict() == start
    assert list(rows["depth"][:3]) == [12, 13, 14]
    assert result.x["depth"] == 10
    assert called[-1] == result.x == load(tmp_path).best["x"]
    with pytest.raises(InputError, match="bounds"):
        minimize(loss, SPACE | {"kind": ["a", "b", "d"]}, out=tmp_path, **run)


def test_a_variable_may_have_a_columns_name_and_mixed_choices(tmp_path):
    space = {"value": [1, "two", None], "x": {"low": 0, "high": 3}, "x_value": [False, True]}
    minimize(lambda p: p["x"], space, seed=1, out=tmp_path)
    rows = load(tmp_path).evaluations
    assert list(rows["value"]) == list(rows["x_x"])
    assert set(rows["x_x_value"]) == {1, "two", None}


@pytest.mark.parametrize("kind", ["named", "integrality"])
def test_no_point_of_24_bits_is_paid_for_twice(kind):
    weights, seen = np.random.default_rng(0).normal(size=24), []

    def objective(x):
        seen.append(tuple(x.values() if kind == "named" else x))
        return weights @ seen[-1]

    bounds = ({f"b{j}": [False, True] for j in range(24)}, None) if kind == "named" else ([(0, 1)] * 24, True)
    result = minimize(objective, bounds[0], integrality=bounds[1], max_evaluations=800, seed=1)
    assert len(set(seen)) == len(seen) == result.nfev == 800
    assert result.fun == pytest.approx(weights[weights < 0].sum())


@given(
    low=st.integers(1, 5), span=st.integers(0, 12), log=st.booleans(), options=st.integers(1, 4), seed=st.integers(0, 9)
)
def test_a_small_space_is_searched_through_once(low, span, log, options, seed):
    space = {"k": list("abcd"[:options]), "b": [False, True]}
    space["n"], seen = {"low": low, "high": low + span, "log": log, "when": {"b": [True]}}, []
    result = minimize(lambda p: seen.append((p["k"], p.get("n", 0))) or -p.get("n", 0), space, seed=seed)
    assert sorted(seen) == list(itertools.product(space["k"], [0, *range(low, low + span + 1)]))
    assert (result.fun, result.success, result.message) == (-low - span, True, "every point has been evaluated")


@pytest.mark.parametrize(
    ("space", "options", "message"),
    [
        ({"a": (0, 1)}, {}, "'low': 0, 'high': 1"),
        ({"a": {"low": 0.0, "high": 1.0, "log": True}}, {}, "bounds.a.*above 0"),
        ({"a": {"low": 0, "hi": 1}}, {}, "Did you mean 'high'"),
        ({}, {}, "1 to 100,000 variables"),
        ({1: [1, 2]}, {}, "must be text"),
        (SPACE, {"vectorized": True}, "drop vectorized"),
        (SPACE, {"constraints": LinearConstraint(np.ones(5), 0, 1)}, "function of their values"),
        (SPACE, {"x0": {"rate": 0.1}}, "no value for depth"),
        (SPACE, {"x0": {"rat": 0.1}}, "Did you mean 'rate'"),
        ({"a": {"low": 0, "high": 3}}, {"x0": {"a": 4}}, "from 0 to 3"),
    ],
)
def test_bad_spaces(space, options, message):
    with pytest.raises(InputError, match=message):
        minimize(loss, space, **options)


def test_two_reals_in_a_list_are_probably_meant_as_a_range():
    with pytest.warns(UserWarning, match="just the two values"):
        minimize(lambda p: p["a"], {"a": [0.1, 0.9]})


STUDY = """
budget = { evaluations = 1500 }
algorithms = ["de"]
[[problems]]
objective = "model.py:loss"
constraints = ["model.py:limit"]
[problems.bounds]
rate = { low = 1e-6, high = 1.0, log = true }
depth = { low = 1, high = 30 }
kind = ["a", "b"]
"""
MODEL = """
def loss(p): return p["rate"] + p["depth"] + (p["kind"] == "a")
def limit(p): return 4 - p["depth"]
"""


def test_in_a_study(run, tmp_path, cli):
    study = write(tmp_path, {"study.toml": STUDY, "model.py": MODEL})
    (row,) = run(study, tmp_path / "out").runs.to_dict("records")
    x = json.loads(row["details"])["x"]
    assert x == {"rate": pytest.approx(1e-6, abs=1e-6), "depth": 4, "kind": "b"}
    assert list(row["best_x"]) == [x["rate"], 4, 1]
    assert cli("replay", tmp_path / "out", row["run_id"])[0] == 0
    study.write_text(STUDY.replace('"b"]', '"c"]'))
    with pytest.raises(InputError, match="bounds"):
        run(study, tmp_path / "out")


def test_rounded_variables_are_recorded_as_released(tmp_path):
    """The digest is that which commit 55405de wrote. With another, its folders would be refused."""
    space = {"a": {"low": 0, "high": 1, "digits": 2}, "b": ["x", "y"]}
    minimize(lambda x: x["a"], space, algorithm="woa", max_evaluations=5, out=tmp_path)
    recorded = json.loads((tmp_path / "study.json").read_text())["identity"]["bounds"]
    assert recorded == ["a: 0 to 1, 2 digits", "b: x, y", "be68c39a0d3b5c01"]
