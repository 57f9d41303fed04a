"""The shipped examples, with smaller budgets."""

import re
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, run_locally

from hyperwoa import analysis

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
