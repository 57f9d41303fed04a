"""Which revision of `auto` runs, and that a folder holds only one."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import assert_same_result, rows, run_locally, search, sweep

from hyperwoa import InputError, load, minimize

RELEASED = Path(__file__).parents[1] / "store/release-55405de"
RELEASED_PARAMS = {"algorithm": "auto"} | json.loads((RELEASED / "killed-run/study.json").read_text())["identity"][
    "params"
]
BOX, SMALL = [(-5, 5)] * 3, {"budget": {"evaluations": 60}, "problems": [{"names": "sphere", "dims": 2}]}


def printed(x):
    return float(f"{((x - 1) ** 2).sum() + x[0] * x[1]:.4g}")


def solve(params=None, **options):
    return minimize(printed, BOX, params=params, **{"max_evaluations": 100, "seed": 1} | options)


def auto(**params):
    return {"name": "auto", "params": params}


def revisions_in(folder):
    return {json.loads(text).get("revision", 1) for text in rows(folder).query("algorithm == 'auto'")["params"]}


@pytest.mark.parametrize(
    ("params", "expected"),
    [
        (None, 2),
        ({"algorithm": "auto", "reach": 0.2}, 2),
        ({"algorithm": "auto", "revision": 1}, 1),
        (RELEASED_PARAMS, 1),
        (RELEASED_PARAMS | {"revision": 2}, 2),
    ],
)
def test_the_newest_runs_unless_the_parameters_are_the_releases(params, expected, tmp_path):
    result = solve(params)
    assert result.params["revision"] == expected
    assert_same_result(solve({"algorithm": "auto", "revision": expected}), result)
    (best := tmp_path / "best.json").write_text(json.dumps(params or result.params))
    assert_same_result(solve(algorithm=best), result)


def test_a_revision_of_a_later_release_is_refused():
    with pytest.raises(InputError, match="auto's revision must be"):
        solve({"algorithm": "auto", "revision": 3})


@pytest.mark.parametrize(("first", "other"), [(1, 2), (2, 1)])
def test_a_log_goes_on_in_its_own_revision(first, other, tmp_path):
    result = solve({"algorithm": "auto", "revision": first}, out=tmp_path)
    with pytest.raises(InputError, match=f"revision: stored {first}, now {other}"):
        solve({"algorithm": "auto", "revision": other}, out=tmp_path)
    for unsaid in ({}, {"algorithm": "auto"}, {"params": result.params}):
        assert_same_result(solve(out=tmp_path, **unsaid), result)


@pytest.mark.slow
@pytest.mark.parametrize(("first", "other"), [(1, 2), (2, 1)])
def test_a_sweep_goes_on_in_its_own_revision(first, other, tmp_path):
    run_locally(sweep(algorithms=[auto(revision=first)], **SMALL), tmp_path / "first")
    run_locally(sweep(algorithms=[auto(revision=other)], **SMALL), tmp_path / "other")
    assert not set(rows(tmp_path / "first")["run_id"]) & set(rows(tmp_path / "other")["run_id"])
    with pytest.raises(InputError, match=f"revision of auto: stored {first}, now {other}"):
        run_locally(sweep(algorithms=[auto(revision=other, reach=0.1)], **SMALL), tmp_path / "first")
    results = run_locally(sweep(algorithms=["auto", auto(reach=0.1)], **SMALL), tmp_path / "first")
    assert (len(results.runs), revisions_in(tmp_path / "first")) == (6, {first})
    assert set(results.summary["revision"]) == {first}


@pytest.mark.slow
@pytest.mark.parametrize("loses_its_manifest", [False, True])
def test_the_released_sweep_grows_as_revision_1(loses_its_manifest, tmp_path):
    copy = shutil.copytree(RELEASED, tmp_path / "copy")
    study, folder, before = copy / "auto.toml", copy / "auto", pd.read_parquet(copy / "auto/runs")
    for manifest in folder.glob("*study.json") if loses_its_manifest else ():
        manifest.unlink()
    study.write_text(text := study.read_text().replace("repeats = 2", "repeats = 3"))
    runs = run_locally(study, folder).runs
    assert (len(runs), runs["params"].nunique(), revisions_in(folder)) == (12, 2, {1})
    assert set(before["seconds"]) <= set(runs["seconds"])
    study.write_text(text.replace('"auto",', '"auto", params = { revision = 2 },'))
    with pytest.raises(InputError, match="revision of auto: stored 1, now 2"):
        run_locally(study, folder)


@pytest.mark.slow
def test_a_folder_without_auto_takes_the_newest(tmp_path):
    run_locally(sweep(algorithms="woa", **SMALL), tmp_path)
    run_locally(sweep(algorithms=["woa", "auto"], **SMALL), tmp_path)
    assert revisions_in(tmp_path) == {2}


@pytest.mark.slow
def test_a_released_winner_is_compared_with_the_defaults_of_its_revision(tmp_path):
    (best := tmp_path / "best.json").write_text(json.dumps(RELEASED_PARAMS | {"reach": 0.1}))
    run_locally(sweep(algorithms=["auto", str(best)], **SMALL), tmp_path / "out")
    assert revisions_in(tmp_path / "out") == {1}
    assert "revision 1 of auto" in (tmp_path / "out/study.json").read_text()


@pytest.mark.parametrize(
    "study",
    [
        lambda: sweep(algorithms=[{"name": "auto", "grid": {"revision": [1, 2]}}]),
        lambda: sweep(algorithms=[auto(revision=2), {"name": "auto", "params": RELEASED_PARAMS}]),
        lambda: search({"algorithm": "auto", "params": {"revision": 2}, "start": [RELEASED_PARAMS]}),
        lambda: search({"algorithm": "auto", "params": {"revision": 2}}, algorithms=[auto(revision=1)]),
        lambda: search({"algorithm": "auto", "space": {"revision": [1, 2]}}),
    ],
)
def test_a_study_of_two_revisions_is_refused(study):
    with pytest.raises(InputError, match="a folder holds"):
        study()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "expected"), [({}, 2), ({"params": {"revision": 1}}, 1), ({"start": [RELEASED_PARAMS]}, 1)]
)
def test_a_search_keeps_to_one_revision_and_its_winner_names_it(given, expected, tmp_path):
    tune = {"algorithm": "auto", "runs": 40, "proposer": "random", "ablation": False}
    results = run_locally(search(tune | given, **SMALL), tmp_path)
    assert revisions_in(tmp_path) == {expected}
    assert "revision" not in results.search["winner"]["changes"]
    assert solve(algorithm=tmp_path / "best.json").params["revision"] == expected
    run_locally(search(tune | {"runs": 60, "start": given.get("start", [])}, **SMALL), tmp_path)
    assert len(load(tmp_path).runs) > len(results.runs)
    assert revisions_in(tmp_path) == {expected}
