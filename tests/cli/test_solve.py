"""`solve` for an objective of one's own, and what `status` and `report` make of its folder."""

import json
import signal

import pytest
from helpers import ROOT, command, wait_for, write

import hyperwoa

MODEL = """
import os, time

bounds = [(-5, 5), (-5, 5)]
SPACE = {"<b>a</b>": {"low": 0.0, "high": 1.0}, "kind": ["$x$", "1"]}

def loss(x):
    print("chatter")
    return ((x - 1.4) ** 2).sum(axis=0)

def named(p):
    if p["<b>a</b>"] > 0.8:
        raise ValueError("<script>no mesh")
    return p["<b>a</b>"] + (p["kind"] == "1")

def limit(x):
    return 2 - x[0]

def slow(x):
    time.sleep(0.02)
    return x[0]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    write(tmp_path, {"model.py": MODEL, "start.csv": "kind,<b>a</b>\n1,0.5\n$x$,0.25\n", "bare.py": "f = sum"})
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def solve(cli, capsys):
    def call(*arguments):
        code, text = cli("solve", *arguments, "--json", "--seed=1")
        return code, json.loads(text.partition("\n")[0])

    return call


@pytest.mark.parametrize(
    ("flags", "x"),
    [
        ([], [1.4, 1.4]),
        (["--bounds=2:3", "--dim=3", "--vectorized"], [2, 2, 2]),
        (["--bounds=-1:0,0:1", "--maximize"], [-1, 0]),
        (["--bounds=[[0, 9], [0, 9]]", "--integers=1", "--constraint=model.py:limit"], [2, 1]),
        (["--bounds=model.py:bounds", "--integers=all", "--workers=2"], [1, 1]),
    ],
)
def test_flags(solve, flags, x):
    code, found = solve("model.py:loss", "--evaluations=2000", *flags)
    assert (code, found["x"]) == (0, pytest.approx(x, abs=1e-3))


def test_named_variables_failures_status_and_report(solve, cli, tmp_path):
    flags = ["model.py:named", "--bounds=model.py:SPACE", "--evaluations=300", "--init=start.csv", "--out=out"]
    with pytest.warns(UserWarning, match="no mesh"):
        _, found = solve(*flags, "--on-error=nan")
    assert found["x"] == {"<b>a</b>": pytest.approx(0, abs=1e-3), "kind": "$x$"}
    assert list(hyperwoa.load("out").evaluations["value"][:2]) == [1.5, 0.25]
    status = json.loads(cli("status", "out", "--json")[1])
    assert (status["state"], status["stored"], status["failed"]) == ("finished", 300, found["nan_evaluations"])
    assert status["best"]["x"] == found["x"]
    assert "no mesh" in cli("status", "out")[1]
    assert cli("report", "out", "--tables=csv", "--figures=svg")[0] == 0
    page = (tmp_path / "out/report.html").read_text()
    assert f"The lowest value is {found['fun']:.10g}" in page
    assert "<b>a" not in page
    assert "<script>no" not in page


def test_a_report_calls_no_infeasible_point_an_answer(cli, tmp_path):
    flags = ["--bounds=0:1", "--constraint=model.py:limit", "--evaluations=50", "--out=out"]
    assert cli("solve", "model.py:loss", *flags)[0] == 1
    assert cli("report", "out")[0] == 0
    assert "No feasible point was found in 50" in (tmp_path / "out/report.html").read_text()


def test_an_exception_prints_the_best_so_far_and_the_traceback(cli):
    code, text = cli("solve", "model.py:named", "--bounds=model.py:SPACE", "--init=start.csv")
    assert code == 1
    assert all(part in text for part in ("best value", "in named", "stopped by ValueError"))


@pytest.mark.slow
def test_sigterm_prints_the_best_so_far_and_status_tells(cli):
    with command("solve", "model.py:slow", "--evaluations=1e9", "--out=out", "--workers=2") as process:
        wait_for(lambda: '"running"' in (text := cli("status", "out", "--json")[1]) and json.loads(text)["best"])
        process.send_signal(signal.SIGTERM)
        text = process.communicate()[0]
    assert process.returncode == 130
    assert f"best value   {hyperwoa.load('out').best['fun']:.10g}" in text
    assert "out: interrupted" in cli("status", "out")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bare.py:f"], "bounds are missing"),
        (["model.py"], "as in 'model.py:loss'"),
        (["model.py:los"], "Did you mean 'loss'"),
        (["model.py:loss", "--bounds=0:x"], "error"),
        (["model.py:loss", "--bounds=0:inf"], "finite"),
        (["model.py:loss", "--bounds=[[0, 1]"], "neither JSON nor"),
        (["model.py:loss", "--dim=5"], "the bounds cover 2"),
        (["model.py:loss", "--integers=2"], "from 0 to 1"),
        (["model.py:loss", "--instance=1"], "built-in"),
        (["model.py:loss", "--init=none.csv"], "none.csv"),
    ],
)
def test_bad_flags(cli, arguments, message):
    code, text = cli("solve", *arguments)
    assert code == 2
    assert message in text


@pytest.mark.slow
def test_the_feature_selection_example_finds_the_columns_that_matter(solve):
    pytest.importorskip("sklearn")
    _, found = solve(f"{ROOT}/tuning/feature-selection/model.py:error", "--evaluations=400")
    assert list(found["x"].values()) == [True] * 5 + [False] * 19
