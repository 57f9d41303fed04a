"""Finds the cost in a stretch of output: as its last value, or by the user's pattern.

A finder is given stretch after stretch. It looks at what starts from `start` and before `end`; the rest is context.
"""

import collections
import contextlib
import itertools
import re
from collections.abc import Iterable

from hyperwoa.targets.printed import Value, values_in

_CONTEXT = 256  # characters on each side of a value, which tell what it is
_BLOCK = 1_024  # characters that are cut into tokens at once, from the end backwards
_MOST_LABELS = 64  # the last ones in a stretch, which are looked at
_SIGNS_OF_A_VALUE = (*"0123456789", "nan", "NaN", "inf\n", "Inf\n", "NA", "None", "null", "**")
_LABEL = re.compile(r"\b(?!(?i:info|debug|log|note|warn|warning)\b)([^\W\d]\w*)[\"']?[ \t]*[:=][ \t\"']*\Z")
_PIECE_OF_A_PATTERN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]])*\]|\(\?[aimsux]+\)|\(\?(?!P<)|.", re.DOTALL)
_WILDCARD = re.compile(r"(?:(?<!\\)\.|\\D|\[\^[^\]]*\])[*+]\??\Z")
_ANY_TOKEN = r"(?<![\w.])[\w.,+#*/-]{1,40}"
_NO_ONES_CHARACTER = "\N{REPLACEMENT CHARACTER}"


def _line(text: str, start: int, end: int) -> tuple[int, int]:
    """The ends of the line around a span, or of as much of it as is context."""
    least, most = max(0, start - _CONTEXT), min(len(text), end + _CONTEXT)
    after = text.find("\n", end, most)
    return max(least, text.rfind("\n", least, start) + 1), most if after < 0 else after + 1


def _rest_of_line(text: str, start: int) -> Value:
    """As what stands in place of a number."""
    end = _line(text, start, start)[1]
    return Value(start, end, text[start:end].strip(), None)


class LastValue:
    def __init__(self) -> None:
        self.found: Value | None = None
        self._labels = "cost"  # and that of the last number. If one comes again without a number, there is no cost

    def search(self, text: str, start: int, end: int) -> None:
        is_a_flood_of_words = end < len(text) and not any(sign in text for sign in _SIGNS_OF_A_VALUE)
        if not is_a_flood_of_words and (last := self._last(text, start, end)):
            label = _LABEL.search(text, max(0, last.start - _CONTEXT), last.start)
            self.found, self._labels, start = last, f"cost|{label[1]}" if label else "cost", last.end
        if self.found and self.found.number is not None and ("=" in text or ":" in text):
            again = re.compile(rf"\b(?:{self._labels})[\"']?[ \t]*[:=]").search(text, start)
            if again and again.start() < end:  # a number in the next stretch will take its place
                self.found = _rest_of_line(text, again.start())

    @staticmethod
    def _last(text: str, start: int, end: int) -> Value | None:
        for before in range(end, start, -_BLOCK):
            first = max(start, before - _BLOCK)
            values = values_in(text, _line(text, first, first)[0], before + _CONTEXT)
            if inside := [value for value in values if first <= value.start < before]:
                return inside[-1]
        return None


def _around_the_group(pattern: str) -> tuple[list[str], list[str], int]:
    """The pieces before the pattern's group and after it, and how many brackets are open there."""
    pieces = _PIECE_OF_A_PATTERN.findall(pattern)
    depths = list(
        itertools.accumulate(piece.count("(") - piece.count(")") if piece[0] in "()" else 0 for piece in pieces)
    )
    opening = pieces.index("(")
    depth = depths[opening] - 1
    return pieces[:opening], pieces[depths.index(depth, opening) + 1 :], depth


def _is_a_word(value: Value) -> bool:
    """Such as nan or None."""
    return not re.match(r"\W*\d", value.text)


def _last_matches(pattern: re.Pattern[str], text: str, start: int, end: int, most: int) -> Iterable[re.Match[str]]:
    matches = itertools.takewhile(lambda match: match.start() < end, pattern.finditer(text, start))
    return collections.deque((match for match in matches if match[1] is not None), most)


class LastMatch:
    """There is no cost if, after the last match, the pattern's label comes again with a value that it misses."""

    def __init__(self, pattern: str) -> None:
        self.found: Value | None = None
        self._pattern = self._places = re.compile(pattern, re.MULTILINE)
        self._overlap = 0  # how far the last match reached into the next stretch
        self._skips = self._is_bare = False
        with contextlib.suppress(re.error, ValueError):  # as with brackets in the comments of a verbose pattern
            pieces, following, depth = _around_the_group(pattern)
            before, after = "".join(pieces), "".join(following)
            self._skips, self._is_bare = bool(_WILDCARD.search(before)), not (before or after)
            has_a_label = any(piece.isalpha() or piece in ":=" for piece in pieces)
            # The pattern with any token as its value, and a pattern whose group starts where a value is due.
            token = r"[ ]*\S*" if has_a_label else _ANY_TOKEN
            self._loose = re.compile(f"{before}({token}){after}", re.MULTILINE)
            self._places = re.compile(f"{before}(){')' * depth}", re.MULTILINE) if has_a_label else self._loose

    def search(self, text: str, start: int, end: int) -> None:
        start += self._overlap
        for match in _last_matches(self._pattern, text, start, end, 1):
            self.found, start = self._skipped(match, match.start(1)) or self._read(match), match.end()
        self._overlap = max(0, start - end)
        if self.found and self._places is not self._pattern:
            for place in _last_matches(self._places, text, start, end, _MOST_LABELS):
                self.found = self._missed(place) or self.found

    def _read(self, match: re.Match[str]) -> Value:
        """The whole token that the group lies in, unless the pattern itself says where that ends."""
        text, (start, end) = match.string, match.span(1)
        first, last = _line(text, start, end)
        first = start if self._spells_out(match, start - 1) else first
        last = end if self._spells_out(match, end) else last
        touched = [v for v in values_in(text[first:last]) if first + v.start < end and first + v.end > start]
        if len(touched) == 1:
            return touched[0]
        return Value(start, end, match[1] if touched else text[start:last].strip(), None)

    def _spells_out(self, match: re.Match[str], position: int) -> bool:
        """Whether the match depends on this very character, such as a slash after the group. Digits never part."""
        text = match.string
        if position < 0 or re.match(r"\.?\d|\Z", text[position : position + 2]):
            return False
        other = self._pattern.match(text[:position] + _NO_ONES_CHARACTER + text[position + 1 :], match.start())
        return not other or other.span(1) != match.span(1)

    def _skipped(self, match: re.Match[str], end: int) -> Value | None:
        """A value such as nan that a wildcard between the label and the group has passed over."""
        first = next(values_in(match.string[match.start() : end]), None) if self._skips else None
        return first if first and first.text[-1:].isalpha() and _is_a_word(first) else None

    def _missed(self, place: re.Match[str]) -> Value | None:
        """What stands where a value is due. None if this is another kind of line."""
        text, start = place.string, place.start(1)
        rest = _rest_of_line(text, place.start())
        end = _line(text, start, start)[1]
        value = next(
            (v for v in values_in(text[start:end]) if not re.search(r"\w", text[start : start + v.start])), None
        )
        if value and _is_a_word(value):
            return value
        if self._is_bare or not self._loose.match(text, place.start()):
            return self._skipped(place, end)
        if value:
            return value._replace(number=None)
        return rest if text[place.start() : start].rstrip().endswith((":", "=")) else self._skipped(place, end)
