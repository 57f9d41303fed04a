"""A region that is best, but fails now and then, does not win."""

import math
import zlib

import numpy as np
import pytest
from helpers import run_locally
from scipy import stats

import hyperwoa
from hyperwoa.search.hazards import Hazards
from hyperwoa.search.history import History, Job, Observation
from hyperwoa.search.scan import most_likely_box


def draws(*keys):
    return np.random.default_rng(zlib.crc32(repr(keys).encode()))


def unsafe_among(places, rate, seed=0):
    """Each candidate runs on three pairs."""
    rng = np.random.default_rng(seed)
    jobs = (Job(candidate, pair) for candidate in range(len(places)) for pair in range(3))
    runs = (Observation(job, math.inf if rng.random() < rate(places[job.candidate]) else 1.0) for job in jobs)
    return np.isin(np.arange(len(places)), list(Hazards(History(runs), places.__getitem__).unsafe()))


def test_a_boxs_evidence_is_the_log_likelihood_ratio_less_its_price():
    places, events = np.arange(10.0)[:, None], np.array([0, 1, 0, 0, 0, 0, 0, 4, 5, 3])
    box = most_likely_box(places, np.column_stack([events, np.ones(10)]))
    ratio = stats.binom.logpmf(12, 13, 12 / 13) - stats.binom.logpmf(12, 13, 0.3)
    assert box.evidence == pytest.approx(ratio - math.log(2))
    assert box.holds(places).tolist() == [False] * 7 + [True] * 3


@pytest.mark.parametrize(
    "is_risky", [lambda x: x[2] > 0.6, lambda x: 0.3 < x[0] < 0.6, lambda x: x[0] < 0.5 and x[1] > 0.5]
)
def test_a_hazard_takes_in_the_lucky_and_spares_most_others(is_risky):
    places = np.random.default_rng(1).random((200, 4))
    unsafe, risky = unsafe_among(places, lambda x: 0.3 * is_risky(x)), np.array(list(map(is_risky, places)))
    assert unsafe[risky].mean() > 0.95
    assert unsafe[~risky].mean() < 0.25


def test_failures_that_strike_anywhere_seldom_make_a_hazard():
    places = np.random.default_rng(1).random((60, 3))
    assert sum(unsafe_among(places, lambda x: 0.15, seed).any() for seed in range(40)) <= 8


def test_a_region_that_always_fails_is_no_hazard():
    assert not unsafe_among(np.random.default_rng(1).random((60, 2)), lambda x: x.sum() > 1).any()


@pytest.mark.parametrize(
    ("space", "by_seed_alone", "sign"),
    [
        ({"low": 0.0, "high": 1.0}, False, 1),
        pytest.param({"low": 0.0, "high": 1.0}, True, -1, marks=pytest.mark.slow),
        pytest.param([0.1, 0.5, 0.9], True, 1, marks=pytest.mark.slow),
    ],
)
def test_the_safe_setting_wins(space, by_seed_alone, sign, tmp_path):
    def cost(params, instance, seed):
        if params["x"] > 0.7 and draws(None if by_seed_alone else params, seed).random() < 0.3:
            raise RuntimeError("crashed")
        return sign * (1 if params["x"] > 0.7 else 3 if params["x"] > 0.4 else 9)

    target = {"function": cost, "defaults": {"x": 0.1}, "direction": "min" if sign > 0 else "max"}
    results = run_locally(hyperwoa.Study(seed=1, target=target, tune={"runs": 150, "space": {"x": space}}), tmp_path)
    assert 0.4 < results.best["x"] <= 0.7
    assert (results.runs["status"] == "failed").any()
