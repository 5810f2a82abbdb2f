"""Logarithms and powers of lanes, to about seven digits. The C library's go lane by lane."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...data.arrays import Floats
from .lanes import (
    Lanes,
    Singles,
    bits_add,
    bits_and,
    bits_down,
    bits_halve,
    bits_or,
    bits_subtract,
    bits_up,
    inlined,
    larger,
    picker,
    smaller,
)

_ROOT_HALF = 0.5**0.5
_ROUNDER = 1.5 * 2.0**52
"""Adding it rounds a float to a whole number, which lands in the low bits of the sum."""
_MANTISSA = float(np.nextafter(np.finfo(float).tiny, 0))
"""The float with all bits of the mantissa set, and no other."""
_SINGLE_MANTISSA = 2.0**-126 - 2.0**-149
_LEAST_EXPONENT = -39
_LEAST, _MOST = 2.0**_LEAST_EXPONENT, 2.0 ** (_LEAST_EXPONENT + 63)


def _fit(function: Callable[[Floats], Floats], low: float, high: float, terms: int) -> Floats:
    """Interpolate at Chebyshev points that include both ends, so that the pieces join up."""
    points = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, terms))) / 2
    return np.linalg.solve(np.vander(points, increasing=True), function(points))


_LOG = tuple(_fit(lambda u: np.log2(1 + u) / u, _ROOT_HALF - 1, 2 * _ROOT_HALF - 1, 11).tolist())
_EXP = tuple(_fit(np.exp2, -0.5, 0.5, 8).tolist())


@inlined
def log2(x: Lanes) -> Lanes:
    """For x > 0, split as 2^whole · (1 + u) with 1 + u between √½ and √2."""
    whole = bits_down(bits_subtract(x, _ROOT_HALF))
    u = bits_subtract(x, bits_up(whole)) - 1.0
    c, square = _LOG, u * u
    # Even and odd terms apart, so that the processor can work on both at once.
    even = c[0] + square * (
        c[2] + square * (c[4] + square * (c[6] + square * (c[8] + square * c[10])))
    )
    odd = c[1] + square * (c[3] + square * (c[5] + square * (c[7] + square * c[9])))
    return (bits_add(whole, _ROUNDER) - _ROUNDER) + u * (even + u * odd)


@inlined
def exp2(y: Lanes) -> Lanes:
    y = smaller(larger(y, -999.0), 999.0)
    rounded = y + _ROUNDER
    u = y - (rounded - _ROUNDER)
    c, square = _EXP, u * u
    even = c[0] + square * (c[2] + square * (c[4] + square * c[6]))
    odd = c[1] + square * (c[3] + square * (c[5] + square * c[7]))
    return bits_add(even + u * odd, bits_up(rounded))


def fixed_power(exponent: float) -> Callable[[Lanes], Lanes]:
    """x ** exponent, with x held between 2e-12 and 2e7. Quicker than `exp2` of `log2`.

    With x = m · 2^(8a + b), it is a polynomial in m times one table's entry for a and another's
    for b. The three do not wait for each other, which is what saves the time.
    """
    c = tuple(_fit(lambda mantissa: mantissa**exponent, 1.0, 2.0, 9).tolist())
    eights = 2.0 ** (exponent * (_LEAST_EXPONENT + 8 * np.arange(8)))
    coarse = picker(np.roll(eights, (_LEAST_EXPONENT + 1023) // 8).tolist(), 55)
    fine = picker((2.0 ** (exponent * np.arange(8))).tolist(), 52)

    def power(x: Lanes) -> Lanes:
        x = smaller(larger(x, _LEAST), _MOST)
        m = bits_or(bits_and(x, _MANTISSA), 1.0)
        square = m * m
        low = (c[0] + m * c[1]) + square * (c[2] + m * c[3])
        high = (c[4] + m * c[5]) + square * ((c[6] + m * c[7]) + square * c[8])
        return (low + (square * square) * high) * (coarse(x) * fine(x))

    # Numba links functions by their names.
    power.__qualname__ += f"({exponent})"
    return inlined(power)


def single_power(exponent: float) -> Callable[[Singles], Singles]:
    """The same of |x| for `Singles`, to five digits, with an exponent between 0 and 1."""
    c = tuple(_fit(lambda mantissa: mantissa**exponent, 1.0, 2.0, 5).tolist())
    coarse = picker((2.0 ** (exponent * (16 * np.arange(16) - 127))).tolist(), 27)
    fine = picker((2.0 ** (exponent * np.arange(16))).tolist(), 23)

    def power(x: Singles) -> Singles:
        m = bits_or(bits_and(x, _SINGLE_MANTISSA), 1.0)
        return (c[0] + m * (c[1] + m * (c[2] + m * (c[3] + m * c[4])))) * (coarse(x) * fine(x))

    power.__qualname__ += f"({exponent})"
    return inlined(power)


@inlined
def rough_root(above: Lanes, below: Lanes) -> Lanes:
    """√(above / below) to about 10 %, and 1 for equals: a float's bits are nearly its log."""
    return bits_add(bits_halve(bits_subtract(above, below)), 1.0)
