"""Results in the user's units: a sweep's page, the best for each problem, the terminal and `status`."""

import html
import itertools
import json
import re
import shutil
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from clocks import simulate_workers
from helpers import Gate, command, run_locally, stored, wait_for, write
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import sync_playwright
from scipy import stats

import hyperwoa
from hyperwoa import analysis
from hyperwoa.cli.text import print_table
from hyperwoa.measures import effects
from hyperwoa.report import watch
from hyperwoa.report.study import StudyReport
from hyperwoa.stats import signed_ranks

UNIT = {"low": 0.0, "high": 1.0}
HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.fixture
def locally(monkeypatch, tmp_path):
    simulate_workers(monkeypatch, lambda run: 0.01)
    return lambda target, **keys: run_locally(hyperwoa.Study(target=target, **keys), tmp_path / "out")


def beam(p, instance, seed):
    return {"mass": 10 * p["w"], "stress": 100 * (p["w"] - 0.5) * (p["h"] - 0.5), "sag": p["w"] + p["kind"].count("b")}


def sample(points):
    return {"points": points, "space": {"w": UNIT, "h": UNIT, "idle": UNIT, "kind": ["a", "b", HOSTILE]}}


def words(results):
    report = StudyReport(results)
    sections = [section for section in report.sections() if section.is_on_page]
    return " ".join([str(report.texts()), *(f"{s.title} {s.note}" for s in sections)]), [s.title for s in sections]


def test_a_sweep_without_a_cost_opens_with_its_responses(locally, cli):
    results = locally({"function": beam, "sample": sample(128)})
    text, titles = words(results)
    assert titles == ["Responses", "Heat map", "Results"]
    assert not re.search("cost|instance|winner", text)
    panels = results.plot().axes
    assert [panel.get_ylabel() for panel in panels[::4]] == ["mass", "stress", "sag"]
    drawn = next(panel for panel in panels[:4] if panel.get_title().startswith("w (9")).lines[0].get_xydata()
    assert sorted(drawn[:, 1]) == sorted(results.runs["mass"])
    stress = next(panel for panel in results.plot("heat map").axes if panel.get_title() == "stress")
    assert {stress.get_xlabel(), stress.get_ylabel()} == {"w", "h"}  # neither matters alone
    rows = json.loads(cli("status", results._folder.location, "--json")[1])["best_values"]
    assert rows[0] == {"metric": "mass", "lowest": results.runs["mass"].min(), "highest": results.runs["mass"].max()}


def test_an_infeasible_configuration_is_never_a_sweeps_best(locally, cli):
    def model(p, load, seed):
        return {"accuracy": p["size"] / 10, "memory": p["size"] * load + seed % 2}

    target = {"function": model, "grid": {"size": [1, 2, 3]}, "instances": [1, 1.5, 2, 4], "constraints": "memory < 10"}
    results = locally(target | {"objectives": {"accuracy": "max"}}, repeats=2)
    assert list(analysis.ranking(results)["configuration"]) == ["model size=2", "model size=1", "model size=3"]
    assert list(analysis.best_by_problem(results)["size"]) == [3, 3, 3, 2]
    text = words(results)[0]
    assert "Of 3 configurations, 2 keep the constraints." in text
    assert "cost" not in text
    assert re.search(r"accuracy +0.2 +8 +size=2", cli("status", results._folder.location)[1])


@pytest.mark.parametrize("keys", [{}, {"tune": {"runs": 4, "space": sample(0)["space"]}}], ids=["sweep", "search"])
def test_a_study_without_any_run_yet_has_a_page_and_a_status(keys, locally, cli, tmp_path):
    target = {"function": beam, "objectives": {"mass": "min", "sag": "min"}, "constraints": "stress < 9"}
    locally(target | ({} if keys else {"sample": sample(2)}), **keys)
    shutil.rmtree(tmp_path / "out/runs")
    for name in ("search.json", "best.json", "trials.parquet"):
        (tmp_path / "out" / name).unlink(missing_ok=True)
    assert [cli(name, tmp_path / "out")[0] for name in ("status", "report")] == [0, 0]
    assert hyperwoa.load(tmp_path / "out").pareto.empty


