"""`history`, and a log that goes on where it cannot be replayed."""

import importlib.metadata
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_result
from hypothesis import given
from hypothesis import strategies as st

from hyperwoa import AskTell, InputError, Optimizer, analysis, load, minimize
from hyperwoa.algorithms.registry import ALGORITHMS

BOX = [(-5, 5)] * 2
NAMED = {
    "rate": {"low": 1e-4, "high": 1.0, "log": True},
    "kind": ["a", "b"],
    "depth": {"low": 1, "high": 9, "when": {"kind": "b"}},
}


def bowl(x):
    return float(((x - 1) ** 2).sum())


def named(values):
    return np.log10(values["rate"] / 0.01) ** 2 + abs(values.get("depth", 0) - 3)


def recording(function, calls):
    def objective(x):
        calls.append(x if isinstance(x, dict) else tuple(x))
        return function(x)

    return objective


def table_of(points):
    return pd.DataFrame(points, columns=["x0", "x1"]).assign(cost=list(map(bowl, points)))


def check_that_it_starts_from_known_points(algorithm, count, budget):
    points, calls = np.random.default_rng(count).uniform(-5, 5, (count, 2)), []
    points[-1] = 1.0
    run = {"algorithm": algorithm, "max_evaluations": budget, "seed": 1}
    result = minimize(recording(bowl, calls), BOX, history=table_of(points), **run)
    assert len(calls) == result.nfev == result.history["evaluations"][-1] == budget
    assert not set(calls) & set(map(tuple, points))
    assert (result.fun, result.x.tolist()) == (0, [1, 1])


@given(st.sampled_from(["auto", "woa", "de", "modular", "dewco"]), st.integers(1, 80), st.integers(1, 90))
def test_known_points_are_free_and_may_win(algorithm, count, budget):
    check_that_it_starts_from_known_points(algorithm, count, budget)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_takes_a_history(algorithm):
    check_that_it_starts_from_known_points(algorithm, 40, 70)


@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_the_algorithm_improves_on_the_history_sooner_than_it_could_get_there(algorithm, tmp_path):
    run = {"fun": "rosenbrock", "algorithm": algorithm, "seed": 1}
    pilot = minimize(max_evaluations=1_000, out=tmp_path, **run)
    assert (
        minimize(history=tmp_path, max_evaluations=500, **run).fun
        < pilot.fun
        < minimize(max_evaluations=500, **run).fun
    )


@pytest.mark.parametrize("form", ["folder", "frame", "csv"])
def test_named_variables_with_a_narrower_range(form, tmp_path):
    minimize(named, NAMED, max_evaluations=40, seed=1, out=tmp_path / "pilot")
    rows, calls = load(tmp_path / "pilot").evaluations, []
    rows.to_csv(tmp_path / "pilot.csv")
    history = {"folder": tmp_path / "pilot", "frame": rows, "csv": tmp_path / "pilot.csv"}[form]
    narrow, inside = NAMED | {"rate": {"low": 0.02, "high": 1.0, "log": True}}, rows[rows["rate"] >= 0.02]
    with pytest.warns(UserWarning) as told:
        result = minimize(recording(named, calls), narrow, history=history, max_evaluations=5, seed=1)
    assert any(f"left out {40 - len(inside)} rows outside the space" in str(warning.message) for warning in told)
    assert result.fun == min(inside["value"].min(), *map(named, calls))
    assert len(calls) == 5


def test_an_infeasible_known_point_does_not_win_and_values_keep_their_sign():
    history = [{"a": 4, "b": 4, "cost": 8}, {"a": 1, "b": 1, "cost": 2}]
    result = minimize(sum, BOX, constraints=lambda x: x - 1, maximize=True, history=history, max_evaluations=9)
    assert (result.fun, result.constr_violation, result.success) == (2, 0, True)


@pytest.mark.parametrize("algorithm", ["auto", "woa"])
def test_a_space_that_is_all_known_ends_without_a_call(algorithm):
    history = {"n": np.arange(4), "cost": [2, 1, 0, 1]}
    result = minimize(lambda v: 1 / 0, {"n": {"low": 0, "high": 3}}, history=history, algorithm=algorithm)
    assert (result.x, result.nfev) == ({"n": 2}, 0)


@pytest.mark.parametrize("algorithm", ["auto", "woa"])
def test_a_target_that_a_known_point_meets_costs_nothing(algorithm, tmp_path):
    result = minimize(bowl, BOX, history=table_of(np.ones((1, 2))), target=0.1, algorithm=algorithm, out=tmp_path)
    assert (result.fun, result.nfev, result.success, load(tmp_path).best["fun"]) == (0, 0, True, 0)
    assert "The best value is 0, from the history" in Path(analysis.report(tmp_path)).read_text()


