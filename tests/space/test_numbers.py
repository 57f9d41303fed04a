"""NumPy's numbers count as Python's, and rounding alone puts no value outside its bounds."""

import numpy as np
import pandas as pd
import pytest
from helpers import run_locally

from hyperwoa import InputError, Study, minimize
from hyperwoa.space.parser import flattened, parse_domain


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        ({"low": 1, "high": np.int64(9)}, {"low": 1, "high": 9}),
        ({"low": np.uint8(1), "high": np.array(9), "log": np.True_}, {"low": 1, "high": 9, "log": True}),
        ({"low": 1, "high": np.float64(9)}, {"low": 1, "high": 9.0}),
        ({"low": np.float32(0.1), "high": 0.1 + 0.2, "digits": np.int8(1)}, {"low": 0.1, "high": 0.3, "digits": 1}),
        (np.arange(3), [0, 1, 2]),
        (pd.Series([0.5, 1]), [0.5, 1.0]),
        ({"choices": range(3), "ordered": np.True_}, {"choices": [0, 1, 2], "ordered": True}),
        ([np.int32(1), np.longdouble(1), np.True_, np.str_("1")], [1, 1.0, True, "1"]),
    ],
)
def test_numpys_numbers_in_a_space(given, plain):
    assert repr(parse_domain("a", given)) == repr(parse_domain("a", plain))


def test_arrays_in_a_nested_table():
    assert list(flattened({"a": {"b": np.arange(3), "c": range(2)}})) == ["a.b", "a.c"]


def test_an_endless_range_is_refused():
    with pytest.raises(InputError, match="at most 1,000,000"):
        parse_domain("a", range(10**30))


def first_evaluated(bounds, x0):
    return minimize(lambda x: 0.0, bounds, x0=x0, algorithm="woa", max_evaluations=1).x


@pytest.mark.parametrize(
    ("x0", "low", "high", "expected"),
    [
        (0.1 + 0.2, 0.0, 0.3, 0.3),
        (0.3 - 0.1 - 0.2, 0.0, 1.0, 0.0),
        (np.float32(0.3), 0.0, 0.3, 0.3),
        (np.nextafter(-1e9, -np.inf), -1e9, 0.0, -1e9),
        (0.1 * 3 * 10, 0, 3, 3),
    ],
)
def test_a_start_beyond_a_bound_by_rounding_is_on_it(x0, low, high, expected):
    assert first_evaluated([(low, high)], [x0])[0] == expected
    assert first_evaluated({"a": {"low": low, "high": high}}, {"a": x0}) == {"a": expected}


def test_defaults_and_starts_that_rounding_has_moved(tmp_path):
    target = {"function": lambda p, instance, seed: p["n"], "deterministic": True, "defaults": {"n": 0.1 * 3 * 10}}
    tune = {"runs": 9, "space": {"n": {"low": 0, "high": 3}, "x": {"low": 0, "high": 0.3}}, "start": {"x": 0.1 + 0.2}}
    trials = run_locally(Study(target=target, tune=tune), tmp_path).trials
    assert (trials["n"].dtype, trials["n"][0], trials["x"][1]) == (int, 3, pytest.approx(0.3))


def test_a_start_beside_a_choice_by_rounding_is_that_choice():
    assert first_evaluated({"a": [0.1, 0.2, 0.3]}, {"a": 0.1 + 0.2}) == {"a": 0.3}


@pytest.mark.parametrize(
    ("bounds", "x0", "message"),
    [
        ([(0, 0.3)], [0.3000001], r"0.3000001 lies outside its bounds \[0.0, 0.3\]"),
        ([(1, 1e15)], [0], "0 lies outside"),
        ([(0, 1)], [np.nan], "nan lies outside"),
        ({"a": {"low": 0, "high": 0.29999999}}, {"a": 0.3}, "from 0 to 0.29999999, not 0.3"),
        ({"a": {"low": 1e-20, "high": 1.0, "log": True}}, {"a": 1e-21}, "from 1e-20 to 1, not 1e-21"),
        ({"a": {"low": 0.30000001, "high": 0.3}}, None, r"low \(0.30000001\) is above high \(0.3\)"),
        ({"a": ["1", 2, 3]}, {"a": 1}, "one of '1', 2, 3, not 1"),
    ],
)
def test_a_message_shows_the_difference(bounds, x0, message):
    with pytest.raises(InputError, match=message):
        first_evaluated(bounds, x0)
