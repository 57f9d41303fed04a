import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hyperwoa.proposers import NAMES, make_proposer
from hyperwoa.proposers.base import Settings
from hyperwoa.proposers.surrogate import Prior, Surrogate
from hyperwoa.space import Choice, Float, Int, Space
from hyperwoa.space.encoding import features

SPACE = Space(
    {"depth": Int(1, 9), "kind": Choice(("a", "b", "c")), "rate": Float(1e-4, 1, log=True), "size": Int(2, 200, True)},
    conditions={"depth": {"kind": Choice(("b",))}},
    forbidden=[{"kind": Choice(("c",)), "size": Int(2, 20)}],
)
START = {"kind": "a", "rate": 0.123, "size": 7}
FOR_TARGETS = ("for-targets", "for-targets-with-defaults")  # the default proposer of a search of a user's target
SAMPLER = optuna.samplers.RandomSampler(seed=1)
KINDS = (*NAMES, *FOR_TARGETS)
every = pytest.mark.parametrize("kind", [*KINDS, "sampler"])


def build(kind, space, defaults, seed=1):
    settings = Settings(8, kind in FOR_TARGETS, defaults if kind == "for-targets-with-defaults" else None)
    return make_proposer("gp" if kind in FOR_TARGETS else SAMPLER if kind == "sampler" else kind, space, seed, settings)


def score(point):
    return (np.log10(point["rate"]) + 2) ** 2 + np.log(point["size"] / 30) ** 2 + (point["kind"] != "b")


def history(kind, seed=1, batches=12):
    """Two batches are always in flight, and their scores come back in another order."""
    proposer, points = build(kind, SPACE, START, seed), []
    proposer.tell(START, score(START))
    for _ in range(batches):
        points += proposer.ask(8)
        for point in points[-17:-25:-1]:
            proposer.tell(point, score(point) + 1, 4)
            proposer.tell(point, score(point), 12)
    return points


@every
def test_proposals_are_allowed_and_repeatable(kind):
    points = history(kind)
    assert points == history(kind)
    assert len(points) == 96
    for point in points:
        assert ("depth" in point) == (point["kind"] == "b")
        assert not (point["kind"] == "c" and point["size"] <= 20)
        assert 1e-4 <= point["rate"] <= 1
        assert point["size"] in range(2, 201)


@pytest.mark.parametrize("kind", [name for name in KINDS if name != "random"])
def test_learning_beats_chance(kind):
    learned, chance = (np.median([score(point) for point in history(k, batches=24)[-32:]]) for k in (kind, "random"))
    assert learned < chance / 2


@pytest.mark.parametrize("kind", KINDS)
def test_a_space_of_two_points_with_equal_scores(kind):
    proposer = build(kind, Space({"flag": Choice((False, True))}), {"flag": False})
    for _ in range(12):
        batch = proposer.ask(8)
        assert len(batch) == 8
        for point in batch:
            proposer.tell(point, 0.0)
    assert {point["flag"] for point in batch} <= {False, True}


@given(st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_encoding_undoes_decoding(units):
    point = SPACE.decode(units)
    assert SPACE.decode(SPACE.encode(point, np.random.default_rng(0))) == pytest.approx(point)


@pytest.mark.parametrize("kind", ["gp", *FOR_TARGETS])
def test_gp_repeats_no_point_that_is_in_flight(kind):
    proposer = build(kind, Space({"a": Int(1, 20), "b": Int(1, 20)}), {"a": 3, "b": 15})
    for point in proposer.ask(30):
        proposer.tell(point, abs(point["a"] - 9) + abs(point["b"] - 9))
    points = [tuple(point.values()) for _ in range(6) for point in proposer.ask(8)]
    assert len(set(points)) == 48


@given(st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_features_are_those_of_the_decoded_point(units):
    point, expected = SPACE.decode(units), []
    for name, domain in SPACE.domains.items():
        if isinstance(domain, Choice):
            expected += [0.7 * (point[name] == option) for option in domain.options]
        else:
            expected.append(domain.encode(point[name]) if name in point else 0.5)
    assert features(SPACE, np.array([units]))[0] == pytest.approx(expected)


def test_expecting_points_narrows_the_model_as_observing_them_would():
    rng = np.random.default_rng(0)
    x, y, pool = rng.random((25, 2)), rng.normal(size=25), rng.random((9, 2))
    model = Surrogate(np.arange(2), Prior())
    model.fit(x[:20], y[:20], np.ones(20))
    means = model.mean(pool)
    model.expect(x[20:])
    assert model.mean(pool) == pytest.approx(means)
    expected = model.deviations(pool, 3, np.random.default_rng(1))
    model.condition(x, y, np.ones(25))
    assert model.deviations(pool, 3, np.random.default_rng(1)) == pytest.approx(expected, abs=1e-6)