def test_ask_and_tell_has_the_same_result():
    run = {"history": table_of(np.eye(2)), "max_evaluations": 20, "seed": 1}
    with AskTell(BOX, **run) as asking:
        while len(points := asking.ask()):
            asking.tell(list(map(bowl, points)))
    assert_same_result(asking.result, minimize(bowl, BOX, **run))


def test_a_run_with_a_history_resumes_when_that_is_gone_or_has_changed(tmp_path):
    table_of(np.eye(2)).to_csv(known := tmp_path / "known.csv", index=False)
    run = {"history": known, "max_evaluations": 50, "seed": 1, "algorithm": "de", "out": tmp_path / "out"}
    minimize(bowl, BOX, callback=lambda x: True, **run)
    whole = minimize(bowl, BOX, **run | {"out": None})
    known.unlink()
    with pytest.warns(UserWarning, match="is gone"):
        assert_same_result(minimize(bowl, BOX, **run), whole)
    table_of(np.ones((1, 2))).to_csv(known, index=False)
    with pytest.warns(UserWarning, match="the history has changed"):
        assert minimize(bowl, BOX, **run).fun == load(run["out"]).best["fun"] == 0
    assert len(load(run["out"]).evaluations) == 50


def library(objective, seed):
    """Its draws depend on the version."""
    rng = np.random.default_rng([seed, int(os.environ["VERSION"])])
    while True:
        objective(rng.uniform(-5, 5, (10, 2)))


@pytest.fixture
def upgrade(monkeypatch):
    version = importlib.metadata.version
    monkeypatch.setenv("VERSION", "1")
    monkeypatch.setattr(importlib.metadata, "version", lambda n: os.environ["VERSION"] if n == "scipy" else version(n))
    return lambda number: monkeypatch.setenv("VERSION", str(number))


def test_a_log_goes_on_after_each_upgrade_and_names_the_library(upgrade, tmp_path):
    calls = []
    objective, run = recording(bowl, calls), {"algorithm": Optimizer(library), "out": tmp_path}
    minimize(objective, BOX, max_evaluations=45, **run)
    for version, budget in ((2, 80), (3, 120), (4, 120)):
        upgrade(version)
        with pytest.warns(UserWarning, match=f"scipy has changed from {version - 1} to {version}") as told:
            result = minimize(objective, BOX, max_evaluations=budget, **run)
        assert ("raise it to search further" in str(told[0].message)) == (version == 4)
        assert_same_result(minimize(objective, BOX, max_evaluations=budget, **run), result)
        assert result.nfev == len(calls) == len(set(calls)) == budget
        assert list(map(tuple, load(tmp_path).evaluations["x"])) == calls
        assert result.fun == load(tmp_path).best["fun"] == min(bowl(np.array(x)) for x in calls)
    with pytest.raises(InputError, match="objective"):
        minimize(bowl, BOX, max_evaluations=200, **run)


def test_points_that_are_out_for_evaluation_are_never_swapped_for_others(upgrade, tmp_path):
    with AskTell(BOX, algorithm=Optimizer(library), out=tmp_path) as run:
        run.tell(list(map(bowl, run.ask())))
        run.ask()
    upgrade(2)
    with pytest.raises(InputError, match="scipy has changed.*with this one as history"):
        AskTell(BOX, algorithm=Optimizer(library), out=tmp_path)


def test_wider_bounds_go_on_in_the_same_folder(tmp_path):
    narrow = NAMED | {"rate": {"low": 0.1, "high": 1.0, "log": True}}
    minimize(named, narrow, max_evaluations=30, out=tmp_path, seed=1)
    before = load(tmp_path).evaluations
    with pytest.warns(UserWarning, match="the bounds have changed"):
        result = minimize(named, NAMED | {"kind": ["a", "b", "c"]}, max_evaluations=90, out=tmp_path)
    rows = load(tmp_path).evaluations
    assert (result.nfev, len(rows), result.x["rate"] < 0.1) == (90, 90, True)
    pd.testing.assert_frame_equal(rows[:30], before)
    for other in (narrow, NAMED | {"kind": ["b", "a", "c"]}):
        with pytest.raises(InputError, match="with this one as history"):
            minimize(named, other, max_evaluations=99, out=tmp_path)
