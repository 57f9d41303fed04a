"""What irace 4 has added, and the forms that real scenarios take. What is expected follows irace's source."""

import tomllib

import pytest
from helpers import run_locally, write
from hypothesis import given
from hypothesis import strategies as st

import hyperwoa
from hyperwoa import InputError
from hyperwoa.importers.importing import import_file

LISTED = 'maxExperiments = 6\ntrainInstancesFile = "list.txt"\n'
LOGS_ITS_CALLS = 'printf "%s|" "$@" >> calls; echo >> calls; echo 1 0.5'


def imported(folder, scenario, parameters='a "-a " i (1, 12)', runner=f"#!/bin/sh\n{LOGS_ITS_CALLS}", **files):
    files = {f"{name}.txt": text for name, text in ({"list": "one\ntwo"} | files).items()}
    write(folder, files | {"scenario.txt": scenario, "parameters.txt": parameters, "target-runner": runner})
    (folder / "target-runner").chmod(0o755)
    notes = import_file(folder / "scenario.txt", folder / "s.toml")
    return tomllib.loads((folder / "s.toml").read_text()), "\n".join(notes)


def test_the_command_line_arguments_of_instances_and_a_runner_without_an_interpreter(tmp_path):
    scenario = LISTED + 'targetCmdline = "--id=c{instanceID} {bound} {targetRunnerArgs} --inst {instance} -s {seed}"'
    parameters = 'seed "--own " c (7)\n2opt "--two=" c (on)\ntimeout "-t" c (3)'
    _, notes = imported(tmp_path, scenario, parameters, LOGS_ITS_CALLS, list='../data/a.json --salesmen 5 "x y"')
    assert "assumed irace 4, since it has targetCmdline" in notes
    assert f"there is no {tmp_path.parent}/data/a.json" in notes
    runs = run_locally(tmp_path / "s.toml", tmp_path / "out").runs
    expected = {f"--id=c1|--own|7|--two=on|-t3|--inst|../data/a.json|--salesmen|5|x y|-s|{n}|" for n in runs["seed"]}
    assert set((tmp_path / "calls").read_text().splitlines()) == expected


@pytest.mark.parametrize(
    ("more", "files", "instances"),
    [
        ("", {"data/a": ""}, [{"arguments": ["data/a"]}]),
        ("", {"Instances/data/a": ""}, ["./Instances/data/a"]),
        ("digits = 2", {}, [{"arguments": ["FOLDER/Instances/data/a"]}]),
        ("minExperiments = 9", {"Instances/data/a": ""}, [{"arguments": ["data/a"]}]),
        ('trainInstancesDir = ".\\in"', {"in/data/a": ""}, ["./in/data/a"]),
        ('instances = c("x", "y")', {}, ["x", "y"]),
        ('.n = 2\ninstances = paste0("f", 1:.n)', {}, ["f1", "f2"]),
        ('instances = c("x", "x", "y 1")', {}, [{"arguments": ["x"]}, {"arguments": ["x"]}, {"arguments": ["y", "1"]}]),
        ("instances = 'a|b c'\ntargetCmdline = '\"{instance}\" {targetRunnerArgs}'", {}, [{"arguments": ["a|b c"]}]),
    ],
)
def test_instances(more, files, instances, tmp_path):
    write(tmp_path, files | {"readme": ""})
    study, _ = imported(tmp_path, LISTED + more, list="data/a  # the first")
    assert repr(study["target"]["instances"]) == repr(instances).replace("FOLDER", str(tmp_path))
    hyperwoa.Study.from_file(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("more", "table", "entries"),
    [
        ('maxExperiments = "60"; deterministic = "1"', "tune", {"runs": 60}),
        ("minExperiments = 90", "tune", {"runs": 90}),
        ("targetRunnerTimeout = 30", "target", {"timeout_seconds": 30}),
        ("maxTime = 99\nboundMax = 5", "tune", {"solver_seconds": 99, "capping": True, "aggregate": "mean"}),
        ("maxTime = 99\nboundMax = 5\ndigits = 3", "tune", {"capping": None}),
        ("forbiddenExps = expression(a > 9, a %in% c(2, 3))", "tune", {"forbidden": ["a > 9", "a %in% c(2, 3)"]}),
        ('testType = "t-test"\nfirstTest = 2\nblockSize = 3', "tune", {"aggregate": "mean", "first_test": 6}),
        ('testInstances = c("three")', "target", {"test_instances": ["three"]}),
    ],
)
def test_a_setting_is_carried_over(more, table, entries, tmp_path):
    study, _ = imported(tmp_path, LISTED + more)
    assert {key: study[table].get(key) for key in entries} == entries


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("determinist = 1", "Did you mean 'deterministic'"),
        ('instances = list.files("x")', "line 3: instances must be a constant"),
        ("targetRunner = function(experiment, scenario)\n{\n1\n}", "line 3: targetRunner must be a constant"),
        ("initConfigurations = data.frame(a = 1)", "put them in a configurationsFile"),
        ('targetCmdline = "{instance} {targetRunnerArgs} > out"', "has a meaning to a shell"),
        ('instances = "*.tsp"', "has a meaning to a shell"),
        pytest.param(f'instances = "{"a" * 10_001}"', "limit of 10,000 characters", id="long"),
        ("forbiddenExps = rules()", "must be of the form expression"),
        ("execDir = \u201cx\u201d", "Use straight quotes"),
    ],
)
def test_what_would_change_the_task_is_refused(more, message, tmp_path):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, LISTED + more)


