"""`hyperwoa reproduce`."""

from hyperwoa.cli.text import print_table, say
from hyperwoa.errors import match_name
from hyperwoa.executors import make_executor
from hyperwoa.executors.base import Options
from hyperwoa.reproduce.experiments import PAPERS
from hyperwoa.reproduce.papers import Outcome, all_figures, run_papers, tally, write_results
from hyperwoa.reproduce.verdicts import RULE
from hyperwoa.store.writer import results_folder


def _show(outcome: Outcome) -> None:
    say(f"\n{outcome.study}: {outcome.note}\n")
    print_table(list(outcome.table), outcome.table.itertuples(index=False))


def reproduce_and_print(paper: str | None, out: str, kind: str, options: Options) -> bool:
    """Whether every run is ok."""
    papers = list(PAPERS) if paper is None else [match_name("paper", paper, PAPERS)]
    folder = results_folder(out, "reproduce")
    with make_executor(kind, options) as executor:
        say(RULE)
        outcomes, notices = run_papers(papers, folder, executor, _show)
    notices += [f"{outcome.study}: {outcome.not_ok:,} runs failed." for outcome in outcomes if outcome.not_ok]
    counts = tally(all_figures(outcomes))
    say()
    print_table(list(counts), counts.itertuples(index=False))
    say("\n".join(["", *notices, f"Report: {write_results(folder, outcomes, notices)}"]))
    return not any(outcome.not_ok for outcome in outcomes)
