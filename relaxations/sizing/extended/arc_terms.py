"""Lower bounds on one arc's term in the extended Lagrangian, over its true curves.

An arc fills its flow with the commodities that are cheapest at its drop: a continuous knapsack.
For any threshold λ, that costs at least λ·|q| + Σ amount·min(price - λ, 0), which is concave in
flow and drop. So on a polygon around a piece of curve, this bound is least at a corner.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....data.arrays import Floats
from ...compiled import step
from ..curves import Law, cell_of, drop_and_slope, enclosure
from .knots import DROP, END, START
from .tables import Tables, locate, value_at

Pair = tuple[float, float]


class Arc(NamedTuple):
    """One arc's multipliers. A unit of commodity k costs price[k] + energy[k]·(drop - datum)."""

    tables: Tables
    values: Floats
    number: int
    arcs: int
    datum: float
    per_drop: float
    price: Floats
    energy: Floats
    amount: Floats
    scratch: Floats


class Patch(NamedTuple):
    """Flows of one sign with no knot between them, on a curve or in a box."""

    flows: Pair
    is_curve: bool
    law: Law
    drops: Pair
    """Of a box."""


@step
def bisect(
    arc: Arc, patch: Patch, ceiling: float, precision: float, depth: int
) -> tuple[float, float, float]:
    """A bound on the term, and the least value found under `ceiling`, with its flow or NaN."""
    least, best, level, cell = np.inf, np.nan, 0, 0
    while True:
        low, high = cell_of(patch.flows, level, cell)
        bound, value = _cell_bound(arc, patch, low, high)
        if value < ceiling:
            ceiling, best = value, (low + high) / 2
        if bound < ceiling - precision and level < depth and low < high:
            level, cell = level + 1, 2 * cell
            continue
        least = min(least, bound)
        while cell % 2:
            level, cell = level - 1, cell // 2
        if level == 0:
            return least, ceiling, best
        cell += 1


@step
def _cell_bound(arc: Arc, patch: Patch, low: float, high: float) -> Pair:
    """A lower bound on the term for flows from `low` to `high`, and its value in their middle."""
    (lower, upper), flow = patch.drops, (low + high) / 2
    corners, middle = (patch.drops, patch.drops), (lower + upper) / 2
    if patch.is_curve:
        lower, upper, under, over = enclosure(patch.law, low, high)
        corners = (lower - under, lower + over), (upper - under, upper + over)
        middle = drop_and_slope(patch.law, flow)[0]
    base, slope = _line_below(arc, lower, upper)
    sign = 1.0 if flow > 0 else -1.0
    threshold = _threshold(arc, sign, abs(flow), middle)
    most, least, value = max(abs(low), abs(high)), np.inf, _by_drop(arc, middle)
    for end, drops in ((low, corners[0]), (high, corners[1])):
        own = _by_flow(arc, end) + threshold * abs(end)
        value += own / 2
        for drop in drops:
            least = min(least, own + slope * drop + _savings(arc, sign, drop, threshold, most))
    return base + least, value + _savings(arc, sign, middle, threshold, most)


@step
def _by_flow(arc: Arc, flow: float) -> float:
    at_end = value_at(arc.tables, arc.values, END * arc.arcs + arc.number, flow)
    return at_end - value_at(arc.tables, arc.values, START * arc.arcs + arc.number, flow)


@step
def _by_drop(arc: Arc, drop: float) -> float:
    own = value_at(arc.tables, arc.values, DROP * arc.arcs + arc.number, drop)
    return arc.per_drop * (drop - arc.datum) - own


@step
def _line_below(arc: Arc, lower: float, upper: float) -> Pair:
    """The value at 0 and the slope of a line that stays below `_by_drop` between two drops."""
    at_lower, at_upper = _by_drop(arc, lower), _by_drop(arc, upper)
    slope = (at_upper - at_lower) / (upper - lower) if upper - lower > 1e-6 else 0.0
    base, table = (
        min(at_lower - slope * lower, at_upper - slope * upper),
        DROP * arc.arcs + arc.number,
    )
    for knot in range(locate(arc.tables, table, lower)[0], locate(arc.tables, table, upper)[0] + 1):
        drop = arc.tables.knots[knot]
        if lower < drop < upper:
            base = min(base, _by_drop(arc, drop) - slope * drop)
    return base, slope


@step
def _savings(arc: Arc, sign: float, drop: float, threshold: float, most: float) -> float:
    """Σ amount·min(price - threshold, 0), where the other water's amount is `most`."""
    rise = drop - arc.datum
    total = most * min(sign * (arc.price[0] + arc.energy[0] * rise) - threshold, 0.0)
    for k in range(1, len(arc.price)):
        total += arc.amount[k] * min(sign * (arc.price[k] + arc.energy[k] * rise) - threshold, 0.0)
    return float(total)


@step
def _threshold(arc: Arc, sign: float, flow: float, drop: float) -> float:
    """The price of the last commodity that a flow takes, by quickselect."""
    prices, amounts, rise, count = arc.scratch[0], arc.scratch[1], drop - arc.datum, 0
    best = sign * (arc.price[0] + arc.energy[0] * rise)
    for k in range(1, len(prices)):
        prices[count], amounts[count] = sign * (arc.price[k] + arc.energy[k] * rise), arc.amount[k]
        count += (prices[count] < best) & (arc.amount[k] > 0)
    while count:
        pivot, cheaper, kept = prices[count // 2], 0.0, 0
        for k in range(count):
            cheaper += amounts[k] if prices[k] <= pivot else 0.0
        enough = cheaper >= flow
        best, flow = (pivot, flow) if enough else (best, flow - cheaper)
        for k in range(count):
            prices[kept], amounts[kept] = prices[k], amounts[k]
            kept += prices[k] < pivot if enough else prices[k] > pivot
        count = kept
    return float(best)
