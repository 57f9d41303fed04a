"""The tables that go into a paper say what SciPy says, and fit the page."""

import re
import shutil
import subprocess

import pandas as pd
import pytest
from helpers import run_locally, sweep
from scipy import stats

import hyperwoa
from hyperwoa import InputError, analysis
from hyperwoa.report.latex import as_latex
from hyperwoa.report.tables import Table

FUNCTIONS = "sphere schwefel_2_22 schwefel_1_2 schwefel_2_21 rosenbrock step rastrigin ackley griewank penalized_1"
ALGORITHMS = ["ccmwoa", "cdewoa", "de", "dewco", "iwoa", "iwoa-plus", "mde-woa", "woa"]
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """30 problems and 8 algorithms, with too few runs for Holm's correction."""
    problems = [{"names": FUNCTIONS.split(), "dims": [5, 10, 20], "instances": 1}]
    out = tmp_path_factory.mktemp("paper")
    run_locally(sweep(problems=problems, algorithms=ALGORITHMS, repeats=5, budget={"evaluations": 1500}), out)
    analysis.report(out, tables="csv,md,tex", reference="IWOA+")
    return out


def markdown_rows(path):
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in path.read_text().splitlines() if "|" in line]


@pytest.mark.slow
def test_the_comparison_agrees_with_scipy(folder):
    header, _, *body, totals, mean_ranks, friedman = markdown_rows(folder / "report/comparison.md")
    runs, names = pd.read_parquet(folder / "runs"), header[2:]
    assert (names[0], len(names), len(body)) == ("iwoa-plus", 8, 30)
    marks, medians = dict.fromkeys(names[1:], ""), []
    for label, dim, *cells in body:
        own = runs[(runs["problem"] == label.split()[0].replace("\\", "")) & (runs["dim"] == int(dim))]
        errors = {name: own[own["algorithm"] == name]["error"] for name in names}
        medians.append([errors[name].median() for name in names])
        for name, cell in zip(names, cells, strict=True):
            mean, deviation, mark = re.fullmatch(r"\**([^*]+)\** \((.+)\) ?(.?)", cell).groups()
            assert [float(mean), float(deviation)] == pytest.approx([errors[name].mean(), errors[name].std()], rel=6e-3)
            assert cell.startswith("**") == (mean == f"{min(e.mean() for e in errors.values()):.2E}")
            if name != "iwoa-plus":
                test = stats.mannwhitneyu(errors["iwoa-plus"], errors[name], method="asymptotic")
                assert mark == ("=" if not test.pvalue < 0.05 else "+" if test.statistic < 12.5 else "-")
                marks[name] += mark
    assert totals[3:] == ["/".join(str(marks[name].count(mark)) for mark in "+=-") for name in names[1:]]
    assert list(map(float, mean_ranks[2:])) == pytest.approx(stats.rankdata(medians, axis=1).mean(axis=0), abs=0.006)
    assert float(friedman[2]) == pytest.approx(stats.friedmanchisquare(*zip(*medians, strict=True)).pvalue, rel=6e-3)


@pytest.mark.slow
def test_a_test_without_power_says_so_and_counts_no_ties(folder):
    page, tally = (folder / "report.html").read_text(), pd.read_csv(folder / "report/wins-ties-and-losses.csv")
    assert "no test on a single problem can pass Holm&#39;s correction over all 210: that takes 10" in page
    least = [stats.mannwhitneyu(range(n), range(n, 2 * n), method="asymptotic").pvalue for n in (9, 10)]
    assert least[0] > 0.05 / 210 > least[1]
    assert tally[["wins", "ties", "losses"]].isna().all(axis=None)
    plain = analysis.win_tie_loss(analysis.compare(folder, "iwoa-plus", corrected=False)).set_index("rival")
    assert tally.set_index("rival")["uncorrected_wins"].to_dict() == plain["wins"].to_dict()
    assert plain["wins"].sum() > 50
    assert "30 problems in 5 to 20 dimensions, with 5 runs each. A run ends after 1,500 evaluations." in page


@pytest.mark.parametrize(
    ("names", "repeats", "said"),
    [
        (["sphere"], 4, "too few for any test, which takes 6"),
        (["sphere", "ackley", "griewank"], 3, "There are too few runs to say so of any one problem"),
        (["sphere", "ackley", "griewank"], 5, "it beats woa on 3, ties on 0 and loses on 0"),
    ],
)
def test_the_headline_claims_no_more_than_the_runs_can_show(names, repeats, said, tmp_path, cli):
    study = tmp_path / "s.toml"
    study.write_text(
        f"repeats = {repeats}\nalgorithms = ['woa', 'modular']\nbudget.evaluations = 2000\n"
        f"problems = [{{ names = {names}, dims = 5, instances = 1 }}]"
    )
    assert said in " ".join(cli("run", study, "--out", tmp_path / "out", "--executor", "local")[1].split())


@pytest.mark.slow
def test_the_reference(folder, cli):
    ranks = analysis.ranking(folder, reference="woa").set_index("configuration")
    first = analysis.ranking(folder).set_index("configuration")
    assert ranks["p_value"].isna().tolist() == (ranks.index == "woa").tolist()
    assert ranks["p_value"].iloc[0] == pytest.approx(first.loc["woa", "p_value"])
    assert ranks["losses"].iloc[0] == first.loc["woa", "wins"]
    assert cli("report", folder, "--reference", "iwao") == (
        2,
        "error: unknown configuration 'iwao'. Did you mean 'iwoa'?\n",
    )


