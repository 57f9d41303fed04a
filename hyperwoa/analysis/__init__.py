"""Measures, statistical tests and the report, from a results folder alone.

Each function takes `Results`, a path or a URI. Of a search, they read the test stage.
"""

from typing import TYPE_CHECKING, Any

from hyperwoa.analysis.comparison import compare, ranking, win_tie_loss
from hyperwoa.analysis.descriptive import centre_bias, choices, measures, priority

if TYPE_CHECKING:
    from hyperwoa.report.page import report

__all__ = ["centre_bias", "choices", "compare", "measures", "priority", "ranking", "report", "win_tie_loss"]


def __getattr__(name: str) -> Any:
    """`report` is public here, but is built on this package, so it is imported on first use."""
    if name != "report":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from hyperwoa.report.page import report

    return report


def __dir__() -> list[str]:
    return __all__
