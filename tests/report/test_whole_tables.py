"""The page shows as much as stays readable, and exported tables hold all."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import run_locally, sweep

from hyperwoa import Study, analysis, minimize

pytestmark = pytest.mark.slow


def test_eighty_configurations(tmp_path):
    algorithms = [{"name": "woa", "grid": {"population": range(10, 90)}}]
    study = sweep(algorithms=algorithms, problems=["spring"], repeats=4, budget={"evaluations": 900})
    results = run_locally(study, tmp_path)
    page = Path(analysis.report(results, tables="csv,md,tex")).read_text()
    assert "the first 24 of 80 configurations" in page
    names = {f"woa population={size}" for size in range(10, 90)}
    reference = analysis.ranking(results)["configuration"][0]
    feasible = {f"woa population={size}" for size in results.runs.query("violation == 0")["population"]}
    for table, column, expected in [
        ("comparison", "configuration", names),
        ("ranking", "configuration", names),
        ("results", "configuration", names),
        ("designs-spring", "configuration", feasible),
        ("wins-ties-and-losses", "rival", names - {reference}),
        ("tests-by-problem", "rival", names - {reference}),
    ]:
        assert set(pd.read_csv(tmp_path / f"report/{table}.csv")[column]) == expected, table
        for kind in ("md", "tex"):
            text = (tmp_path / f"report/{table}.{kind}").read_text()
            assert all(name.split()[1] in text for name in expected), (table, kind)


def test_every_parameter_of_the_best_candidates(tmp_path):
    space = {f"p{j}": {"low": 0.0, "high": 1.0} for j in range(12)}
    target = {"function": lambda params, instance, seed: sum(params.values()), "deterministic": True}
    analysis.report(run_locally(Study(target=target, tune={"runs": 20, "space": space}), tmp_path), tables="csv")
    assert set(pd.read_csv(tmp_path / "report/the-best-candidates.csv")) >= set(space)


def test_every_variable_of_the_best_evaluations(tmp_path):
    result = minimize(sum, [(0, 1)] * 20, algorithm="woa", max_evaluations=30, seed=1, out=tmp_path)
    analysis.report(tmp_path, tables="csv")
    best = pd.read_csv(tmp_path / "report/the-best-evaluations.csv").iloc[0]
    assert list(best[[f"x[{j}]" for j in range(20)]]) == pytest.approx(result.x)
