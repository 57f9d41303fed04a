"""All that is read from one stream of a program, or from its output file. It needs only the standard library."""

from collections.abc import Mapping
from typing import Any

from hyperwoa.targets.json_object import last_object
from hyperwoa.targets.output import Output, as_shown

TAIL_BYTES = 2**22  # the end of a stream, in which a JSON object is sought, and which `keep` stores
_REST = 2_000  # characters that are passed on of what follows the object


class Stream:
    def __init__(self, main: Output, patterns: Mapping[str, str]) -> None:
        """`main` looks for the cost, and `patterns` for the other metrics."""
        self._main, self._others = main, {name: Output(pattern) for name, pattern in patterns.items()}
        self._tail = bytearray()

    def add(self, chunk: bytes) -> None:
        for output in (self._main, *self._others.values()):
            output.add(chunk)
        self._tail += chunk
        del self._tail[:-TAIL_BYTES]

    @property
    def tail(self) -> bytes:
        return bytes(self._tail)

    def close(self, seeks_an_object: bool) -> dict[str, Any]:
        cost, text = self._main.close()
        matches = {name: value for name, output in self._others.items() if (value := output.close()[0])}
        found = last_object(as_shown(self._tail.decode(errors="replace"))) if seeks_an_object else None
        return {"cost": cost, "text": text, "matches": matches, "object": found and (found.values, found.rest[-_REST:])}
