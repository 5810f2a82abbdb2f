"""Highest levels at which EPANET 2.3 closes a full tank, as 2.2 does.

EPANET 2.3.5 turns a full tank's volume back into a head, and closes the tank only if that is not
below the highest head. It has no tolerance, so a rounding error makes some tanks spill instead.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

from ..units import FOOT
from .document import Document
from .portable import is_metric

_INITIAL, _HIGHEST, _CURVE = 2, 4, 7
_NUDGES = [count * 1e-10 for count in range(100)]
"""In the file's unit of length."""
Points = Sequence[tuple[float, float]]


def close_full_tanks(document: Document) -> None:
    """Lower the highest level of each tank that would spill, until it rounds the other way."""
    foot = FOOT if is_metric(document) else 1.0
    for row, tokens in document.split("TANKS"):
        with suppress(ValueError, IndexError, ZeroDivisionError):  # a reservoir, or no volume
            floor, initial, lowest, highest, diameter = map(float, tokens[1:6])
            least_volume = float(tokens[6]) if tokens[6:] else 0.0
            curve = _curve(document, tokens[_CURVE]) if tokens[_CURVE:] else []
            for level in (round(highest - nudge, 13) if nudge else highest for nudge in _NUDGES):
                if curve:
                    head = floor / foot + _level_on_curve(curve, level, foot) / foot
                else:
                    rise = _rise_in_cylinder(lowest, level, diameter, least_volume, foot)
                    head = floor / foot + lowest / foot + rise
                if head >= floor / foot + level / foot:
                    break
            if lowest < level < highest:
                row.set(_HIGHEST, repr(level))
                if initial > level:
                    row.set(_INITIAL, repr(level))


def _curve(document: Document, name: str) -> Points:
    rows = (tokens for _, tokens in document.split("CURVES") if tokens[0] == name)
    return [(float(tokens[1]), float(tokens[2])) for tokens in rows]


def _rise_in_cylinder(low: float, high: float, diameter: float, least: float, foot: float) -> float:
    """Feet from the lowest level to a full tank's. The order of the operations is EPANET's."""
    area, cubic_foot = math.pi * (diameter * diameter) / 4, foot * foot * foot
    empty = least if least > 0 else area * low
    full, width = empty + area * (high - low), diameter / foot
    return (full / cubic_foot - empty / cubic_foot) / (math.pi * (width * width) / 4)


def _level_on_curve(curve: Points, level: float, foot: float) -> float:
    """The level after its way to a volume in cubic feet, and back."""
    cubic_foot = foot * foot * foot
    volume = _interpolate(curve, level) / cubic_foot * cubic_foot
    return _interpolate([(y, x) for x, y in curve], volume)


def _interpolate(points: Points, at: float) -> float:
    """From the upper end of a piece, since `numpy.interp` rounds differently."""
    for (left, low), (right, high) in pairwise(points):
        if at <= right:
            return high - (right - at) * (high - low) / (right - left)
    return points[-1][1]
