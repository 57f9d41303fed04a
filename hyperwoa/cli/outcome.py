"""What `hyperwoa run` prints of a finished study: the main sections of its report, as text."""

from hyperwoa.audience import waiting
from hyperwoa.cli.text import print_table, say, wrapped
from hyperwoa.report.section import Section
from hyperwoa.report.study import StudyReport
from hyperwoa.report.tables import header_of, with_types_shown
from hyperwoa.store.reader import Reader

_MOST_UNCUT = 20  # rows


def print_outcome(results: Reader) -> None:
    with waiting("Comparing the runs."):
        report = StudyReport(results, for_the_terminal=True)
        texts, sections = report.texts(), list(report.sections())
    say(wrapped(f"\n{texts['title']}\n{texts['description']}".rstrip()))
    for section in sections:
        say(wrapped(f"\n{section.title}: {section.note}"))
        _print_table(section)
    say(wrapped("\n".join(["", texts["answer"], *texts["notices"]])))


def _print_table(section: Section) -> None:
    if (table := section.table) is None:
        return
    most = section.most_in_brief if len(table) > _MOST_UNCUT else _MOST_UNCUT
    if printed := section.printed:
        print_table(printed.header, ([cell.text for cell in row] for row in printed.rows[:most]), fits=True)
    else:
        print_table(header_of(table), with_types_shown(table.head(most)).itertuples(index=False), fits=True)
    if len(table) > most:
        say(f"... and {len(table) - most:,} more rows, which `hyperwoa report --tables csv` exports")
