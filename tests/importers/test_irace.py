"""Importing irace scenarios. Its own examples are read from the installed package, since they are under the GPL."""

import itertools
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
from helpers import run_locally, write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import hyperwoa
from hyperwoa import InputError
from hyperwoa.importers.importing import import_file

EXAMPLES = Path("/usr/lib/R/site-library/irace/examples")
needs_irace = pytest.mark.skipif(not EXAMPLES.is_dir(), reason="needs Debian's r-cran-irace")

SCENARIO = {
    "scenario.txt": """
        maxExperiments = 2 * 100   # arithmetic is fine
        trainInstancesDir <- "./inputs"
        forbiddenFile = "forbidden.txt";
        configurationsFile = 'start.txt'
        execDir = "arena"
        digits = 1
        logFile = ""
    """,
    "parameters.txt": """
        algorithm "--"            c (as, "mmas")
        level     "--v2 --level " o ("very low", high)  | algorithm != "as"
        small.x   "-x="           c (0.00001, 1.50, 2)  | !(level %in% c("high")) # a comment
        rate      "--rate "       r (0.9, 1.1)          | algorithm == "as" || small.x == 2
        quiet     ""              c ("", "-q")
    """,
    "forbidden.txt": 'rate > 1 &\n    quiet == "-q"',
    "start.txt": 'algorithm level small.x rate quiet\nas NA 2 1.0 ""\n"mmas" high NA NA "-q"',
    "inputs/a": "",
    "inputs/more/b": "",
    "arena/.keep": "",
    # The cost looks random, but follows from the seed and the setting, so that irace takes the same path each time.
    "target-runner": '#!/bin/bash\nprintf "%s|" "${@:4}" >> calls; echo >> calls\n'
    'echo $(cksum <<<"$3 ${*:5}" | cut -c1-5) 0.5',
}


def scenario(folder, **changes):
    file = write(folder, SCENARIO | {f"{name}.txt": text for name, text in changes.items()})
    (folder / "target-runner").chmod(0o755)
    return file


def calls(folder):
    lines = (folder / "arena/calls").read_text().splitlines()
    (folder / "arena/calls").unlink()
    return {line.partition("|")[0] for line in lines}, {line.partition("|")[2] for line in lines}


@pytest.mark.slow
@needs_irace
def test_the_runner_is_called_as_irace_calls_it(tmp_path, cli):
    code, output = cli("import", file := scenario(tmp_path), "--out", tmp_path / "study.toml")
    assert (code, "scenario.txt, line 8: logFile is not carried over" in output) == (0, True)
    study = tmp_path / "study.toml"
    study.write_text(study.read_text().replace("runs = 200", 'runs = 500\nproposer = "random"'))
    results = run_locally(study, tmp_path / "out")
    assert results.runs["cost"].max() > 1  # the first number, not the time after it
    instances, ours = calls(tmp_path)
    assert len(ours) == 2 + 3 * 5 + 2 * 2 + 5  # all that the conditions and the forbidden rule allow
    code = f"irace::irace.cmdline(c('--scenario', '{file}', '--seed', '1'))"
    file.write_text(file.read_text().replace("2 * 100", "400"))
    subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True, capture_output=True)
    their_instances, theirs = calls(tmp_path)
    assert their_instances == instances
    assert len(theirs) > 15
    assert theirs <= ours


@pytest.mark.slow
def test_an_end_that_depends_on_another_parameter(tmp_path):
    parameters = 'ants "-a " i (5, 50)\nelite "-e " i,log (1, "min(ants, 30)")'
    import_file(
        scenario(tmp_path, scenario='trainInstancesDir = "inputs"\nmaxExperiments = 99', parameters=parameters),
        tmp_path / "s.toml",
    )
    runs = run_locally(tmp_path / "s.toml", tmp_path / "out").runs
    assert (runs["elite"] <= runs["ants"].clip(upper=30)).all()


