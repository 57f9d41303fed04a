"""Each figure has a name, and shows what the tables say."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from clocks import simulate_workers
from helpers import run_locally, search, sweep
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import hyperwoa
from hyperwoa import InputError, analysis
from hyperwoa.report.figures.ranks import cliques


def heights(line, expected):
    """An axis over several decades is drawn in logarithms."""
    y = line.get_ydata()[-1]
    return y if y == pytest.approx(expected) else 10**y


@pytest.mark.slow
@pytest.mark.parametrize("repeats", [10, 431, 432])
def test_curves_and_boxes_end_at_the_tables_median(repeats, tmp_path):
    def sometimes(x):
        assert np.random.random() > 0.002
        return np.sum(x**4)

    problems = [{"names": "rosenbrock", "dims": 8, "instances": 1}, {"objective": sometimes, "bounds": [[-9, 9]] * 8}]
    results = run_locally(
        sweep(problems=problems, algorithms="woa", repeats=repeats, budget={"evaluations": 90}), tmp_path
    )
    medians = results.runs.query("status == 'ok'").groupby("problem")["best_value"].median()
    assert 0 < results.summary["failed"].sum() < repeats
    for curves, boxes in zip(results.plot("convergence").axes, results.plot("box plots").axes, strict=True):
        expected = medians[curves.get_title().removesuffix(", 8D")]
        assert heights(curves.lines[0], expected) == pytest.approx(expected)
        assert heights(boxes.lines[-1], expected) == pytest.approx(expected)


@given(st.lists(st.floats(1, 9), min_size=1, max_size=9), st.floats(0.1, 5))
def test_two_share_a_bar_just_if_they_are_within_the_critical_difference(means, difference):
    means = np.sort(means)
    bars = cliques(means, difference)
    for i, j in zip(*np.triu_indices(len(means), 1), strict=True):
        assert any(first <= i and j <= last for first, last in bars) == (means[j] < means[i] + difference)


@pytest.mark.slow
def test_every_figure_of_a_report_can_be_had_by_its_name(tmp_path):
    tune = {"algorithm": ["de", "iwoa"], "runs": 400}
    results = run_locally(search(tune, problems=[{"names": "dewco:F1", "dims": 4}]), tmp_path)
    analysis.report(results, figures="svg")
    names = {file.stem for file in (tmp_path / "report").iterdir()}
    assert {"slices", "parallel-coordinates", "workers", "ranking", "convergence-dewco-f1", "box-plots"} <= names
    assert all(isinstance(results.plot(name), Figure) for name in names)
    assert results.plot().axes[0].get_xlabel() == "training runs"
    slices = {panel.get_title(): panel for panel in results.plot("Slices").axes}
    assert len(slices["algorithm"].collections[0].get_offsets()) == len(results.trials)
    column = results.plot("convergence dewco:F1")
    column.savefig(pdf := io.BytesIO(), format="pdf")
    assert float(re.search(rb"MediaBox \[ 0 0 ([\d.]+)", pdf.getvalue())[1]) == pytest.approx(3.4 * 72)
    assert b"Type3" not in pdf.getvalue()  # journals refuse such fonts
    with pytest.raises(InputError, match="Did you mean 'slices'.*parallel-coordinates"):
        results.plot("slice")


def test_the_workers_time_is_that_of_the_runs(tmp_path, monkeypatch):
    simulate_workers(monkeypatch, lambda run: 0.01 * (1 + run.seed % 3))
    target = {"function": lambda p, instance, seed: p["a"] + seed % 7}
    study = hyperwoa.Study(
        target=target, tune={"runs": 150, "space": {"a": {"low": 0.0, "high": 1.0}}, "ablation": False}
    )
    results = run_locally(study, tmp_path, workers=2)
    timeline = pd.read_parquet(tmp_path / "workers.parquet")
    assert timeline["workers"].tolist() == pytest.approx([2] * len(timeline))
    worked = results.runs.query("stage == 'train'")["seconds"].sum()
    assert (timeline["busy"] * timeline["seconds"]).sum() == pytest.approx(worked, rel=0.1)
    run_locally(study, tmp_path, workers=2)
    assert pd.read_parquet(tmp_path / "workers.parquet").equals(timeline)
    (tmp_path / "workers.parquet").write_text("torn")
    assert "Workers" not in Path(analysis.report(tmp_path)).read_text()
