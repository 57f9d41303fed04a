"""numba's generators are seeded, whenever the user's code loads it."""

import importlib.metadata
import random

import numba
import numpy as np
import pytest
from helpers import python

from hyperwoa.usercode.numba_seeding import seed_numba


def test_it_seeds_as_compiled_code_does():
    @numba.njit
    def draws(seed):
        if seed >= 0:
            np.random.seed(seed)
            random.seed(seed)
        return np.random.normal(), random.random()

    for seed in (0, 7, 2**32 - 1):
        expected = draws(seed)
        seed_numba(seed)
        assert draws(-1) == expected


@pytest.mark.slow
def test_a_run_that_is_the_first_to_load_numba_is_seeded_too(tmp_path):
    code = """
        import importlib, numpy as np, hyperwoa
        def loss(params, instance, seed):
            return importlib.import_module("num" + "ba".lower()).njit(lambda: np.random.random())()
        study = hyperwoa.Study(repeats=2, target={"function": loss})
        runs = hyperwoa.run(study, "out", executor="local", progress=False).runs
        print(list(runs["cost"]) == [np.random.RandomState(seed).random() for seed in runs["seed"]])
    """
    assert python(code, cwd=tmp_path).endswith("True\n")


def test_numba_is_bounded_at_the_version_that_is_tested():
    (required,) = (line for line in importlib.metadata.requires("hyperwoa") if line.startswith("numba"))
    major, minor = numba.version_info.short
    assert f"<{major}.{minor + 1}" in required
