"""Finding a sweep's stored runs by their columns gives what comparing every id would."""

import shutil

import hypothesis.strategies as st
import pandas as pd
import pytest
from helpers import run_locally, sweep
from hypothesis import given

from hyperwoa.store.folder import Folder
from hyperwoa.store.parts import PartWriter, read_runs
from hyperwoa.studies.stored_runs import find_stored
from hyperwoa.studies.study import plan_of


def study(populations=(4, 5, 6), dims=(2, 3), repeats=3, **more):
    problems = [{"names": ["sphere", "step"], "dims": list(dims), "instances": [0, 1]}]
    algorithms = [{"name": "woa", "grid": {"population": list(populations)}}, "de"]
    return sweep(repeats=repeats, problems=problems, algorithms=algorithms, budget={"evaluations": 10}, **more)


def assert_found_as_by_ids(study, folder):
    plan, ids = plan_of(study), set(pd.read_parquet(folder / "runs")["run_id"])
    found = find_stored(plan, Folder(folder))
    assert list(found.missing) == [place for place, run in enumerate(plan.runs()) if run.run_id not in ids]
    assert found.strays == ids - {run.run_id for run in plan.runs()}
    return found


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run_locally(study(), folder := tmp_path_factory.mktemp("sweep"))
    return folder


def some_of(*values):
    return st.lists(st.sampled_from(values), min_size=1, unique=True)


@given(populations=some_of(4, 5, 6, 7), dims=some_of(2, 3, 4), repeats=st.integers(1, 4))
def test_a_grid_that_has_grown_or_shrunk(folder, populations, dims, repeats):
    assert_found_as_by_ids(study(populations, dims, repeats), folder)


def test_rows_that_were_copied_in_from_another_seed_are_not_the_sweeps(folder, tmp_path):
    run_locally(study(repeats=4, seed=99), tmp_path / "other")
    shutil.copytree(folder, tmp_path / "mixed")
    parts = PartWriter(Folder(tmp_path / "mixed"))
    parts.add_table(read_runs(Folder(tmp_path / "other")))
    parts.flush()
    parts.compact()
    found = assert_found_as_by_ids(study(repeats=4), tmp_path / "mixed")
    assert (len(found.missing), len(found.strays)) == (32, 128)


def test_one_configuration_whose_ids_have_changed_is_run_again(folder, tmp_path):
    table = read_runs(Folder(folder))
    rows = zip(table["run_id"].to_pylist(), table["params"].to_pylist(), strict=True)
    ids = [run_id[::-1] if '"population": 5' in params and '"spiral"' in params else run_id for run_id, params in rows]
    parts = PartWriter(Folder(tmp_path))
    parts.add_table(table.set_column(0, "run_id", [ids]))
    parts.flush()
    assert len(assert_found_as_by_ids(study(), tmp_path).strays) == 24


def test_parameters_that_are_written_differently_are_still_found(folder, tmp_path):
    table = read_runs(Folder(folder))
    spaced = [[text.replace(": ", ":  ") for text in table["params"].to_pylist()]]
    parts = PartWriter(Folder(tmp_path))
    parts.add_table(table.set_column(table.column_names.index("params"), "params", spaced))
    parts.flush()
    assert not len(assert_found_as_by_ids(study(), tmp_path).missing)
