"""Descriptive measures of each configuration."""

import numpy as np
import pandas as pd

from hyperwoa.defaults import own_settings
from hyperwoa.errors import real_number
from hyperwoa.measures.run_table import CELL, PRECISION, RunTable, Source, geometric_mean
from hyperwoa.measures.traces import endings
from hyperwoa.store.summary import summarize
from hyperwoa.text import natural_order


def summary_by_cell(runs: pd.DataFrame) -> pd.DataFrame:
    return summarize(runs, CELL).sort_values(CELL, key=lambda texts: texts.map(natural_order), ignore_index=True)


@own_settings()
def measures(results: Source | RunTable, *, target: float | None = None, reference: str | None = None) -> pd.DataFrame:
    """One row for each problem and configuration.

    `mean`, `median`, `std`, `best` and `worst` are over the runs that found a feasible point; `failed`,
    `timeouts` and `infeasible` count the trouble. `seconds`, `evaluations` and the final `diversity` are means.

    Args:
        target: The error that counts as a success, for `success_rate`, `evaluations_to_target` (over the
            successes) and `expected_running_time` (all evaluations, per success). By default the study's
            own target, else 1e-8. For any but the study's own, evaluations are read from the traces and
            are too high by up to one trace step.
        reference: The configuration whose `evaluations_to_target`, divided by each row's, is that row's
            `acceleration_rate`. By default `woa` if it took part, else the first.
    """
    run_table = RunTable.of(results)
    ends = endings(run_table, PRECISION if target is None else real_number("target", target))
    runs, own_target = run_table.runs, run_table.target is not None and target in (None, run_table.target)
    table = summary_by_cell(runs if own_target else runs.assign(evaluations_to_target=ends["reached"]))
    table["success_rate"] = (table["successes"] / table["runs"]).where(own_target | table["mean_error"].notna())
    table["expected_running_time"] = table["expected_running_time"].where(table["success_rate"].notna())
    names = run_table.configurations
    if reference is None:
        reference = "woa" if "woa" in names or not names else names[0]
    else:
        reference = run_table.configuration(reference)
    needs = table[table["configuration"] == reference].set_index("problem")["evaluations_to_target"]
    table["acceleration_rate"] = needs.reindex(table["problem"]).to_numpy() / table["evaluations_to_target"]
    diversity = ends["diversity"].groupby([runs[name].astype(str) for name in CELL]).mean()
    return table.join(diversity, on=CELL)


@own_settings()
def priority(results: Source | RunTable) -> pd.DataFrame:
    """DEWCO's priority score (Eq. 23), highest first.

    For each of five measures, the number of problems on which a configuration is best, ties included;
    `priority` is the mean of the five.
    """
    table = summary_by_cell(RunTable.of(results).runs)
    table.loc[table["direction"] == "maximize", ["mean", "worst", "best"]] *= -1
    values = table[["mean", "std", "seconds", "worst", "best"]]
    counts = (values == values.groupby(table["problem"]).transform("min")).groupby(table["configuration"]).sum()
    return counts.assign(priority=counts.mean(axis=1)).sort_values("priority", ascending=False).reset_index()


@own_settings()
def choices(results: Source | RunTable, *, by_problem: bool = False) -> pd.DataFrame:
    """How often `dewco` chose each chaotic map, each opposition, and a ratio in each tenth.

    Args:
        by_problem: Count on each problem, which is what DEWCO chooses for. By default they are pooled.
    """
    run_table = RunTable.of(results)
    runs = run_table.runs[run_table.runs["algorithm"] == "dewco"]
    rows = []
    for problem, configuration, details in zip(
        runs["problem"], runs["configuration"], run_table.details(runs), strict=True
    ):
        if chosen := details.get("configuration"):
            tenth = min(int(10 * chosen["opposition_ratio"]), 9)
            chosen["opposition_ratio"] = f"{tenth / 10:.1f} to {(tenth + 1) / 10:.1f}"
            rows += [
                (problem, configuration, key, chosen[key]) for key in ("chaotic_map", "opposition", "opposition_ratio")
            ]
    columns = ["problem", "configuration", "parameter", "value"]
    keys = columns if by_problem else columns[1:]
    table = pd.DataFrame(rows, columns=columns).groupby(keys).size().reset_index(name="runs")
    return table.assign(share=table["runs"] / table.groupby(keys[:-1])["runs"].transform("sum"))


@own_settings()
def centre_bias(results: Source | RunTable) -> pd.DataFrame:
    """How much worse each configuration gets when the optimum leaves its published place; most biased first.

    The errors are geometric means, over the problems that have both kinds of instance, of the median error
    floored at 1e-8. `ratio` is near 1 without a bias. Rotated instances are left out, as they are harder anyway.
    """
    runs = RunTable.of(results).runs
    runs = runs[runs["movable"] & ~runs["rotated"] & runs["error"].notna()]
    place = pd.Series(np.where(runs["instance"] > 0, "moved_error", "centred_error"), index=runs.index)
    medians = runs.groupby(["configuration", "function", "dim", place], observed=True)["error"].median()
    medians = medians.unstack().reindex(columns=["centred_error", "moved_error"]).dropna().clip(lower=PRECISION)
    groups = medians.groupby("configuration", observed=True)
    table = groups.agg(geometric_mean).rename_axis(columns=None)
    table.insert(0, "problems", groups.size())
    table["ratio"] = table["moved_error"] / table["centred_error"]
    return table.sort_values("ratio", ascending=False).reset_index().astype({"configuration": str})
