"""The values in a text that a program printed.

Text is cut into whole tokens, so that no piece of one passes for a number. A token is a number, a word such as
`float32` or a path, or a value that is not certainly one number, such as `12,75`, `12:30:01` or `NA`.
"""

import re
import sys
from collections.abc import Iterator
from typing import NamedTuple


class Value(NamedTuple):
    start: int
    end: int
    text: str
    number: float | None  # None unless it is certain


def _any_of(*patterns: str) -> str:
    return f"(?:{'|'.join(patterns)})"


_RARE = r"\N{ARABIC DECIMAL SEPARATOR}\N{MULTIPLICATION SIGN}\N{EM DASH}\N{REPLACEMENT CHARACTER}"
_INNER = rf"(?:[\w.+/\\#%^*@°·{_RARE}]|-(?!>))"  # a character of any token
_GROUPING = r"['_\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}]"
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)(?:uary|ruary|ch|il|e|y|ust|tember|ober|ember)?"
_LINE_START = r"(?<![^\r\n])"

_SKIPPED = _any_of(
    rf"{_LINE_START} *\[\d+\](?= +\S)",  # R's index, as in [1] 0.5
    r"(?<=[\w\]])\[\d+\]",  # x[3]
    r"shape=\([\d, ]*\)",
    r"\b(?:cuda|[cgtxn]pu|[CGT]PU|mps|localhost):\d+(?![\w.])",
    r"\w{2,8}://\S+",
    r"\[INF\]|None of\b",
    r"\*{31,}",  # a rule, since no field is so wide
)
_DOUBTFUL = _any_of(
    # A comma may be a decimal point, group digits or part fields. Only after another field is it surely the last.
    r"(?<!,)[-+]?[$€£]?"
    + _any_of(
        r"(?:\d+[:hm])*\d+,\d+",
        rf"[1-9]\d?\d?(?:(?:[. ]|{_GROUPING})\d{{3}})+,\d+",
        r"[1-9]\d?\d?(?:,\d\d)*(?:,\d{3})+(?:\.\d+)?",
    )
    + rf"(?![,.]?\d){_INNER}*",
    r"(?<!\d )[-+]?(?:[1-9]\d?(?: \d{3}){2,}|[1-9]\d?\d? 0\d\d)(?:\.\d+)?(?! ?\d)",  # 1 234 567, or three columns
    r"[-+]?\d*\.\d+[DE] \d\d",  # a blank for the exponent's sign
    rf"[-+]?[\d.]+ ?[x*·\N{{MULTIPLICATION SIGN}}] ?10(?:\^|\*\*|[⁻⁰¹²³⁴-⁹]){_INNER}*",
    r"(?:±|\+/-|\+- |(?<=\d )/ ) *[\d.]+",  # a spread or a total, rather than the value
    r"(?:\d+ ?(?:d|days?|h|hours?|m|min|minutes?),? )+[\d.]+ ?(?:h|hours?|m|min|minutes?|s|secs?|seconds?)\b",
    rf"\b{_MONTH} +\d\d?,? \d{{4}}\b|\d\d? {_MONTH},? \d{{4}}\b",
    r"\d\d?:\d\d:\d\d(?: [AP]M)?(?: [A-Z]{3,5}| [-+]\d\d(?:\d\d)?)?(?: (?:19|20)\d\d)?(?=\s|$)(?<!:\d\d)",
    r"\[\d+:\d\d[^\]=\n]*(?:it/s|s/it)\]|(?<=\r)[^\r\n]*\b100 ?%[^\d\r\n]*(?![^\r\n])",  # a progress bar
    r"\b[\w/-]+\.(?:py|c|cc|cpp|h|rs|go|java|js|jl|R|f90|sh):\d+\b",  # a place in the source
    r"Fraction\([-\d, ]+\)|(?:numeric|integer)\(0\)|-?∞|#(?:DIV/0|N/A|NUM|VALUE)",
    r"(?<![^\s=:,(\[])\*{2,}(?![^\s,;)\]])",  # Fortran's field that was too narrow
    r"\b[^\W\d]\w*+[ \t]*(?:(?:=|: )[ \t]*(?=\n)|[:=]\s*\Z)",  # a label, and then nothing
    # Words that are values only where one is due.
    rf"(?:{_LINE_START}|(?<=[:=\]]))[ \t\"'<]*"
    r"(?i:none|nothing|missing|invalid|error|failed|diverged|infeasible|overflow|timeout)\b(?![ \t\"']*[\w:=])",
)
_NUMERIC = rf"[-+#\N{{EM DASH}}]{{0,2}}[$€£]?\.?\d(?:{_INNER}|(?::(?!\d\.\d)|{_GROUPING})(?=\d))*"
_WORD = rf"(?:[-+.]{{0,2}}(?:[^\W\d]|[/\\]))(?:(?!\.\.[^/]){_INNER})*"
_TOKEN = re.compile(rf"{_SKIPPED}|(?P<doubtful>{_DOUBTFUL})|(?P<numeric>{_NUMERIC})|(?P<word>{_WORD})|\.{{2,}}")

