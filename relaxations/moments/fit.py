"""A parabola in place of a head-loss curve, with its worst error over a range of flows."""

from __future__ import annotations

import math
from typing import NamedTuple

from numba import njit

from ..curves import Curve, intercepts, loss_at

_NODE = math.sqrt(3) / 2
"""Chebyshev's nodes are 0 and ± this, where interpolation is close to the best fit."""
_CELL_ERROR = 2e-6
"""Metres of slack that the check on a finite number of cells should add at most."""
_MOST_CELLS = 400
_ROUNDING = 1e-9


class Fit(NamedTuple):
    """|loss - (constant + linear * u + square * u²)| <= error, in metres.

    u runs from -1 to 1 over the range of flows.
    """

    constant: float
    linear: float
    square: float
    error: float


def fit_parabola(curve: Curve, low: float, high: float, flow_slack: float = 0.0) -> Fit:
    """The error holds for the loss at any flow within `flow_slack` of the one that u stands for."""
    return Fit(*_fit(curve, float(low), float(high), float(flow_slack)))


@njit(cache=True)
def _fit(curve: Curve, low: float, high: float, slack: float) -> tuple[float, float, float, float]:
    centre, radius = (low + high) / 2, max((high - low) / 2, 1e-13)
    middle = loss_at(curve, centre)
    left, right = loss_at(curve, centre - _NODE * radius), loss_at(curve, centre + _NODE * radius)
    linear, square = (right - left) / (2 * _NODE), (left + right - 2 * middle) / (2 * _NODE**2)

    # In each cell, compare the curve with the parabola's chord, whose extremes are exact.
    cells = int(min(math.sqrt((abs(square) + 1e-3 * abs(linear)) / _CELL_ERROR) + 4, _MOST_CELLS))
    sag = square / cells**2
    least, most = math.inf, -math.inf
    for cell in range(cells):
        a, b = 2 * cell / cells - 1, 2 * (cell + 1) / cells - 1
        slope = (linear + square * (a + b)) / radius
        first, last = centre + radius * a, centre + radius * b
        chord = middle + linear * a + square * a * a - slope * first
        below, above = intercepts(curve, slope, first - slack, last + slack)
        least = min(least, below - chord - abs(slope) * slack + min(sag, 0.0))
        most = max(most, above - chord + abs(slope) * slack + max(sag, 0.0))
    return middle + (least + most) / 2, linear, square, (most - least) / 2 + _ROUNDING
