"""Better never ranks worse, rounding is a tie, and failures count."""

import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, run_locally, search, sweep, write

import hyperwoa
from hyperwoa import InputError, Optimizer, analysis


def aim(objective, seed, miss=0.5, mode="near", crashes=0.0):
    """Ends `miss` away from the origin, so which configuration is better is known."""
    rng = np.random.default_rng(seed)
    if rng.random() < crashes:
        raise RuntimeError("crashed")
    objective(np.full(len(objective.bounds), miss * rng.uniform(0.9, 1)))


AIM = Optimizer(aim, space={"miss": {"low": 0.01, "high": 1.0}})
ONCE = {"evaluations": 1}


def bowl(offset=0.0, scale=1.0, **keys):
    return {"name": "bowl", "objective": lambda x: offset + scale * x[0] ** 2, "bounds": [[-1, 1]], **keys}


def tuned(out, *problems, seed=3, **tune):
    return run_locally(
        search({"algorithm": AIM, "runs": 200} | tune, problems=list(problems), budget=ONCE, seed=seed), out
    )


def page(folder):
    analysis.report(folder)
    return (folder / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_a_beaten_optimum(sign, tmp_path):
    problem = bowl(scale=sign, optimum=0.5 * sign, direction="min" if sign > 0 else "max")
    grid = [{"name": AIM, "grid": {"miss": [0.1, 0.7, 0.9]}}]
    results = run_locally(sweep(problems=[problem], algorithms=grid, budget=ONCE), tmp_path / "sweep")
    assert analysis.ranking(results)["configuration"].tolist() == ["aim miss=0.1", "aim miss=0.7", "aim miss=0.9"]
    assert results.runs["error"].tolist() == pytest.approx((sign * results.runs["best_value"] - 0.5).tolist())
    assert "was beaten" in page(tmp_path / "sweep")
    found = tuned(tmp_path / "search", problem)
    assert found.best["miss"] < 0.1
    assert found.search["helped"]
    assert "was beaten" in page(tmp_path / "search")


@pytest.mark.slow
def test_a_built_in_problems_minimum_is_not_the_goal_of_maximising(tmp_path):
    problems = [{"objective": hyperwoa.get_problem("sphere", 1), "direction": "max"}]
    results = run_locally(sweep(problems=problems, algorithms=[{"name": AIM, "grid": {"miss": [1, 9]}}]), tmp_path)
    assert analysis.ranking(results)["configuration"][0] == "aim miss=9"


@pytest.mark.slow
def test_folders_of_the_release_whose_optimum_was_beaten(tmp_path):
    released = shutil.copytree(ROOT / "tests/store/format-1/beaten", tmp_path / "copy")
    stored = hyperwoa.load(released / "sweep")
    assert (stored.runs["error"] > 0).all()
    assert stored.summary["mean_error"].tolist() == pytest.approx((stored.summary["mean"] - 0.5).tolist())
    assert analysis.ranking(stored)["configuration"][0] == "aim miss=0.1"
    assert "was beaten" in page(released / "sweep")

    assert "Tuning helped" in (released / "search/search.json").read_text()
    stored = hyperwoa.load(released / "search")
    assert stored.best["miss"] > 0.5
    assert not stored.search["helped"]
    assert "withdrawn" in page(released / "search")
    again = run_locally(released / "search.toml", released / "search")
    assert again.best["miss"] < 0.3
    assert again.search["verdict"].startswith("Tuning helped")


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "sign"), [(1, 1), (2, 1), (3, -1)])
def test_without_an_optimum_the_verdict_is_in_the_objectives_units(seed, sign, tmp_path):
    results = tuned(tmp_path, bowl(1000, sign, direction="min" if sign > 0 else "max"), seed=seed)
    runs = results.runs.query("stage == 'test'")
    winner, defaults = (runs[runs["miss"] == miss]["best_value"].median() for miss in (results.best["miss"], 0.5))
    shown = results.search["verdict"].partition("defaults' is ")[2].partition(",")[0].split(" against ")
    assert [float(text) for text in shown] == pytest.approx([winner, defaults], abs=0.006)
    assert "wins 30, ties 0 and loses 0 of 30" in results.search["verdict"]
    assert 1.0002 < results.search["defaults"]["gain"] < 1.0003
    assert "times" not in results.search["verdict"]
    assert "gain" not in page(tmp_path).replace("again", "").split('<p class="answer">')[1].split("<img")[0]


def test_rounding_is_a_tie(tmp_path):
    problem = bowl(1000, 2e-11)
    found = tuned(tmp_path / "search", problem).search
    assert (found["helped"], found["defaults"]["wins"]) == (False, 0)
    grid = [{"name": AIM, "grid": {"miss": [0.1, 0.9]}}]
    results = run_locally(sweep(problems=[problem], algorithms=grid, budget=ONCE, repeats=20), tmp_path / "sweep")
    assert results.summary["median"].nunique() == 2
    assert analysis.ranking(results)["mean_rank"].tolist() == [1.5, 1.5]


