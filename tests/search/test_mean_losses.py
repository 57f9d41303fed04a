"""`aggregate = "mean"`, on instances of very unlike size."""

import math

import numpy as np
import pytest
from helpers import run_locally, search

import hyperwoa
from hyperwoa import InputError, analysis
from hyperwoa.search.history import History, Job, Observation
from hyperwoa.search.mean_losses import MeanLosses


def unlike(sign=1, tune=None, **keys):
    def cost(params, instance, seed):
        """One instance in six is 1,000 times larger, and wants another x."""
        size, goal = (1000, 0.8) if instance % 6 == 0 else (1, 0.2)
        return sign * size * (0.1 + (params["x"] - goal) ** 2) * np.random.default_rng(seed).lognormal(0, 0.05)

    instances = {"instances": list(range(12)), "test_instances": list(range(12, 72))}
    target = {"function": cost, "direction": "min" if sign > 0 else "max", "defaults": {"x": 0.5}} | instances | keys
    return hyperwoa.Study(
        seed=1, target=target, tune={"runs": 200, "space": {"x": {"low": 0.0, "high": 1.0}}} | (tune or {})
    )


def test_mean_losses_order_candidates_as_their_mean_costs_do_and_failures_last():
    costs = np.random.default_rng(0).normal(size=(8, 5)) * 10.0 ** np.arange(5)
    costs[7] = [math.inf, *costs[6, 1:]]
    losses = MeanLosses(History(Observation(Job(c, pair), cost, pair) for (c, pair), cost in np.ndenumerate(costs)))
    means = losses.table(range(8), range(5)).mean(axis=0)
    assert means[:7] == pytest.approx(costs[:7].mean(axis=1) / np.abs(costs[0]).mean())
    assert means[7] > means[6] + 0.1


@pytest.mark.parametrize(
    ("sign", "keys"),
    [
        (1, {}),
        pytest.param(-1, {}, marks=pytest.mark.slow),
        pytest.param(1, {"prints_time": True}, marks=pytest.mark.slow),
    ],
)
def test_it_tunes_for_the_mean(sign, keys, tmp_path):
    results = run_locally(unlike(sign, {"aggregate": "mean", "reproducible": True}, **keys), tmp_path)
    assert results.best["x"] == pytest.approx(0.8, abs=0.08)
    assert results.search["helped"]
    assert results.search["defaults"]["wins"] == 10  # of 60


@pytest.mark.slow
def test_without_it_the_first_sentence_names_the_worse_mean_and_the_key(tmp_path):
    with pytest.warns(UserWarning, match="may be worse than the defaults"):
        results = run_locally(unlike(), tmp_path)
    assert 0.12 < results.best["x"] < 0.35  # five instances want 0.2, and one 0.8
    assert 'the mean is worse (aggregate = "mean"' in results.search["verdict"].split(". ")[0]
    with pytest.raises(InputError, match=r"tune\.aggregate: stored None, now mean"):
        run_locally(unlike(tune={"aggregate": "mean"}), tmp_path)


@pytest.mark.slow
def test_an_optimiser_is_tuned_for_its_mean_too(tmp_path):
    results = run_locally(search({"aggregate": "mean"}), tmp_path)
    test = results.runs.query("stage == 'test' and problem == 'sphere'").groupby("params")["best_value"].mean()
    assert sorted(test) == pytest.approx(
        [results.search["defaults"]["values"][0][side] for side in ("winner", "rival")]
    )
    analysis.report(tmp_path)
