"""`hyperwoa run`, `status` and `replay`."""

import json
import shlex
import sys
from typing import Any

from hyperwoa.cli.outcome import print_outcome
from hyperwoa.cli.text import jsonable, print_rows, print_table, say
from hyperwoa.executors.base import Options
from hyperwoa.store.folder import Folder
from hyperwoa.studies import inspection
from hyperwoa.studies.launch import execute
from hyperwoa.studies.study import plan_of
from hyperwoa.studies.unnamed import folder_for
from hyperwoa.text import describe_eta, describe_incumbent, describe_point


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
    folder = folder_for(plan, out, retry_failed)
    try:
        results = execute(plan, folder, executor, Options(address, workers, runs_per_task), retry_failed, True)
    except KeyboardInterrupt:
        print("Interrupted. The finished runs are stored; the same command resumes.", file=sys.stderr)
        sys.exit(130)
    summary = results.summary
    print_outcome(results)
    # Where the cost is time, a timeout is a result like any other.
    timeouts_count = not plan.target.is_timed
    failed = int(summary["failed"].sum() + summary["timeouts"].sum() * timeouts_count)
    if failed:
        say(f"\n{failed:,} runs failed{' or timed out' * timeouts_count}; --retry-failed runs them again.")
        _print_failures(inspection.failures(folder))
    say(f"\nParquet files: {folder.show('runs')}, {folder.show('summary.parquet')}")
    if results.search:
        say(f"Winner: {folder.show('best.json')}; all candidates: {folder.show('trials.parquet')}")
    say(f"For a report: hyperwoa report {shlex.quote(folder.label)}")
    return not failed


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
        say(f"So far, on {status['leader']['pairs']} training pairs, the {describe_incumbent(status['leader'])}")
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
        print_rows(status["failures"])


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
