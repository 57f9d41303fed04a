"""The problems and the peers of bench_quality.py."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "tuning/auto"))  # for `cases`
