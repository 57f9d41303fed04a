"""Objectives that misbehave, on both executors."""

import os
import signal
import socket
import threading

import numba
import pytest
from helpers import assert_same_rows, rows, sweep

import hyperwoa
from hyperwoa import InputError, StudyError


def study_of(budget=None, repeats=3, **objectives):
    problems = [{"name": name, "objective": f, "bounds": [[-1, 1]]} for name, f in objectives.items()]
    return sweep(problems=problems, algorithms="woa", repeats=repeats, budget={"evaluations": 60} | (budget or {}))


@pytest.mark.slow
def test_a_run_that_raises_or_crashes_is_singled_out_from_its_pack(run, tmp_path):
    def raises(x):
        raise ValueError("my model diverged")

    study = study_of(
        good=lambda x: x[0], raises=raises, crashes=lambda x: os.kill(os.getpid(), signal.SIGKILL), repeats=1
    )
    runs = run(study, runs_per_task=3).runs.set_index("problem")
    assert runs["status"].to_dict() == {"crashes": "failed", "good": "ok", "raises": "failed"}
    assert "in raises\n" in runs["message"]["raises"]
    assert runs["message"]["raises"].endswith("ValueError: my model diverged\n")
    assert "crashed its process" in runs["message"]["crashes"]


@pytest.mark.slow
def test_a_run_that_never_returns_times_out_even_in_compiled_code(run):
    @numba.njit
    def spins(x):
        while x[0] < 2:
            x[0] = x[0] / 2
        return 0.0

    # The limit only ends the hang: the good run beside it takes under a millisecond.
    study = study_of({"timeout_seconds": 5}, repeats=1, spins=spins, good=lambda x: x[0])
    assert run(study, runs_per_task=2).runs["status"].tolist() == ["ok", "timeout"]


def test_a_long_built_in_run_keeps_its_best_point_at_the_timeout(run):
    runs = run(sweep(budget={"evaluations": 1e15, "timeout_seconds": 0.1}, repeats=1, algorithms="woa")).runs
    assert set(runs["status"]) == {"timeout"}
    assert runs["best_value"].notna().all()


@pytest.mark.slow
def test_a_study_whose_first_runs_all_fail_stops_and_shows_why(run, tmp_path):
    with pytest.raises(StudyError, match="(?s)all failed.*ZeroDivisionError"):
        run(study_of(repeats=100_000, broken=lambda x: 1 // 0))
    assert len(rows(tmp_path)) < 10_000
    assert set(run(study_of(broken=lambda x: x[0])).runs["status"]) == {"ok"}


def test_failures_are_run_again_only_when_asked(run, tmp_path):
    flag = tmp_path / "mended"
    study = study_of(good=lambda x: x[0], flaky=lambda x: x[0] + flag.stat().st_size)
    assert run(study, tmp_path / "a").summary["failed"].sum() == 3
    flag.touch()
    assert run(study, tmp_path / "a").summary["failed"].sum() == 3
    run(study, tmp_path / "a", retry_failed=True)
    run(study, tmp_path / "b")
    assert_same_rows(tmp_path / "a", tmp_path / "b")


def test_what_cannot_be_pickled_is_refused_before_any_run(run, tmp_path):
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be pickled"):
        run(study_of(locked=lambda x: lock.locked()), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_libraries_get_as_many_threads_as_the_run_has_cpus(run, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)

    def threads(x):
        import threadpoolctl

        return max(numba.get_num_threads(), *(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))

    assert run(study_of({"evaluations": 1}, repeats=1, threads=threads)).runs["best_value"].item() == 1


@pytest.mark.slow
@pytest.mark.parametrize("needs", [{"cpus": 64}, {"memory_gb": 1e6}, {"custom": {"dongle": 1}}])
def test_resources_that_no_node_has_are_an_error(needs, cluster, tmp_path):
    with pytest.raises(InputError, match="no node has that"):
        hyperwoa.run(sweep(resources=needs), tmp_path, address=cluster.address)


@pytest.mark.slow
def test_an_address_where_no_cluster_answers_is_named(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(InputError, match=f"no Ray cluster answers at {address}"):
            hyperwoa.run(sweep(), tmp_path, address=address)
