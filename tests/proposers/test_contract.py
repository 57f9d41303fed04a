import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hyperwoa.proposers import NAMES, make_proposer
from hyperwoa.space import Choice, Float, Int, Space

SPACE = Space(
    {"depth": Int(1, 9), "kind": Choice(("a", "b", "c")), "rate": Float(1e-4, 1, log=True), "size": Int(2, 200, True)},
    conditions={"depth": {"kind": Choice(("b",))}},
    forbidden=[{"kind": Choice(("c",)), "size": Int(2, 20)}],
)
START = {"kind": "a", "rate": 0.123, "size": 7}
every = pytest.mark.parametrize("kind", [*NAMES, optuna.samplers.RandomSampler(seed=1)], ids=[*NAMES, "sampler"])


def score(point):
    return (np.log10(point["rate"]) + 2) ** 2 + np.log(point["size"] / 30) ** 2 + (point["kind"] != "b")


def history(kind, seed=1, batches=12):
    proposer, points = make_proposer(kind, SPACE, 8, seed, [START]), []
    for _ in range(batches):
        points += (batch := proposer.ask())
        proposer.tell([score(point) for point in batch])
    return points


@every
def test_proposals_are_allowed_and_repeatable(kind):
    points = history(kind)
    assert points == history(kind)
    assert (len(points), points[0]) == (96, START)
    for point in points:
        assert ("depth" in point) == (point["kind"] == "b")
        assert not (point["kind"] == "c" and point["size"] <= 20)
        assert 1e-4 <= point["rate"] <= 1
        assert point["size"] in range(2, 201)


@pytest.mark.parametrize("kind", [name for name in NAMES if name != "random"])
def test_learning_beats_chance(kind):
    learned, chance = (np.median([score(point) for point in history(k, batches=16)[-32:]]) for k in (kind, "random"))
    assert learned < chance / 2


@pytest.mark.parametrize("kind", NAMES)
def test_a_space_of_two_points_with_equal_scores(kind):
    proposer = make_proposer(kind, Space({"flag": Choice((False, True))}), 8, 1)
    for _ in range(6):
        assert len(batch := proposer.ask()) == 8
        proposer.tell([0.0] * 8)
    assert {point["flag"] for point in batch} <= {False, True}


@given(st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_encoding_undoes_decoding(units):
    point = SPACE.decode(units)
    assert SPACE.decode(SPACE.encode(point, np.random.default_rng(0))) == pytest.approx(point)
