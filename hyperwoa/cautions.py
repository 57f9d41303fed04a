"""What whoever takes a search's winner must be told, from what search.json says of it."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hyperwoa.errors import InputError
from hyperwoa.text import describe_params, first_few
from hyperwoa.textfiles import read_json

_MOST_EDGES = 6
_WIDEN = "Better values may lie outside it: widen it if you can, raise the runs, and go on in the same folder."


def describe_edges(search: Mapping[str, Any], at_limits: bool = False) -> Iterator[str]:
    """Of winning values at an end of their range. `at_limits` asks for those whose range cannot be widened."""
    if "tested" in search:  # the ends of a front lie on edges, and it has no one winner
        return
    entries = (entry for entry in search.get("parameters", ()) if entry["edge"] and entry["is_limit"] == at_limits)
    if texts := [f"{describe_params({e['name']: e['winner']})} (searched: {e['searched']})" for e in entries]:
        advice = "The algorithm allows nothing beyond that." if at_limits else _WIDEN
        yield f"The winner lies on the edge of the space, at {', '.join(first_few(texts, _MOST_EDGES))}. {advice}"


def _doubts(search: Mapping[str, Any]) -> Iterator[str]:
    test = search["defaults"]
    failures = test.get("without_answer", {})
    if search.get("is_withdrawn") or search.get("is_feasible") is False:
        yield search["verdict"]
    elif test["outcome"] == "worse":
        yield f"The winner was worse than the defaults in the held-out test. {search['verdict']}"
    elif test.get("is_behind") or failures.get("winner", 0) > failures.get("rival", 0):
        yield f"The winner may be worse than the defaults. {search['verdict']}"


def warn_of_winner(search: Mapping[str, Any] | None, folder: str) -> None:
    for caution in (*_doubts(search), *describe_edges(search)) if search else ():
        warn(f"{folder}: {caution}")


def warn(caution: str) -> None:
    """All are raised at one line, so that Python shows each once, however the winner is taken."""
    try:
        warnings.warn(caution, stacklevel=1)
    except UserWarning as warning:  # a program that makes warnings errors must still get its results
        warnings.showwarning(warning, UserWarning, __file__, 0, line="")


def read_best(path: Path) -> Any:
    """A file of parameters. If it is a search's best.json, with the warnings of that search."""
    best = read_json(path)
    if path.name == "best.json":
        with contextlib.suppress(InputError, LookupError, TypeError, AttributeError):  # it may lie beside anything
            warn_of_winner(read_json(path.with_name("search.json")), str(path.parent))
    return best
