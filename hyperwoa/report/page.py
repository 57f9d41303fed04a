"""Writes sections as one HTML file that needs no network, and exports their tables and figures."""

import base64
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jinja2

from hyperwoa.analysis.comparison import ranking
from hyperwoa.analysis.run_table import RunTable, Source
from hyperwoa.defaults import own_settings
from hyperwoa.errors import match_name
from hyperwoa.report import headline
from hyperwoa.report.contents import Section, sections
from hyperwoa.report.figures import canvas
from hyperwoa.report.files import PAGE, require_own_page, write_files
from hyperwoa.report.one_run import OneRunReport
from hyperwoa.report.tables import EXPORTERS, numeric_columns, text_rows
from hyperwoa.store.evaluations import is_one_run
from hyperwoa.store.folder import Folder
from hyperwoa.store.results import Results, origin

MOST_ROWS = 600
_SPELLINGS = {"markdown": "md", "latex": "tex"}


def _formats(what: str, given: Iterable[str], known: Iterable[str]) -> list[str]:
    names = [
        name.strip().lower() for entry in ([given] if isinstance(given, str) else given) for name in entry.split(",")
    ]
    return [match_name(f"{what} format", _SPELLINGS.get(name, name), known) for name in names]


def _shown(
    section: Section, exports: dict[str, bytes], slug: str, tables: Iterable[str], figures: Iterable[str]
) -> dict[str, Any]:
    shown: dict[str, Any] = {"slug": slug, "title": section.title, "note": section.note, "folded": section.folded}
    if section.figure is not None:
        shown["image"] = base64.b64encode(canvas.save(section.figure, "svg")).decode()
        for kind in figures:
            exports[f"report/{slug}.{kind}"] = canvas.save(section.figure, kind)
    if section.table is not None:
        header, *rows = text_rows(section.table.head(MOST_ROWS))
        shown |= {
            "header": header,
            "rows": rows,
            "numeric": numeric_columns(section.table),
            "total": len(section.table),
        }
        for kind in tables:
            exports[f"report/{slug}.{kind}"] = EXPORTERS[kind](section.table).encode()
    return shown


def write_page(
    folder: Folder,
    parts: Iterable[Section],
    tables: Iterable[str] = (),
    figures: Iterable[str] = (),
    beside: Mapping[str, bytes] = {},
    **texts: Any,
) -> str:
    """`beside` are further files. `texts` are the template's: title, description, answer, notices and footer."""
    shown: dict[str, dict[str, Any]] = {}
    exports = dict(beside)
    require_own_page(folder)  # before the work of drawing
    with canvas.styled():
        for section in parts:
            slug = re.sub(r"[^a-z0-9]+", "-", section.title.lower()).strip("-")[:80]
            slug += f"-{len(shown)}" * (slug in shown)
            shown[slug] = _shown(section, exports, slug, tables, figures)
    source = Path(__file__).with_name("page.html").read_text("utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(source)
    write_files(folder, template.render(sections=shown.values(), **texts).encode(errors="backslashreplace"), exports)
    return folder.show(PAGE)


@own_settings()
def report(results: Source, *, tables: Iterable[str] = (), figures: Iterable[str] = ()) -> str:
    """Write `report.html` into the results folder, and return where it is.

    Args:
        tables: Also write each table, whole, under `report/`: as "csv", "md" or "tex".
        figures: Likewise each figure: as "svg" or "pdf".
    """
    tables, figures = _formats("table", tables, EXPORTERS), _formats("figure", figures, ("svg", "pdf"))
    results = results if isinstance(results, Results) else Results(Folder(results))
    folder, manifest = origin(results)
    versions = ", ".join(f"{name} {version}" for name, version in manifest["versions"].items())
    if is_one_run(manifest):
        run = OneRunReport(folder, manifest)
        return write_page(
            folder, run.sections(), tables, figures, **run.texts(), footer=f"{run.settings()}. {versions}."
        )
    run_table = RunTable(results)
    ranks, study, identity = ranking(run_table), run_table.results.study, run_table.manifest["identity"]
    budget = [
        f"{key[7:].replace('_', ' ')} {value:g}" for key, value in identity.items() if key[:7] == "budget." and value
    ]
    budget = budget or ["no timeout" if run_table.users_target else "default budget"]
    return write_page(
        run_table.folder,
        sections(run_table, ranks),
        tables,
        figures,
        title=study["name"],
        description=study["description"],
        answer=headline.answer(run_table, ranks),
        notices=headline.notices(run_table),
        footer=f"{run_table.stored:,} runs; seed {study['seed']}; {', '.join(budget)}. {versions}.",
    )
