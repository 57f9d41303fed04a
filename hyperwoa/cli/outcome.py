"""What `hyperwoa run` prints of a finished study: the main sections of its report, as text."""

import textwrap

from hyperwoa.audience import waiting
from hyperwoa.cli.text import print_table, say
from hyperwoa.report.section import Section
from hyperwoa.report.study import StudyReport
from hyperwoa.report.tables import header_of, with_types_shown
from hyperwoa.store.reader import Reader

_MOST_ROWS = 80
_WIDTH = 120  # of a note. Tables and the answer are never wrapped, so that a log can be searched


def print_outcome(results: Reader) -> None:
    with waiting("Comparing the runs."):
        report = StudyReport(results, for_the_terminal=True)
        texts, sections = report.texts(), list(report.sections())
    say(f"\n{texts['title']}\n{texts['description']}")
    for section in sections:
        say(f"\n{textwrap.fill(f'{section.title}: {section.note}', _WIDTH)}")
        _print_table(section)
    say("\n".join(["", texts["answer"], *texts["notices"]]))


def _print_table(section: Section) -> None:
    if (table := section.table) is None:
        return
    if printed := section.printed:
        print_table(printed.header, ([cell.text for cell in row] for row in printed.rows[:_MOST_ROWS]))
    else:
        print_table(header_of(table), with_types_shown(table.head(_MOST_ROWS)).itertuples(index=False))
    if len(table) > _MOST_ROWS:
        say(f"... and {len(table) - _MOST_ROWS:,} more rows, which `hyperwoa report --tables csv` exports")
