import math
import platform
import re

import mpmath
import numba
import numpy as np
import pytest
from scipy import stats

from hyperwoa.compiled import arrays, draws, vecmath
from hyperwoa.problems import scalable

STATE = np.dtype([("random", np.uint64)])
RNG = np.random.default_rng(0)
mpmath.mp.prec = 100


def each(function, values):
    return numba.njit(lambda xs: np.array([function(x) for x in xs]))(np.asarray(values, dtype=float))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "exact", "values"),
    [
        (vecmath.sin, mpmath.sin, np.r_[RNG.uniform(-9, 9, 2000), RNG.uniform(-1e6, 1e6, 2000), 1e-200, math.pi]),
        (vecmath.cos, mpmath.cos, np.r_[RNG.uniform(-9, 9, 2000), RNG.uniform(-1e6, 1e6, 2000), math.pi / 2]),
        (vecmath.sin_turns, lambda t: mpmath.sinpi(2 * t), np.r_[RNG.uniform(-600, 600, 3000), 1e-200]),
        (vecmath.cos_turns, lambda t: mpmath.cospi(2 * t), RNG.uniform(-600, 600, 3000)),
        (vecmath.exp, mpmath.exp, np.r_[RNG.uniform(-700, 700, 2000), RNG.uniform(-1, 1, 2000)]),
        (vecmath.log, mpmath.log, np.r_[10 ** RNG.uniform(-300, 300, 2000), RNG.uniform(0.5, 2, 2000)]),
    ],
    ids=["sin", "cos", "sin_turns", "cos_turns", "exp", "log"],
)
def test_within_three_ulp(function, exact, values):
    expected = np.array([float(exact(mpmath.mpf(value))) for value in values])
    assert (np.abs(each(function, values) - expected) <= 3 * np.spacing(np.abs(expected))).all()


def test_exact_at_quarter_turns():
    assert each(vecmath.cos_turns, [0, 0.25, 0.5, 0.75, 7]).tolist() == [1, 0, -1, 0, 1]
    assert each(vecmath.sin_turns, [0, 0.25, 0.5, -0.25, 7]).tolist() == [0, 1, 0, -1, 0]


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize(
    "function", [scalable.rastrigin, scalable.griewank, scalable.penalized_2, scalable.elliptic, draws.fill_normal]
)
def test_generated_code_uses_vector_instructions(function):
    fresh = numba.njit(error_model="numpy", _nrt=False)(function.py_func)
    fresh(*[np.zeros(1, STATE)[0]] * (function is draws.fill_normal), np.ones(32))
    assembly = next(iter(fresh.inspect_asm().values()))
    assert len(re.findall(r"\bv?(?:mul|fn?madd\d+)pd\b", assembly)) >= 8
    assert not re.search(r"\$(?:sin|cos|exp)\b", assembly)


def test_filling_gives_the_single_draws_and_the_right_laws():
    @numba.njit
    def sample(state, out, coarse):
        draws.fill_uniform(state, out[0])
        state.random = 0
        for j in range(out.shape[1]):
            out[1, j] = draws.uniform(state)
        draws.fill_normal(state, out[2])
        draws.fill_coarse_normal(state, coarse)

    out, coarse = np.empty((3, 20_001)), np.empty(20_000, np.float32)
    sample(np.zeros(1, STATE)[0], out, coarse)
    assert (out[0] == out[1]).all()
    assert out[0, 0] == (0xE220A8397B1DCDAF >> 12) / 2**52  # SplitMix64's first output
    for values, law in ((out[0], "uniform"), (out[2], "norm"), (coarse, "norm")):
        assert stats.kstest(values, law).pvalue > 0.001
        assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 0.03


def test_argsort_is_numpys_stable_one():
    sort = numba.njit(lambda values, order: arrays.argsort(values, order, order.copy()))
    for count in range(1, 70):
        values, order = RNG.integers(9, size=count).astype(float), np.empty(count, np.int64)
        sort(values, order)
        assert (order == np.argsort(values, kind="stable")).all()
