"""A user's program as the target."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from helpers import assert_same_rows, command, is_running, rows, run_locally, wait_for, write
from namespaces import require

import hyperwoa
from hyperwoa import InputError, StudyError
from hyperwoa.usercode.processes import GRACE_SECONDS


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def script(text, name="solver.sh"):
    write(Path.cwd(), {name: f"#!/bin/bash\n{text}\n"}).chmod(0o755)
    return f"./{name}"


def study(*arguments, tune=None, repeats=1, **keys):
    return hyperwoa.Study(
        target={"command": list(arguments), **keys}, repeats=repeats, **{"tune": tune} if tune else {}
    )


def test_any_text_stays_one_argument(run, tmp_path):
    values = ["a b", "$(touch pwned)", "; touch pwned", "'\"", "*", "", "{x}", "é\n"]
    write(tmp_path, {"in put/$x; y.txt": "7"})
    solver = script(f'printf "%s\\0" "$@" > {tmp_path}/$RANDOM$$.args; cat "$2"')
    found = run(
        study(solver, "--x={x}", "{instance}", "{{x}}", "{print $1}", instances="in put/*", grid={"x": values}), "out"
    )
    assert found.runs["cost"].tolist() == [7] * len(values)
    seen = {path.read_text() for path in tmp_path.glob("*.args")}
    assert seen == {f"--x={value}\0{tmp_path}/in put/$x; y.txt\0{{x}}\0{{print $1}}\0" for value in values}


@pytest.mark.slow
def test_an_inactive_parameters_argument_is_left_out(tmp_path):
    solver = script(f'echo "$*" >> {tmp_path}/log; echo $#')
    depth = {"choices": [1], "when": "mode == 'deep' or not (quick or mode in ['flat'])"}
    space = {"mode": ["flat", "deep", "other"], "quick": [True, False], "depth": depth}
    arguments = solver, "{mode}", "{quick}", "-d={depth}", "--depth", "{depth}", ["-x", "{depth}"], "-v"
    results = run_locally(
        study(*arguments, tune={"runs": 50, "space": space, "forbidden": "mode == 'flat' and quick"}), "out"
    )
    deep = [f"{start} -d=1 --depth 1 -x 1 -v" for start in ("deep true", "deep false", "other false")]
    assert sorted((tmp_path / "log").read_text().splitlines()) == sorted([*deep, "flat false -v", "other true -v"])
    assert "depth" not in results.best
    assert results.best == json.loads((tmp_path / "out/best.json").read_text())


def test_each_run_has_a_scratch_folder(tmp_path):
    solver = script(f'ls | wc -l; touch mine; [ "$1" = "$PWD" -a "$1" = "$TMPDIR" ] && echo "$1" >> {tmp_path}/log')
    assert run_locally(study(solver, "{scratch}", "{seed}", repeats=3), "out").runs["cost"].tolist() == [0] * 3
    folders = set((tmp_path / "log").read_text().split())
    assert len(folders) == 3
    assert not any(map(os.path.exists, folders))


def test_failures_keep_the_command_and_the_end_of_the_output(run, cli):
    solver = script("""
        case $1 in
            good) echo 1; exit 10;;
            code) seq 9999; echo oops >&2; exit 3;;
            mute) exit 10;;
            nan) echo step 5 cost nan; exit 10;;
            killed) kill -9 $$;;
            slow) echo 1; sleep 10000;;
        esac
    """)
    kinds = ["good", "code", "mute", "nan", "killed"]
    runs = run(study(solver, "{instance}", instances=kinds, exit_codes=[10], timeout_seconds=600), "out").runs
    runs = runs.set_index("problem").loc[kinds]
    assert runs["status"].tolist() == ["ok", "failed", "failed", "failed", "failed"]
    assert runs["cost"].count() == 1
    assert "solver.sh code\n" in runs["message"]["code"]
    assert "9999\noops\nit ended with exit code 3" in runs["message"]["code"]
    for kind, text in {"mute": "no cost in its output", "nan": "no finite number", "killed": "signal 9"}.items():
        assert text in runs["message"][kind]
    for kind in ("good", "code"):
        assert cli("replay", "out", runs["run_id"][kind])[0] == 0
    # Only a run that never ends meets a short timeout. A study without any value is an error, but keeps its rows.
    with contextlib.suppress(StudyError):
        run(study(solver, "{instance}", instances=["slow"], exit_codes=[10], timeout_seconds=0.5), "slow")
    runs = hyperwoa.load("slow").runs
    assert (runs["status"].tolist(), runs["cost"].count()) == (["timeout"], 0)


def test_if_the_first_runs_all_fail_it_stops_and_shows_one():
    with pytest.raises(StudyError, match=r"(?s)all failed.*solver.sh 0\.\d+\nno licence"):
        run_locally(
            study(
                script("echo no licence; exit 1"), "{x}", tune={"runs": 9999, "space": {"x": {"low": 0.1, "high": 0.9}}}
            ),
            "out",
        )
    assert len(rows("out")) < 40


@pytest.mark.slow
def test_a_flood_of_output_costs_no_memory(tmp_path):
    solver = script(f"echo conflicts : 42; yes line 1 | head -c 1G; grep VmHWM /proc/$PPID/status > {tmp_path}/peak")
    assert run_locally(study(solver, cost=r"conflicts\s*:\s*(\d+)"), "out").runs["cost"].item() == 42
    assert int((tmp_path / "peak").read_text().split()[1]) < 100_000  # KiB


@pytest.mark.parametrize(
    "wrapper",
    [
        "exec > >(tee log)",
        "exec > >(sleep 0.2; cat) 2>&1",
        "exec > >(grep -v x | sort); sleep 600 &",  # these print only once their input is closed
        'exec > >(all=$(cat); exec <&-; sleep 0.2 </dev/null; echo "$all"); (sleep 600; :) &',
        "mkfifo f; { sleep 0.2; cat; } < f & exec > f",
    ],
)
def test_the_last_line_is_read_through_a_filter_that_outlives_the_program(wrapper):
    solver = script(f"echo 1\n{wrapper}\necho 2; echo 3")
    assert run_locally(study(solver, "{seed}", repeats=2), "out").runs["cost"].tolist() == [3, 3]


def test_a_filter_that_has_yet_to_start_when_the_program_ends_is_waited_for():
    quick = study(script("echo 1; exec > >(tee log); echo 2"), "{seed}", repeats=60)
    assert set(run_locally(quick, "out", workers=2).runs["cost"]) == {2}


def test_a_cost_that_is_not_certain_fails_its_run_and_is_shown(run):
    costs = {r"\e[1;32m12.75\e[0m": 12.75, "0.1234D-02": 0.001234, "12,75": None, "[1] NA": None}
    runs = run(study(script('echo step 7; echo -e "$1"'), "{instance}", instances=list(costs)), "out").runs
    runs = runs.set_index("problem").loc[list(costs)]
    assert runs["cost"].dropna().tolist() == [12.75, 0.001234]
    assert runs["status"].tolist() == ["ok", "ok", "failed", "failed"]
    assert "its cost, '12,75', is no number" in runs["message"]["12,75"]


def test_a_cost_whose_unit_changes_is_pointed_out(capsys):
    hyperwoa.run(study("echo", "{instance}", instances=["900ms", "1.2s"]), "out", executor="local")
    assert "costs in 'ms' and 's'" in capsys.readouterr().err


def test_the_first_output_is_shown_once(capsys):
    solver = script(r"seq 50; printf 'best\a \e[1m1.25D1\e[0m\n'; echo careful >&2")
    run_locally(study(solver, "{seed}"), "quiet")
    assert capsys.readouterr() == ("", "")
    for repeats in (2, 3):  # and not again on a resume
        hyperwoa.run(study(solver, "{seed}", repeats=repeats), "out", executor="local")
    shown = capsys.readouterr().err
    assert shown.count("  50\n  best\\x07 1.25D1\n  stderr: careful\nIts cost is 12.5, read from '1.25D1'.") == 1


@pytest.mark.slow
def test_at_a_timeout_the_tree_may_clear_up_and_is_then_killed(run, tmp_path):
    solver = script(f"""
        setsid bash -c 'trap "echo child >> {tmp_path}/log; exit" TERM; sleep 600 & touch {tmp_path}/up; wait' &
        trap "echo parent >> {tmp_path}/log" TERM
        while true; do sleep 600 & wait $!; done
    """)
    for timeout in (1, 8, 64):  # the first that leaves the tree time to grow
        (tmp_path / "log").write_text("")
        (row,) = run(study(solver, cost="time", timeout_seconds=timeout), f"out-{timeout}").runs.itertuples()
        if (tmp_path / "up").exists():
            break
    assert sorted((tmp_path / "log").read_text().split()) == ["child", "parent"]
    assert (row.status, row.cost) == ("timeout", 10 * timeout)
    assert row.seconds < timeout + GRACE_SECONDS


TREE = """
(setsid bash -c 'echo $$ >> {0}/pids; exec sleep 600' &)
bash -c 'trap "" TERM; echo $$ >> {0}/pids; sleep 600' &
echo $$ >> {0}/pids; echo $PWD > {0}/scratch; until [ $(wc -l < {0}/pids) = 3 ]; do sleep 0.01; done; echo 1; $1
"""


def pids(folder):
    found = (folder / "pids").read_text().split() if (folder / "pids").exists() else []
    return list(map(int, found)) if len(found) == 3 else []


@pytest.mark.slow
@pytest.mark.parametrize(("ending", "status"), [("wait", "timeout"), ("true", "ok")])
def test_the_whole_tree_ends_with_the_run(ending, status, run, tmp_path):
    for timeout in (1, 8, 64) if status == "timeout" else (300,):  # the first that leaves the tree time to grow
        (tmp_path / "pids").unlink(missing_ok=True)
        timed = study(script(TREE.format(tmp_path)), ending, cost="time", timeout_seconds=timeout)
        (row,) = run(timed, f"out-{timeout}").runs.itertuples()
        if pids(tmp_path):
            break
    assert (row.status, row.cost == 10 * timeout) == (status, status == "timeout")
    assert [is_running(pid) for pid in pids(tmp_path)] == [False] * 3


@pytest.mark.slow
@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("where", ["local", "cluster", "embedded"])
def test_the_whole_tree_ends_with_the_driver_and_nothing_else(sign, where, tmp_path, request):
    file = write(tmp_path, {"s.toml": f'target = {{ command = ["{script(TREE.format(tmp_path))}", "wait"] }}'})
    options = {"local": ["--executor", "local"], "embedded": []}.get(where)
    options = ["--address", request.getfixturevalue("cluster").address] if options is None else options
    with subprocess.Popen(["sleep", "600"]) as bystander, command("run", file, *options) as driver:
        try:
            tree = wait_for(lambda: pids(tmp_path))
            warden = psutil.Process(tree[0]).ppid()
            driver.send_signal(sign)
            wait_for(lambda: not any(map(is_running, [*tree, warden])))
            wait_for(lambda: not Path((tmp_path / "scratch").read_text().strip()).exists())
            assert bystander.poll() is None
        finally:
            bystander.kill()


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ({"command": ["./nowhere"]}, "there is no program .*nowhere"),
        ({"command": ["no-such-solver"]}, "no program 'no-such-solver' on PATH"),
        ({"command": ["./a.cnf"]}, "not executable"),
        ({"command": "echo {x}"}, "must be a list"),
        ({"command": ["echo", "{decai}"]}, "unknown placeholder 'decai'. Did you mean 'decay'"),
        ({"command": ["echo", "{decay:d}"]}, "cannot write 0.5"),
        ({"command": ["echo", "{instance}"]}, "needs target.instances"),
        ({"instances": "train/*.cnf"}, "no file matches 'train/"),
        ({"instances": ["a.cnf", "b.cnf"]}, "there is no file .*b.cnf"),
        ({"cost": r"\d+"}, "one group"),
        ({"cost": "("}, "no regular expression"),
        ({"cost": "time", "direction": "max"}, "only be minimised"),
        ({"function": sum}, "either a `command` or a `function`"),
        ({"exitcodes": [1]}, "Did you mean 'exit_codes'"),
    ],
)
def test_mistakes_show_before_anything_starts(target, message, tmp_path):
    write(tmp_path, {"a.cnf": ""})
    with pytest.raises(InputError, match=message):
        hyperwoa.Study(target={"command": ["echo"], "defaults": {"decay": 0.5}} | target)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("in/a", "instance in/a: it has changed"),
        pytest.param("solve.py", "solve.py has changed", marks=pytest.mark.slow),
        pytest.param("helper.py", "helper.py has changed", marks=pytest.mark.slow),
    ],
)
def test_a_changed_instance_or_program_is_noticed(file, message, tmp_path):
    solver = "import sys, helper\nprint(helper.K * int(open(sys.argv[1]).read()) + 1)"
    write(tmp_path, {"in/a": "1", "solve.py": solver, "helper.py": "K = 1"})

    def again():
        return run_locally(study(sys.executable, "solve.py", "{instance}", instances="in"), "out").runs["cost"].tolist()

    assert again() == [2]
    write(tmp_path, {"in/b": "5"})
    assert again() == [2, 6]
    (tmp_path / file).write_text((tmp_path / file).read_text().replace("1", "3"))
    with pytest.raises(InputError, match=message):
        again()


@pytest.mark.slow
def test_instances_and_scripts_reach_workers_that_cannot_read_them(cluster, tmp_path, monkeypatch):
    """The driver's folder is there only in its own mount namespace."""
    require()
    files = {f"in/{n}.txt": f"{n} {tmp_path}" for n in range(6)}
    files["s.toml"] = (
        'repeats = 4\n[target]\ncommand = ["./solver.sh", "{instance}", "{seed}", "more/"]\ninstances = "in/*"'
    )
    write(tmp_path / "source", files | {"offset": "60", "more/offset": "40"})
    script(
        f'stat -c "%n %i %.9Y" "$1" >> {tmp_path}/log; read n _ < "$1"\n'
        'echo $((n + $(cat "${0%/*}/offset") + $(cat "$3/offset")))',
        "source/solver.sh",
    )
    (tmp_path / "private").mkdir()
    line = f"mount --bind source private; hyperwoa run private/s.toml --out out --address {cluster.address}"
    subprocess.run(["unshare", "--mount", "bash", "-ec", line], check=True, timeout=200)
    assert rows("out").groupby("problem")["best_value"].agg(set).tolist() == [{100 + n} for n in range(6)]
    copies = set((tmp_path / "log").read_text().splitlines())
    assert len(copies) == 6  # these nodes have one temporary folder, so each was written once
    wait_for(lambda: not any(Path(copy.split()[0]).exists() for copy in copies))


