"""Logarithms and powers of lanes, to nine digits. The C library's would run lane by lane."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...data.arrays import Floats
from .lanes import Lanes, bits_add, bits_down, bits_subtract, bits_up, step

_ROOT_HALF = 0.5**0.5
_ROUNDER = 1.5 * 2.0**52
"""Adding it rounds a float to a whole number, which lands in the low bits of the sum."""


def _fit(function: Callable[[Floats], Floats], low: float, high: float, terms: int) -> Floats:
    """Interpolate at Chebyshev points that include both ends, so that the pieces join up."""
    points = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, terms))) / 2
    return np.linalg.solve(np.vander(points, increasing=True), function(points))


_LOG = tuple(_fit(lambda u: np.log2(1 + u) / u, _ROOT_HALF - 1, 2 * _ROOT_HALF - 1, 11).tolist())
_EXP = tuple(_fit(np.exp2, -0.5, 0.5, 8).tolist())


@step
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


@step
def exp2(y: Lanes) -> Lanes:
    """For |y| < 1000."""
    rounded = y + _ROUNDER
    u = y - (rounded - _ROUNDER)
    c, square = _EXP, u * u
    even = c[0] + square * (c[2] + square * (c[4] + square * c[6]))
    odd = c[1] + square * (c[3] + square * (c[5] + square * c[7]))
    return bits_add(even + u * odd, bits_up(rounded))