def test_all_that_cannot_be_carried_over_is_named_and_nothing_is_evaluated(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    changes = {
        "scenario": 'forbiddenFile = "forbidden.txt"\ntargetEvaluator = "e"\nseed = system(">pwned")\nsource("x")',
        "parameters": 'a "-a " c (1, 2) | system(">pwned")\nb "-b " x (1)\nc "" c ("$(touch pwned)")\nd "" r (2, 1)',
        "forbidden": "a == 1\n\nee > 1",
    }
    code, output = cli("import", scenario(tmp_path, **changes))
    places = {"scenario": (2, 3, 4), "parameters": (1, 2, 3, 4), "forbidden": (3,)}
    assert all(f"{file}.txt, line {line}: " in output for file in places for line in places[file])
    assert (code, list(tmp_path.glob("pwned")), list(tmp_path.glob("*.toml"))) == (2, [], [])


def test_an_existing_file_is_kept(tmp_path):
    with pytest.raises(InputError, match="exists"):
        import_file(scenario(tmp_path), tmp_path / "start.txt")


_FOLDERS = itertools.count()


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from([name for name in SCENARIO if name.endswith(".txt")]), st.data())
def test_a_scenario_with_a_slip_gives_a_study_or_a_clear_error(tmp_path, name, data):
    text, folder = SCENARIO[name], tmp_path / str(next(_FOLDERS))
    start = data.draw(st.integers(0, len(text)))
    slip = (
        text[:start]
        + data.draw(st.text("\"'(){},|#\\ \n=a1-\0é", max_size=3))
        + text[start + data.draw(st.integers(0, 4)) :]
    )
    try:
        import_file(scenario(folder, **{name.removesuffix(".txt"): slip}), folder / "s.toml")
        assert tomllib.loads((folder / "s.toml").read_text())["tune"]["space"]
        hyperwoa.Study.from_file(folder / "s.toml")
    except InputError as error:
        assert str(folder) in str(error)


@pytest.mark.slow
@needs_irace
def test_trivial(tmp_path):
    folder = shutil.copytree(EXAMPLES / "target-runner-python/trivial", tmp_path / "trivial")
    runner = folder / "target-runner.py"
    runner.write_text("#!/usr/bin/env python3\n" + runner.read_text().partition("\n")[2])
    import_file(folder / "scenario.txt", study := tmp_path / "study.toml")
    study.write_text(study.read_text().replace("runs = 500", "runs = 100"))
    best = run_locally(study, tmp_path / "out", workers=2).best
    assert (best["ptype"], best["param1"] < 5, "param2" in best) == ("a", True, False)


@pytest.mark.slow
@needs_irace
@pytest.mark.parametrize(("name", "parameters", "conditions"), [("acotsp", 11, 5), ("Spear", 26, 9)])
def test_real_solvers_scenarios(name, parameters, conditions, tmp_path):
    folder = shutil.copytree(EXAMPLES / name, tmp_path / name)
    notes = import_file(folder / "scenario.txt", study := folder / "study.toml")
    assert any("line" in note and "trainInstancesDir" in note for note in notes)
    table = tomllib.loads(study.read_text())
    assert [len(table["tune"]["space"]), sum("when" in entry for entry in table["tune"]["space"].values())] == [
        parameters,
        conditions,
    ]
    missing = {table["target"].get(key, "x/**").replace("**", "1") for key in ("instances", "test_instances")}
    write(folder, dict.fromkeys([*missing, "acotsp-arena/.keep"], "") | {"target-runner": "#!/bin/sh\necho $#"})
    (folder / "target-runner").chmod(0o755)
    study.write_text(study.read_text().replace(f"runs = {table['tune']['runs']}", "runs = 60"))
    assert set(run_locally(study, tmp_path / "out").runs["status"]) == {"ok"}


@pytest.mark.slow
def test_a_launcher_comes_before_the_runner(tmp_path):
    settings = 'trainInstancesDir = "inputs"\nmaxExperiments = 20\ntargetRunnerLauncher = "bash"\nexecDir = "arena"'
    file = scenario(tmp_path, scenario=settings, parameters='a "-a " c (1)')
    (tmp_path / "target-runner").chmod(0o644)
    import_file(file, tmp_path / "elsewhere/s.toml")
    run_locally(tmp_path / "elsewhere/s.toml", tmp_path / "out")
    assert calls(tmp_path)[1] == {"-a|1|"}
