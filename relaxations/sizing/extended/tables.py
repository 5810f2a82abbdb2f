"""Multipliers that are piecewise-linear functions of one flow, head or drop."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....data.arrays import Floats, Ints
from ...compiled import compiled, inlined, step


class Tables(NamedTuple):
    """Function t has the rising `knots[first[t]:stop[t]]`, and is level beyond them."""

    first: Ints
    stop: Ints
    knots: Floats


@inlined
def locate(tables: Tables, table: int, point: float) -> tuple[int, float]:
    """The last knot up to `point`, or else the first, and the share of the way to the next."""
    knots, low, high = tables.knots, tables.first[table], tables.stop[table] - 1
    if point <= knots[low]:
        return low, 0.0
    if point >= knots[high]:
        return high, 0.0
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[middle] <= point else (low, middle)
    return low, (point - knots[low]) / (knots[high] - knots[low])


@inlined
def value_at(tables: Tables, values: Floats, table: int, point: float) -> float:
    knot, share = locate(tables, table, point)
    if share == 0:
        return float(values[knot])
    return float((1 - share) * values[knot] + share * values[knot + 1])


@compiled
def hats(tables: Tables, table: Ints, point: Floats) -> tuple[Ints, Floats]:
    """For each point, the two knots around it and their weights in its function's value."""
    knots, weights = np.empty((len(point), 2), dtype=np.int64), np.empty((len(point), 2))
    for row in range(len(point)):
        knot, share = locate(tables, table[row], point[row])
        knots[row, 0], knots[row, 1] = knot, knot + (share > 0)
        weights[row, 0], weights[row, 1] = 1 - share, share
    return knots, weights


def cropped(tables: Tables, low: Floats, high: Floats) -> Tables:
    """The first tables with no more knots than span these ranges. The others stay whole."""
    first, stop, table = tables.first.copy(), tables.stop.copy(), np.arange(len(low))
    first[table], stop[table] = (
        hats(tables, table, low)[0][:, 0],
        hats(tables, table, high)[0][:, 1] + 1,
    )
    return Tables(first, stop, tables.knots)


@inlined
def most_stops(tables: Tables, table: int) -> int:
    return int(tables.stop[table] - tables.first[table] + 3)


@step
def stops(tables: Tables, table: int, low: float, high: float, out: Floats) -> int:
    """Write a range's ends, and the knots and the 0 between them, to `out`. Returns how many."""
    out[0], count = low, 1
    for knot in range(tables.first[table], tables.stop[table] + 1):
        point = min(tables.knots[knot], high) if knot < tables.stop[table] else high
        if out[count - 1] < 0 < point:
            out[count], count = 0.0, count + 1
        if low < point < high:
            out[count], count = point, count + 1
    out[count] = high
    return count + 1
