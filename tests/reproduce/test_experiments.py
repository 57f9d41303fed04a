"""The papers' experiments, as `hyperwoa reproduce` runs them."""

import sys

import pandas as pd
import pytest
from helpers import rows

from hyperwoa.reproduce.experiments import PAPERS
from hyperwoa.reproduce.verdicts import PUBLISHED
from hyperwoa.studies.bundled import FOLDER


@pytest.mark.slow
def test_reproduce_without_the_extras(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "niapy", None)
    code, output = cli("reproduce", "cdewoa", "--out", tmp_path, "--executor", "local", "--workers", 2)
    assert code == 0
    assert output.startswith("A figure is reproduced when")
    assert "skipped" not in output
    figures = pd.read_csv(tmp_path / "figures.csv").set_index(["problem", "algorithm"])
    runs = rows(tmp_path / "cdewoa-main").query("problem == 'cdewoa:F5' and algorithm == 'woa'")
    row = figures.loc["cdewoa:F5", "woa"]
    assert (row["published"], row["runs"], row["verdict"]) == (28, 50, "reproduced")
    assert figures.loc["cdewoa:F5", "pso-compiled"]["runs"] == 50
    assert row["measured"] == pytest.approx(runs["best_value"].mean())


def test_reproduce_names_the_extra_that_a_study_needs(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "minionpy", None)
    monkeypatch.setitem(PAPERS, "ccmwoa", (PAPERS["ccmwoa"][1], PAPERS["mde-woa"][-1]))
    code, output = cli("reproduce", "ccmwoa", "--out", tmp_path, "--executor", "local", "--full")
    assert code == 0
    assert 'ccmwoa-cec was skipped. For it, run: pip install "hyperwoa[suites]"' in output


def test_every_paper_study_is_reproduced_and_has_figures_or_a_claim():
    experiments = [experiment for paper in PAPERS.values() for experiment in paper]
    assert {experiment.study for experiment in experiments} == {path.stem for path in (FOLDER / "papers").iterdir()}
    assert {e.study for e in experiments if not e.claim} == {path.stem for path in PUBLISHED.iterdir()}
