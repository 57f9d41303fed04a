"""The names that our modules were released under. Fingerprints hold them, and so do stored pickles."""

# Each released module that has moved or split, and the modules that now hold what users' objects reach.
# A module that had two names stands under the earlier one first.
_MOVES = {
    "algorithms.base": ("engine.parameters", "engine.algorithm"),
    "algorithms.external": ("engine.optimizer",),
    "analysis.comparison": ("measures.comparison",),
    "analysis.describe": ("measures.descriptive",),
    "analysis.descriptive": ("measures.descriptive",),
    "analysis.page": ("report.page",),
    "optimize": ("optimize.minimize",),
    "runs": ("targets.optimizer_on_problem", "targets.runs"),
    "space": ("space.domains", "space.space"),
    "store.results": ("results",),
    "studies.execute": ("launch",),
    "studies.launch": ("launch",),
    "studies.spec": ("studies.schema", "scenarios.spec"),
    "usercode.parcels": ("usercode.instance_files",),
}
MOVED = {f"hyperwoa.{old}": [f"hyperwoa.{name}" for name in new] for old, new in _MOVES.items()}
_PREDECESSOR = {name: old for old, new in reversed(MOVED.items()) for name in new}


def released_module(module: str) -> str:
    """Moving a module of ours must not make a user's objective count as changed."""
    return _PREDECESSOR.get(module, module)