@pytest.mark.slow
def test_a_very_large_set_is_read_in_place(cluster, tmp_path):
    with (tmp_path / "huge.bin").open("wb") as file:
        file.truncate(20 * 2**30)
    huge = study(script(f'[ "$1" = {tmp_path}/huge.bin ] && echo 1'), "{instance}", instances="*.bin")
    assert hyperwoa.run(huge, "out", address=cluster.address, progress=False).runs["cost"].item() == 1


@pytest.mark.slow
@pytest.mark.parametrize(("run", "count"), [("local", 1), ("ray", 4), ("local", 21)], indirect=["run"])
def test_a_deterministic_target_is_never_run_twice_on_an_instance(count, run, tmp_path):
    solver = script(f'echo "$*" >> {tmp_path}/log; echo $(( ($1 - 7) ** 2 * $2 - 50 ))')
    tune = {"runs": 200, "space": {"x": {"low": 0, "high": 30}}}
    searched = study(solver, "{x}", "{instance}", instances=list(range(1, count + 1)), defaults={"x": 20}, tune=tune)
    results = run(searched, "out")
    calls = (tmp_path / "log").read_text().splitlines()
    assert len(calls) == len(set(calls)) == len(results.runs)
    assert (results.best, results.search["helped"]) == ({"x": 7}, True)
    assert ("nothing was held out" in results.search["verdict"]) == (count < 8)
    hyperwoa.analysis.report("out")
    run_locally(searched, "again")
    assert_same_rows("out", "again")
