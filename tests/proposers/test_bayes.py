"""The proposer for few runs: its formulas against SciPy, and what it makes of censored costs and failures."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from hyperwoa.proposers.base import Settings
from hyperwoa.proposers.bayes import BayesianOptimization
from hyperwoa.proposers.improvement import Evidence, log_expected_improvement
from hyperwoa.proposers.surrogate import Prior, Surrogate, warped
from hyperwoa.space import Choice, Float, Space

SQUARE = Space({"x": Float(0, 1), "y": Float(0, 1)})


def tried(cost, runs, space=SQUARE, seed=0):
    proposer, points = BayesianOptimization(space, seed, Settings()), []
    for _ in range(runs):
        points += proposer.ask(1)
        proposer.tell(points[-1], cost(points[-1]))
    return points


@pytest.mark.parametrize(("gain", "deviation"), [(0.0, 1.0), (2.0, 0.5), (-3.0, 0.7), (40.0, 1.0), (-1.0, 0.1)])
def test_expected_improvement_is_the_integral(gain, deviation):
    top = max(gain, 0) + 10 * deviation
    integral = integrate.quad(lambda g: g * stats.norm.pdf(g, gain, deviation), 0, top, epsabs=0, points=[top / 2])[0]
    assert log_expected_improvement(np.array(gain), np.array(deviation**2)) == pytest.approx(math.log(integral), 1e-6)


def test_hopeless_points_stay_in_order():
    assert np.all(np.diff(log_expected_improvement(np.linspace(-500, 500, 2001), np.ones(2001))) > 0)


def test_warping_keeps_the_order_and_ignores_scale_and_shift():
    costs = np.array([3.0, 1.0, math.inf, 1e12, 2.0, math.nan, 2.5])
    assert np.isnan(warped(costs)).nonzero()[0].tolist() == [2, 5]
    assert np.argsort(warped(costs))[:5].tolist() == [1, 4, 6, 0, 3]
    assert warped(1e-9 * costs - 1e-8) == pytest.approx(warped(costs), nan_ok=True)


def test_predictions_are_those_of_the_textbook():
    rng = np.random.default_rng(0)
    x, y, pool = rng.random((15, 2)), rng.normal(size=15), rng.random((6, 2))
    model = Surrogate(np.arange(2), Prior())
    model.fit(x, y, np.ones(15))

    def kernel(a, b):
        r = np.sqrt(5 * (((a[:, None] - b) / model.lengths) ** 2).sum(axis=2))
        return model._signal * (1 + r + r**2 / 3) * np.exp(-r)

    solved = np.linalg.solve(kernel(x, x) + model.noise * np.eye(15), kernel(x, pool))
    means, variances = model.predict(pool)
    assert means == pytest.approx(solved.T @ stats.zscore(y))
    assert variances == pytest.approx(np.diag(kernel(pool, pool) - kernel(pool, x) @ solved))


def test_a_lower_bound_far_below_the_truth_does_not_attract():
    """The cost rises with x. At the far end, runs were capped before they had cost anything much."""
    x, is_censored = np.linspace(0, 1, 21)[:, None], np.arange(21) % 10 == 8
    y = np.where(is_censored, -0.2, x[:, 0])
    model = Surrogate(np.arange(1), Prior())
    model.fit(x, y, np.ones(21))
    before = model.mean(x[is_censored])
    model.impute(is_censored)
    truth = (x[is_censored, 0] - y.mean()) / y.std()
    assert np.all(abs(model.mean(x[is_censored]) - truth) < abs(before - truth) / 2)


def test_twenty_runs_find_a_bowls_bottom():
    def cost(point):
        return (point["x"] - 0.8) ** 2 + 3 * (point["y"] - 0.3) ** 2

    assert max(min(map(cost, tried(cost, 20, seed=seed))) for seed in range(3)) < 1e-3


def test_it_goes_up_to_a_region_that_fails_and_seldom_into_it():
    def cost(point):
        return math.inf if point["x"] > 0.6 else (point["y"] - 0.5) ** 2 - point["x"]

    costs = np.array([list(map(cost, tried(cost, 24, seed=seed))) for seed in range(3)])
    assert np.all(costs.min(axis=1) < -0.55)
    assert np.isinf(costs[:, 8:]).mean() < 0.5  # a model of the costs alone would go there every time


def test_it_tries_every_point_of_a_small_space_once():
    space = Space({"a": Choice(tuple("pqrs")), "b": Choice((1, 2, 3))})
    assert len({tuple(point.values()) for point in tried(lambda point: point["b"], 12, space)}) == 12


def test_of_very_many_rows_the_best_and_the_latest_are_modelled():
    costs = np.random.default_rng(0).random(5_000)
    kept = Evidence(*[costs] * 6).most_telling(120)
    assert len(kept) <= 120
    assert {*costs.argsort()[:60], *range(4_980, 5_000)} <= set(kept)
