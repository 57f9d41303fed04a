"""All that is read from one stream of a program, or from its output file. It needs only the standard library."""

import re
from collections.abc import Mapping
from typing import Any

from hyperwoa.targets.json_object import last_object
from hyperwoa.targets.output import Output, as_shown

# The end of a stream, in which a JSON object is sought and which `keep` stores; and that of an output file.
_TAIL_BYTES, FILE_BYTES = 2**22, 2**26
_REST = 2_000  # characters that are passed on of what follows the object


class Stream:
    def __init__(self, main: Output, patterns: Mapping[str, str], most_bytes: int = _TAIL_BYTES) -> None:
        """`main` looks for the cost, and `patterns` for the other metrics."""
        self._main, self._others = main, {name: Output(pattern) for name, pattern in patterns.items()}
        self._tail, self._most_bytes = bytearray(), most_bytes

    def add(self, chunk: bytes) -> None:
        for output in (self._main, *self._others.values()):
            output.add(chunk)
        self._tail += chunk
        del self._tail[: -self._most_bytes]

    @property
    def tail(self) -> bytes:
        return bytes(self._tail)

    def last_match(self, pattern: str) -> str | None:
        """Its group, as text."""
        matches = re.findall(pattern, as_shown(self._tail.decode(errors="replace")).replace("\r", "\n"), re.MULTILINE)
        return matches[-1] if matches else None

    def close(self, seeks_an_object: bool) -> dict[str, Any]:
        cost, text = self._main.close()
        matches = {name: value for name, output in self._others.items() if (value := output.close()[0])}
        is_cut, may_have_one = len(self._tail) == self._most_bytes, seeks_an_object and b"{" in self._tail
        found = last_object(as_shown(self._tail.decode(errors="replace")), is_cut) if may_have_one else None
        return {"cost": cost, "text": text, "matches": matches, "object": found and (found.values, found.rest[-_REST:])}
