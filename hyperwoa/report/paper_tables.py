"""The tables that papers in this field print: problems by algorithms, and the best designs."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from hyperwoa.measures.problem_tests import TALLY, ProblemTests
from hyperwoa.measures.run_table import CELL, RunTable
from hyperwoa.measures.solutions import best_runs
from hyperwoa.report.compared import Compared
from hyperwoa.report.headline import blocks
from hyperwoa.report.section import MOST_UNFOLDED, Section, first_of
from hyperwoa.report.tables import Cell, Table, cell_text, exact_text
from hyperwoa.text import count, natural_order

_MARKS = {"win": "+", "tie": "=", "loss": "-"}
_MOST_DESIGNS = 20
_MOST_VARIABLES = 8  # of a user's problem that is shown as a design
_VARIABLES = {"pressure": ("Ts", "Th", "R", "L"), "spring": ("d", "D", "N"), "welded": ("h", "l", "t", "b")}
_DESIGN_DIGITS, _EXACT_DIGITS = 9, 17
_MOST_DIGITS = 7  # of a mean


def comparison(run_table: Compared) -> Iterator[Section]:
    """The reference has the first column."""
    (reference, *others), ranks, tests = run_table.leading(), run_table.ranks, run_table.tests
    names = [reference, *sorted(others, key=natural_order)]
    cells = _cells(run_table, names, tests)
    is_mixed = cells["measure"].nunique() > 1
    rows = [_row(str(problem), own, names, is_mixed) for problem, own in cells.groupby("problem", observed=True)]
    foot = []
    if tests:
        tally = tests.tally().set_index("rival").reindex(names)
        for label, prefix in (("+/=/-", "uncorrected_"), ("+/=/- (Holm)", "")):
            counts = tally[[prefix + name for name in TALLY]]
            if counts.notna().any(axis=None):
                foot.append([label, *("" if pd.isna(row[0]) else "/".join(map(str, row)) for row in counts.to_numpy())])
        mean_ranks = ranks.set_index("configuration")["mean_rank"]
        foot.append(["mean rank", *(f"{mean_ranks[name]:.2f}" for name in names)])
        foot.append(["Friedman's p", f"{ranks.attrs['friedman_p']:.2E}"])
    header = ["problem", "D", *map(cell_text, names)]
    note = _note(run_table, cells, ranks, tests)
    printed = Table(header, rows, [False, *[True] * (1 + len(names))], 2, ("mean", "std"), foot, note)
    shown = first_of(len(names), len(ranks), "configurations by rank").strip()
    yield Section("Comparison", shown, table=cells, printed=printed, folded=len(rows) > MOST_UNFOLDED, is_main=True)


def _cells(run_table: RunTable, names: list[str], tests: ProblemTests | None) -> pd.DataFrame:
    """Errors where the optimum is known, but a design's value, since its optimum is only the best found so far."""
    runs = run_table.runs[run_table.runs["configuration"].isin(names)]
    is_error = runs.groupby("problem", observed=True)["error"].transform("count") > 0
    is_error &= runs["function"].map(run_table.manifest["problem_kinds"]) != "design"
    runs = runs.assign(
        measure=np.where(is_error, "error", "value"),
        shown=runs["error"].where(is_error, runs["best_value"]).where(runs["usable"]),
        lacking=~runs["usable"],
    )
    with np.errstate(invalid="ignore"):
        cells = runs.groupby(CELL, observed=True).agg(
            dim=("dim", "first"),
            direction=("direction", "first"),
            measure=("measure", "first"),
            runs=("shown", "size"),
            runs_without_answer=("lacking", "sum"),
            mean=("shown", "mean"),
            std=("shown", "std"),
        )
    if tests and tests.has_power:
        by_cell = tests.table.rename(columns={"rival": "configuration"}).set_index(CELL)
        return cells.join(by_cell[["p_value", "uncorrected_outcome"]]).reset_index()
    return cells.assign(p_value=np.nan, uncorrected_outcome=None).reset_index()


def _number_format(means: pd.Series, measure: str) -> Callable[[float], str]:
    """Three digits; of values, as many more as tell the best two means apart. `means` has the best first."""
    best, *others = means.dropna().drop_duplicates().tolist() or [0.0]
    gap = abs(others[0] - best) if others else 0.0
    needed = 2 + math.floor(math.log10(abs(best) / gap)) if best and 0 < gap < math.inf else 3
    digits = needed if measure == "value" and 3 < needed <= _MOST_DIGITS else 3
    return lambda number: "-" if math.isnan(number) else f"{number:.{digits - 1}E}"


