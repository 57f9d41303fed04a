"""A hint for an unknown name helps, or there is none."""

import re

import pytest

from hyperwoa import InputError, Study, minimize

TARGET, TUNE = {"function": max}, {"runs": 50, "space": {"a": [1, 2, 3]}}
PLACES = {
    "minimize": lambda key: minimize(sum, [(0, 1)], **{key: 1}),
    "study": lambda key: Study(target=TARGET, **{key: 1}),
    "tune": lambda key: Study(target=TARGET, tune=TUNE | {key: 1}),
    "target": lambda key: Study(target=TARGET | {key: 1}),
    "range": lambda key: minimize(sum, {"a": {key: 1}}),
    "algorithm": lambda key: minimize(sum, [(0, 1)], algorithm=key),
}
HINTS = {
    "minimize": {
        **{"timeout": "time_limit evaluation_timeout", "n_trials": "max_evaluations", "n_jobs": "workers"},
        **{"random_state": "seed", "direction": "maximize", "storage": "out", "max_iter": "max_iterations"},
        **{"pruner": "", "scoring": "", "cv": "", "metric": "", "patience": "", "n_initial_points": ""},
        **{"max_evals": "max_evaluations", "sed": "seed", "wrokers": "workers", "contraints": "constraints"},
        **{"maximise": "maximize", "iterations": "max_iterations", "algo": "algorithm"},
    },
    "study": {"n_trials": "tune.runs", "search_space": "tune.space", "max_resources": "", "repeat": "repeats"},
    "tune": {
        **{"pruner": "race", "sampler": "proposer", "num_samples": "runs", "maxExperiments": "runs"},
        **{"catch": "", "storage": "", "n_startup_trials": "", "metric": "", "rnus": "runs", "forbiden": "forbidden"},
    },
    "target": {"timeout": "timeout_seconds", "targetRunner": "command", "estimator": "", "default": "defaults"},
    "range": {"upper": "high", "min": "low", "hi": "high", "steps": "step", "distribution": "", "choice": "choices"},
    "algorithm": {"cma": "cma-es", "wpa": "woa", "nelder-mead": "", "bfgs": ""},
}


@pytest.mark.parametrize(("place", "name"), [(place, name) for place in HINTS for name in HINTS[place]])
def test_hints(place, name):
    with pytest.raises(InputError, match=f"unknown .*'{name}'") as caught:
        PLACES[place](name)
    _, has_hint, hint = str(caught.value).partition("Did you mean")
    assert re.findall("'(.*?)'", hint) == HINTS[place][name].split()
    assert has_hint or "Choose from" in str(caught.value)


@pytest.mark.parametrize(
    ("line", "flags"),
    [
        ("run s --timeout 3", ""),
        ("run s --n-jobs 3", "--workers"),
        ("run s --ot x", "--out"),
        ("report x --table", "--tables"),
    ],
)
def test_hints_for_flags(line, flags, cli):
    code, output = cli(*line.split())
    assert code == 2
    assert re.findall(r"--[\w-]+", output.partition("No such option")[2]) == [line.split()[2], *flags.split()]
