"""The held-out test and its verdict claim no gain that luck would explain."""

import zlib

import numpy as np
import pytest
from helpers import run_locally
from scipy import stats

import hyperwoa
from hyperwoa import analysis
from hyperwoa.search.held_out import Units, compare
from hyperwoa.search.history import History, Job, Observation
from hyperwoa.search.target_losses import QualityLosses, TimeLosses

X = {"x": {"low": 0.0, "high": 1.0}}
THREE_HELD_OUT = {"instances": [1, 2, 3], "test_instances": [11, 12, 13], "defaults": {"x": 0.9}}


def compared(costs, losses=QualityLosses, adds_up=False):
    """`costs` are by side, instance and seed."""
    seeds = costs.shape[2]
    runs = (Observation(Job(side, i * seeds + s), cost, instance=i) for (side, i, s), cost in np.ndenumerate(costs))
    units = [Units("all", average="mean", adds_up=adds_up)] * costs[0].size
    return compare(losses(History(runs)), 0, 1, units, by_instance=True)


def draws(*keys):
    return np.random.default_rng(zlib.crc32(repr(keys).encode()))


def searched(out, cost, tune=None, **keys):
    study = hyperwoa.Study(seed=1, target={"function": cost} | keys, tune={"runs": 60, "space": X} | (tune or {}))
    return run_locally(study, out).search


def answer(out, cost, **keys):
    study = hyperwoa.Study(repeats=10, target={"function": cost, "grid": {"x": [1, 2]}} | keys)
    analysis.report(run_locally(study, out))
    return (out / "report.html").read_text().split('"answer">')[1].split("<")[0]


LUCK = {
    "slight": lambda rng, shape: rng.lognormal(0, 0.2, shape),
    "vast": lambda rng, shape: rng.lognormal(0, 3, shape),
    "a coin": lambda rng, shape: 1.0 + rng.integers(2, size=shape),
    "of either sign": lambda rng, shape: rng.normal(size=shape),
    "a failure": lambda rng, shape: np.where(rng.random(shape) < 0.5, np.inf, 1.0),
}


@pytest.mark.parametrize("luck", LUCK)
def test_luck_on_some_instances_is_seldom_a_gain(luck):
    rng, claims = np.random.default_rng(1), []
    for instances in [2, 3, 3, 3, 4, 5, 6, 8] * 25:
        costs = LUCK[luck](rng, (2, instances, 1)) * rng.lognormal(0, 0.01, (2, instances, 4))
        claims.append(compared(costs, adds_up=len(claims) % 3 == 0)["outcome"] == "better")
    assert np.mean(claims) <= 0.05


@pytest.mark.parametrize(("losses", "sign"), [(QualityLosses, 1), (QualityLosses, -1), (TimeLosses, 1)])
def test_a_steady_twofold_gain_on_three_unlike_instances_is_found(losses, sign):
    rng, levels = np.random.default_rng(2), np.outer([1, 2][::sign], [1, 30, 1000])[:, :, None]
    tests = [
        compared(sign * levels * rng.lognormal(0, 0.25, (2, 3, 10)), losses, losses is TimeLosses) for _ in range(50)
    ]
    assert np.mean([test["outcome"] == "better" for test in tests]) >= 0.9
    assert np.median([test["gain"] for test in tests]) == pytest.approx(2, rel=0.05)


def test_few_instances_get_students_test_of_their_means():
    costs = np.random.default_rng(3).lognormal(0, 1, (2, 4, 5))
    test = compared(costs)
    assert test["p_value"] == pytest.approx(stats.ttest_rel(*np.log(costs.mean(axis=2))).pvalue)
    assert (test["observations"], test["pairs"]) == (4, 20)


def test_four_wins_among_many_ties_are_no_gain():
    costs = np.ones((2, 30, 1))
    costs[0, :4] = 0.5
    assert compared(costs)["p_value"] == stats.binomtest(4, 4).pvalue


def lucky(params, instance, seed):
    """Any x but the default is better on two of the held-out instances, and worse on the third."""
    level = 1.0 if params["x"] in (0.9, 2) else {11: 0.5, 12: 0.95, 13: 1.02}.get(instance, 0.5)
    return level * draws(params, seed).lognormal(0, 0.005)


def test_the_verdict_says_when_instances_are_too_few(tmp_path):
    found = searched(tmp_path, lucky, **THREE_HELD_OUT | {"instances": np.array([1, 2, 3])})
    assert (found["helped"], found["defaults"]["wins"]) == (False, 20)
    assert "With 3 instances in the test, there are too few to tell" in found["verdict"]


@pytest.mark.slow
@pytest.mark.parametrize(("instances", "helped"), [([11, 12, 13], True), ([11, 12], False), ([11], True)])
def test_a_steady_gain_needs_three_instances_or_speaks_of_one(instances, helped, tmp_path):
    def cost(params, instance, seed):
        return instance * (1 + (params["x"] > 0.5)) * draws(params, seed).lognormal(0, 0.1)

    found = searched(tmp_path, cost, **THREE_HELD_OUT | {"test_instances": instances})
    assert found["helped"] == helped
    assert ("too few to tell" in found["verdict"]) == (len(instances) == 2)
    assert ("says nothing of others" in found["verdict"]) == (len(instances) == 1)


@pytest.mark.parametrize("keys", [{}, pytest.param({"instances": [1, 2], "direction": "max"}, marks=pytest.mark.slow)])
def test_noise_that_ignores_its_seed_is_no_gain(keys, tmp_path):
    found = searched(tmp_path, lambda params, instance, seed: draws(params, instance).normal(), **keys)
    assert not found["helped"]
    assert found["verdict"].startswith("The gain is unproven")


@pytest.mark.slow
def test_exact_costs_are_a_gain_but_no_held_out_one(tmp_path):
    smooth = searched(tmp_path / "smooth", lambda params, instance, seed: (params["x"] - 0.2) ** 2)
    rugged = searched(tmp_path / "rugged", lambda params, instance, seed: draws(params).normal(), deterministic=True)
    for found in (smooth, rugged):
        assert found["verdict"].startswith("Tuning helped on its one run")
        assert "held-out pairs" not in found["verdict"]


@pytest.mark.slow
def test_a_sweeps_answer_counts_instances_too(tmp_path):
    assert "3 instances are too few to tell" in answer(tmp_path / "lucky", lucky, instances=[11, 12, 14])
    assert " won" in answer(tmp_path / "steady", lucky, instances=[11, 14, 15])
    copies = answer(tmp_path / "copies", lambda params, instance, seed: params["x"])
    assert "the repeats count as one run" in copies
