"""A study says its answer: the best points, and a search's winner among its candidates."""

import shutil

import numpy as np
import pytest
from helpers import ROOT, run_locally, search, sweep, write

import hyperwoa
from hyperwoa.search.edges import edge
from hyperwoa.space import Choice, Float, Int, Ordered


def test_the_best_point_of_each_problem(tmp_path):
    problems = [
        {"names": "rastrigin", "dims": [2, 3], "instances": [1, 2]},
        {"name": "peak", "objective": lambda x: 5 - (x[0] - 1) ** 2, "bounds": [[-3, 3]], "direction": "max"},
        {"name": "fenced", "objective": sum, "bounds": [[0, 9]], "constraints": lambda x: 5 - x[0]},
        {"name": "walled", "objective": sum, "bounds": [[0, 9]], "constraints": lambda x: 12 - x[0]},
        {"name": "broken", "objective": lambda x: 1 // 0, "bounds": [[0, 9]]},
        {
            "name": "named",
            "objective": lambda p: p["n"] + len(p["k"]),
            "bounds": {"n": {"low": 2, "high": 9}, "k": ["aa", "b"]},
        },
    ]
    results = run_locally(sweep(problems=problems, algorithms=["woa", "de"]), tmp_path)
    found, runs = results.solutions.set_index("problem"), results.runs
    assert len(found) == 7
    for dim in (2, 3):
        row = found.loc[f"rastrigin {dim}D"]
        assert row["best_value"] == runs.query(f"problem == 'rastrigin' and dim == {dim}")["best_value"].min()
        assert hyperwoa.get_problem("rastrigin", dim, row["instance"])(row["best_x"]) == row["best_value"]
        assert runs.set_index("run_id").loc[row["run_id"], "algorithm"] == row["configuration"]
    assert found.loc["peak", "best_value"] == runs.query("problem == 'peak'")["best_value"].max() == pytest.approx(5)
    assert 5 <= found.loc["fenced", "best_x"][0] < 5.01
    assert found.loc["walled", "violation"] == 3
    assert found.loc["broken", "best_x"] is None
    assert found.loc["named", "best_x"] == {"n": 2, "k": "b"}


def test_of_one_run_a_target_and_the_first_release(tmp_path):
    result = hyperwoa.minimize(sum, [(1, 2)] * 2, algorithm="woa", max_evaluations=90, seed=1, out=tmp_path / "one")
    (row,) = hyperwoa.load(tmp_path / "one").solutions.itertuples()
    assert (row.best_value, row.best_x.tolist(), row.algorithm) == (result.fun, result.x.tolist(), "woa")
    target = {
        "function": lambda p, instance, seed: abs(p["a"] - instance),
        "instances": [1, 3],
        "grid": {"a": [1, 2, 3]},
    }
    assert run_locally(hyperwoa.Study(target=target), tmp_path / "target").solutions["best_x"].tolist() == [
        {"a": 1},
        {"a": 3},
    ]
    released = hyperwoa.load(shutil.copytree(ROOT / "tests/store/format-1/search", tmp_path / "released"))
    assert released.solutions["error"].min() == released.runs["error"].min()


def test_the_terminal_gives_the_point_and_calls_no_infeasible_one_a_solution(cli, tmp_path):
    files = {
        "s.toml": """
            algorithms = ["woa"]
            problems = [
                { name = "corner", objective = "m.py:f", bounds = [[1.25, 2], [3.5, 4]] },
                { name = "walled", objective = "m.py:f", bounds = [[0, 1]], constraints = "m.py:g" },
            ]""",
        "m.py": "def f(x): return x.sum()\ndef g(x): return 3 - x[0]",
    }
    printed = cli("run", write(tmp_path, files), "--out", tmp_path / "out", "--executor", "local")[1]
    assert "4.75        woa       [1.25, 3.5]" in printed
    assert "none is feasible; the nearest violates a constraint by 2" in printed


def test_a_winner_on_the_edge_beside_its_defaults(cli, tmp_path):
    files = {
        "s.toml": """
            target = { function = "m.py:f", defaults = { up = 0.2, inner = 0.9 } }
            tune = { runs = 150, space = { up = { low = 0.0, high = 1.0 }, inner = { low = 0.0, high = 1.0 } } }""",
        "m.py": "def f(p, instance, seed): return 2 - p['up'] + 3 * (p['inner'] - 0.5) ** 2",
    }
    printed = cli("run", write(tmp_path, files), "--out", tmp_path / "out", "--executor", "local")[1]
    results = hyperwoa.load(tmp_path / "out")
    found = {
        entry["name"]: (entry["default"], entry["winner"], entry["edge"]) for entry in results.search["parameters"]
    }
    assert found == {"up": (0.2, results.best["up"], "high"), "inner": (0.9, results.best["inner"], None)}
    for text in (printed, results._repr_html_()):
        notice = text.partition("The winner lies on the edge of the space, at ")[2].partition("widen")[0]
        assert notice.startswith("up=")
        assert "inner" not in notice
    candidates = printed.partition("candidate  ")[2].partition("\n\n")[0].splitlines()[2:]
    assert ["(winner)" in line for line in candidates] == [True, False, False, False, False]


@pytest.mark.slow
def test_an_edge_that_cannot_be_widened_is_not_asked_to_be(tmp_path):
    def shrink(objective, seed, population=5):
        objective(np.full(len(objective.bounds), population))

    tune = {"algorithm": hyperwoa.Optimizer(shrink), "space": {"population": {"low": 1, "high": 5}}, "runs": 100}
    results = run_locally(
        search(tune, problems=[{"objective": sum, "bounds": [[0, 9]]}], budget={"evaluations": 1}), tmp_path
    )
    assert "population=1 (searched: 1 to 5). The algorithm allows nothing beyond that." in results._repr_html_()


@pytest.mark.parametrize(
    ("domain", "ends"),
    [
        (Float(1e-6, 1.0, log=True), {1e-6: "low", 1e-3: None, 0.9: "high", 2.0: None}),
        (Int(1, 4), {1: "low", 2: None, 4: "high"}),
        (Int(0, 1), {0: None, 1: None}),
        (Choice(("a", "b", "c")), {"a": None}),
        (Ordered(("a", "b", "c")), {"a": "low", "b": None, "c": "high"}),
    ],
)
def test_what_counts_as_an_edge(domain, ends):
    assert {value: edge(domain, value) for value in ends} == ends
