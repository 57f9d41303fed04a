"""One stream of a program's output, of any size: its end, and the cost in it."""

import codecs
import re

from hyperwoa.targets.cost_finders import LastMatch, LastValue
from hyperwoa.targets.printed import Value

_KEPT = 2**14  # characters; a match of the pattern can be half as long
STRETCH_BYTES = 2**18  # that are searched at once
_LONGEST_CODE = 512  # bytes of an escape code
_MINUS = "\N{MINUS SIGN}\N{SMALL HYPHEN-MINUS}\N{FULLWIDTH HYPHEN-MINUS}"
_DASH = re.compile(rf"[{_MINUS}]|[\N{{HYPHEN}}-\N{{EN DASH}}](?=\.?\d)")
_STYLE = re.compile(r"\x1b(?:\[[\d;:]*m|\[\?[\d;]*[hl]|[()][\w]|\][^\a\x1b\n]*(?:\a|\x1b\\))")
_ERASURE = re.compile(r"(?:\r|\x1b\[[01]?G)\x1b\[0?K|\x1b\[[12]K")
_REST_OF_LINE_ERASED = re.compile(r"\x1b\[0?K")
_MOVEMENT = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|[0-Z\\^-~])|\x08+")
_ERASED = re.compile(r"(?<![^\r\n])[^\r\n]++\r+ +\r")
_SPELLS_OUT_CODES = re.compile(rf"\\x1[bB]|\\0?33|\dm|\\r(?![?*])(?![^\[]*\])|[\x1b{_MINUS}]")


def as_shown(text: str) -> str:
    """Without escape codes. What a terminal would draw over something else comes after a carriage return."""
    if "\x1b" in text or "\b" in text:
        text = _ERASURE.sub("\r \r", _STYLE.sub("", text))
        text = _MOVEMENT.sub("\r", _REST_OF_LINE_ERASED.sub("", text))
    return text if text.isascii() else _DASH.sub("-", text)


class Output:
    def __init__(self, pattern: str | None, has_a_cost: bool = True) -> None:
        self._pattern, self._has_a_cost = pattern, has_a_cost
        self._finder = LastMatch(pattern) if pattern else LastValue()
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._unread, self._text = bytearray(), ""
        self._searched = 0  # how much of `_text`

    def add(self, chunk: bytes) -> None:
        self._unread += chunk
        if len(self._unread) > STRETCH_BYTES:
            cut = len(self._unread) - _LONGEST_CODE  # at the end of a line if possible, and never within a code
            cut = self._unread.rfind(b"\n", cut) + 1 or max(cut, self._unread.rfind(b"\x1b", cut))
            self._read(cut, is_last=False)

    def close(self) -> tuple[Value | None, str]:
        """The cost or what stands in its place, and the end of the text."""
        self._read(len(self._unread), is_last=True)
        return self._finder.found, self._text[-_KEPT // 4 :].replace("\r", "\n")

    def _read(self, length: int, is_last: bool) -> None:
        self._text += self._cleaned(self._decoder.decode(self._unread[:length], is_last))
        del self._unread[:length]
        # A match near the end may be cut short, so it waits for the next stretch.
        end = len(self._text) if is_last else max(self._searched, len(self._text) - _KEPT // 2)
        if self._has_a_cost:
            self._finder.search(self._text, self._searched, end)
        dropped = max(0, len(self._text) - _KEPT)
        self._text, self._searched = self._text[dropped:], end - dropped

    def _cleaned(self, text: str) -> str:
        if self._pattern and _SPELLS_OUT_CODES.search(self._pattern):
            return text
        text = as_shown(text)
        if "\r" not in text:
            return text
        if self._pattern:
            return text.replace("\r\n", "\n").replace("\r", "\n")
        return _ERASED.sub("", text).replace("\r\n", "\n")
