"""The manual's examples run, but for `console` blocks. A block that starts with `# name.ext` is a file."""

import doctest
import importlib
import re
import subprocess
import sys

import pytest
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|toml|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if re.search("```(python|sh)", p.read_text())], ids=lambda p: p.name)
def test_examples_run(page, tmp_path):
    scripts = {"python": "", "sh": ""}
    for language, text in BLOCK.findall(page.read_text()):
        if name := re.match(r"# (\w+\.\w+)\n", text):
            (tmp_path / name[1]).write_text(text)
        elif language in scripts:
            scripts[language] += text
    (tmp_path / "examples.py").write_text(scripts["python"])
    for line in ([sys.executable, "examples.py"], ["bash", "-ec", scripts["sh"]]):
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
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
        "studies.study",
        "search.scheduler",
        "expressions.expression",
    ],
)
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(importlib.import_module(f"hyperwoa.{name}"))
    assert failed == 0 < attempted
