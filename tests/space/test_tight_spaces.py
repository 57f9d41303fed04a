"""Spaces in which nearly every point is forbidden."""

import math

import numpy as np
import pytest
from helpers import run_locally, search

from hyperwoa import InputError, Study
from hyperwoa.proposers import NAMES, make_proposer
from hyperwoa.proposers.base import Settings
from hyperwoa.space import Space
from hyperwoa.space.parser import SpaceTable, parse_rule
from hyperwoa.space.sampling import Sampler

WHOLE, REAL = {"low": 1, "high": 512}, {"low": 0.0, "high": 1.0}


def space_of(names, domain, rule, *hints):
    read = SpaceTable("space", dict.fromkeys(names, domain).items(), {})
    return Space(read.domains, forbidden=[read.checked(parse_rule("rule", rule))], hints=hints)


def drawn(space, count):
    sampler = Sampler(space, np.random.default_rng(1))
    return np.array([list(sampler.draw().point.values()) for _ in range(count)])


def test_where_plain_draws_succeed_they_are_the_sample():
    draws = np.random.default_rng(1).random((5_000, 2))
    assert np.array_equal(drawn(space_of("ab", REAL, "a + b > 0.2"), 50), draws[draws.sum(axis=1) <= 0.2][:50])


@pytest.mark.slow
def test_the_allowed_region_is_covered_evenly():
    """Against a list of all the allowed points."""
    pairs = [(a, b) for a in range(1, 513) for b in range(1, min(512, 1024 // a) + 1)]
    allowed = np.array([(a, b, c) for a, b in pairs for c in range(1, min(512, 1024 // (a * b)) + 1)])
    points = drawn(space_of("abc", WHOLE, "a * b * c > 1024"), 400)
    assert points.prod(axis=1).max() <= 1024
    for limit in (1, 4, 16, 64):
        assert (points <= limit).mean(axis=0) == pytest.approx((allowed <= limit).mean(axis=0), abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("space", "is_allowed"),
    [
        (space_of("abc", WHOLE, "a * b * c != 1024"), lambda x: math.prod(x) == 1024),
        (space_of("abcd", WHOLE, "a + b + c + d != 100"), lambda x: sum(x) == 100),
        (space_of("abcd", WHOLE, "a != b or b != c or c != d"), lambda x: len(set(x)) == 1),
        (
            space_of("ab", REAL, "abs(a - 0.3) + abs(b - 0.7) > 0.0001", {"a": 0.3, "b": 0.7}),
            lambda x: math.dist(x, (0.3, 0.7)) <= 1e-4,
        ),
    ],
    ids=["product", "sum", "equal", "around the defaults"],
)
def test_other_shapes(space, is_allowed):
    points = drawn(space, 40)
    assert all(map(is_allowed, points))
    assert len(np.unique(points, axis=0)) >= 20


@pytest.mark.slow
@pytest.mark.parametrize("kind", NAMES)
def test_every_proposer_goes_on(kind):
    proposer, seen = make_proposer(kind, space_of("abcd", WHOLE, "a * b * c * d > 1024"), 1, Settings(8, True)), set()
    for _ in range(5):
        for point in proposer.ask(8):
            seen.add(tuple(point.values()))
            proposer.tell(point, abs(point["a"] - 8))
    assert len(seen) >= 30
    assert max(map(math.prod, seen)) <= 1024


def tuned(folder, domain, rule, defaults):
    target = {"function": lambda p, instance, seed: -p["a"], "deterministic": True, "defaults": defaults}
    tune = {"runs": 60, "space": dict.fromkeys(defaults, domain), "forbidden": rule}
    return run_locally(Study(target=target, tune=tune), folder)


@pytest.mark.slow
def test_a_search_whose_allowed_points_run_out(tmp_path):
    results = tuned(tmp_path, WHOLE, "a * b * c > 3", {"a": 1, "b": 1, "c": 1})
    assert (results.search["candidates"], results.search["winner"]["changes"]) == (7, {"a": 3, "b": 1, "c": 1})


@pytest.mark.slow
def test_a_search_that_allows_only_its_defaults(tmp_path):
    results = tuned(tmp_path, REAL, "a != 0.3 or b != 0.123", {"a": 0.3, "b": 0.123})
    assert (len(results.trials), results.search["winner"]["changes"]) == (1, {"a": 0.3, "b": 0.123})


@pytest.mark.slow
def test_an_optimisers_forbidden_defaults_get_a_stand_in(tmp_path):
    tune = {"algorithm": "de", "runs": 100, "space": {"F": REAL, "CR": REAL}, "forbidden": "F + CR > 0.001"}
    trials = run_locally(search(tune, budget={"evaluations": 60}), tmp_path).trials
    assert len(trials) > 3
    assert (trials["scale"] + trials["crossover"]).max() <= 0.001


def test_a_space_without_an_allowed_point_is_refused_at_once():
    with pytest.raises(InputError, match="tune.space: no allowed point was found"):
        Study(target={"function": max}, tune={"runs": 50, "space": {"a": REAL}, "forbidden": "a >= 0"})
