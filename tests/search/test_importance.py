"""Importance against Sobol's total effects, where those are known."""

import numpy as np
import pytest
from helpers import run_locally

import hyperwoa
from hyperwoa.search.importance import ScoreModel
from hyperwoa.space import Choice, Float, Space

UNIT = Float(0.0, 1.0)


def modelled(space, score, units):
    return ScoreModel(space, [(point, score(point)) for point in map(space.decode, units)])


def test_ishigamis_function_whose_third_variable_acts_only_with_the_first():
    space = Space(dict.fromkeys("abc", Float(-np.pi, np.pi)))
    units = np.random.default_rng(1).random((250, 3))
    model = modelled(space, lambda p: np.sin(p["a"]) * (1 + 0.1 * p["c"] ** 4) + 7 * np.sin(p["b"]) ** 2, units)
    first, second, both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    effects = np.array([first + both, second, both])
    assert [model.importance()[name] for name in "abc"] == pytest.approx(effects / effects.sum(), abs=0.04)


def test_candidates_that_crowd_in_a_corner_do_not_mislead_it():
    rng, space = np.random.default_rng(2), Space({"a": UNIT, "b": UNIT, "idle": UNIT, "k": Choice(("x", "y"))})
    units = np.vstack([rng.random((30, 4)), rng.random((500, 4)) * [0.03, 1, 0.03, 1]])
    model = modelled(space, lambda p: 3 * p["a"] + p["b"] + (p["k"] == "y") + rng.normal(0, 0.1), units)
    variances = np.array([9 / 12, 1 / 12, 0, 1 / 4])
    assert [model.importance()[name] for name in space.domains] == pytest.approx(variances / variances.sum(), abs=0.05)
    start, goal = {"a": 0.1, "b": 0.6, "idle": 0.5, "k": "y"}, {"a": 0.0, "b": 0.0, "idle": 0.5, "k": "x"}
    assert list(model.priorities(start, goal)) == ["k", "b", "a"]


def test_noise_has_no_importance():
    rng = np.random.default_rng(3)
    assert modelled(Space({"a": UNIT, "b": UNIT}), lambda p: rng.normal(), rng.random((100, 2))).importance() == {}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_whole_search_agrees_with_the_truth_and_with_its_ablation(seed, tmp_path):
    def aim(objective, seed, a=0.9, b=0.9, idle=0.9):
        objective([10 ** (2 * a + b - 3 + np.random.default_rng([seed, int(a * 1e9)]).normal(0, 0.05))])

    optimizer = hyperwoa.Optimizer(aim, space={name: {"low": 0.0, "high": 1.0} for name in ("a", "b", "idle")})
    problems = [{"objective": sum, "bounds": [[0, 9]], "optimum": 0}]
    study = hyperwoa.Study(
        seed=seed, problems=problems, budget={"evaluations": 1}, tune={"algorithm": optimizer, "runs": 500}
    )
    search = run_locally(study, tmp_path).search
    assert search["importance"] == pytest.approx({"a": 0.8, "b": 0.2, "idle": 0}, abs=0.05)
    assert [next(iter(step["change"])) for step in search["ablation"][:2]] == ["a", "b"]


@pytest.mark.slow
@pytest.mark.parametrize(("has_fidelity", "runs"), [(False, 60), (True, 20)])
def test_a_targets_search_gives_the_shares_of_its_cost(has_fidelity, runs, tmp_path):
    """Its candidates crowd around the best, and most are stopped where all costs are higher."""
    weights = {"a": 2, "b": 2, "c": 1, "idle": 0}

    def train(params, instance, seed):
        for epoch in range(1, params.get("epochs", 1) + 1):
            yield sum(weight * (params[name] - 0.3) ** 2 for name, weight in weights.items()) + 1 / epoch

    target = {"function": train} | ({"fidelity": {"epochs": {"low": 1, "high": 32}}} if has_fidelity else {})
    space = {name: {"low": 0.0, "high": 1.0} for name in weights}
    search = run_locally(hyperwoa.Study(target=target, tune={"runs": runs, "space": space}), tmp_path).search
    assert search["importance"] == pytest.approx({name: w**2 / 9 for name, w in weights.items()}, abs=0.12)
