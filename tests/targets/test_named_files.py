"""The files that a command's arguments name: found by every run, and shared or changed by none."""

import contextlib
import os
import sys
from pathlib import Path

import pytest
from helpers import rows, run_locally, wait_for, write

import hyperwoa
from hyperwoa.targets.named_files import MOST_COPIED_BYTES


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    (tmp_path / "study/arena").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "study")
    return tmp_path / "study"


def sweep(script, *arguments, **keys):
    """The script gets n, and then the arguments."""
    write(Path.cwd(), {"sim": f"#!/bin/bash\nn=$1; shift\n{script}\n"}).chmod(0o755)
    return hyperwoa.Study(target={"command": ["./sim", "{n}", *arguments], "grid": {"n": [1, 2, 3]}, **keys})


def costs(study, workers=1):
    """By n, with a failed run's cause in place of its cost."""
    with contextlib.suppress(hyperwoa.StudyError):
        run_locally(study, "../results", workers=workers)
    runs = rows("../results").sort_values("params")
    return [row.best_value if row.status == "ok" else row.message.rpartition("\n")[2] for row in runs.itertuples()]


@pytest.mark.parametrize("folder", [{}, {"folder": "."}])
def test_runs_neither_share_nor_change_the_users_files(folder, home):
    files = {"out.txt": "99\n", "state.txt": "10", "../above.txt": "100", "work/seen": "1000", "log.txt": "old\n"}
    write(home, files)
    script = """
        echo $n >> $1; echo $n >> $5
        for file in $2 ${3#*=} $4/seen; do sum=$((sum + $(cat $file))); echo 0 > $file; done
        mkdir $4/new && echo $((sum + $(head -1 $1)))
    """
    study = sweep(script, "out.txt", "state.txt", "--with=../above.txt", "work/", "log.txt", **folder)
    assert costs(study, workers=2) == [1111, 1112, 1113]
    assert {name: (home / name).read_text() for name in files} == files
    assert [path.name for path in (home / "work").iterdir()] == ["seen"]
    assert len(run_locally(study, "../results").runs) == 3  # and so it resumes


def test_a_word_stays_a_word_and_inputs_are_found(home):
    write(home, {"train": "10", "conf/main.cfg": "../base.cfg", "base.cfg": "100", "output.csv": "1000"})
    script = """
        [ "$1 $2 $3" = "--mode train --mode=train" ] && sum=$(cat $2) && cd / &&
        echo $((n + sum + $(cat $(dirname $4)/$(cat $4)) + $(cat $5)))
    """
    study = sweep(script, "--mode", "train", "--mode=train", "conf/main.cfg", "output.csv")
    assert costs(study) == [1111, 1112, 1113]


def test_in_a_working_folder(home):
    write(home, {"train": "", "data.txt": "10", "arena/own.txt": "100", "listed": "1000"})
    script = "[ $1 = train ] && echo $((n + $(cat $2) + $(cat $3) + $(cat $4))); echo 0 > $3"
    study = sweep(script, "train", "data.txt", "own.txt", "listed", folder="arena", files=["listed"])
    assert costs(study) == [1111, 1112, 1113]
    assert (home / "arena/own.txt").read_text() == "100"


def test_a_script_without_an_extension_is_run_where_it_is(home):
    write(home, {"solve": "import helper, sys\nprint(helper.K + (sys.argv[1] == 'solve'))", "helper.py": "K = 4"})
    study = hyperwoa.Study(target={"command": ["timeout", "600", sys.executable, "-B", "solve", "solve"]})
    assert costs(study) == [5]


@pytest.mark.parametrize(
    ("name", "script", "good"),
    [
        ("energy.dat", "echo $n >> $1; head -1 $1", []),
        ("energy.dat", "[ $n = 1 ] && echo $n > $1; cat $1", [1]),
        ("result.txt", "[ $n = 3 ] && echo $n > $1; cat $1", [3]),
    ],
)
def test_an_old_result_gives_no_cost(name, script, good, home):
    write(home, {name: "99\n"})
    found = costs(sweep(script, name))
    assert [cost for cost in found if f"may come from what {name} held before" not in str(cost)] == good


def test_a_result_beside_its_input_is_private_too(home):
    write(home, {"job.in": "10", "job.out": "99"})
    assert costs(sweep("echo $((n + $(cat $1))) > ${1%.in}.out; cat ${1%.in}.out", "job.in")) == [11, 12, 13]
    assert (home / "job.out").read_text() == "99"


def test_a_listed_file_is_an_input(home):
    write(home, {"out.txt": "10\n"})
    assert costs(sweep("echo $n >> $1; echo $(($(paste -sd+ $1)))", "out.txt", files=["out.txt"])) == [11, 12, 13]


@pytest.mark.slow
def test_a_large_file_is_used_in_place_and_a_change_to_it_fails_the_run(home):
    with (home / "big.bin").open("wb") as file:
        file.truncate(MOST_COPIED_BYTES + 1)
    found = costs(sweep(f"[ $n = 3 ] && echo >> $1; [ $1 = {home}/big.bin ] && echo $n", "big.bin"))
    assert found[:2] == [1, 2]
    assert found[2].startswith("big.bin changed during the run")


def test_the_user_is_told_once_what_is_shared_or_not_kept_and_no_copy_stays(home, capsys):
    write(home, {"notes.txt": "", "out.txt": ""})
    study = sweep(
        "echo $1 | tee $1 $2 $3 >> $4; echo 1", "notes.txt", "out.txt", "new.txt", f"{home}/log", folder="arena"
    )
    hyperwoa.run(study, "../results", executor="local")
    told = capsys.readouterr().err
    for text in ("its copy of notes.txt", "out.txt is taken to be an output", "share arena/new.txt", "share log"):
        assert told.count(text) == 1
    copies = (home / "log").read_text().split()
    assert len(copies) == 3
    wait_for(lambda: not any(map(os.path.exists, copies)))
