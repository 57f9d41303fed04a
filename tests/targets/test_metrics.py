"""A run that gives several numbers."""

import json
import math

import numpy as np
import pytest
from clocks import simulate_workers
from helpers import run_locally, write
from hypothesis import given
from hypothesis import strategies as st

import hyperwoa
from hyperwoa import InputError
from hyperwoa.goals import Goals
from hyperwoa.targets.json_object import last_object
from hyperwoa.targets.output import Output
from hyperwoa.targets.reading import Sought
from hyperwoa.targets.stream import Stream


def read(text, parameters=(), patterns=None):
    stream = Stream(Output(None), patterns or {})
    stream.add(text.encode())
    answer = json.loads(json.dumps([stream.close(not patterns)]))
    return Sought("cost", None, patterns or {}, True).read(answer, parameters)


@pytest.mark.parametrize(
    ("text", "metrics"),
    [
        ('{"cost": 1, "mem": 512}', {"cost": 1, "mem": 512}),
        ('step 1\nRESULT: {"cost": 1, "mem": 512}\ndone in 3 s\n', {"cost": 1, "mem": 512}),
        ('{"cost": 9}\n{"cost": 1, "mem": 512}\n', {"cost": 1, "mem": 512}),
        (
            '{\n  "cost": 1,\n  "io": {\n    "in": 2\n  },\n  "ok": true, "by": "x", "v": [1, 2]\n}',
            {"cost": 1, "io.in": 2, "ok": 1},
        ),
        ("{'cost': np.float64(1.5), 'mem': 512}", {"cost": 1.5, "mem": 512}),
        ('{"cost": [1.5], "mem": ["512"]}', {"cost": 1.5, "mem": 512}),
        ('\x1b[32m{"cost": 1, "mem": 512}\x1b[0m\r\n', {"cost": 1, "mem": 512}),
        ('{"cost": null, "mem": 512}', {"mem": 512}),
        ('{"cost": NaN, "mem": 512}', {"mem": 512}),
        ('{"epoch": 3, "loss": 0.25}', {"epoch": 3, "loss": 0.25, "cost": 0.25}),
        ('{"cost": 9}\n0.25\n', {"cost": 0.25}),
        ('{"cost": 9}\nfinal cost: 0.25\n', {"cost": 0.25}),
    ],
)
def test_an_objects_numbers_are_the_metrics(text, metrics):
    assert read(text).metrics == metrics


def test_an_echo_of_a_parameter_called_cost_is_not_the_cost():
    reading = read('{"cost": 9}\naccuracy 0.25\n', parameters=["cost"])
    assert reading.metrics == {"cost": 0.25}
    assert "a later value is taken" in reading.notices[0]


@pytest.mark.parametrize("end", ['{"cost": 2, "me', '{\n  "a": {\n    "cost": 2\n  },\n  "b'])
def test_an_object_that_is_cut_short_is_not_replaced_by_another(end):
    assert last_object('{"cost": 1}\n' + end) is None


@pytest.mark.parametrize("indent", [None, 2])
def test_nor_is_one_whose_start_is_lost(indent):
    text = json.dumps({"cost": 1, "steps": [{"cost": k} for k in range(9)]}, indent=indent)
    assert last_object(text[20:], is_cut=True) is None


@given(
    st.dictionaries(st.text("ab {}\"'\n", max_size=4), st.floats(allow_nan=False), min_size=1, max_size=4),
    st.sampled_from([None, 0, 1, 4]),
)
def test_whatever_json_writes_is_read_back(entries, indent):
    assert last_object(f'log {{x}} 1\n{{"a": 7}}\n{json.dumps(entries, indent=indent)}\nbye').values == entries


@given(st.floats(-9, 9), st.floats(-9, 9) | st.just(1.0))
def test_a_constraint_holds_just_where_no_bound_is_exceeded(a, b):
    truths = {
        "a <= b": a <= b,
        "b < 1": b < 1,
        "b > 1 and a >= 0": b > 1 and a >= 0,
        "b == 1 or (a > 2 and a < 3)": b == 1 or 2 < a < 3,
        "not abs(a - b) > 1": abs(a - b) <= 1,
        "sqrt(a) < 9": a >= 0,
    }
    for text, holds in truths.items():
        assert (max(bound.excess for bound in Goals.of({}, [text]).bounds({"a": a, "b": b})) <= 0) == holds, text


