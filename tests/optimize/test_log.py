"""`out`: every evaluation is stored, and the same call goes on from there."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import ROOT, Gate, assert_same_result, is_running, run_locally, sweep, wait_for, write
from hypothesis import given
from hypothesis import strategies as st

from hyperwoa import InputError, Optimizer, analysis, load, minimize
from hyperwoa.algorithms.registry import ALGORITHMS

BOX = [(-5, 5)] * 3
RUN = {"algorithm": "woa", "max_evaluations": 300, "seed": 1}


def bowl(x):
    """It counts its calls in the environment, which is no part of what a resume compares."""
    os.environ["CALLS"] = calls = str(int(os.environ["CALLS"]) + 1)
    if calls == os.environ["LAST"]:
        raise KeyboardInterrupt
    return ((x - 1) ** 2).sum()


def paid(last=None, **options):
    """The result, which is the one so far if call number `last` was interrupted, and the calls that it took."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CALLS", "0")
        patch.setenv("LAST", str(last))
        try:
            result = minimize(options.pop("fun", bowl), options.pop("bounds", BOX), **RUN | options)
        except KeyboardInterrupt as interrupt:
            result = getattr(interrupt, "result", None)
        return result, int(os.environ["CALLS"])


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_resume_pays_for_the_rest_and_a_larger_budget_for_what_it_adds(algorithm, tmp_path):
    run = {"algorithm": algorithm, "max_evaluations": 400}
    assert paid(262, out=tmp_path, **run)[0].nfev == 261
    resumed, calls = paid(out=tmp_path, **run)
    assert calls == 139
    assert_same_result(resumed, paid(**run)[0])
    longer, calls = paid(out=tmp_path, **run | {"max_evaluations": 1_500})
    assert (calls, longer.nfev) == (1_100, 1_500)
    assert longer.fun <= resumed.fun
    again, calls = paid(out=tmp_path, **run | {"max_evaluations": 1_500})
    assert calls == 0
    assert_same_result(again, longer)


@given(
    algorithm=st.sampled_from(["auto", "modular", "dewco", "ccmwoa", "iwoa-plus", "mfo"]),
    calls=st.lists(st.tuples(st.integers(1, 400), st.integers(1, 400)), min_size=1, max_size=3),
)
def test_whatever_the_budgets_and_breaks_each_evaluation_is_paid_once(algorithm, calls, tmp_path_factory):
    out, stored = tmp_path_factory.mktemp("run"), 0
    for more, last in calls:
        result, made = paid(last, algorithm=algorithm, max_evaluations=stored + more, out=out)
        assert made == min(more, last)
        stored += made - (made == last)
        rows = load(out).evaluations
        assert list(rows["evaluation"]) == list(range(1, stored + 1))
        assert not stored or (result.nfev, result.fun) == (stored, rows["value"].min())


def test_an_algorithm_without_a_schedule_grows_into_the_longer_run(tmp_path):
    paid(algorithm="de", out=tmp_path, max_evaluations=250)
    grown, fresh = (paid(algorithm="de", max_evaluations=900, **out)[0] for out in ({"out": tmp_path}, {}))
    assert grown.fun == fresh.fun


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["woa", "dewco", "sca"])
def test_more_iterations_and_another_target(algorithm, tmp_path):
    run = {"algorithm": algorithm, "out": tmp_path, "max_evaluations": None}
    first = paid(max_iterations=5_000, target=5.0, **run)[0]
    second, calls = paid(max_iterations=50, target=-1.0, **run)
    assert (first.success, second.success, second.nit, calls) == (True, False, 50, second.nfev - first.nfev)
    third, calls = paid(max_iterations=60, target=4.0, **run)
    assert (third.success, third.nfev, calls) == (True, second.nfev, 0)