_NO_NUMBER = re.compile(
    _any_of(
        r"[-+]?(?:\w*\.)?(?i:[qs]?nan[qs]?|(?:\w+_|complex)?infinity|inf)(?:16|32|64|f0?|[mµun]?s|%)?",
        r"(?:pd\.)?(?:NA(?:_[a-z]+_)?|NaT)|None|Indeterminate|(?i:n/a|null|nil|undef(?:ined)?)",
        r"[^\W\d_]{2,}-?\d*\.\d+(?:[deDE][-+]?\d+)?",  # a label that has run into its value, or a version
    )
)
# Not k, M or j, which would change the number.
_UNIT = _any_of(
    r"[%x€\N{MULTIPLICATION SIGN}fFL]|°[CF]?|pp|px|dB|bytes?|bits?|pts?|it(?:ers?)?|ops|req|fps|rpm",
    r"[mµμun]?s(?:ecs?)?|seconds?|min(?:s|utes?)?|h(?:rs?|ours?)?|days?",
    r"[kKMGT]i?[Bb](?:it|ps)?|B|[nµμumckMG]?(?:m|g|Hz|Wh?|J|V|Pa|eV|N)|[MGT]?(?i:flops?)",
    r"k?cal|Ha|Ry|mol|USD|EUR|cycles|steps|evals|calls|nodes|epochs|samples|tok(?:ens)?|qps|rps",
)
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?)[$€£]?(?P<digits>\d{{1,3}}(?:{_GROUPING}\d{{3}})+(?:\.\d+)?|\d+(?:\.\d*)?|\.\d+)"
    rf"(?:(?P<letter>[eEdDqQf])(?P<exponent>[-+]?\d+)|(?P<bare>[-+][123]\d\d))?(?:{_UNIT}(?:/[^\W\d]+)?)?"
)
_HEADING = re.compile(r"[ \t]*\*+ *[^\W\d]{2}")  # its stars are ornament
_HEX_FLOAT = re.compile(r"(?i)[-+]?0x[\da-f]+\.?[\da-f]*p[-+]?\d{1,4}")


def number_in(token: str) -> float | None:
    """The number that the whole token certainly stands for."""
    if _HEX_FLOAT.fullmatch(token):
        try:
            return float.fromhex(token)
        except OverflowError:
            return None
    if not (parts := _NUMBER.fullmatch(token)):
        return None
    digits, exponent = re.sub(_GROUPING, "", parts["digits"]), parts["exponent"] or parts["bare"] or "0"
    # Fortran drops the E before three digits, but 1-100 is a range. And 3d2 may be a hash.
    if parts["bare"] and not re.fullmatch(r"\d?\.\d{2,}", digits):
        return None
    if parts["letter"] not in (None, "e", "E") and "." not in digits and exponent[0] not in "-+":
        return None
    return float(f"{parts['sign']}{digits}e{exponent}")


def values_in(text: str, start: int = 0, end: int = sys.maxsize) -> Iterator[Value]:
    """Its numbers, and what stands in place of one."""
    for token in _TOKEN.finditer(text, start, end):
        kind, bare = token.lastgroup, token[0].rstrip(".*")  # it may end a sentence
        if kind == "numeric":
            yield Value(*token.span(), bare, number_in(bare))
        elif kind == "doubtful" and (bare or not _HEADING.match(text, text.rfind("\n", 0, token.start()) + 1)):
            yield Value(*token.span(), token[0].strip(), None)
        elif kind == "word" and _NO_NUMBER.fullmatch(bare):
            yield Value(*token.span(), bare, None)
