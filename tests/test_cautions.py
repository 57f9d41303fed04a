"""Whoever takes a doubtful winner is told."""

import json
import warnings

import pytest
from helpers import python, run_locally

import hyperwoa
from hyperwoa import analysis

SPACE = {"x": {"low": 0.0, "high": 1.0}}


def tuned(out, cost, **keys):
    target = {"function": cost, "instances": [1, 2, 3], "test_instances": list(range(10, 18))} | keys
    return run_locally(hyperwoa.Study(target=target, tune={"runs": 50, "space": SPACE}), out)


@pytest.mark.parametrize("sign", [1, pytest.param(-1, marks=pytest.mark.slow)])
def test_a_winner_that_is_worse_than_the_defaults(sign, tmp_path):
    def cost(params, instance, seed):
        return sign * (params["x"] - (0.3 if instance < 10 else 0.9)) ** 2

    with pytest.warns(UserWarning, match="was worse than the defaults"):
        results = tuned(tmp_path, cost, defaults={"x": 0.9}, direction="min" if sign > 0 else "max")
    for taken in (results, hyperwoa.load(tmp_path)):
        with pytest.warns(UserWarning, match="was worse than the defaults"):
            assert taken.best == json.loads((tmp_path / "best.json").read_text())
    assert list(results.best) == ["x"]


@pytest.mark.slow
def test_a_script_is_told_once_of_a_winner_on_the_edge(tmp_path):
    output = python(
        """
        import sys, hyperwoa
        sys.stderr = sys.stdout
        target = {"function": lambda params, instance, seed: params["n"], "deterministic": True}
        study = hyperwoa.Study(target=target, tune={"runs": 30, "space": {"n": {"low": 1, "high": 9}}})
        print(hyperwoa.run(study, "out", executor="local", progress=False).best)
        """,
        cwd=tmp_path,
    )
    assert output.count("The winner lies on the edge of the space, at n=1") == 1


@pytest.mark.slow
def test_a_sound_winner_and_a_report_give_no_warning(tmp_path):
    tuned(tmp_path / "edge", lambda params, instance, seed: params["x"], defaults={"x": 0.0})
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        results = tuned(tmp_path / "sound", lambda params, instance, seed: (params["x"] - 0.3) ** 2)
        assert results.best["x"] == pytest.approx(0.3, abs=0.1)
        analysis.report(hyperwoa.load(tmp_path / "edge"))
    assert not [warning for warning in given if "winner" in str(warning.message)]
    assert "on the edge" in (tmp_path / "edge/report.html").read_text()


def test_a_program_that_makes_warnings_errors_is_told_and_goes_on(tmp_path):
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("error", UserWarning)
        assert tuned(tmp_path, lambda params, instance, seed: params["x"], defaults={"x": 0.0}).best == {"x": 0.0}
    assert any("on the edge" in str(warning.message) for warning in given)
