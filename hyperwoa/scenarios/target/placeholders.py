"""Checks the placeholders of a command, of its build and of its files."""

import itertools
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from hyperwoa.errors import InputError, at_key, unknown
from hyperwoa.scenarios.spec import TargetSpec
from hyperwoa.targets import template
from hyperwoa.targets.build import BUILD
from hyperwoa.targets.command import FOLDER
from hyperwoa.targets.scratch import Scratch

_OF_A_COMPILER = re.compile(r"\w*FLAGS|CC|CXX|FC")  # variables that `make` reads without being told to
_OF_ONE_RUN = ("seed", "timeout", "configuration_id")


class Placeholders:
    def __init__(self, table: TargetSpec, samples: Mapping[str, list[Any]]) -> None:
        """`samples` are values of each parameter."""
        if table.build is not None and BUILD in samples:
            raise InputError("target.build: {build} is its folder, so no parameter can have that name")
        lacking = dict.fromkeys(("instance", "instance_id"), "target.instances") if table.instances is None else {}
        lacking |= {} if table.timeout_seconds else {"timeout": "target.timeout_seconds"}
        lacking |= {BUILD: "target.build"} if table.build is None else {}
        own: dict[str, list[Any]] = {"instance": [], "scratch": ["x"], "timeout": [1.5], BUILD: ["x"], FOLDER: []}
        own = {name: [1] for name in template.OWN_NAMES} | own
        own |= {template.OWN + name: own[name] for name in template.OWN_NAMES}
        lacking |= {template.OWN + name: key for name, key in lacking.items()}
        self._lacking = {name: key for name, key in lacking.items() if name not in samples}
        self._parameters, self._samples = samples, own | dict(samples)

    def check(self, texts: Iterable[str]) -> set[str]:
        """Returns the names that are used."""
        fields = dict.fromkeys(field for text in texts for field in template.placeholders(text))
        for name, form in fields:
            if name not in self._samples:
                error = unknown("placeholder", name, [*self._parameters, *template.OWN_NAMES])
                raise InputError(f"{error} For the text {{{name}}} itself, write {{{{{name}}}}}.")
            if name in self._lacking:
                raise InputError(f"{{{name}}} needs {self._lacking[name]}")
            for value in self._samples[name]:
                try:
                    template.filled([[template.placeholder(name, form)]], {name: value})
                except (TypeError, ValueError) as error:
                    raise InputError(f"{{{name}:{form}}} cannot write {value!r}: {error}") from None
        return {name for name, _ in fields}

    def check_files(self, scratch: Scratch, env: Mapping[str, str]) -> set[str]:
        """Returns the names that reach the program."""
        texts = {f"inputs.{name}": [name, text] for name, text in scratch.inputs.items()}
        texts |= {f"env.{name}": [text] for name, text in env.items()}
        for key, own in (texts | {"output": [scratch.output or ""], "keep": list(scratch.keep)}).items():
            with at_key(f"target.{key}"):
                self.check(own)
        return template.names_in(*itertools.chain(*texts.values()))

    def of_a_build(self, groups: template.Groups, scratch: Scratch, env: Mapping[str, str]) -> list[str]:
        """Those that it depends on: in its arguments, the templates that these name, and a compiler's variables."""
        arguments = list(itertools.chain(*groups))
        words = {os.path.normpath(word) for text in arguments for word in re.split(r"[\s=]|\{scratch\}/", text)}
        texts = [text for name, text in scratch.inputs.items() if name in words]
        names = self.check([*arguments, *texts, *(env[name] for name in env if _OF_A_COMPILER.fullmatch(name))])
        for name in (name for name in names if template.own_name(name, self._parameters) in _OF_ONE_RUN):
            raise InputError(f"a build serves many runs, so it cannot have {{{name}}}")
        return sorted(names - {BUILD, FOLDER, "scratch", f"{template.OWN}scratch"})