def typeset(folder, body, preamble=r"\usepackage{graphicx}"):
    """The number of pages. Nothing may stick out."""
    (folder / "paper.tex").write_text(rf"\documentclass{{article}}{preamble}\begin{{document}}{body}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert not re.search("Overfull|Float too large", done.stdout), done.stdout
    return int(re.search(r"\((\d+) pages?", done.stdout)[1])


@pytest.mark.slow
@needs_latex
def test_every_table_fits_an_articles_page(folder):
    assert typeset(folder, r"\begin{table}\caption{Errors}\input{report/comparison}\end{table}") == 1
    assert (folder / "report/comparison.tex").read_text().count("begin{tabular}") == 1
    files = sorted((folder / "report").glob("*.tex"))
    assert typeset(folder, "".join(rf"\input{{report/{file.name}}}" for file in files)) > len(files) / 2 > 4
    assert typeset(folder, r"\input{report/wins-ties-and-losses}", preamble="") == 1
    assert r"runs\_without" not in "".join(file.read_text() for file in files)


@pytest.mark.slow
@needs_latex
def test_any_text_and_any_shape_compile(tmp_path):
    texts = [
        "50%_a",
        "$\\frac{",
        "[1]",
        "*",
        "--x",
        '"a" `b`',
        "\u03b1=1 \u0394",
        "Ångström ą",
        "\u9be8",
        "^^41 ~#",
        "w" * 300,
    ]
    frame = pd.DataFrame({"problem": texts * 20, **{f"c{k} {texts[k % 10]}": -1.5e-300 for k in range(40)}})
    (tmp_path / "t.tex").write_text(text := as_latex(Table.of(frame)))
    assert typeset(tmp_path, r"\input{t}") > 10
    assert all(part in text for part in (r"$\alpha$=1 $\Delta$", r"\r{A}ngstr\"{o}m", "[U+9BE8]", "-{}-x"))


def test_designs_are_feasible_as_printed(tmp_path):
    names = ["spring", "welded_beam", "pressure_vessel"]
    results = run_locally(sweep(problems=names, algorithms=["de", "woa"], budget={"evaluations": 30_000}), tmp_path)
    analysis.report(results, tables="md")
    for name in names:
        header, _, *rows = markdown_rows(tmp_path / f"report/designs-{name.replace('_', '-')}.md")
        problem = hyperwoa.get_problem(name)
        assert len(header) == problem.dim + 2
        assert rows[0][-1].startswith("**")
        for algorithm, *x, value in rows:
            best = results.runs.query(f"problem == '{name}' and algorithm == '{algorithm}'")["best_value"].min()
            assert problem.constraints(list(map(float, x))).max() <= 0
            assert [problem(list(map(float, x))), float(value.strip("*"))] == pytest.approx([best] * 2, rel=1e-7)


@pytest.mark.slow
def test_the_highest_mean_is_the_best_of_a_maximum_and_a_lucky_mean_is_none(tmp_path):
    def climb(objective, seed, height=0.1, fails=False):
        assert not (fails and seed % 2)
        objective([height])

    climber = hyperwoa.Optimizer(climb)
    algorithms = [
        {"name": climber, "grid": {"height": [0.1, 0.2]}},
        {"name": climber, "params": {"height": 1.0, "fails": True}},
    ]
    problems = [{"objective": lambda x: 1000 + x[0], "bounds": [[0, 1]], "direction": "max"}]
    analysis.report(
        run_locally(sweep(problems=problems, algorithms=algorithms, repeats=9, budget={"evaluations": 1}), tmp_path),
        tables="md",
    )
    cells = markdown_rows(tmp_path / "report/comparison.md")[2][2:]
    assert [cell.split()[0] for cell in cells if "*" in cell] == ["**1.00020E+03**"]
    assert sum(bool(re.match(r"1.00100E\+03 .*\[\d", cell)) for cell in cells) == 1


def test_one_run_has_no_reference(tmp_path):
    hyperwoa.minimize(sum, [(0, 1)], algorithm="woa", max_evaluations=30, out=tmp_path)
    with pytest.raises(InputError, match="holds one run"):
        analysis.report(tmp_path, reference="woa")


@pytest.mark.slow
def test_no_winner_is_named_above_a_friedman_test_that_finds_none(tmp_path):
    """Seven wins of eight: the normal approximation gives p = 0.034, and the exact test 0.070."""

    def stay(objective, seed, at=0.0):
        objective([at])

    problems = [
        {"name": f"p{k}", "objective": lambda x, k=k: abs(x[0] - (k == 0)), "bounds": [[0, 1]]} for k in range(8)
    ]
    algorithms = [{"name": hyperwoa.Optimizer(stay), "grid": {"at": [0.0, 1.0]}}]
    results = run_locally(
        sweep(problems=problems, algorithms=algorithms, repeats=1, budget={"evaluations": 1}), tmp_path
    )
    assert analysis.ranking(results)["p_holm"].max() < 0.05
    assert "Friedman&#39;s test finds no difference (p = 0.07)" in results._repr_html_()
