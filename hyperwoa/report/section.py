"""What a report is made of."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import pandas as pd

from hyperwoa.report.tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_UNFOLDED = 40  # rows of a table
HEURISTICS_NOTE = (
    "A turn improves if it finds a new best point. The gain is in the objective's units, so early turns gain most."
)
_LONGEST_NAME = 80


@dataclass
class Section:
    title: str
    note: str = ""
    draw: Callable[[], "Figure"] | None = None
    table: pd.DataFrame | None = None  # as it goes into CSV
    printed: Table | None = None  # the table for people to read, if that is laid out otherwise
    exported: pd.DataFrame | None = None  # further columns, for the CSV alone
    folded: bool = False
    most_in_brief: int = 80  # rows, on the terminal
    is_main: bool = False  # a notebook shows these, which come first
    is_on_page: bool = True  # or else it is only exported
    curves: list[str] = field(default_factory=list)  # the names of those that can be hidden
    name: str = ""  # of its files, its anchor and its figure


def name_of(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", title.lower()).strip("-")[:_LONGEST_NAME]


def named(sections: Iterable[Section]) -> Iterator[Section]:
    taken: set[str] = set()
    for section in sections:
        name = name_of(section.title)
        while name in taken:
            name += f"-{len(taken)}"
        taken.add(name)
        yield replace(section, name=name)


def first_of(shown: int, total: int, what: str) -> str:
    return f" Shown: the first {shown} of {total:,} {what}." if total > shown else ""
