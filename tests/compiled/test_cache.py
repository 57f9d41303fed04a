"""Where compiled code is kept, and that it is found again."""

import os

import pytest
from helpers import python

from hyperwoa import minimize


@pytest.mark.slow
def test_the_cache_moves_when_its_place_cannot_be_written(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": os.devnull, "TMPDIR": str(tmp_path)}
    python("import hyperwoa; hyperwoa.get_problem('sphere', 1)([1])", env=environment)
    assert list(tmp_path.glob("hyperwoa-cache-*/**/scalable.sphere*.nbc"))


@pytest.mark.slow
def test_each_kind_of_cpu_has_its_own_cache(tmp_path):
    for cpu in ({}, {"NUMBA_CPU_NAME": "generic"}):
        code = "import hyperwoa; hyperwoa.get_problem('sphere', 1)([1])"
        python(code, env=os.environ | {"XDG_CACHE_HOME": str(tmp_path), **cpu})
    assert len({path.parent for path in tmp_path.glob("**/scalable.sphere*.nbc")}) == 2


@pytest.mark.slow
def test_a_second_process_compiles_nothing():
    code = """
        import hyperwoa
        from numba.core import event
        with event.install_recorder("numba:compile") as compiled:
            hyperwoa.minimize("ackley", algorithm="mde-woa")
        print(len(compiled.buffer))
    """
    minimize("ackley", algorithm="mde-woa")
    assert python(code) == "0\n"
