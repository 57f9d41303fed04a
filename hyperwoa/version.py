"""The release number, and digests that tell two builds of one release apart."""

import functools
import hashlib
from collections.abc import Iterable
from pathlib import Path

__version__ = "0.2.0"

_PACKAGE = Path(__file__).parent
_COMPILED_PACKAGES = ("compiled", "problems", "engine", "operators", "algorithms")


def _digest(files: Iterable[Path]) -> str:
    digest = hashlib.blake2b(digest_size=8)
    for path in sorted(files):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _modules_in(package: Path) -> list[Path]:
    """The bundled studies lie inside the package in a wheel only. They are no subpackage, so they are left out."""
    subpackages = (marker.parent for marker in package.glob("*/__init__.py"))
    return [*package.glob("*.py"), *(module for subpackage in subpackages for module in _modules_in(subpackage))]


@functools.cache
def source_digest() -> str:
    """Covers every module, so that a worker with the driver's digest runs the driver's code."""
    return _digest(_modules_in(_PACKAGE))


@functools.cache
def kernel_digest() -> str:
    """Covers the packages that hold compiled code, so that a change elsewhere compiles nothing again."""
    return _digest(module for name in _COMPILED_PACKAGES for module in _modules_in(_PACKAGE / name))
