"""`hyperwoa run`, `status` and `replay`."""

import json
import shlex
import sys
from collections.abc import Iterable
from typing import Any

import pandas as pd

from hyperwoa.analysis.run_table import RunTable
from hyperwoa.cli.text import jsonable, print_table, say
from hyperwoa.executors.base import Options
from hyperwoa.search.ablation import step_columns
from hyperwoa.search.held_out import rival_columns, rival_name
from hyperwoa.store.folder import Folder
from hyperwoa.store.labels import configuration_labels, natural_order, problem_labels
from hyperwoa.store.location import results_folder
from hyperwoa.store.results import Results
from hyperwoa.store.summary import summarize
from hyperwoa.studies import inspection
from hyperwoa.studies.launch import execute
from hyperwoa.studies.study import plan_of
from hyperwoa.studies.target_plan import TargetPlan
from hyperwoa.text import describe_eta, describe_leader, describe_params, describe_point

_MOST_ROWS = 80


def run_study(
    study: str,
    out: str | None,
    executor: str,
    address: str | None,
    workers: int | None,
    runs_per_task: int | None,
    retry_failed: bool,
) -> bool:
    """Whether every run is ok."""
    plan = plan_of(study)
    folder = results_folder(out, plan.spec.name)
    try:
        results = execute(plan, folder, executor, Options(address, workers, runs_per_task), retry_failed, True)
    except KeyboardInterrupt:
        print("Interrupted. The finished runs are stored; the same command resumes.", file=sys.stderr)
        sys.exit(130)
    summary = results.summary
    say(f"\n{plan.spec.name}\n")
    if results.search:
        _print_search(results.search, isinstance(plan, TargetPlan))
    elif isinstance(plan, TargetPlan):
        _print_costs(results, plan.cost_name)
    else:
        _print_summary(summary, folder)
    # Where the cost is time, a timeout is a result like any other.
    timeouts_count = not (isinstance(plan, TargetPlan) and plan.is_timed)
    failed = int(summary["failed"].sum() + summary["timeouts"].sum() * timeouts_count)
    if failed:
        say(f"\n{failed:,} runs failed{' or timed out' * timeouts_count}; --retry-failed runs them again.")
        _print_failures(inspection.failures(folder))
    say(f"\nParquet files: {folder.show('runs')}, {folder.show('summary.parquet')}")
    if results.search:
        say(f"Winner: {folder.show('best.json')}; all candidates: {folder.show('trials.parquet')}")
    say(f"For a report: hyperwoa report {shlex.quote(folder.label)}")
    return not failed


def _print_summary(summary: pd.DataFrame, folder: Folder) -> None:
    table = summary.assign(configuration=configuration_labels(summary), problem=problem_labels(summary))
    trouble = [name for name in ("failed", "timeouts", "infeasible", "successes") if table[name].any()]
    columns = ["problem", "configuration", "runs", *trouble, "mean", "median", "std", "best"]
    natural = table.sort_values(["problem", "configuration"], key=lambda texts: texts.map(natural_order))
    print_table(columns, natural[columns].head(_MOST_ROWS).itertuples(index=False))
    if len(table) > _MOST_ROWS:
        say(f"... and {len(table) - _MOST_ROWS:,} more rows in {folder.show('summary.parquet')}")


def _print_costs(results: Results, cost: str) -> None:
    """Over all instances, the best first."""
    table = summarize(RunTable(results).runs, ["configuration"])
    table = table.sort_values("mean", ascending=table["direction"][0] == "minimize", kind="stable")
    columns = ["configuration", "runs", *(name for name in ("failed", "timeouts") if table[name].any())]
    rows = table[[*columns, "mean", "median", "best", "worst"]].head(_MOST_ROWS).itertuples(index=False)
    print_table([*columns, f"mean {cost}", "median", "best", "worst"], rows)
    if len(table) > _MOST_ROWS:
        say(f"... and {len(table) - _MOST_ROWS:,} more configurations")


def _print_rows(rows: Iterable[dict[str, Any]]) -> None:
    rows = list(rows)
    print_table(list(rows[0]), [list(row.values()) for row in rows])


def _print_search(search: dict[str, Any], of_a_target: bool) -> None:
    winner = search["winner"]
    say(f"Winner: {winner['algorithm']} with {describe_params(winner['changes']) or 'its defaults'}")
    say("Chosen from {candidates:,} candidates in {training_runs:,} runs; {stop_reason}.\n".format(**search))
    _print_rows(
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
        say("\nImportance: " + ", ".join(f"{name} {share:.0%}" for name, share in shares))
    if search["ablation"]:
        say()
        _print_rows(map(step_columns, search["ablation"]))
    say(f"\n{search['verdict']}")


def _print_failures(failures: list[dict[str, Any]]) -> None:
    columns = ["runs", "status", "problem", "run_id", "cause"]
    print_table(columns, ([failure[name] for name in columns] for failure in failures))


def print_status(location: str, as_json: bool) -> None:
    status = inspection.status(Folder(location))
    if as_json:
        print(json.dumps(jsonable(status)))
        return
    notes = {
        "dead": " (its driver is gone; the same command resumes it)",
        "interrupted": " (the same command resumes it)",
    }
    say(f"{status['name']}: {status['state']}{notes.get(status['state'], '')}")
    if "best" in status:
        _print_one_run(status)
        return
    say(
        "{stored} of {planned} runs stored: {ok} ok, {failed} failed, {timeout} timed out".format(**status)
        + f", {status['capped']} capped" * bool(status["capped"])
    )
    if status["eta_seconds"] is not None:
        say(describe_eta(status["eta_seconds"]))
    if status["leader"]:
        say(f"So far, on {status['leader']['pairs']} training pairs, the {describe_leader(status['leader'])}")
    for line in filter(None, [status["message"], *status["notices"]]):
        say(line)
    if status["failures"]:
        _print_failures(status["failures"])


def _print_one_run(status: dict[str, Any]) -> None:
    planned = "" if status["planned"] is None else f" of {status['planned']}"
    say(
        f"{status['stored']}{planned} evaluations stored: "
        + "{ok} ok, {failed} failed, {timeout} timed out".format(**status)
        + f", {status['withheld']} withheld by keep_feasible" * bool(status["withheld"])
    )
    if best := status["best"]:
        flaw = f", which violates a constraint by {best['constr_violation']:.3g}" * bool(best["constr_violation"])
        say(f"best value {best['fun']:.10g} at {describe_point(best['x'])}{flaw}")
    if status["eta_seconds"] is not None:
        say(describe_eta(status["eta_seconds"]))
    for line in filter(None, [status["message"], *status["notices"]]):
        say(line)
    if status["failures"]:
        _print_rows(status["failures"])


def print_replay(location: str, run_id: str, study: str | None) -> bool:
    row, result, matches, changed = inspection.replay(Folder(location), run_id, study)
    case = "{problem}, {dim} variables, instance {instance}" if row["dim"] else "{problem} with {params}"
    say(f"{{algorithm}} on {case}, seed {{seed}}".format(**row))
    for file in changed:
        say(f"{file} has changed since the study ran.")
    for label, source in (("stored", row), ("replay", result._asdict())):
        value = "best value {best_value!r} after {evaluations:,} evaluations" if row["dim"] else "cost {best_value!r}"
        say(f"{label}: {{status}}, {value}".format(**source))
    if result.message:
        say(result.message.rstrip())
    say("The replay matches the stored row." if matches else "The replay DIFFERS from the stored row.")
    return matches