def test_a_run_without_the_cost_that_others_have_ranks_last(locally):
    results = locally(
        {"function": lambda p, *_: {"mass": 1} | ({"cost": p["x"]} if p["x"] else {}), "grid": {"x": [0, 2, 1]}},
        repeats=2,
    )
    assert list(analysis.ranking(results)["configuration"]) == ["lambda x=1", "lambda x=2", "lambda x=0"]


def test_a_sweeps_front(locally):
    results = locally({"function": beam, "sample": sample(40), "objectives": {"mass": "max", "sag": "min"}})
    costs = results.runs[["mass", "sag"]].to_numpy() * [-1, 1]
    is_beaten = ((costs[:, None] <= costs).all(axis=2) & (costs[:, None] < costs).any(axis=2)).any(axis=0)
    assert set(results.pareto["params"]) == set(results.runs["params"][~is_beaten])
    drawn = {line.get_label(): len(line.get_xdata()) for line in results.plot().axes[0].lines}
    assert (drawn["on the front"], drawn["dominated"]) == ((~is_beaten).sum(), is_beaten.sum())


def test_a_search_shows_the_metric_and_a_front_marks_the_defaults(locally, tmp_path):
    tune = {"runs": 20, "space": {"w": UNIT, "h": UNIT}}
    results = locally({"function": lambda p, instance, seed: 0.9 - (p["w"] - 0.3) ** 2, "direction": "max"}, tune=tune)
    assert not re.search("cost|instance|score|gap", words(results)[0])
    heights = results.plot("slices").axes[0].collections[0].get_offsets()[:, 1]
    assert list(heights) == pytest.approx(list(results.trials["cost"]))

    shutil.rmtree(tmp_path / "out")
    target = {"function": beam, "objectives": {"mass": "min", "stress": "min", "sag": "max"}, "deterministic": True}
    results = locally(target | {"defaults": {"w": 0.2, "h": 0.1, "kind": "a"}}, tune=tune)
    panels = results.plot().axes
    (marked,) = (line for line in panels[0].lines if line.get_label() == "the defaults")
    assert (len(panels), marked.get_xydata().tolist()) == (3, [[2, pytest.approx(12)]])
    assert "The front" in results._repr_html_()
    assert "<h2>Slices</h2>" in Path(analysis.report(results)).read_text()


def test_the_best_for_each_problem_is_by_the_median_and_its_gain_by_other_seeds(locally):
    def model(p, instance, seed):
        rng = np.random.default_rng([seed, p["x"]])
        lucky = p["x"] == 9 and rng.random() < 0.3
        return 0.0 if lucky else 1 + min(abs(p["x"] - instance), 2) + 0.2 * rng.random()

    results = locally({"function": model, "grid": {"x": [1, 2, 3, 9]}, "instances": [1, 2.5, 3]}, repeats=12)
    best, runs = analysis.best_by_problem(results).set_index("problem"), results.runs
    assert set(results.solutions["configuration"]) == {"model x=9"}
    medians = runs.groupby(["problem", "x"])["cost"].median().unstack()
    assert (list(best["x"]), list(best["median"])) == (list(medians.idxmin(axis=1)), list(medians.min(axis=1)))
    assert [[name for name in tied if name != "model x=9"] for tied in best["tied"]] == [
        [],
        [f"model x={5 - best['x']['2.5']}"],
        [],
    ]

    own, shared = [], []
    for side in (0, 1):
        chosen, scored = (runs[runs["repeat"] % 2 == parity] for parity in (side, 1 - side))
        medians = chosen.groupby(["problem", "x"])["cost"].median().unstack()
        own.append(scored[scored["x"] == scored["problem"].map(medians.idxmin(axis=1))])
        shared.append(scored[scored["x"] == medians.rank(axis=1).mean().idxmin()])
    own, shared = (pd.concat(parts).groupby("problem")["cost"].median() for parts in (own, shared))
    assert list(best["gain"]) == pytest.approx(list(shared / own))
    assert analysis.best_by_problem(results).attrs["gain"] == pytest.approx(stats.gmean(shared / own))


