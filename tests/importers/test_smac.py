"""Importing from SMAC, ParamILS and AClib. ConfigSpace says what a space means."""

import contextlib
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import run_locally, write
from hypothesis import given, settings
from hypothesis import strategies as st

import hyperwoa
from hyperwoa import InputError
from hyperwoa.importers.importing import import_file
from hyperwoa.scenarios.spec import TuneSpec
from hyperwoa.scenarios.target.space import TargetSpace
from hyperwoa.space.sampling import Sampler

OLD = """@1:S:deletion {yes,no}[yes]  # as in clasp
@1:0:del-fraction [10,100][75]il
mode {1, 1.50, é}[1.50]
rate [0.001, 1] [0.1]l
Conditionals:
@1:0:del-fraction | @1:S:deletion in {yes}
rate | mode in {1, 1.50}
rate | @1:S:deletion in {yes}
{mode=1, @1:S:deletion=no}
"""
NEW = """level ordinal {low, mid, high} [mid]
n integer [1, 9] [3] log
x real [-1, 1] [0]
in categorical {true, false} [true]
x | level > low && n < 5 || in != true
{level=high, in=false}
"""


def study_of(file):
    import_file(file, out := file.with_name(f"{file.name}.toml"))
    return tomllib.loads(out.read_text())


def space_of(folder, text, name="p.pcs"):
    study = study_of(write(folder, {name: text}))
    return TargetSpace(TuneSpec(**study["tune"]), {}, Path(), {}).points


def assert_the_same_space(ours, theirs):
    from ConfigSpace import Configuration

    def spelt(value, options):
        return next(option for option in options if str(option) == str(value)) if options else value

    theirs.seed(0)
    for drawn in theirs.sample_configuration(50):
        point = {n: spelt(v, getattr(ours.domains[n], "options", ())) for n, v in dict(drawn).items()}
        assert ours.locate(point) == point
    sampler = Sampler(ours, np.random.default_rng(0))
    for point in (sampler.draw().point for _ in range(50)):
        options = {n: getattr(theirs[n], "choices", None) or getattr(theirs[n], "sequence", ()) for n in point}
        Configuration(theirs, values={name: spelt(value, options[name]) for name, value in point.items()})


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", ["old", "new", "json", "yaml"])
def test_a_space_means_what_configspace_takes_it_to(form, tmp_path):
    from ConfigSpace import ForbiddenLessThanRelation, Integer
    from ConfigSpace.read_and_write import pcs, pcs_new

    text = OLD.replace("é", "e") if form == "old" else NEW
    theirs = (pcs if form == "old" else pcs_new).read(text.splitlines())
    if form in ("json", "yaml"):
        theirs.add(Integer("m", (1, 9), default=1))
        theirs.add(ForbiddenLessThanRelation(theirs["n"], theirs["m"]))
        getattr(theirs, f"to_{form}")(tmp_path / "saved")
        text = (tmp_path / "saved").read_text()
    assert_the_same_space(space_of(tmp_path, text, f"p.{form}"), theirs)
    command = tomllib.loads((tmp_path / f"p.{form}.toml").read_text())["target"]["command"]
    assert [flag[1:] for flag, _ in command[1:]] == list(theirs)


def test_what_configspace_cannot_read(tmp_path):
    rules = "{ (x^2 + n % 2 > 1) && level >= mid }\n{ level == low && n != 3 }\nflags {no 1e-06, yes} [no 1e-06]"
    space = space_of(tmp_path, NEW + rules)
    assert space.domains["flags"].options == ("no 1e-06", "yes")
    for level, n, x in [("low", 3, 0.5), ("low", 2, 0), ("mid", 3, 0.5), ("mid", 2, 0.5), ("high", 1, -1)]:
        expected = (x**2 + n % 2 > 1 and level != "low") or (level == "low" and n != 3)
        assert space.forbids({"level": level, "n": n, "x": x, "in": "true"}) == expected


def test_an_old_file_keeps_its_steps(tmp_path):
    entry = {"name": "n", "type": "uniform_int", "log": False, "lower": 8, "upper": 32, "default": 8, "q": 8}
    saved = json.dumps({"hyperparameters": [entry], "conditions": [], "forbiddens": []})
    assert space_of(tmp_path, saved, "p.json").domains["n"].options == (8, 16, 24, 32)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y real [0, 1] [2]", "line 7: the default of y must be from 0 to 1"),
        ("y [0,5, 1,5] [1]", "y needs two numbers"),
        ("y real {a, b} [a]", "its values go in"),
        ("n [1, 2] [1]", "n is defined twice"),
        ("n | level in {hihg}", "level cannot be 'hihg'"),
        ("n | in > true", "is categorical"),
        ("n | x > 0", "form a circle"),
        ("{ levl == low }", "Did you mean 'level'"),
        ("y 0 1", "is no parameter, condition or forbidden clause"),
    ],
)
def test_a_mistake_is_named(line, message, tmp_path):
    with pytest.raises(InputError, match=message):
        space_of(tmp_path, NEW + line)


