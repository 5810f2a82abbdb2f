"""Straight lines that enclose a head-loss law over a range of flows.

A slope is only a choice. Its intercepts come from the extremes of loss - slope * flow, so the
lines hold for any slope, also across zero flow and Darcy-Weisbach's transition.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.arrays import Floats
from ..hydraulics.laws import Law
from .curves import Curve, Curves, curves_of, intercepts, loss_at, slope_at
from .sizing.compiled import compiled

_TURNING_SHARE = 0.41
"""A line from the curve at flow -q touches it near 0.41 q: at √2 - 1 if the law is a square."""


class Envelope(NamedTuple):
    """slope * q + below <= loss(q) <= slope * q + above, with the lines along the last axis."""

    slope: Floats
    below: Floats
    above: Floats


def envelope(law: Law, low: Floats, high: Floats, lines: int = 3) -> Envelope:
    """Pairs of parallel lines around `law` for finite flows from `low` to `high`, in m³/s.

    The first `lines` slopes suit the lower side and the other `lines` the upper side. Where a
    side is a single chord, its slope is repeated.
    """
    curves, low, high = np.broadcast_arrays(curves_of(law), low, high)
    slopes = _slopes(curves.flatten(), low.flatten(), high.flatten(), lines)
    return enclose(law, low, high, slopes.reshape(*curves.shape, 2 * lines))


def enclose(law: Law, low: Floats, high: Floats, slope: Floats) -> Envelope:
    """The closest lines with given slopes, which have one more axis than the law and range."""
    arrays = np.broadcast_arrays(curves_of(law)[..., None], slope, low[..., None], high[..., None])
    if not all(np.isfinite(array).all() for array in arrays[1:]):
        raise ValueError("an envelope needs finite flows and slopes")
    below, above = _intercepts(*(array.flatten() for array in arrays))
    return Envelope(arrays[1], below.reshape(arrays[1].shape), above.reshape(arrays[1].shape))


@compiled
def side_slope(curve: Curve, low: float, high: float, side: int, share: float) -> float:
    """The slope of a line of the convex hull's lower (-1) or upper (1) side.

    `share` runs from 0 to 1 along the part of that side which follows the curve.
    """
    near, far = (low, high) if side < 0 else (-high, -low)
    first = max(near, -_TURNING_SHARE * near)
    if first < far:
        return slope_at(curve, first + share * (far - first))
    if high - low < 1e-12:
        return slope_at(curve, high)
    return (loss_at(curve, high) - loss_at(curve, low)) / (high - low)


@compiled
def _slopes(curves: Curves, low: Floats, high: Floats, lines: int) -> Floats:
    slopes = np.empty((len(curves), 2 * lines))
    for pipe in range(len(curves)):
        for line in range(2 * lines):
            share = line % lines / (lines - 1) if lines > 1 else 0.5
            side = -1 if line < lines else 1
            slopes[pipe, line] = side_slope(curves[pipe], low[pipe], high[pipe], side, share)
    return slopes


@compiled
def _intercepts(curves: Curves, slope: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    below, above = np.empty(len(curves)), np.empty(len(curves))
    for line in range(len(curves)):
        below[line], above[line] = intercepts(curves[line], slope[line], low[line], high[line])
    return below, above
