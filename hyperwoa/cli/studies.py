"""`hyperwoa run`, `status` and `replay`."""

import json
import shlex
import sys
from typing import Any

from hyperwoa.cli import INTERRUPTED
from hyperwoa.cli.outcome import print_outcome
from hyperwoa.cli.text import jsonable, print_rows, print_table, say, wrapped
from hyperwoa.executors.base import Options
from hyperwoa.measures.so_far import best_values
from hyperwoa.store.folder import Folder
from hyperwoa.store.nodes import as_shown
from hyperwoa.studies import inspection
from hyperwoa.studies.launch import execute
from hyperwoa.studies.study import plan_of
from hyperwoa.studies.unnamed import folder_for
from hyperwoa.targets.runs import NO_INSTANCE
from hyperwoa.text import count, describe_eta, describe_incumbent, describe_params, describe_point

_MOST_BEST = 30  # rows
_RARE_STATUSES = {"capped": "capped", "stopped": "stopped early", "withheld": "withheld by keep_feasible"}


def run_study(study: str, out: str | None, executor: str, options: Options, retry_failed: bool) -> bool:
    """Whether every run is ok."""
    plan = plan_of(study)
    folder = folder_for(plan, out, retry_failed)
    try:
        results = execute(plan, folder, executor, options, retry_failed, visible=True)
    except KeyboardInterrupt:
        print("Interrupted. The finished runs are stored; the same command resumes.", file=sys.stderr)
        sys.exit(INTERRUPTED)
    print_outcome(results)
    # Where the cost is time, a timeout is a result like any other.
    is_timed, summary = plan.target.is_timed, results.summary
    if failed := int(summary["failed"].sum() + (0 if is_timed else summary["timeouts"].sum())):
        say(f"\n{failed:,} runs failed{'' if is_timed else ' or timed out'}; --retry-failed runs them again.")
        _print_failures(inspection.failures(folder))
    say(wrapped(f"\nParquet files: {folder.show('runs')}, {folder.show('summary.parquet')}"))
    if results.search:
        role = "A compromise" if plan.target.goals.has_a_front else "Winner"
        say(wrapped(f"{role}: {folder.show('best.json')}; all candidates: {folder.show('trials.parquet')}"))
    if plan.target.keeps_files:
        say(wrapped(f"Kept files: {folder.show('files')}, by run_id. `hyperwoa files` fetches those of one run."))
    say(f"For a report: hyperwoa report {shlex.quote(folder.label)}")
    return not failed


def _print_failures(causes: list[dict[str, Any]]) -> None:
    """Each cause on lines of its own, since no word of it can be spared."""
    for entry in causes:
        where = "" if entry["problem"] == NO_INSTANCE else f" on {entry['problem']}"
        ending = "failed" if entry["status"] == "failed" else "timed out"
        say(wrapped(f"{count(entry['runs'], 'run')} {ending}{where}, such as {entry['run_id']}:\n  {entry['cause']}"))


def print_status(location: str, as_json: bool) -> None:
    status = inspection.status(folder := Folder(location))
    if "best" not in status:  # which one run has
        status["best_values"] = best_values(folder)
    if as_json:
        print(json.dumps(jsonable(status)))
        return
    notes = {
        "dead": " (its driver is gone; the same command resumes it)",
        "interrupted": " (the same command resumes it)",
    }
    say(f"{status['name']}: {status['state']}{notes.get(status['state'], '')}")
    planned = "" if status["planned"] is None else f" of {status['planned']}"
    counts = ["{ok} ok, {failed} failed, {timeout} timed out".format(**status)]
    counts += [f"{status[key]} {words}" for key, words in _RARE_STATUSES.items() if status.get(key)]
    say(f"{status['stored']}{planned} {'evaluations' if 'best' in status else 'runs'} stored: {', '.join(counts)}")
    if status.get("full_runs"):
        budget = f" of its {status['budget']:,}" if status["budget"] else ""
        say(f"Training has taken {status['full_runs']:,.1f}{budget} full runs.")
    if best := status.get("best"):
        violation = best["constr_violation"]
        flaw = f", which violates a constraint by {violation:.3g}" if violation else ""
        say(f"best value {best['fun']:.10g} at {describe_point(best['x'])}{flaw}")
    if status["eta_seconds"] is not None:
        say(describe_eta(status["eta_seconds"]))
    if incumbent := status.get("leader"):
        say(f"So far, after {count(incumbent['pairs'], 'run')} of its own, the {describe_incumbent(incumbent)}")
    if rows := status.get("best_values"):
        rows = [row | {"params": describe_params(row["params"])} if "params" in row else row for row in rows]
        say(f"\nValues so far{f', of the first {_MOST_BEST} of {len(rows):,}' if len(rows) > _MOST_BEST else ''}:")
        print_table(list(rows[0]), [list(row.values()) for row in rows[:_MOST_BEST]], fits=True)
    for line in filter(None, [status["message"], *status["notices"]]):
        say(line)
    if status["failures"]:
        (print_rows if "best" in status else _print_failures)(status["failures"])
    if status["nodes"]:
        say()
        print_rows(as_shown(status["nodes"]))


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
