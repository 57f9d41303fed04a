"""The first release, which some benchmarks run beside the working tree."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "scripts"))

from release.checkout import ROOT, importing_from, released_tree

__all__ = ["ROOT", "importing_from", "released_tree"]