PARAMETERS = """a "-a " i (1, 12)
r "--é=" r (0, 1) | a > 2
tiny "-t " r,log (1e-5, 1e-4)
b "-b " i (1, min(a, 5))
[forbidden]
a == 3 &
  r > 0.5
[global]
digits = 2
"""


def test_sections_of_the_parameter_file(tmp_path):
    study, notes = imported(tmp_path, LISTED, PARAMETERS)
    assert study["tune"]["forbidden"] == ["`b` > (min(a, 5))", "a == 3 & r > 0.5"]
    assert [study["tune"]["space"][name]["digits"] for name in ("r", "tiny")] == [2, 5]
    assert "tiny gets 5 digits" in notes


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", " \t\n\n", " # déjà\r\n"]),
    st.sampled_from(["", "\t", "  "]),
)
def test_a_scenario_is_the_same_however_it_was_saved(tmp_path_factory, encoding, ending, indent):
    clean, _ = imported(folder := tmp_path_factory.mktemp("saved"), LISTED, PARAMETERS, list="né 1\ntwo")
    for file in folder.glob("*.txt"):
        file.write_bytes("".join(indent + line + ending for line in file.read_text().splitlines()).encode(encoding))
    import_file(folder / "scenario.txt", folder / "again.toml")
    assert tomllib.loads((folder / "again.toml").read_text()) == clean


def test_iraces_own_command_line(tmp_path, cli, monkeypatch):
    imported(tmp_path / "tuning", LISTED)
    write(tmp_path, {"p.txt": 'other "" c (x, y)'})
    monkeypatch.chdir(tmp_path)
    assert cli("import", "--parameter-file", "p.txt", "-s", "tuning/scenario.txt", "--max-experiments=70")[0] == 0
    tune = tomllib.loads((tmp_path / "tuning/study.toml").read_text())["tune"]
    assert (tune["runs"], list(tune["space"])) == (70, ["other"])
    assert "Did you mean '--out'" in cli("import", "tuning/scenario.txt", "--outt", "x", "--out", "y")[1]
    assert "has irace's parameters" in cli("import", "p.txt")[1]


CAPPING = 'maxTime = 150\nboundMax = 9\nboundPar = 10\ntrainInstancesFile = "list.txt"'


@pytest.mark.slow
def test_capping_where_the_cost_is_the_time(tmp_path):
    imported(tmp_path, CAPPING, runner="#!/bin/sh\nt=$(($7 < $5 ? $7 : $5)); echo $t $t", list="a\nb\nc")
    results = run_locally(tmp_path / "s.toml", tmp_path / "out")
    finished = results.runs.query("status == 'ok'")
    assert (finished["cost"] == finished["a"].where(finished["a"] < 9, 90)).all()
    assert "capped" in set(results.runs["status"])
    assert results.best == {"a": 1}


def test_capping_where_the_cost_is_no_time(tmp_path):
    """The best is the slowest, and its cost lies above the bound."""
    runner = "#!/bin/sh\necho $((1000 - $7)) $(($7 / 2 + 1))"
    imported(tmp_path, CAPPING.replace("150", "100"), 'a "-a " i (1, 12)', runner, list="a\nb\nc")
    results = run_locally(tmp_path / "s.toml", tmp_path / "out")
    assert (results.runs["cost"] == 1000 - results.runs["a"]).all()
    assert results.best == {"a": 12}
    assert results.runs.query("stage == 'train'")["time"].sum() < 130
