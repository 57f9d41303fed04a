"""A resume notices every change to the user's code that could mix results, and no other."""

import json
import shutil

import pytest
from helpers import ROOT, python, rows, run_locally, search, sweep, write

import hyperwoa
from hyperwoa import InputError

MODEL = '''
    """A model."""
    import importlib, sys
    sys.path.append(__file__.replace("model.py", "lib"))
    def loss(x):
        # the misfit
        import inner, elsewhere
        return abs(x[0] - 1) + inner.A + elsewhere.B + importlib.import_module("named").C
'''
FILES = {"model.py": MODEL, "inner.py": "A = 1", "lib/elsewhere.py": "B = 1", "named.py": "C = 1", "data.txt": "1"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    write(tmp_path, FILES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def resume(objective, repeats=1, **keys):
    problems = [{"objective": objective, "bounds": [[-2, 2]], **keys}]
    return run_locally(sweep(problems=problems, algorithms="woa", repeats=repeats), "out")


@pytest.mark.slow
@pytest.mark.parametrize("file", FILES)
def test_the_file_that_changed_is_named(file, tmp_path):
    assert resume("model.py:loss", files="data.txt").runs["status"].item() == "ok"
    edit(tmp_path / file, "1", "2")
    with pytest.raises(InputError, match=f"{file} has changed"):
        resume("./model.py:loss", files="data.txt")


@pytest.mark.slow
@pytest.mark.parametrize("file", ["data.txt", "inner.py", "named.py"])
def test_a_callables_files_are_watched_too(file, tmp_path):
    def helper():
        from inner import A

        return A

    def loss(x):
        return x[0] + helper() + __import__("named").C

    for _ in range(2):
        assert resume(loss, files="data.txt").runs["best_value"].item() == pytest.approx(0)
    edit(tmp_path / file, "1", "2")
    with pytest.raises(InputError, match=f"{file} has changed"):
        resume(loss, files="data.txt")


@pytest.mark.slow
@pytest.mark.parametrize("spelling", ["./model.py:loss", "lib/../model.py : loss", "{}/model.py:loss"])
def test_another_spelling_of_the_file_resumes(spelling, tmp_path):
    resume("model.py:loss")
    results = resume(spelling.format(tmp_path), repeats=2)
    assert results.runs["problem"].tolist() == ["model.py:loss"] * 2


@pytest.mark.slow
def test_comments_docstrings_and_layout_are_no_change(tmp_path, cli):
    before = resume("model.py:loss").runs
    edit(tmp_path / "model.py", "# the misfit", '"""The misfit."""\n\n    # of x')
    edit(tmp_path / "inner.py", "A = 1", "A=1  # one")
    after = resume("model.py:loss", repeats=2).runs
    assert (len(after), after["seconds"][0]) == (2, before["seconds"][0])
    assert "has changed" not in cli("replay", "out", before["run_id"][0])[1]


def test_a_released_folder_takes_comments_once_it_has_been_opened(tmp_path):
    released = shutil.copytree(ROOT / "tests/store/format-1", tmp_path / "released")
    before, model = rows(released / "own"), (released / "model.py").read_text()
    (released / "model.py").write_text(f"{model}\nX = 1\n")
    with pytest.raises(InputError, match="model.py"):
        run_locally(released / "own.toml", released / "own")
    for text in (model, f"# Mine\n{model}"):
        (released / "model.py").write_text(text)
        assert len(run_locally(released / "own.toml", released / "own").runs) == len(before)


SCRIPT = """
    import sys, numpy as np, hyperwoa
    from scipy import stats
    prior, rng = stats.norm({mean}, 2), np.random.default_rng(1)
    def loss(x):
        {docstring}
        return -prior.logpdf(x[0]) + 0 * prior.rvs() * rng.random()
    {tried}
    problem = dict(objective=loss, bounds=[[0, 1]])
    study = hyperwoa.Study(problems=[problem], algorithms="woa", budget=dict(evaluations=3))
    try:
        print(len(hyperwoa.run(study, "out", executor="local").runs))
    except hyperwoa.InputError:
        print("refused")
"""


@pytest.mark.slow
def test_a_frozen_distribution_resumes_unless_it_has_changed():
    def outcome(mean=0, docstring="", tried=""):
        return python(SCRIPT.format(mean=mean, docstring=docstring, tried=tried)).strip()

    assert [outcome(), outcome(docstring="'Mine.'", tried="loss([0.5]); prior.mean()"), outcome(mean=1)] == [
        "1",
        "1",
        "refused",
    ]


@pytest.mark.slow
def test_a_value_from_the_command_line_is_part_of_the_objective(tmp_path, monkeypatch):
    write(tmp_path, {"asks.py": "import sys\nC = float(sys.argv[1])\ndef loss(x):\n    return x[0] + C"})
    for arguments in (["5"], ["5", "--verbose"]):
        monkeypatch.setattr("sys.argv", ["script.py", *arguments])
        assert resume("asks.py:loss").runs["best_value"].item() == pytest.approx(3)
    monkeypatch.setattr("sys.argv", ["script.py", "6"])
    with pytest.raises(InputError, match="a value that it uses"):
        resume("asks.py:loss")


@pytest.mark.slow
def test_a_folder_in_files_stands_for_all_in_it(tmp_path):
    resume(sum, files="lib")
    write(tmp_path, {"lib/more/new.csv": "1"})
    with pytest.raises(InputError, match="lib/more/new.csv is new"):
        resume(sum, files="lib")


@pytest.mark.slow
def test_a_tolerance_is_part_of_the_problem():
    resume("model.py:loss")
    with pytest.raises(InputError, match="equality_tolerance of model.py:loss: stored None, now 0.1"):
        resume("model.py:loss", equality_tolerance=0.1)


def test_what_is_removed_from_a_sweep_is_kept_but_no_longer_counts(tmp_path, cli):
    whole = sweep(algorithms=["woa", "iwoa", "de"])
    run_locally(whole, "out")
    less = sweep(algorithms=["woa", "iwoa"], problems=[{"names": "sphere", "dims": 4, "instances": 1}], repeats=2)
    results, fresh = run_locally(less, "out"), run_locally(less, "fresh")
    assert len(results.runs) == 36
    assert results.summary.drop(columns="seconds").equals(fresh.summary.drop(columns="seconds"))
    assert hyperwoa.analysis.ranking("out").equals(hyperwoa.analysis.ranking("fresh"))
    hyperwoa.analysis.report("out")
    for text in (cli("status", "out")[1], (tmp_path / "out/report.html").read_text()):
        assert "32 stored runs are no longer part of the study" in text
    assert "4 of 4 runs stored" in cli("status", "out")[1]
    assert run_locally(whole, "out").summary["runs"].sum() == 36


def test_a_search_follows_its_current_runs_baselines_and_test_set(cli):
    run_locally(search(algorithms="de", test_problems=[{"names": "levy", "dims": 3}]), "out")
    results, fresh = (run_locally(search({"runs": 600}), out) for out in ("out", "fresh"))
    assert results.summary.drop(columns="seconds").equals(fresh.summary.drop(columns="seconds"))
    assert hyperwoa.analysis.ranking("out").equals(hyperwoa.analysis.ranking("fresh"))
    for _ in range(2):
        status = json.loads(cli("status", "out", "--json")[1])
        assert status["stored"] == status["planned"] == len(fresh.runs) == len(results.runs) - status["retired"]
        run_locally(search({"runs": 600}), "out")
