"""The shipped examples, with smaller budgets."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, run_locally

from hyperwoa import Study, analysis

pytestmark = pytest.mark.slow


def shortened(name, folder, old, new):
    study = shutil.copytree(ROOT / "tuning" / name, folder / name) / f"{name}.toml"
    study.write_text(study.read_text().replace(old, new))
    return study


@pytest.mark.skipif(not shutil.which("minisat"), reason="needs Debian's minisat")
def test_minisat(tmp_path):
    study = shortened("minisat", tmp_path, "solver_seconds = 60", "runs = 30")
    subprocess.run([sys.executable, study.with_name("generate.py")], check=True)
    results = run_locally(study, tmp_path / "out", workers=2)
    assert "failed" not in set(results.runs["status"])
    assert results.runs.query("stage == 'test'")["problem"].nunique() == 30
    assert analysis.report(results).endswith("report.html")


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_gcc(tmp_path):
    results = run_locally(
        shortened("gcc", tmp_path, "runs = 80", "runs = 6\ntest_repeats = 1"), tmp_path / "out", workers=2
    )
    assert set(results.runs["status"]) == {"ok"}
    assert results.runs["build_bytes"].nunique() > 1
    assert {"time", "build_bytes", "level"} <= set(results.pareto)


def test_suspension(tmp_path):
    results = run_locally(shortened("suspension", tmp_path, "runs = 60", "runs = 25"), tmp_path / "out")
    assert 12_000 < results.best["stiffness"] <= 17_500  # at which the first force is the limit
    assert f"stiffness = {results.best['stiffness']}" in Path(results.files()["deck.in"]).read_text()
    assert "of 256 runs" in repr(Study.from_file("suspension-sweep"))


def test_boosting(tmp_path):
    results = run_locally(shortened("boosting", tmp_path, "runs = 200", "runs = 20"), tmp_path / "out")
    assert set(results.runs["status"]) == {"ok"}
    assert results.runs["cost"].corr(results.runs["r2"]) < -0.5


def test_curve_fit(tmp_path):
    script = ROOT / "tuning/curve-fit/fit.py"
    printed = subprocess.run(
        [sys.executable, "-B", script], cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    found = [float(number) for number in re.findall(r"(?:amplitude|decay|frequency) ([\d.]+)", printed)]
    assert found == pytest.approx([2.0, 0.3, 0.7, 1.0, 0.6, 2.3], abs=0.05)  # what the samples were made from
    assert (tmp_path / "fit.png").exists()
