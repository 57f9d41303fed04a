"""The models with which `auto` opens a small budget."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_result
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from hyperwoa import AskTell, get_problem, minimize
from hyperwoa.operators.local_model import LocalModel

WITHOUT = {"algorithm": "auto", "model_evaluations": 0}
SETTINGS = {
    "rate": {"low": 1e-6, "high": 1.0, "log": True},
    "kind": ["linear", "tree", None],
    "depth": {"low": 1, "high": 64, "log": True, "when": {"kind": ["tree"]}},
    "share": {"low": 0.0, "high": 1.0},
}


def loss(values):
    """It is 0 for a tree of depth 20, with a rate of 0.01 and a share of 0.3, and levels off far from there."""
    depth = math.log(values["depth"] / 20) if values["kind"] == "tree" else 2.0
    rate = math.log10(values["rate"]) + 2
    return math.tanh(depth**2 / 8 + (rate + depth / 2) ** 2 / 8 + (values["share"] - 0.3 + rate / 10) ** 2)


def bowl(x):
    return float(np.sum((x - np.linspace(-3, 2, len(x))) ** 2))


def modelled(result):
    return sum(account["evaluations"] for name, account in result.details["heuristics"].items() if "model" in name)


def fitted_model(function, dim, count):
    x, model = np.random.default_rng(0).normal(size=(count, dim)) / math.sqrt(dim), LocalModel(dim)
    for _ in range(15):
        model.fit(x, np.array([function(point) for point in x]))
    return model


@pytest.mark.parametrize("exploration", [0.0, 1.5])
def test_the_local_models_gradient_is_that_of_finite_differences(exploration):
    model, point = fitted_model(lambda x: np.sin(3 * x).sum() + x[0] * x[1], 3, 15), np.array([0.3, -0.5, 0.2])

    def bound(x):
        means, deviations = model.predict(x[None])
        return means[0] - exploration * deviations[0]

    value, gradient = model.lower_bound(point, exploration)
    assert value == pytest.approx(bound(point))
    assert gradient == pytest.approx(optimize.approx_fprime(point, bound, 1e-6), rel=1e-3, abs=1e-4)


def test_the_local_model_learns_a_turned_quadratic_exactly():
    matrix, best = np.random.default_rng(1).normal(size=(3, 3)), np.array([0.2, -0.1, 0.3])
    model = fitted_model(lambda x: np.sum((matrix @ (x - best)) ** 2), 3, 20)
    assert np.abs(model.lower_bound(best, 0.0)[1]).max() < 1e-5 * np.abs(model.lower_bound(-best, 0.0)[1]).max()


def test_an_expected_point_keeps_the_mean_and_narrows_the_deviation():
    model, x = fitted_model(lambda x: np.sin(3 * x).sum(), 2, 8), np.array([[1.5, 1.5], [-1.0, 0.3]])
    means, deviations = model.predict(x)
    model.expect(x[0])
    assert model.predict(x)[0] == pytest.approx(means)
    assert model.predict(x)[1][0] < deviations[0] / 3


@pytest.mark.parametrize(("centre", "width", "scale"), [(0, 5, 1), (1e9, 1e3, 1e-30), (0, 1e-9, -1e30)])
def test_a_bowl_takes_ten_evaluations_for_each_variable_at_any_scale(centre, width, scale):
    box, run = [(centre - width, centre + width)] * 3, {"maximize": scale < 0, "max_evaluations": 30, "seed": 1}
    result = minimize(lambda x: scale * bowl(5 * (x - centre) / width), box, **run)
    assert result.fun / scale < 1e-8


@pytest.mark.slow
def test_on_bbob_it_is_ahead_of_cobyqa():
    ratios = []
    for number in range(1, 25):
        problem, values = get_problem(f"bbob:F{number}", 5, 7), []
        start, options = np.random.default_rng(number).uniform(-5, 5, 5), {"maxfev": 50, "scale": True}
        values.append(optimize.minimize(problem, start, method="COBYQA", bounds=problem.bounds, options=options).fun)
        values.append(minimize(problem, max_evaluations=50, seed=number).fun)
        theirs, ours = np.maximum(np.array(values) - problem.optimum, 1e-8)
        ratios.append(ours / theirs)
    assert np.mean(np.log(ratios)) < 0
    assert np.median(ratios) < 1


@pytest.mark.slow
def test_settings_are_found_in_thirty_evaluations():
    found, without = (
        np.median([minimize(loss, SETTINGS, params=params, max_evaluations=30, seed=seed).fun for seed in range(7)])
        for params in ({}, WITHOUT)
    )
    assert found < min(0.01, without / 3)


@pytest.mark.parametrize(
    "run",
    [
        {"max_evaluations": 60},
        {"max_iterations": 5},
        {"max_evaluations": 30, "constraints": lambda x: 1 - x[0]},
        {"max_evaluations": 30, "integrality": True, "bounds": [(0, 1)] * 8},
        {"max_evaluations": 401, "bounds": [(-5, 5)] * 30},
        {"max_evaluations": 1_001, "fun": loss, "bounds": SETTINGS},
        {"max_evaluations": 12, "fun": lambda v: v["a"] * v["b"], "bounds": {"a": [1, 2, 3], "b": [1, 2, 3, 4]}},
    ],
)
def test_other_runs_are_as_without_models(run):
    run = {"fun": bowl, "bounds": [(-5, 5)] * 3, "seed": 1} | run
    assert_same_result(minimize(**run) | {"params": None}, minimize(params=WITHOUT, **run) | {"params": None})


@pytest.mark.parametrize(("fun", "bounds"), [(bowl, [(-5, 5)] * 2), (loss, SETTINGS)])
def test_the_parameter_bounds_what_models_choose_and_the_first_revision_has_none(fun, bounds):
    def chosen(**params):
        return modelled(minimize(fun, bounds, algorithm="auto", params=params, max_evaluations=30, seed=1))

    assert chosen(revision=1) == chosen(model_evaluations=0) == 0 < chosen(model_evaluations=16) <= 16


@pytest.mark.parametrize(("fun", "bounds"), [(bowl, [(-5, 5)] * 3), (loss, SETTINGS)])
def test_batches_are_full_and_hold_new_points(fun, bounds):
    batches = []
    with AskTell(bounds, workers=6, max_evaluations=36, seed=1) as run:
        while len(points := run.ask()):
            batches.append([repr(point) for point in points])
            run.tell([fun(point) for point in points])
    assert not any(len(batch) % 6 for batch in batches)
    assert len({point for batch in batches for point in batch}) == 35  # one is repeated to look for noise
    assert modelled(run.result) >= 12


def test_under_noise_the_value_is_that_of_repeats_at_the_answer():
    rng, seen = np.random.default_rng(0), []

    def noisy(values):
        seen.append((values, loss(values) + 0.05 * rng.normal()))
        return seen[-1][1]

    result = minimize(noisy, SETTINGS, max_evaluations=30, seed=1)
    assert [values for values, _ in seen[-3:]] == [result.x] * 3
    assert result.fun == np.median([value for _, value in seen[-3:]])
    assert modelled(result) > 15


def test_the_models_learn_from_a_history():
    x = np.random.default_rng(0).uniform(-5, 5, (40, 3))
    known = pd.DataFrame(x, columns=list("abc")).assign(cost=[bowl(point) for point in x])
    bounds = {name: {"low": -5.0, "high": 5.0} for name in "abc"}
    result = minimize(lambda v: bowl(np.array([*v.values()])), bounds, history=known, max_evaluations=5, seed=1)
    assert (result.nfev, modelled(result)) == (5, 5)
    assert result.fun < known["cost"].min() / 1_000


def test_a_log_goes_on_with_a_far_larger_budget_without_the_models(tmp_path):
    calls, run = [], {"bounds": SETTINGS, "seed": 1, "out": tmp_path}

    def counted(values):
        calls.append(values)
        return loss(values)

    first = minimize(counted, max_evaluations=12, **run)
    second = minimize(counted, max_evaluations=300, **run)
    assert len(calls) == second.nfev == 300
    assert 0 < modelled(first) <= modelled(second) <= 12


VARIABLES = {
    "real": {"low": -4.0, "high": 4.0},
    "log": {"low": 1e-3, "high": 7.0, "log": True},
    "rounded": {"low": 0.1, "high": 0.9, "digits": 1},
    "whole": {"low": -9, "high": 9},
    "whole_log": {"low": 1, "high": 300, "log": True},
    "fixed": {"low": 2.0, "high": 2.0},
    "choice": [1, 1.0, None, "a", "A"],
}


@settings(max_examples=30)
@given(
    seed=st.integers(0, 10**6),
    kinds=st.lists(st.sampled_from(list(VARIABLES)), min_size=1, max_size=4),
    has_names=st.booleans(),
    landscape=st.sampled_from(["rugged", "flat", "holes", "nan", "huge", "tiny", "noisy", "rounded"]),
    is_constrained=st.sampled_from([False, False, True]),
    budget=st.sampled_from([1, 2, 7, 16]),
    workers=st.sampled_from([1, 1, 3]),
)
def test_any_small_run_keeps_the_contract(seed, kinds, has_names, landscape, is_constrained, budget, workers):
    seen, rng = [], np.random.default_rng(seed)
    named = {f"{kind}_{j}": VARIABLES[kind] for j, kind in enumerate(kinds)} | {"last": {"low": 0, "high": 40}}
    box = [(2, 2) if kind == "fixed" else (-4, 4) for kind in kinds] + [(0, 40)]

    def numbers(x):
        return np.array([v if isinstance(v, int | float) else len(str(v)) for v in x.values()] if has_names else x)

    def objective(x):
        value = float(np.sum(numbers(x) ** 2 + 3 * np.sin(4 * numbers(x))))
        others = {"flat": 1.0, "holes": value if value % 1 < 0.5 else math.nan, "nan": math.nan, "huge": value * 1e304}
        others |= {"tiny": value * 1e-320, "rounded": round(value, -2), "noisy": value + 50 * rng.normal()}
        seen.append(others.get(landscape, value))
        assert has_names or ((x >= np.array(box)[:, 0]) & (x <= np.array(box)[:, 1])).all()
        return seen[-1]

    result = minimize(
        objective,
        named if has_names else box,
        integrality=None if has_names else [kind.startswith("whole") for kind in kinds] + [seed % 2],
        constraints=[lambda x: 30 - numbers(x)[-1]] * is_constrained,
        params={"algorithm": "auto", "workers": workers},
        max_evaluations=budget,
        seed=seed,
    )
    accounts = result.details["heuristics"].values()
    assert budget == result.nfev == len(seen) == sum(account["evaluations"] for account in accounts)
    assert result.fun in seen or math.isnan(result.fun) or result.details["noise"]["statistic"] == "mean"


@pytest.mark.parametrize(
    ("fun", "bounds", "budget", "expected"),
    [(lambda x: bowl(x) + np.sin(x).prod(), [(-5, 5)] * 3, 14, 97.0835), (loss, SETTINGS, 36, 12.4113)],
)
def test_the_second_revision_keeps_its_seeded_points(fun, bounds, budget, expected):
    """The sum of all values. A change to the models, the search's own among them, needs a new revision."""
    values, run = [], {"algorithm": "auto", "params": {"revision": 2}, "max_evaluations": budget, "seed": 1}
    minimize(lambda x: values.append(fun(x)) or values[-1], bounds, **run)
    assert sum(values) == pytest.approx(expected, rel=1e-4)
