"""The report's parts, for a notebook."""

import itertools

from matplotlib.figure import Figure

from hyperwoa.errors import InputError, unknown
from hyperwoa.report.figures import canvas
from hyperwoa.report.page import open_report, rendered, shown_table
from hyperwoa.report.section import name_of, named
from hyperwoa.store.description import description_of
from hyperwoa.store.reader import Reader, origin

_MOST_ROWS = 40


def as_html(results: Reader) -> str:
    report = open_report(results, None, with_parts=False)
    with_tables = (section for section in report.sections() if section.table is not None)
    main = itertools.takewhile(lambda section: section.is_main, with_tables)
    sections = [{"title": section.title, "note": section.note, **shown_table(section, _MOST_ROWS)} for section in main]
    return rendered("notebook.html", sections=sections, folder=origin(results)[0].label, **report.texts())


def plot(results: Reader, name: str | None) -> Figure:
    if name is None:
        scenario = description_of(origin(results)[1])
        name = "progress" if results.search else "convergence" if scenario.has_traces else "ranking"
        name = "the front" if scenario.goals.has_a_front else name
        if name == "ranking" and name not in (section.name for section in named(open_report(results, None).sections())):
            name = "responses"
    if not isinstance(name, str):
        raise InputError(f'a figure\'s name is a text such as "convergence", not {name!r}')
    known = []
    for section in named(open_report(results, None).sections()):
        if section.draw and name_of(name) == section.name:
            with canvas.styled():
                return section.draw()
        if section.draw:
            known.append(section)
    names = [section.name for section in sorted(known, key=lambda section: not section.is_on_page)]
    error = unknown("figure", name, names)
    on_page = ", ".join(section.name for section in known if section.is_on_page)
    raise error if "Choose from" in str(error) else InputError(f"{error} These results have: {on_page}.")
