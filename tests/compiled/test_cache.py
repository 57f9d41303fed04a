"""Where compiled code is kept, and that it is found again."""

import os
from types import SimpleNamespace

import pytest
from helpers import python

from hyperwoa import minimize
from hyperwoa.compiled import turns


@pytest.mark.slow
def test_the_cache_moves_when_its_place_cannot_be_written(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": os.devnull, "TMPDIR": str(tmp_path)}
    python("import hyperwoa; hyperwoa.get_problem('sphere', 1)([1])", env=environment)
    assert list(tmp_path.glob("hyperwoa-cache-*/**/scalable.sphere*.nbc"))


@pytest.mark.slow
def test_each_kind_of_cpu_has_its_own_cache(tmp_path):
    for cpu in ({}, {"NUMBA_CPU_NAME": "generic"}):
        code = "import hyperwoa; hyperwoa.get_problem('sphere', 1)([1])"
        python(code, env=os.environ | {"XDG_CACHE_HOME": str(tmp_path), **cpu})
    assert len({path.parent for path in tmp_path.glob("**/scalable.sphere*.nbc")}) == 2


@pytest.mark.slow
def test_a_second_process_compiles_nothing():
    code = """
        import hyperwoa
        from numba.core import event
        with event.install_recorder("numba:compile") as compiled:
            hyperwoa.minimize("ackley", algorithm="mde-woa")
        print(len(compiled.buffer))
    """
    minimize("ackley", algorithm="mde-woa")
    assert python(code) == "0\n"


@pytest.mark.slow
def test_a_small_study_waits_only_for_the_heuristics_that_it_reaches_unless_it_has_a_time_limit(tmp_path):
    code = """
        import hyperwoa
        from hyperwoa.operators.success_rate_de import evolve_differentially
        for out, limit in (("plain", {}), ("limited", {"timeout_seconds": 1000})):
            study = hyperwoa.Study(problems=[{"names": "sphere", "dims": 2}], algorithms="auto", repeats=1,
                                   budget={"evaluations": 60} | limit)
            hyperwoa.run(study, out, executor="local", progress=False)
            print(len(evolve_differentially.signatures), end="")
    """
    assert python(code, cwd=tmp_path) == "01"


def test_a_runs_clock_stands_still_while_a_kernel_compiles(tmp_path, monkeypatch):
    now = [100.0]

    def compile_for_seven_seconds(signature):
        now[0] += 7

    dispatcher = SimpleNamespace(
        compile=compile_for_seven_seconds, py_func=len, stats=SimpleNamespace(cache_path=tmp_path)
    )
    monkeypatch.setattr(turns, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(turns, "_paused", SimpleNamespace())
    turns.take_turns(dispatcher)
    for _ in range(2):
        now[0] += 1
        dispatcher.compile(())
    assert (now, turns.clock()) == ([116], 102)