SCENARIO = """algo = sh wrapper.sh --flag
pcs-file = tuning/p.pcs
execdir = bin
runObj = RUNTIME
overall_obj = mean10
cutoff_time 5
numberOfRunsLimit = 30
deterministic = true
instance_file = tuning/train.txt
"""
# The quickest crashes, and the slowest is out of time.
WRAPPER = """printf "%s|" "$@" >> calls; echo >> calls
for value; do :; done
case $value in 1) s=CRASHED;; 4) s=TIMEOUT;; *) s=SAT;; esac
"""
LINES = {
    "smac": 'echo "Result for ParamILS: $s,0.$value,0,7, 1, more: 9"; exit 10',
    "aclib": "# It takes --instance, --seed and --config.\n"
    """printf 'Result of this algorithm run: {"status": "%s", "runtime": 0.%s}' $s $value""",
}


def scenario(folder, text=SCENARIO, call="smac", train="a.cnf SAT\nb.cnf"):
    files = {"tuning/scenario.txt": text, "tuning/p.pcs": "@1:S:t {1, 2, 3, 4} [3]", "tuning/train.txt": train}
    return write(folder, files | {"bin/wrapper.sh": WRAPPER + LINES[call]})


@pytest.mark.parametrize(
    ("call", "start"),
    [("smac", "--flag|b.cnf|0|5|2147483647|"), ("aclib", "--flag|--instance|b.cnf|--cutoff|5|--seed|")],
)
def test_the_wrapper_is_called_and_a_quick_crash_does_not_win(call, start, tmp_path):
    study_of(scenario(tmp_path, call=call))
    results = run_locally(tmp_path / "tuning/scenario.txt.toml", tmp_path / "out")
    assert results.best == {"@1:S:t": 2}
    outcomes = results.runs.groupby("@1:S:t")["status"].agg(set)
    assert (outcomes[1], outcomes[3], outcomes[4] <= {"timeout", "capped"}) == ({"failed"}, {"ok"}, True)
    calls = (tmp_path / "bin/calls").read_text().splitlines()
    assert any(line.startswith(start) and line.endswith("|-@1:S:t|3|") for line in calls)
    assert any("|a.cnf|SAT|" in line for line in calls) == (call == "smac")


def test_quality_and_an_instance_list_with_seeds(tmp_path):
    text = SCENARIO.replace("RUNTIME", "quality") + "tunerTimeout = 2\nwallclock-limit = 99"
    study = study_of(scenario(tmp_path, text, train="12 a\n13 a\n14 b"))
    assert (study["target"]["instances"], study["tune"]["solver_seconds"]) == (["a", "b"], 2)
    runs = run_locally(tmp_path / "tuning/scenario.txt.toml", tmp_path / "out").runs.query("status == 'ok'")
    assert set(runs["cost"]) == {7}
    assert (runs["time"] == runs["@1:S:t"] / 10).all()


@pytest.mark.parametrize(
    ("more", "message"),
    [("overall_obj = median", "mean10"), ("cutoff_time = max", "needs a cutoff_time"), ("determinstic = 1", "Did you")],
)
def test_what_would_change_the_task_is_refused(more, message, tmp_path):
    with pytest.raises(InputError, match=message):
        study_of(scenario(tmp_path, SCENARIO + more))


@given(
    st.sampled_from([OLD, NEW]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", " \t\n\n", " # déjà\r\n"]),
    st.sampled_from([" ", "\t", "  ", "\N{NO-BREAK SPACE}"]),
    st.randoms(),
)
def test_a_space_is_the_same_however_it_was_saved(tmp_path_factory, text, encoding, ending, blank, random):
    clean = study_of(file := write(tmp_path_factory.mktemp("saved"), {"p.pcs": text}))
    (lines := text.replace(" ", blank).splitlines()).insert(random.randrange(5), lines.pop())
    (file := file.with_name("again.txt")).write_bytes(ending.join(lines).encode(encoding))
    assert study_of(file) | {"description": ""} == clean | {"description": ""}


@settings(max_examples=150)
@given(st.sampled_from([OLD, NEW, SCENARIO]), st.data())
def test_a_slip_gives_a_study_or_a_clear_error(tmp_path_factory, text, data):
    start, folder = data.draw(st.integers(0, len(text))), tmp_path_factory.mktemp("slip")
    slip = text[:start] + data.draw(st.text("\"'[]{},|&<#`\\ \n=a1-\0é", max_size=3))
    slip += text[start + data.draw(st.integers(0, 4)) :]
    file = scenario(folder, slip) if text == SCENARIO else write(folder, {"p.pcs": slip, "your-program": ""})
    with contextlib.suppress(FileNotFoundError):
        (folder / "your-program").chmod(0o755)
    try:
        assert study_of(file)["tune"]["space"]
        hyperwoa.Study.from_file(f"{file}.toml")
    except InputError as error:
        assert str(folder) in str(error)
