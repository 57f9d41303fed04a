"""The manual's examples run, but for `console` blocks."""

import doctest
import importlib
import re
import runpy
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, examples_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if re.search("```(python|sh)", p.read_text())], ids=lambda p: p.name)
def test_examples_run(page, tmp_path):
    if "```latex" in page.read_text() and not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    script = "import subprocess\n"
    for language, text in examples_of(page, tmp_path):
        if language == "python":
            script += text
        elif language == "sh":
            script += f"subprocess.run(['bash', '-ec', {text!r}], check=True)\n"
    (tmp_path / "examples.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "examples.py"], cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_api_page_is_that_of_the_docstrings():
    written = runpy.run_path(ROOT / "scripts/api_page.py")["page"]()
    assert (ROOT / "docs/api.md").read_text() == written
    assert "`evaluations_left`" in written


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        if file.startswith("https://"):
            continue
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    "name",
    [
        "optimize.minimize",
        "optimize.ask_tell",
        "problems.lookup",
        "engine.optimizer",
        "scikit.search_cv",
        "studies.study",
        "search.racing",
        "expressions.expression",
    ],
)
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(f"hyperwoa.{name}"))
    assert failed == 0 < attempted
