"""Studies without a name or a folder keep apart, and each finds its own again."""

from pathlib import Path

import pytest
from helpers import run_locally, search, sweep

import hyperwoa


@pytest.fixture
def folder_of(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda study: Path(run_locally(study, None)._folder.label).name


@pytest.mark.slow
def test_different_studies_get_different_folders(folder_of):
    def own(objective):
        return sweep(problems=[{"objective": objective, "bounds": [[0, 1]]}])

    studies = [sweep(), sweep(seed=4), sweep(algorithms="de"), sweep(problems="step"), search({"runs": 60})]
    studies += [own(lambda x: x[0]), own(lambda x: -x[0])]
    names = ["study", *(f"study-{number}" for number in range(2, 8))]
    assert list(map(folder_of, studies)) == names
    assert list(map(folder_of, studies[::-1])) == names[::-1]
    assert set(hyperwoa.load("results/study").summary["algorithm"]) == {"woa"}


def test_a_study_that_grows_stays_and_a_named_one_is_still_refused(folder_of):
    grown = [
        sweep(),
        sweep(repeats=4),
        sweep(repeats=4, algorithms=[{"name": "woa", "grid": {"N": [10, 20, 5]}}, "de"]),
    ]
    assert list(map(folder_of, grown)) == ["study"] * 3
    with pytest.raises(hyperwoa.InputError, match="a different study"):
        folder_of(sweep(name="study", seed=9))