@pytest.mark.slow
@pytest.mark.parametrize("problems", [1, 8])
def test_failures_weigh_and_the_headline_names_them(problems, tmp_path):
    rash, steady = {"name": AIM, "params": {"miss": 0.1, "crashes": 0.28}}, {"name": AIM}
    problems = [{"names": "sphere", "dims": list(range(1, problems + 1))}]
    results = run_locally(sweep(problems=problems, algorithms=[rash, steady], budget=ONCE, repeats=50), tmp_path)
    answer, failed = page(tmp_path).split('"answer">')[1].split("<")[0], results.summary["failed"].sum()
    if len(results.summary) == 2:
        assert f"failed in {failed} ({failed / 50:.0%})" in answer
        assert answer.startswith("There is no clear winner")
    else:
        assert answer.startswith("aim crashes=0, miss=0.5 won")


def test_a_searchs_verdict_names_the_winners_failures(tmp_path):
    results = tuned(tmp_path, bowl(), params={"crashes": 0.28})
    failed = results.runs.query("stage == 'test' and status == 'failed' and miss != 0.5")
    assert f"The winner failed, or found no feasible point, in {len(failed)} of its 30" in results.search["verdict"]


@pytest.mark.slow
def test_a_run_without_a_finite_value_has_failed(tmp_path):
    runs = run_locally(sweep(problems=[bowl(), bowl(np.inf, name="never")]), tmp_path / "some").runs
    assert runs.groupby("problem")["status"].agg(set).to_dict() == {"bowl": {"ok"}, "never": {"failed"}}
    with pytest.raises(hyperwoa.StudyError, match="no finite value"):
        run_locally(sweep(problems=[bowl(-np.inf)]), tmp_path / "none")


def test_forbidden_defaults_never_run(tmp_path):
    results = tuned(
        tmp_path, bowl(-0.5, objective=lambda x: abs(x[0] - 0.475)), forbidden=[{"miss": {"low": 0.3, "high": 0.6}}]
    )
    assert not results.runs["miss"].between(0.3, 0.6).any()
    assert 0.6 < results.search["defaults"]["changes"]["miss"] < 0.62
    assert "The defaults are forbidden" in results.search["verdict"]
    several = search({"algorithm": ["de", "iwoa"], "forbidden": [{"strategy": "rand"}], "runs": 150})
    assert "rand" not in set(run_locally(several, tmp_path / "several").runs["strategy"])


def test_a_forbidden_winner_of_the_release_is_replaced(tmp_path):
    released = shutil.copytree(ROOT / "tests/store/format-1/beaten", tmp_path / "copy")
    assert json.loads((released / "forbidden/best.json").read_text())["miss"] == 0.5
    assert run_locally(released / "forbidden.toml", released / "forbidden").best["miss"] > 0.6


MODES = {"mode": ["near", "far"], "miss": {"low": 0.1, "high": 1.0}}


@pytest.mark.parametrize(
    ("declared", "tune", "message"),
    [
        (MODES | {"crashes": {"choices": [0.0], "when": {"mode": "faar"}}}, {}, "Did you mean 'far'"),
        (MODES | {"crashes": {"choices": [0.0], "when": {"mood": "far"}}}, {}, "Did you mean 'mode'"),
        ({}, {"space": MODES | {"crashes": {"choices": [0.0], "when": {"mode": "faar"}}}}, "Did you mean 'far'"),
        (MODES, {"forbidden": [{"mode": ["near", "faar"]}]}, "Did you mean 'far'"),
        (MODES, {"forbidden": [{"miss": {"low": 2, "high": 3}}]}, "miss never lies in 2 to 3"),
        ({"miss": [0.1, 0.3]}, {"forbidden": [{"miss": 0.11}]}, "Did you mean 0.1"),
    ],
)
def test_a_value_that_a_parameter_never_takes(declared, tune, message):
    with pytest.raises(InputError, match=message):
        search({"algorithm": Optimizer(aim, space=declared)} | tune)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["report.html", "report/results.csv"])
def test_a_report_overwrites_only_its_own_files(name, tmp_path):
    run_locally(sweep(repeats=1, algorithms="woa"), tmp_path)
    theirs = write(tmp_path, {name: "mine"})
    with pytest.raises(InputError, match=f"{name} was not written by hyperwoa"):
        analysis.report(tmp_path, tables="csv")
    assert theirs.read_text() == "mine"
    theirs.unlink()
    for _ in range(2):
        analysis.report(tmp_path, tables="csv")


def test_the_limit_on_problems_holds_over_all_tables():
    problems = [{"names": name, "dims": range(1, 5002)} for name in ("sphere", "ackley")]
    with pytest.raises(InputError, match="limit is 10,000 problems"):
        sweep(problems=problems)


@pytest.mark.slow
def test_a_problem_that_is_one_point_gets_a_notice(tmp_path, capsys):
    hyperwoa.run(sweep(problems=[bowl(bounds=[[1, 1]])]), tmp_path, executor="local")
    assert "fix every variable" in capsys.readouterr().err
