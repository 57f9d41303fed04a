"""Each run meets the user's code as it was when imported, and leaves the process as it found it.

A process for each run would do this outright, but takes many times as long as most runs.
"""

import contextlib
import importlib
import sys
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

from hyperwoa.usercode.inner_imports import inner_imports
from hyperwoa.usercode.reference import import_context_of, loaded
from hyperwoa.usercode.sources import users_files_of
from hyperwoa.usercode.variables import Variables


class Isolation:
    def __init__(self, name: str, values: Sequence[Any], is_timed: bool) -> None:
        """`values` may be references. If `is_timed`, the libraries that they import when called are imported now."""
        self._name = zlib.crc32(name.encode(errors="backslashreplace"))
        self._import_context, objects = import_context_of(values), [loaded(value) for value in values]
        with self._import_context.importing():
            for module in (modules := inner_imports(objects)):
                # The user's own modules are always imported, or only the first run would see their variables fresh.
                with contextlib.suppress(Exception, SystemExit):  # a run that needs it will say so
                    if is_timed or users_files_of(module):
                        importlib.import_module(module)
            self._variables = Variables([*objects, *map(sys.modules.get, modules)])

    @contextlib.contextmanager
    def around(self, seed: int) -> Iterator[None]:
        self._variables.seed(seed, self._name)
        try:
            with self._import_context.entered():
                yield
        finally:
            self._variables.reset()
