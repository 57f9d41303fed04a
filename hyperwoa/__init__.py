"""Compiled whale optimisers, swept and tuned on Ray, with results in Parquet.

The public interface is `SearchCV`, and `__all__` here and in `hyperwoa.analysis`. Every other module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hyperwoa.errors import InputError, StudyError, import_extra
from hyperwoa.garbage import rare_full_collections
from hyperwoa.version import __version__

if TYPE_CHECKING:
    from hyperwoa import analysis
    from hyperwoa.engine.optimizer import Optimizer
    from hyperwoa.launch import run
    from hyperwoa.optimize.ask_tell import AskTell
    from hyperwoa.optimize.minimize import minimize
    from hyperwoa.problems.lookup import get_problem
    from hyperwoa.problems.problem import Problem
    from hyperwoa.results import Results, load
    from hyperwoa.scikit.search_cv import SearchCV as SearchCV
    from hyperwoa.studies.study import Study

__all__ = [
    "AskTell",
    "InputError",
    "Optimizer",
    "Problem",
    "Results",
    "Study",
    "StudyError",
    "__version__",
    "analysis",
    "get_problem",
    "load",
    "minimize",
    "run",
]

# Imported on first use, so that `import hyperwoa` and `--help` stay quick.
_HOMES = {
    "AskTell": "optimize.ask_tell",
    "Optimizer": "engine.optimizer",
    "Problem": "problems.problem",
    "Results": "results",
    "SearchCV": "scikit.search_cv",  # not in `__all__`, since `import *` must work without its extra
    "Study": "studies.study",
    "get_problem": "problems.lookup",
    "load": "results",
    "minimize": "optimize.minimize",
    "run": "launch",
}


def __getattr__(name: str) -> Any:
    if name == "analysis":
        return importlib.import_module("hyperwoa.analysis")
    if name not in _HOMES:
        raise AttributeError(f"module 'hyperwoa' has no attribute {name!r}")
    if name == "SearchCV":
        import_extra("sklearn", "sklearn", name)
    with rare_full_collections():
        globals()[name] = getattr(importlib.import_module(f"hyperwoa.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
