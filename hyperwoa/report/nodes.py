"""What the report shows of a cluster's nodes."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from hyperwoa.executors.nodes import WORKING
from hyperwoa.report.section import MOST_UNFOLDED, Section
from hyperwoa.store.folder import Folder
from hyperwoa.store.nodes import as_shown, node_table
from hyperwoa.text import first_few

_MOST_NAMED = 5
_NOTE = (
    "A failure counts here even if the run then passed on another node. Speed is relative to the median node, and "
    "higher is faster."
)


def section(folder: Folder, only_the_unusual: bool = False, is_timed: bool = False) -> Iterator[Section]:
    """With `only_the_unusual`, there is none for a cluster that did as it should."""
    rows = node_table(folder)
    is_unusual = any(row["cause"] or row["state"] != WORKING for row in rows) or (is_timed and _uneven(rows))
    if rows and (is_unusual or not only_the_unusual):
        table = pd.DataFrame(as_shown(rows)).astype({"speed": float})
        yield Section("Nodes", _NOTE, table=table, folded=len(table) > MOST_UNFOLDED)


def notices(folder: Folder, is_timed: bool = False, is_search: bool = False) -> list[str]:
    rows, found = node_table(folder), []
    if left_out := [row["node"] for row in rows if row["left_out"]]:
        names = ", ".join(first_few(left_out, _MOST_NAMED))
        found.append(f"Left out for failing where other nodes did not: {names}. Those runs were made elsewhere.")
    if is_timed and (uneven := _uneven(rows)):
        how = "Times are scaled to the median node here, but not in the stored rows."
        if is_search:
            how = "Training, capping and the verdict allow for that."
        found.append(f"The nodes differ in speed: {', '.join(first_few(uneven, _MOST_NAMED))}. {how}")
    return found


def _uneven(rows: list[dict[str, Any]]) -> list[str]:
    speeds = {row["node"]: row["speed"] for row in rows if row["speed"] not in (None, 1)}
    return [
        f"{name} is {max(speed, 1 / speed):.2g} times {'faster' if speed > 1 else 'slower'} than the median"
        for name, speed in speeds.items()
    ]
