"""Writes docs/api.md from the public names' signatures and docstrings."""

import functools
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hyperwoa
from hyperwoa.engine.optimizer import Objective

PAGE = Path(__file__).parents[1] / "docs/api.md"
_INTRODUCTION = """# Python interface

All public names, from their docstrings; `python scripts/api_page.py` writes this page.
For the command, see `hyperwoa --help`.
"""
_ORDER = ["minimize", "AskTell", "Optimizer", "Objective", "SearchCV", "Study", "run", "load", "Results", "get_problem"]
_ORDER += ["Problem"]
_RECEIVED = (Objective, hyperwoa.Results, hyperwoa.Problem)  # users do not make these themselves


def _signature(name: str, value: Any) -> str:
    parameters = [
        p.replace(annotation=p.empty) for p in inspect.signature(value).parameters.values() if p.name != "self"
    ]
    call = textwrap.fill(f"{name}{inspect.Signature(parameters)}", 100, subsequent_indent="    ")
    return f"```text\n{call}\n```"


def _paragraphs(value: Any) -> Iterator[str]:
    for paragraph in inspect.cleandoc(value.__doc__).split("\n\n"):
        heading, _, body = paragraph.partition("\n")
        if paragraph.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        elif heading == "Returns:":
            yield f"**Returns** {textwrap.dedent(body)}"
        elif heading in ("Args:", "Attributes:", "Raises:"):
            entries = re.sub(r"^    (\w+):", r"- `\1`:", body, flags=re.MULTILINE).replace("\n        ", "\n  ")
            yield entries if heading == "Args:" else f"**{heading[:-1]}**\n\n{entries}"
        else:
            yield paragraph


def _members(value: Any) -> dict[str, Any]:
    """`Results` inherits its tables from a private class. Other bases have nothing that is public."""
    classes = reversed(value.__mro__[:-1]) if value is hyperwoa.Results else [value]
    return {key: member for own in classes if inspect.isclass(own) for key, member in vars(own).items()}


def _entry(name: str, value: Any, level: int) -> Iterator[str]:
    yield f"{'#' * level} `{name}`"
    is_exception = inspect.isclass(value) and issubclass(value, Exception)
    if callable(value) and value not in _RECEIVED and not is_exception:
        yield _signature(name, value)
    yield from _paragraphs(value)
    for key, member in _members(value).items():
        is_documented = isinstance(member, property | functools.cached_property | classmethod) or callable(member)
        if not key.startswith("_") and is_documented and member.__doc__:
            yield from _entry(f"{name}.{key}", getattr(value, key), level + 1)


def page() -> str:
    public = {name: getattr(hyperwoa, name) for name in (*hyperwoa.__all__, "SearchCV")} | {"Objective": Objective}
    public = {name: public[name] for name in dict.fromkeys([*_ORDER, *public]) if callable(public[name])}
    public["analysis"] = hyperwoa.analysis
    parts = [part for name, value in public.items() for part in _entry(name, value, 2)]
    for name in hyperwoa.analysis.__all__:
        parts += _entry(f"analysis.{name}", getattr(hyperwoa.analysis, name), 3)
    return "\n\n".join([_INTRODUCTION.strip(), *parts]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
