"""Results where people look at them: in a browser, in a notebook and in iohinspector."""

import io
import shutil
from pathlib import Path

import iohinspector
import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import run_locally, sweep, write
from matplotlib.image import imread
from playwright.sync_api import sync_playwright

import hyperwoa
from hyperwoa import analysis

HOSTILE = "</script><img src=x onerror=alert(1)>"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_in_a_browser_tables_sort_and_curves_hide(tmp_path):
    problems = [
        {"names": ["sphere", "ackley"], "dims": [2, 10]},
        {"name": HOSTILE, "objective": sum, "bounds": [[-1, 1]]},
    ]
    results = run_locally(sweep(problems=problems, algorithms=["woa", "de"]), tmp_path)
    address, events = Path(analysis.report(results)).as_uri(), []
    with sync_playwright() as playwright:
        offline = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline).new_page()
        for event in ("console", "pageerror", "dialog", "request"):
            page.on(event, lambda happened: events.append(getattr(happened, "url", happened)))
        page.goto(address)

        def column(number):
            return page.locator(f"#results tbody td:nth-child({number})").all_inner_texts()

        for sign in (1, -1):
            page.locator("#results").get_by_role("button", name="mean").click()
            means = sorted(results.summary["mean"], reverse=sign < 0)
            assert list(map(float, column(4))) == pytest.approx(means, rel=1e-3, abs=0)
        page.locator("#results").get_by_role("button", name="problem").click()
        assert column(1)[::2] == [HOSTILE, "ackley 2D", "ackley 10D", "sphere 2D", "sphere 10D"]

        def coloured():
            pixels = imread(io.BytesIO(page.locator("#convergence svg").screenshot()))[..., :3] * 255
            return [(np.abs(pixels - colour).max(axis=2) < 12).sum() > 50 for colour in ([0, 114, 178], [213, 94, 0])]

        box = page.locator("#convergence input").nth(1)
        assert coloured() == [True, True]
        box.uncheck()
        assert coloured() == [True, False]
        box.check()
        assert coloured() == [True, True]
    assert [event for event in events if not str(event).startswith("data:")] == [address]


CELLS = [
    """
import hyperwoa
def study(**keys):
    problems = [{"name": "<b>mine</b>", "objective": lambda x: abs(x - 1).sum(), "bounds": [[-5, 5]] * 3}]
    return hyperwoa.Study(problems=problems, budget={"evaluations": 300}, **keys)
first = hyperwoa.run(study(algorithms=["woa", "de"], repeats=8))
first""",
    'first.plot("convergence")',
    'second = hyperwoa.run(study(tune={"algorithm": "de", "runs": 200, "proposer": "tpe"}), executor="local")\nsecond',
    'second.plot("parallel coordinates")',
    'import matplotlib.pyplot as plt\nplt.close(plt.figure())\nfirst.plot("ranking")',
]


@pytest.mark.slow
def test_in_a_notebook(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [cell.outputs for cell in notebook.cells]
    assert [output.text for cell in outputs for output in cell if output.output_type == "stream"] == []
    for cell, words in ((outputs[0], ("Comparison", "mean rank of")), (outputs[2], ("Tuning", "default"))):
        bar, shown = (output.data["text/html"] for output in cell if "text/html" in output.data)
        assert bar.startswith('<progress value="1.000">')
        assert all(word in shown for word in (*words, "<table>"))
        assert "<b>" not in shown
    assert [sum("image/png" in output.data for output in outputs[k]) for k in (1, 3, 4)] == [1] * 3
    assert sorted(path.name for path in (tmp_path / "results").iterdir()) == ["study", "study-2"]


def inspected(folder):
    manager = iohinspector.DataManager()
    manager.add_folder(str(folder))
    return manager.overview.to_pandas(), manager.load(monotonic=True, include_meta_data=True).to_pandas()


@pytest.mark.slow
def test_iohinspector_reads_an_export(tmp_path, cli):
    problems = [
        {"names": ["bbob:F8", "sphere"], "dims": [2, 5], "instances": [1, 2]},
        {"name": "../peak", "objective": lambda x: 5 - x[0] ** 2, "bounds": [[-3, 3]], "direction": "max"},
        {"name": "walled", "objective": sum, "bounds": [[0, 1]], "constraints": lambda x: 1.0},
    ]
    run_locally(sweep(problems=problems), tmp_path / "r")
    code, printed = cli("export", tmp_path / "r", "--format", "IOH", "--out", tmp_path / "ioh")
    assert (code, printed.count("Wrote 60 runs"), printed.count("6 runs failed or found no feasible point")) == (
        0,
        1,
        1,
    )
    overview, data = inspected(tmp_path / "ioh")
    runs = pd.read_parquet(tmp_path / "r/runs")
    runs["y"] = runs["error"].fillna(runs["best_value"]).where(runs["violation"] == 0, 1e300)
    assert set(overview.query("function_name == 'bbob:F8'")["function_id"]) == {8}
    assert set(overview["evals"]) == {300}
    for (name, function, dim), own in overview.groupby(["algorithm_name", "function_name", "dimension"]):
        stored = runs[
            runs["params"].str.contains(f'"population": {name[-2:]}')
            & (runs["problem"] == function)
            & (runs["dim"] == dim)
        ]
        stored = stored.sort_values(["instance", "repeat"])
        assert own["best_y"].tolist() == stored["y"].tolist()
        for data_id, run in zip(own["data_id"], stored.itertuples(), strict=True):
            course = data[data["data_id"] == data_id].set_index("evaluations")["raw_y"]
            assert course.iloc[-1] == run.y
            if function in ("sphere", "../peak"):
                assert course.asof(run.trace_evaluations).tolist() == pytest.approx(run.trace_best.tolist())


def test_an_export_replaces_only_an_export(tmp_path, cli):
    result = hyperwoa.minimize(sum, [(1, 2)] * 3, algorithm="de", max_evaluations=200, seed=1, out=tmp_path / "one")
    run_locally(sweep(), tmp_path / "sweep")
    assert [cli("export", tmp_path / name, "--out", tmp_path / "ioh")[0] for name in ("sweep", "one")] == [0, 0]
    overview, data = inspected(tmp_path / "ioh")
    assert overview["best_y"].tolist() == [result.fun]
    assert data["raw_y"].tolist() == hyperwoa.load(tmp_path / "one").evaluations["value"].cummin().unique().tolist()
    mine = write(tmp_path, {"ioh/notes/mine.json": "{}"})
    code, printed = cli("export", tmp_path / "sweep", "--out", tmp_path / "ioh")
    assert (code, mine.read_text(), "mine.json is not from an export" in printed) == (2, "{}", True)
    assert "Choose from: ioh" in cli("export", tmp_path / "sweep", "--format", "xlsx")[1]
