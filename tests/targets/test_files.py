"""Programs that work on files: templates, variables, builds, output files and what is kept."""

import json
import shutil
import sys
from pathlib import Path

import pytest
from helpers import run_locally, write

import hyperwoa
from hyperwoa import InputError, StudyError


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bash(text, *arguments, **keys):
    return hyperwoa.Study(target={"command": ["bash", "-c", text, *arguments], **keys})


def test_values_stay_text_in_templates_and_variables_and_come_back_by_run(run, cli, tmp_path):
    values = ["a b", "$(touch pwned)", "{text} \\1 'é\n", "*"]
    Path("deck.tpl").write_bytes(b'\xe9 {"text": {text}}\r\n{{text}} {n:03d}\n')
    write(tmp_path, {"deck.in": "left from a run by hand", "out.json": '{"size": -1}', "mesh/a.dat": "7"})
    program = 'mkdir d; printf %s "$TEXT" > d/env; echo "{ \\"size\\": $(cat mesh/a.dat) }" > $1; echo 1; cp $0 seen'
    keys = {"inputs": {"deck.in": "deck.tpl"}, "env": {"TEXT": "{text}"}, "output": "out.json", "files": "mesh/"}
    study = bash(program, "deck.in", "out.json", keep=["seen", "d"], grid={"text": values, "n": [5]}, **keys)
    results = run(study, tmp_path / "out")
    assert list(results.runs["size"]) == [7] * 4
    for run_id, text in zip(results.runs["run_id"], results.runs["text"], strict=True):
        kept = {name: Path(path).read_bytes() for name, path in results.files(run_id).items()}
        deck = b'\xe9 {"text": ' + text.encode() + b"}\r\n{text} 005\n"
        assert kept == {"seen": deck, "d/env": text.encode(), "stdout.txt": b"1\n", "stderr.txt": b""}
    assert not list(tmp_path.rglob("pwned"))

    assert cli("files", "out", run_id[:8], "--to", "got")[0] == 0
    assert Path("got/seen").read_bytes() == deck
    Path("got/seen").write_text("mine")
    assert "exists and is another file" in cli("files", "out", run_id, "--to", "got")[1]
    assert Path("got/seen").read_text() == "mine"

    Path("deck.tpl").write_text("{text} {n}")
    with pytest.raises(InputError, match="has changed"):
        run(study, tmp_path / "out")


def test_no_path_leaves_its_folder(tmp_path):
    write(tmp_path, {"t": "{name}", "secret": "1"})
    names = ["plain", "../x", str(tmp_path / "x"), "*"]
    program = f"ln -s {tmp_path}/secret link.txt; ln -s {tmp_path} up; touch other.txt; echo 1"
    keys = {"inputs": {"{name}.txt": "t"}, "keep": ["{name}.txt", "link*", "up", "up/*"], "grid": {"name": names}}
    results = run_locally(bash(program, **keys), "out")
    runs = results.runs.set_index("name").loc[names]
    assert list(runs["status"]) == ["ok", "failed", "failed", "ok"]
    assert "not the name of a file inside the scratch folder" in runs["message"]["../x"]
    for name in ("plain", "*"):
        assert set(results.files(runs["run_id"][name])) == {f"{name}.txt", "stdout.txt", "stderr.txt"}
    with pytest.raises(StudyError, match="it left no file o.json"):
        run_locally(bash(f"ln -s {tmp_path}/secret o.json; echo 1", output="o.json"), "linked")


@pytest.mark.parametrize("text", ['{"mass": 1, "stress": 2}', '{"cost": 1, "stress": 2'])
def test_no_number_of_an_output_file_is_guessed_to_be_the_cost(text):
    with pytest.raises(StudyError, match="needs 'cost', but it gave only mass, stress|no whole JSON object"):
        run_locally(bash('echo "$0" > o.json', text, output="o.json", direction="min"), "out")


def test_the_best_runs_files_are_kept_within_the_limit_and_a_failures_too(cli, tmp_path):
    program = "head -c 900 /dev/zero > big.bin; echo $0 > small.bin; [ $0 != 3 ] && echo $0"
    write(tmp_path, {"s.toml": f"""
        [target]
        command = ["bash", "-c", {json.dumps(program)}, "{{x}}"]
        grid = {{ x = [3, 1, 2] }}
        keep = "*.bin"
        keep_mb = 0.0005
    """})  # fmt: skip
    assert "Some files were not kept" in cli("run", "s.toml", "--out", "out", "--executor", "local")[1]
    results = hyperwoa.load("out")
    assert Path(results.files()["small.bin"]).read_text() == "1\n"
    assert set(results.files(results.runs.query("status == 'failed'")["run_id"].item())) == {
        "small.bin",
        "stdout.txt",
        "stderr.txt",
    }


