"""What other tuners' wrappers need: instances with arguments, any names, a status, a time of their own, and `Inf`."""

import shlex

import pytest
from helpers import run_locally, write

import hyperwoa
from hyperwoa import InputError

ECHO = ["sh", "-c", 'printf "%s|" "$@" >> "$0"; echo >> "$0"; echo 1']


def sh(script, *arguments):
    return ["sh", "-c", script, "sh", *arguments]


def test_instances_with_arguments_and_parameters_with_any_name(tmp_path, monkeypatch):
    write(tmp_path, {"a b.tsp": "", "c.tsp": ""})
    monkeypatch.chdir(tmp_path)
    instances = ["c.tsp --salesmen 5", {"file": "a b.tsp", "arguments": ["x y", 2]}, {"arguments": "../*"}, "c.tsp"]
    command = [*ECHO, str(tmp_path / "calls"), "i={instance}", "{`@1:S`:.1f}", "{seed}", "{run.seed}"]
    target = {"command": command, "instances": instances, "defaults": {"@1:S": 2, "seed": "own"}}
    runs = run_locally(hyperwoa.Study(target=target), tmp_path / "out").runs
    seeds = dict(zip(runs["problem"], runs["seed"], strict=True))
    assert set((tmp_path / "calls").read_text().splitlines()) == {
        f"i={tmp_path}/c.tsp|--salesmen|5|2.0|own|{seeds['c.tsp --salesmen 5']}|",
        f"i={tmp_path}/a b.tsp|x y|2|2.0|own|{seeds[shlex.join(['a b.tsp', 'x y', '2'])]}|",
        f"i=../*|2.0|own|{seeds[repr('../*')]}|",
        f"i={tmp_path}/c.tsp|2.0|own|{seeds['c.tsp']}|",
    }


@pytest.mark.parametrize(
    ("instance", "message"),
    [({"file": "none.tsp"}, "there is no file"), ({"args": [1]}, "unknown key"), ({}, "is no instance")],
)
def test_a_wrong_instance(instance, message):
    with pytest.raises(InputError, match=message):
        hyperwoa.Study(target={"command": ["echo", "{instance}"], "instances": [instance]})


def test_the_status_decides_and_not_the_exit_code(tmp_path):
    status = {"pattern": r"^is (\w+)", "ok": ["SAT"], "timeout": "TIMEOUT"}
    target = {"command": sh("echo is $1; echo 0.01; exit 10", "{word}"), "status": status, "prints_time": True}
    target |= {"timeout_seconds": 5, "grid": {"word": ["sat", "TIMEOUT", "CRASHED", ""]}}
    runs = run_locally(hyperwoa.Study(target=target), tmp_path).runs.set_index("word")
    assert dict(runs["status"]) == {"sat": "ok", "TIMEOUT": "timeout", "CRASHED": "failed", "": "failed"}
    assert dict(runs["cost"].dropna()) == {"sat": 0.01, "TIMEOUT": 50}
    assert runs["message"]["CRASHED"].endswith("its status is 'CRASHED'")


def test_one_infinite_cost_rejects_a_candidate_and_is_no_failure(tmp_path, cli):
    """The lowest `a` is by far the best on all instances but one."""
    write(
        tmp_path,
        {
            "s.toml": """
            [target]
            command = ["sh", "-c", '[ $0$1 = 14 ] && echo Inf || echo $(($0 * $0 * $0))', "{a}", "{instance}"]
            instances = [1, 2, 3, 4, 5]
            defaults = { a = 4 }
            infinity_rejects = true
            [tune]
            runs = 40
            space = { a = [1, 2, 3, 4] }
            """
        },
    )
    assert cli("run", tmp_path / "s.toml", "--out", tmp_path / "out", "--executor=local")[0] == 0
    results = hyperwoa.load(tmp_path / "out")
    assert (results.best, results.summary["infeasible"].sum(), results.summary["failed"].sum()) == ({"a": 2}, 1, 0)
    assert list(results.trials.query("fate == 'infeasible'")["a"]) == [1]
    assert results.search["defaults"]["outcome"] == "better"
