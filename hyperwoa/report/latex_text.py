"""Any text as LaTeX that pdflatex sets without further packages."""

import re
import unicodedata

_SPECIAL = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # or the \\ before would take them as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "\u00d7": r"$\times$",
    "\u2020": r"$^\dagger$",
    "\u2026": r"\ldots{}",
    "\u2212": "$-$",
    "\u2264": r"$\le$",
}
_IN_EVERY_FONT = "ßæÆøØœŒłŁ°±µ\u2013\u2014"
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_SMALL_GREEK = "αβγδεζηθικλμνξπρστυφχψω"
_LARGE_GREEK = "ΓΔΘΛΞΠΣΦΨΩ"


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if " " <= character <= "~" or character in _IN_EVERY_FONT:
        return character
    if character in _SMALL_GREEK + _LARGE_GREEK:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name if character in _SMALL_GREEK else name.capitalize()}$"
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[U+{ord(character):04X}]}}"


def escaped(text: str) -> str:
    """A character that the standard fonts lack is given by its number."""
    return re.sub(r"-(?=-)", "-{}", "".join(map(_character, unicodedata.normalize("NFC", text))))