def test_the_rows_are_what_the_objective_gave_and_pandas_reads_them(tmp_path):
    constraints = [lambda x: [x[0], x[1] - 1]]
    result = minimize(lambda x: x.sum(), BOX, constraints=constraints, maximize=True, out=tmp_path, **RUN)
    rows = pd.read_parquet(tmp_path / "evaluations")
    x = np.vstack(rows["x"])
    assert rows["value"].tolist() == [point.sum() for point in x]
    np.testing.assert_array_equal(np.vstack(rows["constraints"]), x[:, :2] - [0, 1])
    np.testing.assert_array_equal(rows["violation"], np.maximum(x[:, :2] - [0, 1], 0).max(axis=1))
    assert load(tmp_path).best == {"x": result.x.tolist(), "fun": result.fun, "constr_violation": 0}


@pytest.mark.parametrize("problem", ["noisy_quartic", "pressure_vessel", "bbob:F3"])
def test_a_log_does_not_change_a_built_in_problem(problem, tmp_path):
    for _ in range(2):
        assert_same_result(minimize(problem, out=tmp_path, **RUN), minimize(problem, **RUN))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"fun": lambda x: bowl(x) + 1}, "objective"),
        ({"bounds": [(-5, 2)] * 3}, "bounds"),
        ({"seed": 2}, "seed: stored 1, now 2"),
        ({"algorithm": "de"}, "algorithm"),
        ({"params": {"population": 9}}, "population: stored 30, now 9"),
        ({"maximize": True}, "direction"),
        ({"constraints": lambda x: x[0]}, "constraints"),
        ({"integrality": True}, "integers"),
        ({"x0": [0, 0, 0]}, "x0"),
        ({"max_evaluations": 299}, "beyond this budget"),
    ],
)
def test_another_run_is_refused_and_nothing_is_touched(change, named, tmp_path):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    paid(out=tmp_path)
    before = files()
    with pytest.raises(InputError, match=named):
        paid(out=tmp_path, **change)
    assert files() == before


def test_a_run_without_a_seed_or_algorithm_takes_up_the_stored_ones_on_other_workers(tmp_path):
    run = {"algorithm": None, "seed": None, "out": tmp_path}
    first = paid(100, workers=map, **run)[0]
    second, calls = paid(**run)
    assert (calls, second.seed, second.params) == (201, first.seed, first.params)


def test_what_the_run_itself_changes_is_no_other_objective_but_other_data_is(tmp_path):
    seen, centre = [], [1.0]

    def keeping(x):
        seen.append(x)
        return (x[0] - centre[0]) ** 2

    for budget in (50, 80, 120):
        minimize(keeping, BOX, out=tmp_path, **RUN | {"max_evaluations": budget})
    assert len(seen) == 120
    centre[0] = 2.0
    with pytest.raises(InputError, match="a value that it uses"):
        minimize(keeping, BOX, out=tmp_path, **RUN)


def test_a_folder_in_which_nothing_worked_takes_the_mended_objective(tmp_path):
    with pytest.warns(UserWarning):
        minimize(lambda x: x[7], BOX, out=tmp_path, on_error="nan", **RUN)
    assert paid(out=tmp_path)[1] == len(load(tmp_path).evaluations) == 300


def test_an_optimizer_that_ignores_its_seed_goes_on_from_its_log(tmp_path):
    def guess(objective, seed):
        objective(np.random.default_rng().uniform(-5, 5, (30, 3)))

    paid(out=tmp_path, algorithm=Optimizer(guess))
    with pytest.warns(UserWarning, match="no library that it records has changed"):
        assert paid(out=tmp_path, algorithm=Optimizer(guess), max_evaluations=400)[1] == 100


def test_a_damaged_part_is_paid_for_again_and_the_later_ones_are_kept(tmp_path):
    for last in (101, 101, 51):
        paid(last, out=tmp_path)
    part = sorted((tmp_path / "evaluations").iterdir())[0]
    lost = len(pd.read_parquet(part))
    part.write_bytes(part.read_bytes()[:-20])
    with pytest.warns(UserWarning, match="damaged"):
        assert len(load(tmp_path).evaluations) == 250 - lost
    with pytest.warns(UserWarning, match="set aside"):
        result, calls = paid(out=tmp_path)
    assert (calls, paid(out=tmp_path)[1]) == (50 + lost, 0)
    assert_same_result(result, paid()[0])


