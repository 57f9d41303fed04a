"""A summary is the same however many slices it is tallied in, and the terminal compares only so many repeats."""

import hypothesis.strategies as st
import numpy as np
import pandas as pd
import pytest
from helpers import run_locally, sweep
from hypothesis import given

import hyperwoa
from hyperwoa.report import compared
from hyperwoa.store import compact_runs, parts
from hyperwoa.store.summary import summary_of, tally_runs


@given(st.integers(0, 99), st.lists(st.integers(0, 60), max_size=4).map(sorted))
def test_slices_add_up_to_what_numpy_gives_for_the_whole(seed, cuts):
    rng = np.random.default_rng(seed)
    runs = pd.DataFrame({"problem": rng.choice(list("abc"), 60), "best_value": rng.normal(size=60)})
    runs = runs.assign(direction=np.where(runs["problem"] == "a", "maximize", "minimize"), evaluations=100)
    runs = runs.assign(status="ok", violation=1.0 * (rng.random(60) < 0.2), seconds=rng.random(60), error=np.nan)
    runs["evaluations_to_target"] = np.where(rng.random(60) < 0.5, rng.integers(1, 100, 60), np.nan)
    slices = [runs[start:end] for start, end in zip([0, *cuts], [*cuts, 60], strict=True)]
    slices = [part.astype({"problem": "category"}) for part in slices]  # each with categories of its own
    table, metrics = summary_of([tally_runs(p, ["problem"], p[["seconds"]] * 2) for p in slices], ["problem"])
    assert list(table["problem"]) == ["a", "b", "c"]
    for row, doubled in zip(table.itertuples(), metrics["seconds"], strict=True):
        own = runs[runs["problem"] == row.problem]
        values, reached = own["best_value"][own["violation"] == 0].to_numpy(), own["evaluations_to_target"].to_numpy()
        best = values.max() if row.problem == "a" else values.min()
        assert (row.runs, row.infeasible, row.median, row.best) == (
            len(own),
            len(own) - len(values),
            np.median(values),
            best,
        )
        spent = np.nan_to_num(reached, nan=100).sum() / np.isfinite(reached).sum()
        expected = values.mean(), values.std(ddof=1), own["seconds"].mean(), 2 * own["seconds"].mean(), spent
        assert (row.mean, row.std, row.seconds, doubled, row.expected_running_time) == pytest.approx(expected)


@pytest.mark.slow
def test_a_folder_of_many_parts_is_summed_up_alike_in_slices(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "FLUSH_SECONDS", 0)
    monkeypatch.setattr(parts.PartWriter, "_full_bytes", 0)
    run_locally(sweep(repeats=4), tmp_path, workers=2, runs_per_task=3)
    whole = run_locally(sweep(repeats=3), tmp_path).summary
    assert len(list((tmp_path / "runs").iterdir())) > 1
    assert set(whole["runs"]) == {6}  # the fourth repeat is retired
    monkeypatch.setattr(compact_runs, "SLICE_ROWS", 1)
    pd.testing.assert_frame_equal(hyperwoa.load(tmp_path).summary, whole)


@pytest.mark.slow
def test_the_terminal_says_when_it_compares_only_the_first_repeats(cli, tmp_path, monkeypatch):
    study = "repeats = {}\nbudget.evaluations = 40\nproblems = 'sphere'\nalgorithms = ['woa', 'de']"
    monkeypatch.setattr(compared, "MOST_RUNS_IN_BRIEF", 420)
    printed = {}
    for repeats in (210, 260):
        (tmp_path / "s.toml").write_text(study.format(repeats))
        code, output = cli("run", tmp_path / "s.toml", "--out", tmp_path / str(repeats), "--executor", "local")
        printed[repeats] = " ".join(output.split())
        assert (code, set(pd.read_parquet(tmp_path / f"{repeats}/summary.parquet")["runs"])) == (0, {repeats})
    verdict = printed[210][printed[210].index("woa won") : printed[210].index("Parquet files")]
    assert f"{verdict}To be quick, all of the above rests on the first 210 of 260 repeats." in printed[260]
    assert ("Solutions" in printed[210], "Solutions" in printed[260]) == (True, False)
