import numpy as np
import pytest
from helpers import run_locally, sweep
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats as scipy

import hyperwoa
from hyperwoa import analysis, stats


def test_the_papers_worked_examples():
    low = np.arange(30.0)
    assert stats.signed_rank(low, 2 * low + 1) == pytest.approx((1.73e-06, 1), rel=3e-3)  # CCMWOA, Table 2
    assert stats.rank_sum(low, low + 100) == pytest.approx((3.02e-11, 1), rel=3e-3)  # MDE-WOA, Table 6
    assert stats.signed_rank(low, 2 * low + 1, "exact").p_value == pytest.approx(2 / 2**30)


def test_holm_and_the_critical_difference():
    assert stats.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert stats.critical_difference(4, 14) == pytest.approx(1.25, abs=0.005)  # Demsar (2006)


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 1e-300, -np.inf, np.inf, 1e308])] * 3), min_size=1, max_size=9))
def test_ties_infinities_and_tiny_samples_give_sensible_answers(rows):
    table = np.array(rows, dtype=float)
    assert 0 <= stats.friedman(table)[1] <= 1
    for test in (stats.rank_sum, stats.signed_rank):
        there, back = test(table[:, 0], table[:, 1]), test(table[:, 1], table[:, 0])
        assert 0 < there.p_value <= 1
        assert (there.p_value, there.effect) == pytest.approx((back.p_value, -back.effect))
        assert test(table[:, 0], table[:, 0]) == (1, 0)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    problems = [{"names": ["sphere", "ackley", "griewank"], "dims": 5, "instances": [0, 1]}]
    study = sweep(problems=problems, algorithms=["woa", "iwoa", "dewco"], repeats=10, budget={"evaluations": 6000})
    return run_locally(study, tmp_path_factory.mktemp("three"))


def cell(results, algorithm, problem="sphere", instance=0):
    runs = hyperwoa.load(results._folder.root, traces=True).runs
    return runs[(runs["algorithm"] == algorithm) & (runs["problem"] == problem) & (runs["instance"] == instance)]


def test_measures(results):
    table = analysis.measures(results, target=1e-3).set_index(["problem", "configuration"])
    needs = {}
    for algorithm in ("woa", "iwoa"):
        runs, row = cell(results, algorithm), table.loc["sphere", algorithm]
        values = runs["best_value"].to_numpy()
        expected = [values.mean(), np.median(values), values.std(ddof=1), values.min(), values.max()]
        assert row[["mean", "median", "std", "best", "worst"]].tolist() == pytest.approx(expected, rel=1e-12, abs=0)
        reached = [run.trace_evaluations[run.trace_best <= 1e-3][0] for run in runs.itertuples() if run.error <= 1e-3]
        needs[algorithm] = np.mean(reached)
        assert row["success_rate"] == len(reached) / 10
        assert row["expected_running_time"] == pytest.approx((sum(reached) + 6000 * (10 - len(reached))) / len(reached))
        assert row["diversity"] == pytest.approx(np.mean([trace[-1] for trace in runs["trace_diversity"]]))
    assert table.loc[("sphere", "iwoa"), "acceleration_rate"] == pytest.approx(needs["woa"] / needs["iwoa"])


def test_ranking_and_comparison_agree_with_scipy(results):
    errors = results.runs.pivot(index="seed", columns="algorithm", values="error")
    ranks = analysis.ranking(results)
    assert ranks.set_index("configuration")["mean_rank"].to_dict() == pytest.approx(
        errors.rank(axis=1).mean().to_dict()
    )
    assert ranks.attrs["friedman_p"] == pytest.approx(scipy.friedmanchisquare(*errors.to_numpy().T).pvalue)
    tests = analysis.compare(results, "iwoa")
    first, second = (cell(results, algorithm, "ackley", 1)["error"] for algorithm in ("iwoa", "woa"))
    row = tests.set_index(["problem", "rival"]).loc["ackley moved", "woa"]
    assert row["p_value"] == pytest.approx(scipy.mannwhitneyu(first, second, method="asymptotic").pvalue)
    assert (row["outcome"], row["unequal_evaluations"]) == ("win", False)
    assert analysis.win_tie_loss(tests)[["wins", "ties", "losses"]].sum(axis=1).tolist() == [6, 6]
    paired = analysis.compare(results, "iwoa", test="signed-rank", method="exact").set_index(["problem", "rival"])
    assert paired.loc[("ackley moved", "woa"), "p_value"] == pytest.approx(scipy.wilcoxon(first, second).pvalue)


def test_priority_choices_and_centre_bias(results):
    scores = analysis.priority(results).set_index("configuration")
    means = analysis.measures(results).pivot(index="problem", columns="configuration", values="mean")
    assert scores["mean"].to_dict() == means.eq(means.min(axis=1), axis=0).sum().to_dict()
    assert scores["priority"].tolist() == pytest.approx(scores.iloc[:, :5].sum(axis=1) / 5)
    chosen = analysis.choices(results).set_index(["parameter", "value"])["runs"]
    assert chosen["opposition", "quasi-reflected"] == results.runs["details"].str.contains("quasi-reflected").sum()
    bias = analysis.centre_bias(results).set_index("configuration")["ratio"]
    assert bias["woa"] > 100 * bias["iwoa"]
