import json
import signal

import numpy as np
import pandas as pd
import pytest
from helpers import Gate, assert_same_rows, command, rows, run_locally, stored, sweep, wait_for, write

import hyperwoa
from hyperwoa import InputError

STUDY = """
    repeats = 40
    budget = { evaluations = 20 }
    problems = [{ objective = "model.py:loss", bounds = [[-1, 1]] }]
    algorithms = ["woa"]
"""


def test_rows_and_summary(tmp_path):
    results = run_locally(sweep(), tmp_path)
    runs = results.runs
    assert len(runs) == len(rows(tmp_path)) == 24
    assert set(runs["stage"]) | set(runs["status"]) == {"sweep", "ok"}
    assert "trace_best" not in runs
    assert runs["seed"].nunique() == 12  # the two configurations meet the same seeds
    means = runs.groupby(["problem", "population"])["best_value"].mean()
    summary = pd.read_parquet(tmp_path / "summary.parquet").set_index(["problem", "population"])
    assert summary["mean"].to_dict() == pytest.approx(means.to_dict())
    for row in hyperwoa.load(tmp_path, traces=True).runs.itertuples():
        problem = hyperwoa.get_problem(row.problem, row.dim, row.instance)
        again = hyperwoa.minimize(
            problem, algorithm="woa", params=json.loads(row.params), max_evaluations=300, seed=row.seed
        )
        assert again.fun == row.best_value == row.trace_best[-1]


def test_more_repeats_or_grid_values_compute_only_what_is_new(tmp_path):
    before = run_locally(sweep(), tmp_path / "a").runs.set_index("run_id")["seconds"]
    more = sweep(repeats=4, algorithms=[{"name": "woa", "grid": {"population": [5, 20, 10]}}])
    after = run_locally(more, tmp_path / "a").runs.set_index("run_id")["seconds"]
    assert (after[before.index] == before).all()
    run_locally(more, tmp_path / "b")
    assert_same_rows(tmp_path / "a", tmp_path / "b")


@pytest.mark.parametrize(
    ("change", "shown"),
    [({"seed": 4}, "seed: stored 3, now 4"), ({"budget": {"evaluations": 301}}, "evaluations: stored 300, now 301")],
)
def test_a_changed_study_is_refused_and_nothing_is_touched(change, shown, tmp_path):
    run_locally(sweep(), tmp_path)
    files = {path: path.read_bytes() for path in tmp_path.rglob("[!.]*.*")}
    with pytest.raises(InputError, match=shown):
        run_locally(sweep(**change), tmp_path)
    assert files == {path: path.read_bytes() for path in tmp_path.rglob("[!.]*.*")}


@pytest.mark.parametrize(
    "edited",
    [
        pytest.param("model.py", marks=pytest.mark.slow),
        "neighbour.py",
        pytest.param("centre.txt", marks=pytest.mark.slow),
    ],
)
def test_an_edit_to_the_objective_or_what_it_uses_is_refused(edited, tmp_path):
    files = {
        "study.toml": STUDY.replace("40", "2"),
        "model.py": "from neighbour import CENTRE\ndef loss(x):\n    return 1 * (x[0] - CENTRE) ** 2\n",
        "neighbour.py": "CENTRE = 1 * float(open(__file__.replace('neighbour.py', 'centre.txt')).read())",
        "centre.txt": "0.1",
    }
    study = write(tmp_path, files)
    run_locally(study, tmp_path / "out")
    write(tmp_path, {edited: files[edited].replace("1", "2")})
    with pytest.raises(InputError, match="objective of model.py:loss"):
        run_locally(study, tmp_path / "out")


def test_a_closure_over_another_value_is_another_objective(tmp_path):
    def study(centre):
        return sweep(problems=[{"objective": lambda x: abs(x[0] - centre), "bounds": [[-9, 9]]}], repeats=1)

    run_locally(study(1), tmp_path)
    assert len(run_locally(study(1), tmp_path).runs) == 2
    with pytest.raises(InputError, match="objective"):
        run_locally(study(2), tmp_path)


def test_own_problems_keep_their_settings_in_parquet(tmp_path):
    problems = [
        {"name": "peak", "objective": lambda x, top: top - (x[0] - 1) ** 2, "args": [5], "direction": "maximise"},
        {"name": "whole", "objective": lambda x: (3 * x[0] - 2) ** 2, "integers": [0]},
        {"name": "limit", "objective": lambda x: x[0], "constraints": [lambda x: 5 - x[0]], "vectorized": True},
        {"name": "never", "objective": lambda x: np.nan},
    ]
    problems = [problem | {"bounds": [[-9, 9]]} for problem in problems]
    run_locally(sweep(problems=problems, repeats=1, algorithms="modular", budget={"evaluations": 2000}), tmp_path)
    runs = rows(tmp_path).set_index("problem")
    assert runs["best_value"][["peak", "whole", "limit"]].tolist() == pytest.approx([5, 1, 5], abs=1e-3)
    assert runs["trace_best"]["peak"][-1] == pytest.approx(5)
    assert (runs["status"]["never"], runs["nan_evaluations"]["never"]) == ("failed", 2000)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    gate = Gate(tmp_path_factory.mktemp("gate"))
    model = gate.source + "def loss(x):\n    gate()\n    return x[0] ** 2"
    run_locally(write(folder, {"study.toml": STUDY, "model.py": model}), folder / "out")
    return folder, gate


@pytest.mark.parametrize(
    ("sign", "code", "state"),
    [
        pytest.param(signal.SIGKILL, -9, "dead", marks=pytest.mark.slow),
        (signal.SIGINT, 130, "interrupted"),
        pytest.param(signal.SIGTERM, 130, "interrupted", marks=pytest.mark.slow),
    ],
)
def test_stopped_at_any_moment_then_resumed(sign, code, state, undisturbed, tmp_path, cli):
    whole, gate = undisturbed
    study = whole / "study.toml"
    gate.allow(210)  # ten runs and a half
    with command("run", study, "--out", tmp_path, "--executor", "local") as driver:
        wait_for(lambda: stored(tmp_path))
        assert "study: running" in cli("status", tmp_path)[1]
        with pytest.raises(InputError, match="another driver"):
            run_locally(study, tmp_path)
        driver.send_signal(sign)
        assert driver.wait(120) == code
    status = json.loads(cli("status", tmp_path, "--json")[1])
    assert status["state"] == state
    assert 0 < status["stored"] < status["planned"] == 40
    gate.open()
    run_locally(study, tmp_path, workers=2)
    assert_same_rows(tmp_path, whole / "out")


def test_a_folder_that_cannot_be_written_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write to"):
        run_locally(sweep(), tmp_path / "file/out")


@pytest.mark.slow
def test_a_full_disk_leaves_the_finished_runs_readable(tmp_path):
    import resource

    run_locally(sweep(), tmp_path / "out")
    text = """
        seed = 3
        repeats = 200
        budget = { evaluations = 300 }
        problems = [{ names = ["sphere", "noisy_quartic"], dims = 4, instances = [0, 1] }]
        algorithms = [{ name = "woa", grid = { population = [10, 20] } }]
    """
    arguments = "run", write(tmp_path, {"s.toml": text}), "--out", tmp_path / "out", "--executor", "local"
    with command(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))) as driver:
        assert "error: cannot write" in driver.communicate()[0]
        assert driver.returncode == 1
    assert len(rows(tmp_path / "out")) >= 24
