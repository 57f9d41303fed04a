import base64
import html
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import run_locally, search, sweep, write

from hyperwoa import InputError, analysis

NAMES = ["<b>a</b>", "=1+1", "../x", "50%_a", "$\\frac|\x1b[0m"]


def page(results, **exports):
    return Path(analysis.report(results, **exports)).read_text()


def answer(text):
    return re.search('class="answer">(.*?)<', text)[1]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    grid = [{"name": "woa", "grid": {"population": [10, 20], "spiral": [0.5, 1]}}]
    study = sweep(problems=[{"names": ["sphere", "step"], "dims": 3}], algorithms=grid, budget={"iterations": 50})
    return run_locally(study, tmp_path_factory.mktemp("swept"))


def test_a_sweeps_report_and_exports(swept):
    text = page(swept, tables=["csv,md", "LaTeX"], figures=["svg", "pdf"])
    for title in ("Ranking", "Convergence", "Targets reached", "Diversity", "Responses of woa", "Heat map of woa"):
        assert f"<h2>{title}</h2>" in text
    assert "unequal evaluation counts" in text
    assert "only on centred instances" in text
    assert not re.search("https?:|<script src", text)
    exported = Path(swept._folder.path("report"))
    assert pd.read_csv(exported / "results.csv")["mean"].tolist() == pytest.approx(
        analysis.measures(swept)["mean"], abs=0
    )
    assert (exported / "results.tex").read_text().count("woa population") == 8
    assert (exported / "convergence.pdf").read_bytes().startswith(b"%PDF")
    assert (exported / "response-of-woa-population-and-spiral.svg").exists()
    assert ">0</text>" in (exported / "convergence.svg").read_text()
    with pytest.raises(InputError, match="Choose from: svg, pdf"):
        analysis.report(swept, figures=["bmp"])


def test_a_searchs_report(tmp_path):
    results = run_locally(search(), tmp_path)
    text = page(results)
    assert answer(text).startswith("Tuning helped")
    assert all(f"<h2>{title}</h2>" in text for title in ("Progress", "Races", "Importance", "Ablation"))


def test_a_study_that_has_stored_nothing_yet(tmp_path):
    run_locally(sweep(), tmp_path)
    shutil.rmtree(tmp_path / "runs")
    assert answer(page(tmp_path)).startswith("There is nothing to compare yet")
    for table in (analysis.measures, analysis.compare, analysis.priority, analysis.choices, analysis.centre_bias):
        assert table(tmp_path).empty


def test_the_answer_names_a_clear_winner_and_no_other(tmp_path):
    problems = [{"names": "sphere", "dims": 5, "instances": 1}]
    for repeats, start in ((1, "There is no clear winner"), (12, "modular won, ahead of woa")):
        study = sweep(problems=problems, algorithms=["woa", "modular"], repeats=repeats, budget={"evaluations": 2000})
        assert answer(page(run_locally(study, tmp_path))).startswith(start)


@pytest.mark.slow
def test_users_text_stays_text_and_trouble_is_counted(tmp_path):
    objectives = [lambda x: 0, lambda x: 1 // 0, lambda x: -np.inf, lambda x: x[0], lambda x: np.inf]
    problems = [{"name": n, "objective": f, "bounds": [[0, 1]]} for n, f in zip(NAMES, objectives, strict=True)]
    problems[3]["constraints"] = [lambda x: 1.0]
    results = run_locally(sweep(name=NAMES[0], problems=problems, repeats=1), tmp_path)
    text = page(results, tables=["csv", "md", "tex"])
    assert "<b>" not in text
    assert "6 of 10 runs failed" in text
    assert "2 runs found no feasible point" in text
    drawings = [ElementTree.fromstring(base64.b64decode(data)) for data in re.findall('base64,(.*?)"', text)]
    assert {f"{name}, 1D" for name in NAMES[:4]} <= {line for drawing in drawings for line in drawing.itertext()}
    assert "\n'=1+1," in (tmp_path / "report/results.csv").read_text()
    assert r"50\%\_a" in (tmp_path / "report/results.tex").read_text()
    assert r"\<b\>a" in (tmp_path / "report/results.md").read_text()


@pytest.mark.parametrize(
    ("study", "titles"),
    [
        (
            "problems = 'sphere'\nalgorithms = ['woa', 'de']\nbudget = { evaluations = 90 }",
            ["Solutions", "Best by problem", "Results"],
        ),
        ("target = { function = 'm.py:f', grid = { a = [1, 2] } }", ["Results"]),
        (
            "target = { function = 'm.py:f' }\ntune = { runs = 60, space = { a = { low = 1, high = 99 } } }",
            ["The winner", "Held-out test", "The best candidates", "Importance", "Ablation"],
        ),
    ],
    ids=["sweep", "a target's sweep", "search"],
)
def test_the_terminal_shows_sections_of_the_page_in_its_order(study, titles, cli, tmp_path):
    file = write(tmp_path, {"s.toml": study, "m.py": "def f(p, instance, seed): return abs(p['a'] - 7) + seed % 3"})
    printed = " ".join(cli("run", file, "--out", tmp_path / "out", "--executor", "local")[1].split())
    text = html.unescape(page(tmp_path / "out"))
    notes = {title: note.strip() for title, note in re.findall(r'<h2>(.*)</h2>\n<p class="note">(.*)</p>', text)}
    shown = {title: printed.find(f"{title}: {note}") for title, note in notes.items() if f"{title}: {note}" in printed}
    assert list(shown) == sorted(shown, key=shown.get) == titles
