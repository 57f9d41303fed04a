import re

import pytest
from helpers import assert_same_rows, run_locally

from hyperwoa import InputError, Study
from hyperwoa.studies.bundled import bundled_studies

CLEAN = """name = "café"
repeats = 2
[budget]
evaluations = 1000
[[problems]]
names = ["rastrigin"]
dims = [3]
[[algorithms]]
name = "mde-woa"
params = { population = 10 }
grid = { lifespan = [1, 5] }
[[algorithms]]
name = "iwoa-plus"
"""
SPELLINGS = [
    ("mde-woa", "MDE-WOA"),
    ("mde-woa", "mde_woa"),
    ("iwoa-plus", "IWOA+"),
    ('["rastrigin"]', '"Rastrigin"'),
    ("lifespan", "S"),
    ("1000", "1e3"),
    ("[3]", "3"),
    ("[1, 5]", "[5.0, 1, 1]"),
]
SAVED = [CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")] + [
    CLEAN.replace(old, new).encode() for old, new in [("\n", "\r\n"), *SPELLINGS]
]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    (folder / "s.toml").write_text(CLEAN, "utf-8")
    run_locally(folder / "s.toml", folder / "out")
    return folder / "out"


@pytest.mark.parametrize("data", SAVED, ids=range(len(SAVED)))
def test_other_encodings_and_spellings_give_the_same_rows(data, clean, tmp_path):
    (file := tmp_path / "mes études.toml").write_bytes(data)
    assert run_locally(file, tmp_path / "mes résultats").study["name"] == "café"
    assert_same_rows(clean, tmp_path / "mes résultats")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("repeats", "repeets", "unknown key 'repeets'. Did you mean 'repeats'"),
        ("evaluations", "evaluatons", "budget: unknown key 'evaluatons'. Did you mean 'evaluations'"),
        ("iwoa-plus", "iwao-plus", "algorithms[1]: unknown algorithm 'iwao-plus'. Did you mean 'iwoa-plus'"),
        ("lifespan", "lifspan", "algorithms[0]: unknown mde-woa parameter 'lifspan'. Did you mean 'lifespan'"),
        ("rastrigin", "rastrigrin", "problems[0]: unknown problem 'rastrigrin'. Did you mean 'rastrigin'"),
        ("population = 10", "population = 2", "from 4 to 1,000,000"),
        ("population = 10", "population = 6", "at least 7"),
        ("population = 10", "CR = 1.5", "from 0 to 1"),
        ("population = 10", "S = 3", "both params and grid"),
        ("repeats = 2", "repeats = 1e12", "the limit is 100,000,000 runs"),
        ("lifespan = [1, 5]", ", ".join(f"{k} = {[*range(1000)]}" for k in "SFkb"), "the limit is"),
        ("repeats = 2", "repeats = true", "repeats: must be a number"),
        ("[3]", "[]", "problems[0].dims"),
        ('"mde-woa"', "\u201cmde-woa\u201d", "straight quotes"),
        ("repeats = ", "repeats =\u00a0", "no-break spaces"),
        ('names = ["rastrigin"]', 'objective = "gone.py:f"', "there is no file"),
    ],
    ids=range(16),
)
def test_mistakes_name_the_file_and_the_cause(old, new, message, tmp_path):
    (file := tmp_path / "s.toml").write_text(CLEAN.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"s.toml.*{re.escape(message)}"):
        Study.from_file(file)


def test_a_guessed_code_page_is_announced(tmp_path, caplog):
    (file := tmp_path / "s.toml").write_text(CLEAN, "cp1252")
    Study.from_file(file)
    assert "read as Windows-1252" in caplog.text


def test_a_huge_file_is_refused_with_the_limit(tmp_path):
    with (file := tmp_path / "huge.toml").open("wb") as stream:
        stream.truncate(10**8)
    with pytest.raises(InputError, match="limit of 5 MB"):
        Study.from_file(file)


def test_a_name_is_never_a_path(tmp_path, monkeypatch):
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    run_locally(Study(name="../../x", problems="sphere", algorithms="woa", budget={"evaluations": 9}), None)
    assert list(tmp_path.rglob("study.json")) == [work / "results/x/study.json"]


@pytest.mark.parametrize("name", sorted(bundled_studies().keys() - {"minisat"}))  # it needs its instances
def test_bundled_studies_load(name):
    assert Study.from_file(name).name == name
