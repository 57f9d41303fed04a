"""Choices that Python holds equal, such as 1, 1.0 and True, stay apart."""

import itertools

import optuna
import pytest

from hyperwoa.proposers import NAMES, make_proposer
from hyperwoa.proposers.base import Settings
from hyperwoa.search.edges import edge
from hyperwoa.space import Space
from hyperwoa.space.parser import SpaceTable, parse_domain
from hyperwoa.text import describe_params

TWINS = [1, 0.5, 1.0, True, "1", 0, False, 0.0, -0.0, -1, -1.0]


def reprs(values):
    return sorted(map(repr, values))


def space_of(table):
    read = SpaceTable("space", table.items(), {})
    return Space(read.domains, read.conditions)


def holds_for(rule, choices):
    space = space_of({"a": choices, "b": {"choices": ["x"], "when": rule}})
    return reprs(value for value in choices if space.is_active("b", {"a": value}))


def test_only_true_repeats_are_dropped():
    assert reprs(parse_domain("a", TWINS * 2).options) == reprs(TWINS)


@pytest.mark.parametrize("value", TWINS, ids=repr)
def test_a_rule_names_one_twin(value):
    for rule in ({"a": value}, f"a == {value!r}", f"{value!r} == a", f"a in [{value!r}, 7]", f"not a != {value!r}"):
        assert holds_for(rule, TWINS) == [repr(value)], rule


@pytest.mark.parametrize(
    ("rule", "choices", "expected"),
    [
        ({"a": 1}, [0.5, 1.0], [1.0]),
        ({"a": True}, [0, 1], [1]),
        ("a == 1", [0.5, 1.0], [1.0]),
        ("a == 1", ["1", "2"], ["1"]),  # as irace's scenarios have it
        ("a >= 1", [1, 0.5, 1.0], [1, 1.0]),
        ("a == 2 - 1", [1, 0.5, 1.0], [1, 1.0]),
        ({"a": {"low": 1, "high": 2}}, [1, 0.5, 1.0], [1, 1.0]),
    ],
)
def test_other_rules_go_by_the_number(rule, choices, expected):
    assert holds_for(rule, choices) == reprs(expected)


@pytest.mark.parametrize("kind", [*NAMES, "grid"])
def test_every_proposer_offers_each_twin_and_learns_which_is_best(kind):
    choices = [1, 1.0, True]
    space = space_of({"a": choices, "b": {"low": 1, "high": 40, "when": {"a": 1.0}}})
    sampler = optuna.samplers.GridSampler({"a": choices, "b": [1, 2]}, seed=1)
    proposer, seen = make_proposer(sampler if kind == "grid" else kind, space, 1, Settings(8)), []
    proposer.tell({"a": True}, 1.0)
    for _ in range(2 if kind == "grid" else 8):
        for point in proposer.ask(8):
            assert ("b" in point) == (type(point["a"]) is float)
            seen.append(repr(point["a"]))
            proposer.tell(point, point.get("b", 100) / 100)
    assert set(seen) >= {"1", "1.0"}
    assert kind in ("random", "grid") or seen[-32:].count("1.0") > 16


def test_edges_and_messages():
    ordered = parse_domain("a", {"choices": [1, 1.0, True], "ordered": True})
    assert [edge(ordered, value) for value in (1, 1.0, True)] == ["low", None, "high"]
    for first, second in itertools.combinations([*TWINS, "True", None, "None", "1.0"], 2):
        assert describe_params({"a": first}) != describe_params({"a": second})
