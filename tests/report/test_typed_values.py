"""A choice comes out of a results folder as it went in, and apart from those that Python holds equal to it."""

import csv
import json

import numpy as np
import pandas as pd
import pytest
from helpers import run_locally, sweep

import hyperwoa
from hyperwoa import InputError, Study, analysis, load, minimize

COSTS = {"1": 5.0, "0.5": 4.0, "1.0": 1.0, "True": 3.0, "'1'": 2.0}
TWINS = [1, 0.5, 1.0, True, "1"]


def cost(params, instance=None, seed=None):
    return COSTS[repr(params["a"])] + params.get("b", 0)


def reprs(values):
    return sorted(map(repr, values))


def column(file, name):
    with file.open(newline="") as stream:
        return [row[name] for row in csv.DictReader(stream)]


def tick_labels(figure):
    return sorted(label.get_text() for label in figure.axes[0].get_xticklabels())


@pytest.mark.parametrize(
    "choices",
    [TWINS, [0, 1, False, True], [0.0, -0.0, 0], [None, 2, "auto"], [None, 2, 4], [None, "a", "b"], [1, 2.5, 3]],
)
def test_a_log_gives_back_each_choice_in_its_own_type(choices, tmp_path):
    space = {"a": choices, "b": {"choices": [None, 1], "when": {"a": [choices[0]]}}}
    for number, best in enumerate(choices):
        seen, out = [], tmp_path / str(number)

        def loss(x, best=best, seen=seen):
            seen.append(x)
            return (repr(x["a"]) != repr(best)) + (x.get("b") or 0)

        result, stored = minimize(loss, space, out=out, seed=1), load(out)
        assert (result.fun, result.nfev) == (0, len(choices) + 1)
        assert repr(stored.best["x"]) == repr(stored.solutions["best_x"][0]) == repr(result.x)
        for name in space:
            assert repr(list(stored.evaluations[name])) == repr([x.get(name, np.nan) for x in seen])
        assert pd.read_parquet(out / "evaluations")["a"].nunique(dropna=False) == len(choices)


@pytest.mark.slow
def test_a_start_and_a_resume_keep_the_type(tmp_path):
    first = minimize(cost, {"a": TWINS}, x0={"a": True}, max_evaluations=1, out=tmp_path, seed=1)
    assert first.x["a"] is True
    result = minimize(cost, {"a": TWINS}, x0={"a": True}, max_evaluations=9, out=tmp_path, seed=1)
    assert repr(result.x) == repr(load(tmp_path).best["x"]) == "{'a': 1.0}"
    assert pd.read_parquet(tmp_path / "evaluations")["a"].nunique() == 5
    analysis.report(tmp_path, tables="csv")
    assert column(tmp_path / "report/the-best-evaluations.csv", "a") == ["1.0", "'1'", "True", "0.5", "1"]
    assert tick_labels(load(tmp_path).plot("values by variable")) == sorted(COSTS)


def test_a_log_without_its_space_keeps_a_none(tmp_path):
    """As 55405de wrote it."""
    minimize(lambda x: x["a"] or 0, {"a": [None, 2, 4]}, seed=1, out=tmp_path)
    manifest = json.loads((tmp_path / "study.json").read_text())
    del manifest["space"]
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    assert load(tmp_path).best["x"] == {"a": None}


@pytest.mark.slow
def test_a_targets_grid(tmp_path):
    results = run_locally(Study(target={"function": cost, "grid": {"a": TWINS}}, repeats=2), tmp_path)
    assert dict(zip(map(repr, results.summary["a"]), results.summary["mean"], strict=True)) == COSTS
    assert pd.read_parquet(tmp_path / "summary.parquet")["a"].nunique() == 5
    assert list(analysis.ranking(results)["configuration"]) == [f"cost a={a}" for a in sorted(COSTS, key=COSTS.get)]
    assert tick_labels(results.plot("response of cost a")) == sorted(COSTS)


def stepper(objective, seed, a=1.0):
    while True:
        objective([COSTS[repr(a)]] * len(objective.bounds))