def _row(problem: str, cells: pd.DataFrame, names: list[str], is_mixed: bool) -> list[Cell]:
    first = cells.iloc[0]
    sign = -1 if first.measure == "value" and first.direction == "maximize" else 1
    lacking = cells["runs_without_answer"] / cells["runs"]
    means = sign * (sign * cells["mean"][lacking == lacking.min()]).sort_values()  # a mean of the lucky runs is no best
    written, found = _number_format(means, first.measure), {}
    for position, cell in cells.iterrows():
        may_be_best = position in means.index and not math.isnan(cell["mean"])
        is_best = may_be_best and written(cell["mean"]) == written(means.iloc[0])
        below = "-" if math.isnan(cell["std"]) else f"{cell['std']:.2E}"
        below += f" [{cell.runs_without_answer}]" if cell.runs_without_answer else ""
        mark = _MARKS.get(cell.uncorrected_outcome, "")
        found[cell.configuration] = Cell(written(cell["mean"]), below, mark, is_best and len(names) > 1)
    label = cell_text(problem) + ("\u2020" if is_mixed and first.measure == "value" else "")
    return [Cell(label), Cell(str(first.dim)), *(found.get(name, Cell("-")) for name in names)]


def _note(run_table: RunTable, cells: pd.DataFrame, ranks: pd.DataFrame, tests: ProblemTests | None) -> str:
    measures = set(cells["measure"])
    what = "error (\u2020: value)" if len(measures) > 1 else measures.pop()
    fewest, most = cells["runs"].min(), cells["runs"].max()
    runs = count(most, "run") if fewest == most else f"{fewest:,} to {most:,} runs"
    sentences = [f"Mean and standard deviation of the {what} over {runs}, in D dimensions."]
    if cells["runs_without_answer"].any():
        sentences.append("[n]: runs that failed or found no feasible point, which the mean leaves out.")
    if not tests:
        return " ".join(sentences)
    sentences.append("The best mean is bold.")
    if tests.has_power:
        sentences.append(
            f"+, = and -: {tests.reference} is better than that column, not clearly different, or worse "
            "(two-sided rank-sum test at 0.05, uncorrected)."
        )
    if run_table.target is not None:
        sentences.append("Of runs that reach the target, the quicker counts as better.")
    by = ", by the median" if ranks.attrs["over"] == "problems" else ""
    return " ".join([*sentences, f"Ranks are over {blocks(run_table, ranks)}{by}."])


def designs(run_table: Compared) -> Iterator[Section]:
    """For each engineering design, and each small problem of the user's: every configuration's best point."""
    names = run_table.leading()
    runs = run_table.runs[run_table.runs["configuration"].isin(names)]
    kinds = runs["function"].map(run_table.manifest["problem_kinds"])
    runs = runs[(kinds == "design") | ((kinds == "own") & (runs["dim"] <= _MOST_VARIABLES) & (len(names) > 1))]
    problems = runs["problem"].drop_duplicates().sort_values()[: None if run_table.is_whole else _MOST_DESIGNS]
    runs = runs[runs["usable"] & runs["problem"].isin(problems)]
    if not len(runs):
        return
    shown = first_of(len(names), len(run_table.ranked), "configurations by rank")
    facts = runs.drop_duplicates("problem").set_index("problem")
    for problem, best in best_runs(run_table, runs, CELL).groupby("problem", sort=False):
        function, direction = facts.loc[problem, ["function", "direction"]]
        is_built_in = run_table.manifest["problem_kinds"][function] == "design"
        best = best.sort_values("best_value", ascending=direction == "minimize", kind="stable")
        yield _design(str(problem), best, function if is_built_in else None, shown)


def _design(problem: str, best: pd.DataFrame, built_in: str | None, shown: str) -> Section:
    points = [x if isinstance(x, dict) else dict(enumerate(x.tolist())) for x in best["best_x"]]
    variables = list(dict.fromkeys(name for point in points for name in point))
    headings = [f"x[{name}]" if isinstance(name, int) else name for name in variables]
    headings = list(_VARIABLES[built_in.partition("_")[0]]) if built_in else headings
    values, rows = [f"{value:.{_DESIGN_DIGITS}g}" for value in best["best_value"]], []
    for name, point, value in zip(best["configuration"], points, values, strict=True):
        texts = (
            _shortest(built_in, list(point.values()))
            if built_in
            else [exact_text(point.get(v, math.nan)) for v in variables]
        )
        rows.append([Cell(cell_text(name)), *map(Cell, texts), Cell(value, is_bold=value == values[0])])
    note = "Each configuration's best feasible point. "
    note += "It is feasible as printed, too." if built_in else "The digits are exact."
    header = ["configuration", *map(cell_text, headings), "value"]
    printed = Table(header, rows, [False, *[True] * (len(variables) + 1)])
    columns = [f"x_{name}" if name in ("configuration", "value") else name for name in headings]
    table = pd.DataFrame(points, columns=variables, dtype=object).set_axis(columns, axis=1)
    table.attrs["values"] = columns
    table["value"] = best["best_value"].to_numpy()
    table.insert(0, "configuration", best["configuration"].to_numpy())
    return Section(f"Designs: {problem}", note + shown, table=table, printed=printed)


def _shortest(design: str, point: list[float]) -> list[str]:
    """The best designs lie on their constraints, so rounding can carry them outside."""
    from hyperwoa.problems.lookup import get_problem  # here, since it loads numba

    problem = get_problem(design)
    for digits in range(_DESIGN_DIGITS, _EXACT_DIGITS):
        texts = [f"{value:.{digits}g}" for value in point]
        if problem.constraints(list(map(float, texts))).max() <= 0:
            return texts
    return list(map(repr, point))
