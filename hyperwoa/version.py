"""The release number, and a digest that tells two builds of one release apart."""

import functools
import hashlib
from pathlib import Path

__version__ = "0.1.0"

# The code that decides a run's result.
_RUN_CODE = ("compiled", "problems", "engine", "operators", "algorithms", "targets")


@functools.cache
def source_digest() -> str:
    digest = hashlib.blake2b(digest_size=8)
    for folder in _RUN_CODE:
        for path in sorted((Path(__file__).parent / folder).rglob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
