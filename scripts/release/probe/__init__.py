"""Uses hyperwoa as a program written for a release would, and notes what it sees.

The same code runs on the releases and on the working tree. All that it needs beyond the public interface is in
`private.py`. A part's `observe` runs in a copy of its studies, and its `revisit` in a copy of what a release left.
"""

from collections.abc import Iterator
from typing import Any

Seen = Iterator[tuple[str, Any]]

# The two keys that mean something to the comparison.
SCHEDULER_VERSION = "scheduler version"
USED = "flags and keys used"
