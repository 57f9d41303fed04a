"""The names that the first release gave to things that have moved. Stored pickles and fingerprints hold them."""

import importlib
import io
import pickle
from typing import Any

# Each module of the release that has moved or split, and the modules that now hold what users' objects reach.
_MOVED = {
    "algorithms.base": ("engine.parameters", "engine.algorithm"),
    "algorithms.external": ("engine.optimizer",),
    "analysis.describe": ("analysis.descriptive",),
    "analysis.page": ("report.page",),
    "optimize": ("optimize.minimize",),
    "runs": ("targets.optimizer_on_problem", "targets.runs"),
    "space": ("space.domains", "space.space"),
    "studies.execute": ("studies.launch",),
    "studies.plan": ("studies.plan", "studies.optimizer_plan"),
    "studies.spec": ("studies.schema",),
}
_SUCCESSORS = {f"hyperwoa.{old}": [f"hyperwoa.{name}" for name in new] for old, new in _MOVED.items()}
_PREDECESSOR = {name: old for old, new in _SUCCESSORS.items() for name in new}


def released_module(module: str) -> str:
    """Moving a module of ours must not make a user's objective count as changed."""
    return _PREDECESSOR.get(module, module)


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name == "subimport" and module.startswith("cloudpickle"):  # how a pickled function names a module
            return lambda wanted: importlib.import_module(_SUCCESSORS.get(wanted, [wanted])[0])
        homes = (home for home in _SUCCESSORS.get(module, ()) if hasattr(importlib.import_module(home), name))
        return super().find_class(next(homes, module), name)


def load_stored_pickle(data: bytes) -> Any:
    return _Unpickler(io.BytesIO(data)).load()