@pytest.mark.slow
def test_the_terminal_ranks_a_grid_within_100_columns(cli, tmp_path):
    study = """
        repeats = 2
        budget = { evaluations = 60 }
        problems = [{ names = ["sphere", "ackley"], dims = 9, instances = 1 }]
        [[algorithms]]
        name = "dewco"
        grid = { population = [5, 6, 7], chaos_fill = ["per-coordinate", "per-whale"], opposition_draw = ["per-coordinate", "per-whale"], spiral = [0.5, 1] }
    """  # noqa: E501
    shown = cli("run", write(tmp_path, {"s.toml": study}), "--out", tmp_path / "out", "--executor", "local")[1]
    assert max(len(line) for line in shown.splitlines() if str(tmp_path) not in line) <= 100
    rows = [line.split() for line in shown.partition("\nResults: ")[2].splitlines() if line.startswith("ackley")]
    medians = hyperwoa.load(tmp_path / "out").summary.query("problem == 'ackley'")["median"]
    assert [float(row[6]) for row in rows] == pytest.approx(sorted(medians)[:3], rel=1e-5)
    choices = analysis.choices(tmp_path / "out", by_problem=True)
    assert set(choices.groupby(["problem", "configuration", "parameter"])["runs"].sum()) <= {2}


@given(
    st.lists(st.lists(st.text("ab c", max_size=150), min_size=12, max_size=12), min_size=2, max_size=3),
    st.integers(1, 12),
)
def test_any_table_fits(rows, columns):
    header, *rows = (row[:columns] for row in rows)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("builtins.print", (lines := []).append)
        print_table([name[:90] or "x" for name in header], rows, fits=True)
    assert max(map(len, "\n".join(lines).splitlines())) <= 100


@given(st.lists(st.integers(-3, 3), min_size=2, max_size=30).filter(any))
def test_signed_ranks_are_scipys(gains):
    found = signed_ranks(np.array(gains, dtype=float)[:, None])[0].item()
    assert found == pytest.approx(stats.wilcoxon(gains, method="asymptotic", correction=False).pvalue)


def test_a_share_is_that_of_the_variance():
    values = pd.DataFrame(itertools.product(range(9), range(9), "xy"), columns=["a", "b", "c"], dtype=object)
    shares = effects.shares(values, (2 * values["a"] + values["b"]).astype(float).to_frame("m")).loc["m"]
    assert list(shares) == pytest.approx([0.8, 0.2, 0], abs=0.05)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
@pytest.mark.parametrize("points", [50, 900])
def test_in_a_browser_every_configuration_sorts_and_filters(points, locally):
    results, events = locally({"function": beam, "sample": sample(points)}), []
    runs = results.runs
    with sync_playwright() as playwright:
        offline = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline).new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, events.append)
        page.goto(Path(analysis.report(results)).as_uri())
        table, wanted = page.locator("#results"), runs[(runs["kind"] == HOSTILE) & (runs["mass"] > 5)]
        table.get_by_role("button", name="stress").click()
        table.get_by_role("searchbox").fill("onerror, mass > 5")
        table.locator("output", has_text=f"{len(wanted)} of {points} rows").wait_for()
        shown = pd.DataFrame(map(str.split, table.locator("tbody tr").all_inner_texts(), itertools.repeat("\t")))
    assert list(shown[5].astype(float)) == pytest.approx(sorted(wanted["stress"]), rel=1e-3)
    assert (set(shown[2]), events) == ({HOSTILE}, [])


@pytest.mark.slow
def test_a_watched_page_follows_a_search_to_its_end(cli, tmp_path, monkeypatch):
    gate, out = Gate(tmp_path), tmp_path / "out"
    model = gate.source + "def f(p, instance, seed):\n    gate()\n    return {'loss': p['x'], 'memory': 1 - p['x']}"
    study = "target = { function = 'm.py:f', objectives = { loss = 'min' }, constraints = 'memory < 0.7' }\n"
    write(
        tmp_path, {"m.py": model, "s.toml": study + "tune = { runs = 12, space = { x = { low = 0.0, high = 1.0 } } }"}
    )
    monkeypatch.setattr(watch, "LEAST_SECONDS", 0.5)
    gate.allow(5)

    def page():
        return html.unescape((out / "report.html").read_text()) if (out / "report.html").exists() else ""

    with command("run", tmp_path / "s.toml", "--out", out, "--executor", "local"):
        wait_for(lambda: stored(out) == 5)
        assert re.search(r"Values so far:\n.*\n.*\nloss ", cli("status", out)[1])
        (watcher := threading.Thread(target=cli, args=("report", out, "--watch"))).start()
        wait_for(lambda: "Candidates so far" in page())
        assert 'http-equiv="refresh"' in page()
        gate.open()
        watcher.join()
    assert "The winner" in page()
    assert "refresh" not in page()
