"""What the report shows of a sweep by problem: how it responds to the parameters, and what is best on each."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from hyperwoa.measures.by_problem import best_by_problem, standings
from hyperwoa.measures.configurations import Configurations
from hyperwoa.measures.run_table import CELL
from hyperwoa.report.compared import Compared
from hyperwoa.report.metric_sections import heat_map_of, responses_of, table_of
from hyperwoa.report.section import MOST_UNFOLDED, Section
from hyperwoa.store.params import read_stored
from hyperwoa.text import count, describe_ratio, first_few

_MEAN_RANK = "mean rank"
_MOST_PROBLEMS = 15  # that have a column or a panel of their own
_MOST_CHOSEN_FOR = 1_000  # problems
_MOST_PAIRS = 6
_LONGEST_NAME = 32  # of a configuration. Beyond it, a column for each parameter is shorter
_MOST_TIED = 3


def _configurations(study: Compared, runs: pd.DataFrame) -> tuple[Configurations, dict[str, pd.Series]]:
    """By name and in the order of rank. Their metrics are that rank, and each problem's median with its runs."""
    firsts = runs.drop_duplicates("configuration")
    index = pd.Index(firsts["configuration"].astype(str))
    entries = zip(firsts["algorithm"], firsts["params"], strict=True)
    values = pd.DataFrame(
        [{"algorithm": name} | read_stored(name, text) for name, text in entries], index, dtype=object
    )
    by_problem = {}
    for problem, own in itertools.islice(runs[runs["usable"]].groupby("problem", observed=True), _MOST_PROBLEMS):
        column, noun = ("error", "error") if own["error"].notna().any() else ("best_value", study.scenario.cost)
        label = noun if study.scenario.pools_costs and not study.scenario.has_instances else f"{noun} on {problem}"
        by_problem[label] = own[column].set_axis(own["configuration"].astype(str))
    metrics = {_MEAN_RANK: study.ranks.set_index("configuration")["mean_rank"]} if len(study.problems) > 1 else {}
    metrics |= {label: own.groupby(level=0).median() for label, own in by_problem.items()}
    found = Configurations(values, pd.DataFrame(metrics).reindex(index), pd.DataFrame({"feasible": True}, index))
    return found.rows(pd.Index([*study.ranked, *index]).drop_duplicates().intersection(index, sort=False)), by_problem


def responses(study: Compared) -> Iterator[Section]:
    """Of each algorithm that was swept."""
    for algorithm, runs in study.runs.groupby("algorithm", observed=True):
        found, by_problem = _configurations(study, runs)
        yield from responses_of(study, f"Responses of {algorithm}", "run", found, by_problem)
        yield from heat_map_of(study, f"Heat map of {algorithm}", found)


def single_responses(study: Compared) -> Iterator[Section]:
    """Parts of those figures, for `plot` and the export."""
    for algorithm, runs in study.runs.groupby("algorithm", observed=True) if study.with_parts else ():
        found, by_problem = _configurations(study, runs)
        for names in [*zip(found.varied), *itertools.islice(itertools.combinations(found.varied, 2), _MOST_PAIRS)]:
            title, part = (
                f"Response of {algorithm}: {' and '.join(names)}",
                found._replace(values=found.values[list(names)]),
            )
            sections = (
                heat_map_of(study, title, part) if names[1:] else responses_of(study, title, "run", part, by_problem)
            )
            yield from (replace(section, is_on_page=False) for section in sections)


def _named(study: Compared, found: Configurations) -> Configurations:
    """With what tells them apart as their values: their names if those are short, or else their parameters."""
    if max(map(len, study.configurations)) <= _LONGEST_NAME and " #" not in "".join(study.configurations):
        return found._replace(values=found.values.index.to_frame(name="configuration"))
    return found._replace(values=found.values[study.varied])


def configurations(study: Compared) -> Iterator[Section]:
    if study.varied in ([], ["algorithm"]):
        return
    found = _configurations(study, study.runs)[0]
    found = found._replace(values=found.values[study.varied])
    ranks = {_MEAN_RANK: found.metrics.pop(_MEAN_RANK).round(2)} if _MEAN_RANK in found.metrics else {}
    note = "Each configuration, the best in rank first, with its median on each problem."
    yield Section("Configurations", note, table=table_of(study, found, False, **ranks), most_in_brief=10)


def best_for_each(study: Compared) -> Iterator[Section]:
    if len(study.problems) > _MOST_CHOSEN_FOR or (study.scenario.pools_costs and len(study.problems) < 2):
        return
    best, case = best_by_problem(study), study.scenario.case
    has_errors = best["median_error"].notna()
    shown = {case: best["problem"], "median": best["median_error"].where(has_errors, best["median"])}
    shown |= {"ties": best["tied"].map(len)}
    if has_gains := len(best) > 1 and best["gain"].notna().any():
        shown |= {"gain": best["gain"].map(lambda gain: float(f"{gain:.3g}"))}
    found = _named(study, _configurations(study, study.runs)[0]).values.loc[best["configuration"]].set_axis(best.index)
    values = found.rename(columns=lambda name: f"param_{name}" if name in shown else name).infer_objects()
    table = pd.DataFrame(shown).join(values)
    if not study.is_brief:
        table["tied with"] = ["; ".join(first_few(tied, _MOST_TIED)) or None for tied in best["tied"]]
    table.attrs = {"named_by_user": list(values), "values": list(values)}
    measure = (
        "error"
        if has_errors.all()
        else "error, or value if no optimum is known"
        if has_errors.any()
        else study.scenario.cost
    )
    note = f"By the median {measure}. Ties are the other configurations that its runs cannot be told from."
    if has_gains:
        note += (
            f" Chosen on half of the seeds and scored on the rest, a configuration for each {case} gains a factor of "
            f"{describe_ratio(best.attrs['gain'])} over one for all, as a geometric mean. It is better on "
            f"{(best['gain'] > 1).sum():,} and worse on {(best['gain'] < 1).sum():,} of {count(len(best), case)}."
        )
    elif len(best) > 1 and best["held_out"].isna().all():
        note += f" What it gains to choose for each {case} takes two seeds to tell."
    yield Section(f"Best by {case}", note, table=table, folded=len(table) > MOST_UNFOLDED)


def in_rank(study: Compared, cells: pd.DataFrame, most: int) -> pd.DataFrame:
    """`cells` has a row for each problem and configuration. These are the best of each problem, with short names."""
    order = standings(study.runs).groupby("problem", observed=True).head(most)[CELL].astype(str)
    cells = order.merge(cells)
    values = (
        _named(study, _configurations(study, study.runs)[0]).values.loc[cells["configuration"]].set_axis(cells.index)
    )
    values = values.rename(columns=lambda name: f"param_{name}" if name in cells and name != "configuration" else name)
    table = pd.concat([cells[["problem"]], values.infer_objects(), cells.drop(columns=CELL)], axis=1)
    table.attrs = {"named_by_user": list(values), "values": list(values)}
    return table