def test_an_inactive_parameter_takes_its_line_and_its_variable_along(tmp_path):
    write(tmp_path, {"t": "mode {mode}\nsteps {steps}\n"})
    space = {"mode": ["a", "b"], "steps": {"choices": [4], "when": {"mode": "b"}}}
    target = {
        "command": ["bash", "-c", "echo $(($(wc -l < t) + ${{S}}0))"],
        "inputs": {"t": "t"},
        "env": {"S": "{steps}"},
    }
    results = run_locally(hyperwoa.Study(target=target, tune={"runs": 4, "space": space}), "out")
    assert dict(zip(results.runs["mode"], results.runs["cost"], strict=True)) == {"a": 1, "b": 42}


def test_a_build_is_made_once_for_what_it_names_and_is_off_the_clock(run, tmp_path):
    write(tmp_path, {"main.sh": "#!/bin/sh\nexit 0\n"}).chmod(0o755)
    steps = f"echo $0 >> {tmp_path}/builds; sleep 1.1; [ $0 != 2 ] || {{ echo no such level; exit 4; }}; cp $1 $2"
    target = {
        "command": ["{build}/a.out", "{x}"],
        "build": ["bash", "-c", steps, "{level}", "main.sh", "{build}/a.out"],
        "cost": "time",
        "timeout_seconds": 1,
        "grid": {"level": [1, 2], "x": [1, 2]},
    }
    runs = run(hyperwoa.Study(target=target), tmp_path / "out").runs
    good, bad = runs[runs["level"] == 1], runs[runs["level"] == 2]
    assert list(good["status"]) == ["ok"] * 2
    assert list(good["build_bytes"]) == [17] * 2
    assert Path("builds").read_text().split().count("1") == 1
    assert all(message.endswith("no such level\nthe build failed: exit code 4") for message in bad["message"])


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_a_build_takes_the_templates_that_it_names_and_flags_that_may_be_empty(tmp_path):
    source = '#include <stdio.h>\n#ifndef K\n#define K 1\n#endif\nint main(void) { printf("%d\\n", K * {n}); }\n'
    write(tmp_path, {"main.c": source})
    target = {
        "build": ["gcc", "{flag}", "main.c", "-o", "{build}/a.out"],
        "command": ["{build}/a.out"],
        "inputs": {"main.c": "main.c"},
        "omit_empty": True,
        "grid": {"flag": ["", "-DK=10"], "n": [2, 3]},
    }
    assert sorted(run_locally(hyperwoa.Study(target=target), "out").runs["cost"]) == [2, 3, 20, 30]


def test_a_command_and_its_children_are_held_to_their_memory():
    child = "import sys, time; x = b'x' * int(sys.argv[1]) * 2**20; time.sleep(int(sys.argv[1]) + 0.1)"
    target = {"command": ["bash", "-c", '$0 -c "$1" $2 & $0 -c "$1" $2; echo 1', sys.executable, child, "{mb}"]}
    study = hyperwoa.Study(target=target | {"grid": {"mb": [0, 70]}}, resources={"memory_gb": 0.125})
    runs = run_locally(study, "out").runs.set_index("mb")
    assert runs["status"][0] == "ok"
    assert runs["message"][70].endswith("it was killed for using more than resources.memory_gb = 0.125")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"inputs": {"deck": "t"}}, r"target.inputs.deck: unknown placeholder 'widht'. Did you mean 'width'"),
        ({"inputs": {"t": "deck"}}, r"target.inputs.deck: unknown placeholder 'widht'"),
        ({"inputs": {"deck": "gone"}}, "cannot read the template .*gone"),
        ({"inputs": {"../deck": "t"}}, "not the name of a file inside"),
        ({"output": "/tmp/out.json"}, "target.output: .* inside the scratch folder"),
        ({"keep": "../*"}, "target.keep: .* inside the scratch folder"),
        ({"env": {"A=B": "1"}}, "cannot be set"),
        ({"env": {"A": "{build}"}}, "needs target.build"),
        ({"build": ["true"]}, "must find what was built"),
        ({"build": ["true", "{seed}"], "env": {"A": "{build}"}}, "cannot have {seed}"),
        ({"build": "make all"}, "target.build: it must be a list"),
    ],
)
def test_mistakes_are_named_before_anything_runs(keys, message, tmp_path):
    write(tmp_path, {"t": "w = {widht}"})
    with pytest.raises(InputError, match=message):
        bash("true", grid={"width": [1]}, **keys)
