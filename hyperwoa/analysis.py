"""Measures, statistical tests and the report, from a results folder alone.

Each function takes `Results`, a path or a URI. Of a search, they read the test stage.
"""

from hyperwoa.measures.by_problem import best_by_problem
from hyperwoa.measures.comparison import compare, ranking, win_tie_loss
from hyperwoa.measures.descriptive import centre_bias, choices, measures, priority
from hyperwoa.report.page import report

__all__ = [
    "best_by_problem",
    "centre_bias",
    "choices",
    "compare",
    "measures",
    "priority",
    "ranking",
    "report",
    "win_tie_loss",
]
