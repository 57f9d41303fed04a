"""Conditions in text, against Python's own operators and against R."""

import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hyperwoa import InputError
from hyperwoa.expressions.expression import Expression
from hyperwoa.expressions.parser import MAX_LENGTH, MAX_NESTING

R = {"and": "&", "or": "|", "not": "!", "in": "%in% c({})"}
PYTHON = {"and": "and", "or": "or", "not": "not", "in": "in [{}]"}


def condition(seed, words):
    rng = np.random.default_rng(seed)

    def number(depth):
        if not depth or rng.random() < 0.4:
            return rng.choice(["a", "b", "-a", "2", "0.5", "abs(b)"])
        text = f"{number(depth - 1)} {rng.choice(list('+-*'))} {number(depth - 1)}"
        return f"({text})" if rng.random() < 0.5 else text

    def truth(depth):
        kind = rng.integers(6 if depth else 3)
        if kind == 0:
            return f"{number(2)} {rng.choice(['<', '<=', '==', '!=', '>', '>='])} {number(2)}"
        if kind == 1:
            return f"a {words['in'].format('1, 3')}"
        if kind == 2:
            return f"mode {rng.choice(['== ' + repr('x'), words['in'].format(repr('y') + ', ' + repr('z'))])}"
        if kind == 3:
            return f"{words['not']} {truth(depth - 1)}"
        text = f"{truth(depth - 1)} {words[rng.choice(['and', 'or'])]} {truth(depth - 1)}"
        return f"({text})" if rng.random() < 0.5 else text

    return truth(4)


@settings(max_examples=300)
@given(seed=st.integers(0, 2**32), a=st.integers(-3, 3), b=st.integers(-3, 3), mode=st.sampled_from("xyz"))
def test_both_spellings_agree_with_python(seed, a, b, mode):
    params = {"a": a, "b": b, "mode": mode}
    expected = eval(condition(seed, PYTHON), dict(params))
    assert [Expression(condition(seed, words)).holds(params) for words in (R, PYTHON)] == [expected] * 2


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_missing_values_agree_with_r(tmp_path):
    points = [{"a": 1, "mode": "x"}, {"b": 2}, {"a": 2, "b": -1}, {"b": 0, "mode": "y"}]
    texts = [condition(seed, R) for seed in range(150)] + ["is.na(a) || a %% 2 == 1", "b %in% -1:1", "-2^2 < b"]
    lines = [
        "; ".join(f"{name} <- {point.get(name, 'NA')!r}".replace("'NA'", "NA") for name in ("a", "b", "mode"))
        + f"; cat(isTRUE({text}), '')"
        for point in points
        for text in texts
    ]
    (tmp_path / "script.R").write_text("\n".join(lines))
    expected = subprocess.run(["Rscript", tmp_path / "script.R"], capture_output=True, text=True, check=True).stdout
    assert [str(Expression(text).holds(point)).upper() for point in points for text in texts] == expected.split()


@pytest.mark.slow
@settings(max_examples=500)
@given(st.text("ab1.e'\"\\()[],:!&|=<>-+*/^% cin`", max_size=14) | st.text(max_size=8))
def test_any_text_is_a_condition_or_a_clear_error(text):
    try:
        assert Expression(text).holds({"a": 0, "b": "x"}) in (True, False)
    except InputError as error:
        assert "in the condition" in str(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("system('touch x') == 0", "unknown function 'system"),
        ("a <- 1", "cannot be read from '<- 1'"),
        ("a == 1; b", "cannot be read from '; b'"),
        ("1 < a < 3", "cannot be chained"),
        ("a == c(1, 2)", "may only follow"),
        ("(a == 1", "'\\)' should come at its end"),
        ("(" * 4000 + "a", f"nested more than {MAX_NESTING}"),
        ("!" * 4000 + "a", f"nested more than {MAX_NESTING}"),
        ("a" + "+1" * 4000, f"nested more than {MAX_NESTING}"),
        ("a" * (MAX_LENGTH + 1), "longer than 10,000"),
    ],
    ids=range(10),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        Expression(text)


def test_many_alternatives_are_no_nesting():
    assert Expression(" | ".join(f"a == {n}" for n in range(500))).holds({"a": "499"})
