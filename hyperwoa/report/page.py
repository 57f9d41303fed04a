"""Writes sections as one HTML file that needs no network, and exports their tables and figures."""

import base64
import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from hyperwoa.audience import waiting
from hyperwoa.defaults import own_settings
from hyperwoa.errors import InputError, match_name
from hyperwoa.measures.run_table import Source
from hyperwoa.report import figures as drawing
from hyperwoa.report import packed
from hyperwoa.report.files import PAGE, require_own_page, write_files
from hyperwoa.report.latex import as_latex
from hyperwoa.report.one_run import OneRunReport
from hyperwoa.report.section import MOST_UNFOLDED, Section, named
from hyperwoa.report.study import StudyReport
from hyperwoa.report.tables import Table, as_csv, as_markdown
from hyperwoa.store.evaluations import is_one_run
from hyperwoa.store.folder import Folder
from hyperwoa.store.reader import Reader, origin

MOST_ROWS = 600  # as page.js has it
_MOST_UNFILTERED = 8  # rows
_PIXELS_PER_INCH = 110
_HERE = Path(__file__).parent
_SPELLINGS = {"markdown": "md", "latex": "tex"}
_TYPESETTERS: dict[str, Callable[[Table], str]] = {"md": as_markdown, "tex": as_latex}


def _formats(what: str, given: Iterable[str], known: Iterable[str]) -> list[str]:
    entries = [given] if isinstance(given, str) else given
    names = [name.strip().lower() for entry in entries for name in entry.split(",")]
    return [match_name(f"{what} format", _SPELLINGS.get(name, name), known) for name in names]


def rendered(template: str, **values: Any) -> str:
    loader = jinja2.FileSystemLoader(_HERE)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.get_template(template).render(**values)


def shown_table(section: Section, most: int) -> dict[str, Any]:
    """Its first rows as `table`, and their `total`."""
    if section.table is None:
        return {}
    if printed := section.printed:
        return {"table": replace(printed, rows=printed.rows[:most]), "total": len(printed.rows)}
    return {"table": Table.of(section.table.head(most)), "total": len(section.table)}


def _with(table: pd.DataFrame, columns: pd.DataFrame | None) -> pd.DataFrame:
    whole = table if columns is None else pd.concat([table, columns], axis=1)
    whole.attrs = table.attrs
    return whole


def _table_files(parts: Iterable[Section], kinds: list[str]) -> dict[str, bytes]:
    files = {}
    for section in named(parts):
        for kind in kinds if (table := section.table) is not None else ():
            text = (
                as_csv(_with(table, section.exported))
                if kind == "csv"
                else _TYPESETTERS[kind](section.printed or Table.of(table))
            )
            files[f"report/{section.name}.{kind}"] = text.encode(errors="backslashreplace")
    return files


def _shown(section: Section, figure: Any, room: int) -> dict[str, Any]:
    """`room` is the bytes that are left for a packed table."""
    shown = {key: getattr(section, key) for key in ("name", "title", "note", "folded")}
    if figure and len(section.curves) > 1:
        shown |= {"drawing": drawing.svg.inline(drawing.canvas.save(figure, "svg"), f"{section.name}-")}
        shown |= {"curves": list(zip(section.curves, drawing.canvas.COLOURS, strict=False))}
    elif figure:
        shown["image"] = base64.b64encode(drawing.canvas.save(figure, "svg")).decode()
        shown["width"] = round(_PIXELS_PER_INCH * figure.get_figwidth())
    if section.table is None:
        return shown
    shown |= shown_table(section, MOST_ROWS)
    table, shown["held"] = shown["table"], min(shown["total"], MOST_ROWS)
    if shown["total"] > MOST_ROWS and not section.printed and room > 0:
        data, rows = packed.packed(section.table, room)
        shown |= {"packed": data, "held": rows} if rows > MOST_ROWS else {}
    numbers = [k for k, is_numeric in enumerate(table.numeric) if is_numeric] or [0]
    middle = table.rows[len(table.rows) // 2][numbers[0]].text if table.rows else ""
    return shown | {"example": f"{table.header[numbers[0]]} < {middle}"}


def write_page(
    folder: Folder,
    parts: Iterable[Section],
    figures: Iterable[str] = (),
    beside: Mapping[str, bytes] = {},
    **texts: Any,
) -> str:
    """`beside` are further files. `texts` are the template's: title, description, answer, notices and footer."""
    shown, exports = list[dict[str, Any]](), dict(beside)
    require_own_page(folder)  # before the work of drawing
    with drawing.canvas.styled():
        for section in named(parts):
            figure = section.draw() if section.draw and (section.is_on_page or figures) else None
            exports |= {
                f"report/{section.name}.{kind}": drawing.canvas.save(figure, kind) for kind in figures if figure
            }
            if section.is_on_page:
                taken = sum(len(part.get(key, "")) for part in shown for key in ("packed", "image", "drawing"))
                shown.append(_shown(section, figure, packed.MOST_BYTES - taken))
    script = (_HERE / "page.js").read_text("utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()  # no other script may run
    page = rendered(
        "page.html",
        sections=shown,
        script=script,
        script_digest=digest,
        most_unfiltered=_MOST_UNFILTERED,
        most_unscrolled=MOST_UNFOLDED,
        **texts,
    )
    write_files(folder, page.encode(errors="backslashreplace"), exports)
    return folder.show(PAGE)


def open_report(
    results: Reader, reference: str | None, is_whole: bool = False, with_parts: bool = True
) -> OneRunReport | StudyReport:
    folder, manifest = origin(results)
    if not is_one_run(manifest):
        return StudyReport(results, reference, is_whole=is_whole, with_parts=with_parts)
    if reference is not None:
        raise InputError(f"{folder.label} holds one run, so there is nothing to test against a reference")
    return OneRunReport(folder, manifest, is_whole)


def report(
    results: Source, *, tables: Iterable[str] = (), figures: Iterable[str] = (), reference: str | None = None
) -> str:
    """Write `report.html` into the results folder, and return where it is.

    Args:
        tables: Also write each table, whole, under `report/`: as "csv", "md" or "tex".
        figures: Likewise each figure, and two for each problem at a journal's column width: as "svg" or "pdf".
        reference: The configuration that the others are tested against. By default the first of `ranking`.
    """
    return write_report(results, tables, figures, reference)


@own_settings()
def write_report(
    results: Source, tables: Iterable[str], figures: Iterable[str], reference: str | None, reloads: float = 0
) -> str:
    """A browser `reloads` the page after so many seconds, if that is not 0."""
    tables, figures = _formats("table", tables, ("csv", *_TYPESETTERS)), _formats("figure", figures, ("svg", "pdf"))
    results = results if isinstance(results, Reader) else Reader(Folder(results))
    folder, manifest = origin(results)
    versions = ", ".join(f"{name} {version}" for name, version in manifest["versions"].items())
    with waiting("Drawing the report."):
        found = open_report(results, reference, with_parts=bool(figures))
        footer = f"{found.settings()}. {versions}."
        files = (
            _table_files(open_report(results, reference, is_whole=True, with_parts=False).sections(), tables)
            if tables
            else {}
        )
        return write_page(
            folder, found.sections(), figures, files, **found.texts(), footer=footer, reloads=round(reloads)
        )
