import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import ROOT, run_locally

import hyperwoa
from hyperwoa.store import parts, reader, schema, upgrade


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(ROOT / "tests/store/format-1", tmp_path / "copy")


@pytest.fixture
def new_column(monkeypatch):
    """As if a later release stored each run's `cap`."""
    wider = schema.SCHEMA.insert(3, pa.field("cap", pa.float64()))
    for module in (schema, parts, reader):
        monkeypatch.setattr(module, "SCHEMA", wider)
    monkeypatch.setitem(schema.SCHEMAS, "runs", wider)


@pytest.mark.filterwarnings("error:.*damaged")
def test_a_new_column_leaves_old_parts_good(released, new_column):
    folder, study = released / "sweep", released / "sweep.toml"
    before = pd.read_parquet(folder / "runs").set_index("run_id")["seconds"]
    runs = hyperwoa.load(folder).runs
    assert (len(runs), runs["cap"].isna().all()) == (len(before), True)

    study.write_text(study.read_text().replace("repeats = 2", "repeats = 3"))
    run_locally(study, folder)  # which merges the old part with a new one
    after = pd.read_parquet(folder / "runs").set_index("run_id")
    assert (len(after), "cap" in after) == (len(before) * 3 // 2, True)
    assert after["seconds"][before.index].equals(before)
    assert not (folder / "damaged").exists()


def test_a_part_without_an_original_column_is_damaged(released):
    (part,) = (released / "sweep/runs").iterdir()
    pq.write_table(pq.read_table(part).drop_columns("node"), part)
    with pytest.warns(UserWarning, match="it lacks columns"):
        assert hyperwoa.load(released / "sweep").runs.empty


@pytest.mark.parametrize(("name", "wanted"), [("Results", hyperwoa.Results), ("Results.plot", hyperwoa.Results.plot)])
def test_a_pickle_finds_what_has_moved(name, wanted):
    named = pickle.GLOBAL + f"hyperwoa.store.results\n{name}\n".encode()
    assert upgrade.unpickle(pickle.PROTO + b"\x04" + named + pickle.STOP) is wanted


def test_a_search_whose_choices_were_merged_goes_on_with_them_all(tmp_path):
    target = {"function": lambda params, instance, seed: len(repr(params["a"])) * -params["a"], "deterministic": True}

    def search(choices):
        return run_locally(hyperwoa.Study(target=target, tune={"runs": 20, "space": {"a": choices}}), tmp_path)

    assert search([1, 0.5]).search["winner"]["changes"] == {"a": 0.5}
    stored = json.loads((tmp_path / "study.json").read_text())
    stored["study"]["tune"]["space"]["a"].append(1.0)  # 55405de wrote this for the three choices
    del stored["checksum"]
    (tmp_path / "study.json").write_text(json.dumps(stored))
    results = search([1, 0.5, 1.0])
    assert (repr(results.search["winner"]["changes"]), len(results.runs)) == ("{'a': 1.0}", 3)


def test_a_row_whose_best_value_is_infinite_was_no_success():
    runs = pd.DataFrame({"best_value": [np.inf, -np.inf, 1.0], "status": "ok", "violation": 0.0})
    upgrade.mend_statuses(runs)
    assert runs["status"].tolist() == ["failed", "failed", "ok"]
