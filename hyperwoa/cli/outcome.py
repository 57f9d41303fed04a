"""What `hyperwoa run` prints of a finished study."""

from typing import Any

import pandas as pd

from hyperwoa.audience import waiting
from hyperwoa.cli.text import print_rows, print_table, say
from hyperwoa.measures.candidates import best_candidates, winner_beside_defaults
from hyperwoa.measures.comparison import ranking
from hyperwoa.measures.run_table import CELL, RunTable
from hyperwoa.measures.solutions import best_by_problem
from hyperwoa.report import headline
from hyperwoa.report.setting import describe_setting
from hyperwoa.search.ablation import step_columns
from hyperwoa.search.edges import describe_edges
from hyperwoa.search.held_out import rival_columns, rival_name
from hyperwoa.store.labels import natural_order
from hyperwoa.store.reader import Reader
from hyperwoa.store.summary import summarize
from hyperwoa.text import describe_params, describe_solution

_MOST_ROWS = 80
_MOST_PARAMETERS = 20
_MOST_COORDINATES, _FIRST_COORDINATES = 12, 3


def print_outcome(results: Reader) -> None:
    with waiting("Comparing the runs."):
        run_table = RunTable(results)
        best = None if run_table.users_target else best_by_problem(run_table)
        verdict = results.search["verdict"] if results.search else headline.answer(run_table, ranking(run_table))
    say(f"\n{results.study['name']}\n{describe_setting(run_table)}\n")
    if results.search:
        _print_search(results, results.search, bool(run_table.users_target))
    elif run_table.users_target:
        _print_costs(run_table, run_table.users_target["cost"])
    else:
        _print_summary(run_table)
    if best is not None:
        _print_solutions(best)
    say(f"\n{verdict}")
    for notice in describe_edges((results.search or {}).get("parameters", ())):
        say(notice)


def _print_frame(table: pd.DataFrame, rest: str, most: int = _MOST_ROWS) -> None:
    """`rest` says what the rows that are left out are, and where."""
    print_table(list(table), table.head(most).itertuples(index=False))
    if len(table) > most:
        say(f"... and {len(table) - most:,} more {rest}")


def _print_summary(run_table: RunTable) -> None:
    table = summarize(run_table.runs, CELL).sort_values(CELL, key=lambda texts: texts.map(natural_order))
    trouble = [name for name in ("failed", "timeouts", "infeasible", "successes") if table[name].any()]
    columns = [*CELL, "runs", *trouble, "mean", "median", "std", "best"]
    _print_frame(table[columns], f"rows in {run_table.folder.show('summary.parquet')}")


def _print_costs(run_table: RunTable, cost: str) -> None:
    """Over all instances, the best first."""
    table = summarize(run_table.runs, ["configuration"])
    table = table.sort_values("mean", ascending=table["direction"][0] == "minimize", kind="stable")
    columns = ["configuration", "runs", *(name for name in ("failed", "timeouts") if table[name].any())]
    table = table[[*columns, "mean", "median", "best", "worst"]].rename(columns={"mean": f"mean {cost}"})
    _print_frame(table, "configurations")


def _print_solutions(best: pd.DataFrame) -> None:
    points = [
        f"none is feasible; the nearest violates a constraint by {violation:.3g}"
        if violation > 0
        else describe_solution(x, _MOST_COORDINATES if x is None or len(x) <= _MOST_COORDINATES else _FIRST_COORDINATES)
        for x, violation in zip(best["best_x"], best["violation"], strict=True)
    ]
    values = (
        best["best_value"].where(best["violation"] == 0).map(lambda value: "-" if pd.isna(value) else f"{value:.10g}")
    )
    table = best[["problem", *["instance"] * bool(best["instance"].any())]]
    say()
    shown = {"best value": values, "found by": best["configuration"], "at": points}
    _print_frame(table.assign(**shown), "problems in results.solutions")


def _print_search(results: Reader, search: dict[str, Any], of_a_target: bool) -> None:
    winner = search["winner"]
    say(f"Winner: {winner['algorithm']} with {describe_params(winner['changes']) or 'its defaults'}")
    say("Chosen from {candidates:,} candidates in {training_runs:,} runs; {stop_reason}.\n".format(**search))
    beside = winner_beside_defaults(results).rename(columns={"value": "winner"})
    for table, rest in ((beside, "parameters in search.json"), (best_candidates(results), "")):
        if len(table):
            _print_frame(table, rest, _MOST_PARAMETERS)
            say()
    print_rows(
        {
            "held-out test against": rival_name(test, of_a_target),
            **rival_columns(test),
            "p": f"{test['p_value']:.2g}",
            "win/tie/loss": f"{test['wins']}/{test['ties']}/{test['losses']}",
            "the winner is": test["outcome"],
        }
        for test in (search["defaults"], *search["baselines"])
    )
    if search["importance"]:
        shares = list(search["importance"].items())[:8]
        say(f"\nImportance: {', '.join(f'{name} {share:.0%}' for name, share in shares)}, over the whole space")
    if search["ablation"]:
        say()
        print_rows(map(step_columns, search["ablation"]))
    if len(search["ablation"]) > 1:
        say("A step is small where the default was good. Of changes that help only together, the last gets the credit.")
