"""Seeds numba's own generators without loading numba, which would triple the time that a worker takes to start."""

import sys
from typing import Any


def _seed_now(seed: int) -> bool:
    """As `np.random.seed` and `random.seed` do in compiled code. False if numba is not loaded."""
    helpers: Any = sys.modules.get("numba._helperlib")
    if not hasattr(helpers, "rnd_seed"):
        return False
    for state in (helpers.rnd_get_np_state_ptr(), helpers.rnd_get_py_state_ptr()):
        helpers.rnd_seed(state, seed)
    return True


class _ImportWatch:
    """It finds no module. But every import asks it, so it notices if the user's code loads numba during a run."""

    owed: int | None = None

    def find_spec(self, *arguments: Any, **options: Any) -> None:
        if self.owed is not None and _seed_now(self.owed):
            self.owed = None


_WATCH = _ImportWatch()


def seed_numba(seed: int) -> None:
    """Now, or else as soon as it is loaded. The seed is below 2**32."""
    _WATCH.owed = None if _seed_now(seed) else seed
    if _WATCH.owed is not None and _WATCH not in sys.meta_path:
        sys.meta_path.insert(0, _WATCH)
