"""Sweeps that are not grids."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import run_locally, sweep
from scipy.stats import qmc

import hyperwoa
from hyperwoa import InputError
from hyperwoa.studies.study import plan_of

SQUARE = {"x": {"low": 0.0, "high": 1.0}, "y": {"low": 1e-3, "high": 1.0, "log": True}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def points_of(study):
    return [json.loads(configuration.params) for configuration in plan_of(study).configurations]


def target(sample, command=("echo", "{x}", "{y}"), **keys):
    return hyperwoa.Study(target={"command": list(command), "sample": sample, **keys})


def units(method, points):
    table = pd.DataFrame(points_of(target({"method": method, "points": points, "space": SQUARE})))
    return np.column_stack([table["x"], 1 + np.log10(table["y"]) / 3])


def test_each_method_has_its_own_evenness():
    sobol, latin = units("sobol", 64), units("LatinHypercube", 50)
    assert len({tuple(cell) for cell in (8 * sobol).astype(int)}) == 64
    assert (np.arange(50) == np.sort((50 * latin).astype(int), axis=0).T).all()
    assert qmc.discrepancy(units("random", 64)) > 5 * qmc.discrepancy(sobol)


@pytest.mark.parametrize("method", ["sobol", "random"])
def test_more_points_compute_only_the_new_ones(method):
    def study(points, space):
        return target({"method": method, "points": points, "space": space, "forbidden": "x > 0.5"})

    first = run_locally(study(5, SQUARE), "out").runs.set_index("run_id")
    more = run_locally(study(9, dict(reversed(SQUARE.items()))), "out").runs.set_index("run_id")
    assert len(more) == 9
    assert more["x"].max() <= 0.5
    assert list(more["seconds"][first.index]) == list(first["seconds"])


def test_conditions_a_grid_and_spaces_that_are_small_or_tight():
    space = {"x": ["a", "b"], "y": {"low": 1, "high": 3, "when": "x == 'b'"}}
    study = target({"points": 50, "space": space}, grid={"z": [1, 2]}, defaults={"y": 2})
    wanted = [point | {"z": z} for point in [{"x": "a"}, *({"x": "b", "y": y} for y in (1, 2, 3))] for z in (1, 2)]
    assert sorted(points_of(study), key=str) == sorted(wanted, key=str)
    assert "The sample has 4 points" in plan_of(study).scenario.notices[0]
    tight = {"points": 2, "space": {name: {"low": 1, "high": 10**6} for name in "xy"}, "forbidden": "x + y > 10"}
    assert [point["x"] + point["y"] <= 10 for point in points_of(target(tight))] == [True] * 2


def test_an_optimisers_sample_keeps_to_its_own_rules(tmp_path):
    sample = {"points": 6, "space": {"population": {"low": 8, "high": 40}, "S": {"low": 1, "high": 90}}}
    results = run_locally(sweep(algorithms=[{"name": "mde-woa", "sample": sample}], repeats=1), tmp_path / "out")
    assert len(results.summary[["population", "lifespan"]].drop_duplicates()) == 6
    (tmp_path / "p.csv").write_text("Population,S,remark\n10,5,fine\n")
    (point,) = points_of(sweep(algorithms=[{"name": "mde-woa", "sample": "p.csv"}]))
    assert (point["population"], point["lifespan"]) == (10, 5)
    with pytest.raises(InputError, match=r"algorithms\[0\]: sample.space.population: woa's population must be"):
        sweep(algorithms=[{"name": "woa", "sample": {"points": 2, "space": {"population": {"low": -1, "high": 9}}}}])


@pytest.mark.parametrize(
    "kind", [{"command": ["echo", "{x}", "{y}"]}, {"function": print}], ids=lambda kind: next(iter(kind))
)
@pytest.mark.parametrize(
    "text",
    [
        "```\nx,y\n0.5,a\n2,\n```\n",
        "sep=;\r\ny;x\r\na;0,5\r\n;\r\n;2\r\n",
        "# by hand, in May\nOur points\n\nx\ty\t\n0.5\ta\t\n2\t\t\n",
    ],
)
def test_a_table_gives_its_rows_however_it_was_saved(text, kind, tmp_path):
    (tmp_path / "p.csv").write_text(text, "utf-16")
    assert points_of(hyperwoa.Study(target=kind | {"sample": "p.csv"})) == [{"x": 0.5, "y": "a"}, {"x": 2}]


def test_a_table_may_be_a_frame_or_have_one_column(tmp_path):
    frame = pd.DataFrame({"X": [1, 2], "y": [True, False], "name": ["a", "b"]})
    assert list(run_locally(target(frame, ["echo", "{y}", "{x}"]), "out").runs["cost"]) == [1, 2]
    (tmp_path / "p.csv").write_text("x\n0,5\nauto\n")
    assert points_of(target("p.csv", ["echo", "{x}"])) == [{"x": 0.5}, {"x": "auto"}]


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        ({"method": "sobel", "points": 4, "space": SQUARE}, "Did you mean 'sobol'"),
        ({"space": SQUARE}, "needs `points` and a `space`"),
        ({"points": 1e12, "space": SQUARE}, "target.sample.points: should be less than"),
        ({"points": 4, "space": {"z": [1]}}, "z is in both target.grid and target.sample"),
        ("gone.csv", "there is no file .*gone.csv"),
        ("x,y\n1,2\n1.O,3", "p.csv, row 3, column x: '1.O' is not a number"),
        ('x,y\n"1,250",2', "could be 1250 or 1.250"),
        ("x,y,widht\n1,2,3", "unknown column 'widht'. Did you mean 'width'"),
        ("a,b\n1,2", "no header that names the parameters"),
    ],
)
def test_mistakes_are_named(sample, message, tmp_path):
    if "\n" in sample:
        (tmp_path / "p.csv").write_text(sample)
    with pytest.raises(InputError, match=message):
        target("p.csv" if "\n" in sample else sample, grid={"z": [1]}, defaults={"width": 1})
