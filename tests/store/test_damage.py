"""Damage neither blocks a folder nor changes a result."""

import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import ROOT, assert_same_rows, rows, run_locally, search, sweep

import hyperwoa
from hyperwoa import InputError
from hyperwoa.store.folder import Damaged, Folder


def flip(path, position, bit=1):
    data = bytearray(path.read_bytes())
    data[position] ^= bit
    path.write_bytes(data)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    run_locally(sweep(), folder / "sweep")
    run_locally(search(), folder / "search")
    return folder


def test_no_flipped_bit_changes_a_value_unnoticed(whole, tmp_path):
    part = Path(shutil.copy(next((whole / "sweep/runs").iterdir()), tmp_path / "part.parquet"))
    expected, size, rng, noticed = pq.read_table(part), part.stat().st_size, np.random.default_rng(1), 0
    for position in [*rng.integers(size, size=300), *range(size - 300, size)]:
        flip(part, position, bit := 1 << rng.integers(8))
        try:
            assert Folder(tmp_path).read_table(part.name).equals(expected)
        except Damaged:
            noticed += 1
        flip(part, position, bit)
    assert noticed > 590


def test_other_readers_can_check_the_pages(whole, tmp_path):
    part = Path(shutil.copy(next((whole / "sweep/runs").iterdir()), tmp_path))
    flip(part, pq.read_metadata(part).row_group(0).column(13).data_page_offset + 100)
    with pytest.raises(OSError, match="CRC"):
        pq.read_table(part, page_checksum_verification=True)


@pytest.mark.parametrize("kind", [sweep, search])
@pytest.mark.parametrize("spoil", [lambda part: flip(part, 5000), lambda part: part.write_bytes(b"")])
def test_a_damaged_part_is_set_aside_and_computed_again(kind, spoil, whole, tmp_path, cli, capsys):
    out = shutil.copytree(whole / kind.__name__, tmp_path / "out")
    spoil(part := next((out / "runs").iterdir()))
    spoiled = part.read_bytes()
    with pytest.warns(UserWarning, match=f"{part.name} is damaged"):
        assert hyperwoa.load(out).runs.empty
        hyperwoa.analysis.report(out)
    assert "is damaged" in cli("status", out)[1]
    assert "is damaged" in (out / "report.html").read_text()
    hyperwoa.run(kind(), out, executor="local")
    assert "set aside" in capsys.readouterr().err
    assert [path.read_bytes() for path in (out / "damaged").iterdir()] == [spoiled]
    assert_same_rows(out, whole / kind.__name__)


@pytest.mark.filterwarnings("ignore:.*damaged")
@pytest.mark.parametrize(
    "text", [pytest.param("", marks=pytest.mark.slow), "[]", '{"format_version": 1, "state": 5, "total": "x"}']
)
@pytest.mark.parametrize(
    "name", ["study.json", "status.json", "search.json", "best.json", "trials.parquet", "summary.parquet"]
)
def test_another_damaged_file_blocks_nothing(name, text, whole, tmp_path, cli):
    out = shutil.copytree(whole / "search", tmp_path / "out")
    (out / name).write_text(text)
    assert json.loads(cli("status", out, "--json")[1])["state"] == "finished"
    if not text:
        assert cli("report", out)[0] == 0
    expected, results = hyperwoa.load(whole / "search"), run_locally(search(), out)
    assert (results.best, results.search, len(results.trials)) == (expected.best, expected.search, len(expected.trials))
    assert_same_rows(out, whole / "search")


def test_a_flipped_bit_in_study_json_is_not_a_changed_study(whole, tmp_path):
    out = shutil.copytree(whole / "sweep", tmp_path / "out")
    flip(out / "study.json", (out / "study.json").read_bytes().rindex(b'"seed": 3') + 8)
    assert len(run_locally(sweep(), out).runs) == 24


@pytest.mark.parametrize("name", ["sweep", "search", "own"])
def test_a_released_folder_has_no_spare_so_its_rows_vouch_for_the_study(name, tmp_path, cli):
    released = shutil.copytree(ROOT / "tests/store/format-1", tmp_path / "copy")
    before = rows(released / name)
    (released / name / "study.json").write_text("{")
    code, output = cli("status", released / name)
    assert (code, "Run the study there again" in output) == (2, True)
    with pytest.raises(InputError, match="no stored runs show"):
        run_locally(sweep(seed=99), released / name)
    assert (
        run_locally(released / f"{name}.toml", released / name).runs["run_id"].sort_values().tolist()
        == before["run_id"].tolist()
    )


@pytest.mark.parametrize(
    "error", [OSError(errno.ENOSYS, "Function not implemented"), pa.ArrowNotImplementedError("no")]
)
def test_storage_that_cannot_rename_is_refused_before_any_run(error, tmp_path, monkeypatch):
    def refuse(*arguments):
        raise error

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(InputError, match="cannot rename files.*s3://"):
        run_locally(sweep(), tmp_path)
    assert not (tmp_path / "runs").exists()
