"""However a run ends, its best point so far can be had, and a slow one shows how it is getting on."""

import contextlib
import itertools
import math
import os
import pty
import subprocess
import sys
import time

import numpy as np
import pytest
from clocks import ONE_RUN, Clock

from hyperwoa import InputError, load, minimize
from hyperwoa.algorithms.registry import ALGORITHMS
from hyperwoa.driver import meter

BOX = [(-5, 5)] * 3


def ending(error, after, seen):
    def objective(x):
        if len(seen) == after:
            raise error
        seen.append((((x - 1) ** 2).sum(), x[0]))
        return seen[-1][0]

    return objective


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("error", [StopIteration, KeyboardInterrupt, OSError])
def test_the_best_of_all_finished_evaluations_is_kept(algorithm, error):
    for after, constraints in itertools.product((7, 333), ((), lambda x: -x[0])):
        seen, run = [], {"algorithm": algorithm, "constraints": constraints, "seed": 1}
        if error is StopIteration:
            result = minimize(ending(error, after, seen), BOX, **run)
        else:
            with pytest.raises(error, match=f"best of {after} evaluations") as raised:
                minimize(ending(error, after, seen), BOX, **run)
            result = raised.value.result
        assert (result.nfev, result.success) == (after, False)
        assert result.fun == min(value for value, first in seen if first >= 0 or not constraints)
        assert result.fun == ((result.x - 1) ** 2).sum()


def test_a_stop_before_any_value_is_no_answer():
    result = minimize(ending(StopIteration, 0, []), BOX)
    assert (result.nfev, result.success) == (0, False)
    assert "before its first evaluation; the objective raised StopIteration" in result.message


def test_an_exceptions_own_result_is_left_alone():
    error = ValueError()
    error.result = "mine"
    with pytest.raises(ValueError) as raised:
        minimize(ending(error, 5, []), BOX)
    assert raised.value.result == "mine"


@pytest.mark.parametrize("algorithm", [None, "dewco", "sca"])
@pytest.mark.parametrize("how", ["plain", "compiled", "logged"])
def test_a_time_limit_ends_an_endless_run(algorithm, how, tmp_path, monkeypatch):
    Clock(tick=0.1).install(monkeypatch, *ONE_RUN)
    problem = ("rastrigin",) if how == "compiled" else (lambda x: x.sum(), BOX)
    out = tmp_path if how == "logged" else None
    result = minimize(*problem, algorithm=algorithm, max_evaluations=10**12, time_limit=20, out=out)
    assert (result.message, result.success) == ("the time limit stopped the run", False)
    assert math.isfinite(result.fun)


def test_a_time_limit_keeps_what_workers_finished_and_does_not_wait_for_the_rest(tmp_path, monkeypatch):
    class Jumps(Clock):
        """It stands still until the five evaluations that can finish have done so."""

        def monotonic(self):
            with contextlib.suppress(InputError):
                self.now = 5.0 if len(load(tmp_path).evaluations) == 5 else self.now
            return self.now

    Jumps().install(monkeypatch, "optimize")
    result = minimize(
        lambda x: time.sleep(10_000 * (x[0] == 0)) or -x[0],
        [(0, 9)],
        init=np.arange(6)[:, None],
        algorithm="de",
        workers=2,
        time_limit=4,
        out=tmp_path,
    )
    assert (result.nfev, result.fun, result.x[0]) == (5, -5, 5)


def test_a_time_limit_does_not_cut_a_replay_short(tmp_path):
    first = minimize(np.sum, BOX, max_evaluations=3_000, out=tmp_path, seed=1)
    assert minimize(np.sum, BOX, max_evaluations=9_000, out=tmp_path, time_limit=1e-6).nfev == first.nfev


def test_progress_shows_the_best_value_within_the_first_batch(monkeypatch, capsys):
    clock = Clock().install(monkeypatch, *ONE_RUN)
    monkeypatch.setattr(meter, "QUIET_SECONDS", 0.0)
    run = {"algorithm": "woa", "max_evaluations": 20, "maximize": True}
    minimize(lambda x: clock.advance(0.03) or 7.25, BOX, **run)
    assert not capsys.readouterr().err  # it is no terminal
    minimize(lambda x: clock.advance(0.03) or 7.25, BOX, progress=True, **run)
    first, *_, last = capsys.readouterr().err.splitlines()
    assert "best 7.25, ETA 0:00:0" in first
    assert not first.startswith("20/")
    assert last == "20/20 evaluations, best 7.25"


@pytest.mark.slow
def test_a_terminal_gets_a_bar_unasked():
    script = "import hyperwoa, time; hyperwoa.minimize(lambda x: time.sleep(0.1) or 1.5, [(0, 1)], max_evaluations=30)"
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-c", script], stderr=theirs, env=os.environ | {"TERM": "xterm"}, check=True)
    shown = os.read(ours, 2**16).decode()
    os.close(ours), os.close(theirs)
    assert "/30 evaluations, best 1.5, ETA" in shown
    assert "\u2501" in shown