def test_runs_and_studies_keep_out_of_each_others_folders(tmp_path):
    paid(out=tmp_path / "run")
    run_locally(sweep(), tmp_path / "study")
    with pytest.raises(InputError, match="holds a study"):
        paid(out=tmp_path / "study")
    with pytest.raises(InputError, match="holds one run"):
        run_locally(sweep(), tmp_path / "run")
    with pytest.raises(InputError, match="holds one run"):
        analysis.ranking(tmp_path / "run")
    assert load(tmp_path / "study").evaluations.empty


def test_a_second_call_on_the_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="another driver"):
        paid(out=tmp_path, callback=lambda x: paid(out=tmp_path))


def test_rows_are_stored_while_the_next_evaluation_hangs(tmp_path):
    def waiting(x, calls=[]):  # noqa: B006
        calls.append(x)
        return wait_for(lambda: len(load(tmp_path).evaluations) == 6) if len(calls) == 7 else 0.0

    assert minimize(waiting, BOX, out=tmp_path, **RUN).nfev == 300


def test_a_folder_of_this_release_opens_and_resumes(tmp_path, monkeypatch, cli):
    shutil.copytree(ROOT / "tests/store/format-1/one-run", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    stored = load("stored").evaluations
    assert (len(stored), set(stored["kind"])) == (60, {"a", "b"})
    code, text = cli("solve", "model.py:loss", "--constraint", "model.py:limit", "--out", "stored", "--evaluations", 90)
    assert code == 0, text
    pd.testing.assert_frame_equal(load("stored").evaluations[:60], stored)


MODEL = """
import numpy as np

bounds = [(-5, 5)] * 4

def loss(x):
    if os.path.exists(SLOW):
        gate()
        time.sleep(0.02)  # so that a bundle holds few evaluations
    return ((x - 1) ** 2).sum() + 0.01 * np.random.rand()
"""


@pytest.mark.slow
@pytest.mark.parametrize("where", ["here", "local", "ray"])
def test_sigkill_of_the_driver_and_of_workers_at_random_moments_changes_no_result(where, request, tmp_path):
    gate, slow, rng = Gate(tmp_path), tmp_path / "slow", random.Random(where)
    write(tmp_path, {"model.py": gate.source + MODEL.replace("SLOW", repr(str(slow)))})
    line = [sys.executable, "-m", "hyperwoa", "solve", "model.py:loss", "--evaluations=500", "--seed=1", "--json"]
    spread = {"here": [], "local": ["--workers=2"], "ray": ["--workers=2", "--executor=ray"]}[where]
    address = [f"--address={request.getfixturevalue('cluster').address}"] if where == "ray" else []

    def solve(*options):
        return subprocess.Popen([*line, *options], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)

    def result(process):
        with process:
            return {key: value for key, value in json.loads(process.stdout.read()).items() if key != "seconds"}

    def wait_a_while():
        """Until an evaluation is held at the gate, so that the run cannot end before it is killed."""
        before, more = len(gate.callers()), rng.randint(5, 60)
        gate.allow(more)
        wait_for(lambda: len(gate.callers()) > before + more)

    expected = result(solve("--out=whole", *spread[:1]))
    slow.touch()
    gate.allow(0)
    for is_last in (False, False, True):
        driver = solve("--out=out", *spread, *address)
        try:
            if spread:
                wait_a_while()
                psutil.Process(gate.callers()[-1]).send_signal(signal.SIGKILL)
            if is_last:
                gate.open()
                assert result(driver) == expected
                break
            wait_a_while()
        finally:
            driver.kill()
            driver.stdout.close()
        assert driver.wait() == -signal.SIGKILL
        wait_for(lambda: not any(map(is_running, gate.callers())))
    first, second = (load(tmp_path / name).evaluations.drop(columns="seconds") for name in ("whole", "out"))
    pd.testing.assert_frame_equal(first, second)
    assert len(gate.callers()) < 500 + 2 * 100 + 30  # a second of two workers for each driver, and their bundles