BEAM = 'echo "mass = $((2 * $0)) kg"; echo "stress = $((600 / $0))" >&2; [ $0 = 3 ] || echo "sag = 0.$0"; echo in 7 s'
PATTERNS = {name: rf"{name} = (\S+)" for name in ("mass", "stress", "sag")}


def beam(**keys):
    return {"command": ["bash", "-c", BEAM, "{w}"], "metrics": PATTERNS, "grid": {"w": [1, 2, 3, 4]}} | keys


def test_a_sweep_needs_no_cost_and_its_constraints_may_change(run, cli, tmp_path):
    results = run(hyperwoa.Study(target=beam(constraints=["stress <= 250"])))
    for table in (results.runs, results.summary):
        table = table.sort_values("w")
        np.testing.assert_equal(
            table[["mass", "stress", "sag"]].T.to_numpy(),
            [[2, 4, 6, 8], [600, 300, 200, 150], [0.1, 0.2, math.nan, 0.4]],
        )
    assert results.runs["cost"].isna().all()
    assert list(results.runs.sort_values("w")["violation"]) == [350, 50, 0, 0]

    again = run(hyperwoa.Study(target=beam(constraints=["stress <= 100 * w + 100"])))
    assert list(again.runs["seconds"]) == list(results.runs["seconds"])
    assert list(again.summary.sort_values("w")["infeasible"]) == [1, 0, 0, 0]
    assert cli("replay", tmp_path, again.runs["run_id"][0])[0] == 0


def test_a_metric_named_with_half_a_character_leaves_the_folder_readable(tmp_path):
    target = {"function": lambda params, instance, seed: {"cost": 1, "a\udce9": params["x"]}, "grid": {"x": [3]}}
    assert list(run_locally(hyperwoa.Study(target=target), tmp_path).runs["a\\udce9"]) == [3]


def test_a_run_fails_without_a_metric_that_the_study_needs(tmp_path):
    runs = run_locally(hyperwoa.Study(target=beam(objectives={"mass": "max", "sag": "min"})), tmp_path).runs.set_index(
        "w"
    )
    assert list(runs["status"]) == ["ok", "ok", "failed", "ok"]
    assert "there is no sag in its output" in runs["message"][3]
    assert list(runs["mass"].dropna()) == list(runs["best_value"].dropna()) == [2, 4, 8]
    assert set(runs["direction"]) == {"maximize"}
    with pytest.raises(InputError, match="target.objectives"):
        run_locally(hyperwoa.Study(target=beam(objectives={"mass": "min", "sag": "min"})), tmp_path)


def test_a_misspelt_metric_of_a_function_stops_the_study_and_can_be_mended_in_place(tmp_path, monkeypatch):
    simulate_workers(monkeypatch, lambda run: 0.01)
    write(tmp_path, {"model.py": "def f(p, instance, seed):\n    return {'mass': p['w'], 'stress': 1 / p['w']}"})
    target = {"function": f"{tmp_path}/model.py:f", "grid": {"w": [1, 2, 4, 5, 8, 10]}}
    with pytest.raises(
        hyperwoa.StudyError, match="needs 'stres', but it gave only mass, stress. Did you mean 'stress'"
    ):
        run_locally(hyperwoa.Study(target=target | {"constraints": "stres < 1"}), tmp_path / "out")
    results = run_locally(hyperwoa.Study(target=target | {"constraints": "stress < 1"}), tmp_path / "out")
    assert list(results.summary.sort_values("w")["stress"]) == [1, 0.5, 0.25, 0.2, 0.125, 0.1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objectives": {"mas": "min"}}, "target.objectives: unknown metric 'mas'. Did you mean 'mass'"),
        ({"objectives": {"time": "min"}}, 'set cost = "time"'),
        ({"objectives": dict.fromkeys("abcde", "min")}, "4 at most"),
        ({"objectives": {"mass": "min"}, "direction": "max"}, "leave out target.direction"),
        ({"constraints": ["stres < 1"]}, "target.constraints: unknown metric 'stres'"),
        ({"constraints": ["stress - 250"]}, "must compare a metric"),
        ({"constraints": [len]}, "a constraint is a text"),
        ({"metrics": {"mass": "mass"}}, "target.metrics.mass: it must be a pattern with one group"),
        ({"metrics": {"time": "(.)"}, "cost": "time"}, "target.cost gives it already"),
    ],
)
def test_mistakes_are_named_before_anything_runs(keys, message):
    with pytest.raises(InputError, match=message):
        hyperwoa.Study(target=beam(**keys))
