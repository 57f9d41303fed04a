"""Branch-free sin, cos, exp and log. Loops over them vectorise; loops over libm's do not.

All are within 3 ulp of libm: sin and cos for |x| < 1e6.
"""

import math

import numpy as np

from hyperwoa.compiled.intrinsics import fma, from_bits, to_bits
from hyperwoa.compiled.jit import inline

# Coefficients, highest power first. Taylor's, unless stated.
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, 0, -1))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
# A Chebyshev fit of (sin(pi v / 2) / v - 1) / w on [0, 1], where w = 1 - v^2.
_QUARTER_SINE = (
    5.851771202055577e-12,
    6.215400389726911e-10,
    5.240658728652492e-08,
    3.2710233273303997e-06,
    0.00014327780567840588,
    0.004074862465954078,
    0.0665748624659577,
    0.5,
)
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10, 0, -1))

# Adding this rounds to a whole number, which then sits in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52

# Constants split into parts whose products with a whole number are exact (Cody and Waite).
_HALF_PI = (1.57079632673412561417e00, 6.07710050630396597660e-11, 2.02226624879595063154e-21)
_LN2 = (6.93147180369123816490e-01, 1.90821492927058770002e-10)
_SQRT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.uint64)


@inline
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = fma(total, x, coefficient)
    return total


@inline
def _sine(rounded_quarters: float, angle: float) -> float:
    """sin(quarters * pi/2 + angle), for |angle| <= pi/4."""
    quarters = to_bits(rounded_quarters)
    square = angle * angle
    even = _polynomial(square, _COS)
    odd = fma(angle * square, _polynomial(square, _SIN), angle)
    value = even if quarters & np.uint64(1) else odd
    return from_bits(to_bits(value) ^ ((quarters & np.uint64(2)) << np.uint64(62)))


@inline
def _split_radians(x: float) -> tuple[float, float]:
    rounded = fma(x, 2 / math.pi, _ROUNDER)
    for part in _HALF_PI:
        x = fma(_ROUNDER - rounded, part, x)
    return rounded, x


@inline
def _quarter_sine(v: float) -> float:
    """sin(pi v / 2) for |v| <= 1, in a form that is exact at 0 and at both ends."""
    w = fma(-v, v, 1.0)
    return fma(v * w, _polynomial(w, _QUARTER_SINE), v)


@inline
def sin_turns(turns: float) -> float:
    """sin(2 pi turns), exact at every quarter turn."""
    rest = turns - np.rint(turns)
    size = abs(rest)
    return _quarter_sine(math.copysign(4.0 * (size if size < 0.5 - size else 0.5 - size), rest))


@inline
def cos_turns(turns: float) -> float:
    """cos(2 pi turns), exact at every quarter turn."""
    return _quarter_sine(fma(-4.0, abs(turns - np.rint(turns)), 1.0))


@inline
def sin(x: float) -> float:
    rounded, angle = _split_radians(x)
    return _sine(rounded, angle)


@inline
def cos(x: float) -> float:
    rounded, angle = _split_radians(x)
    return _sine(rounded + 1.0, angle)


@inline
def exp(x: float) -> float:
    """e^x for x < 709; 0 below -708."""
    rounded = fma(x, 1 / math.log(2), _ROUNDER)
    rest = x
    for part in _LN2:
        rest = fma(_ROUNDER - rounded, part, rest)
    power = from_bits((to_bits(rounded) + np.uint64(1023)) << np.uint64(52))
    value = _polynomial(rest, _EXP) * power
    return 0.0 if x < -708.0 else value


@inline
def decay(x: float) -> float:
    """e^-x for x >= 0, which stays above zero however large x is."""
    return exp(-min(x, 700.0))


@inline
def log(x: float) -> float:
    """ln x for positive x. Zero and subnormal numbers give about -709."""
    biased = (to_bits(x) - _SQRT_HALF_BITS + to_bits(1.0)) >> np.uint64(52)
    mantissa = from_bits(to_bits(x) - (biased << np.uint64(52)) + to_bits(1.0))
    exponent = from_bits(to_bits(_ROUNDER) + biased) - (_ROUNDER + 1023.0)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    series = fma(ratio * square, _polynomial(square, _ATANH), 2.0 * ratio)
    return fma(exponent, _LN2[0], fma(exponent, _LN2[1], series))