def test_an_optimisers_grid(tmp_path):
    algorithms = [{"name": hyperwoa.Optimizer(stepper), "grid": {"a": [np.int64(1), 0.5, np.float32(1)]}}]
    study = sweep(algorithms=algorithms, problems={"names": "sphere", "dims": 2}, repeats=1, budget={"evaluations": 2})
    runs = run_locally(study, tmp_path).runs
    assert dict(zip(map(repr, runs["a"]), runs["best_value"], strict=True)) == {"1": 50, "0.5": 32, "1.0": 2}


@pytest.mark.slow
def test_a_search(tmp_path):
    target = {"function": cost, "deterministic": True, "defaults": {"a": 1, "b": 1}}
    tune = {"runs": 100, "space": {"a": TWINS, "b": [0, 1]}, "forbidden": "a == true"}
    results = run_locally(Study(target=target, tune=tune), tmp_path)
    assert repr(json.loads((tmp_path / "best.json").read_text())) == "{'a': 1.0, 'b': 0}"
    assert reprs(results.trials["a"]) == reprs([1, 0.5, 1.0, "1"] * 2)
    assert reprs(step["change"] for step in results.search["ablation"]) == ["{'a': 1.0}", "{'b': 0}"]
    analysis.report(results, tables="csv,md")
    assert "| a | 1.0 | 1 |" in (tmp_path / "report/the-winner.md").read_text()
    assert column(tmp_path / "report/the-winner.csv", "value") == ["1.0", "0"]
    assert tick_labels(results.plot("slices")) == ["'1'", "0.5", "1", "1.0"]


@pytest.mark.slow
def test_a_search_that_none_wins(tmp_path):
    target = {"function": lambda p, instance, seed: (p["a"] is not None) + p["b"] / 9, "deterministic": True}
    results = run_locally(
        Study(target=target, tune={"runs": 40, "space": {"a": [2, None, "x"], "b": range(6)}}), tmp_path
    )
    assert set(results.trials["a"]) == {2, None, "x"}
    analysis.report(results, tables="csv")
    assert column(tmp_path / "report/the-best-candidates.csv", "a") == ["None"] * 5


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"target": {"function": cost, "grid": {"a": {"low": 1, "high": 9}}}}, r"grid.a: .* list .* such as \[1, 9\]"),
        ({"target": {"function": cost, "grid": {"a": {"choices": [1, 2]}}}}, r"such as \[1, 2\]"),
        ({"target": {"function": cost, "grid": {"a": {"min": 0, "max": 8, "step": 2}}}}, r"\[tune.space\]"),
        ({"problems": "sphere", "algorithms": {"name": "woa", "grid": {"N": {"low": 5, "high": 9}}}}, "takes a list"),
        (
            {"target": {"function": cost, "defaults": {"a": {"low": 1, "high": 9}}}, "tune": {"space": {"a": TWINS}}},
            "target.defaults: a takes one value",
        ),
    ],
)
def test_a_range_where_it_does_not_belong(table, message):
    with pytest.raises(InputError, match=message):
        Study(**table)


def test_a_function_may_still_be_given_tables_and_numpys_values(tmp_path):
    grid = {"clip": [{"low": 1, "high": 9}], "options": {"depth": 3}, "n": np.arange(2), "m": range(1)}
    defaults = {"window": {"low": 0, "high": 2}, "weights": np.ones(2), "k": np.int8(3)}
    target = {"function": lambda params, instance, seed: params["clip"]["high"], "grid": grid, "defaults": defaults}
    runs = run_locally(Study(target=target), tmp_path).runs
    assert list(runs["cost"]) == [9, 9]
    assert json.loads(runs["params"][1]) == {
        **{"clip": {"low": 1, "high": 9}, "options": {"depth": 3}, "n": 1, "m": 0},
        **{"window": {"low": 0, "high": 2}, "weights": [1, 1], "k": 3},
    }
    assert "target.defaults.window is passed on as the table" in (tmp_path / "study.json").read_text()
