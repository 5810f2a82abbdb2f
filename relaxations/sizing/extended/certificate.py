"""The extended formulation's Lagrangian bound for any multipliers, and reduced-cost fixing."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....data.arrays import Bools, Floats, Ints
from ...compiled import compiled, step
from ..curves import drop_and_slope, law_of
from ..system import Region, System
from .arc_terms import Arc, Patch, bisect
from .formulation import Blocks, Formulation
from .knots import DROP, END
from .layout import Multipliers
from .samples import NO_SAMPLES, Samples
from .sums import least_sums
from .tables import Tables, most_stops, stops

_ROUNDING = 1e-11
"""Taken off a bound, as a share of the sizes of its terms."""
_DEPTH = 10
_EDGE = 0.03
"""A minimum within this share of a piece from its end is as good as sampled."""


class Certificate(NamedTuple):
    """What some multipliers prove."""

    bound: float
    region: Region
    """Holds every state of the formulation's region that costs less than the cut-off."""
    dips: Samples
    """States between knots at which an arc's term is about least."""


class _Pieces(NamedTuple):
    """Stretches of the disjuncts' flows, with a lower bound on the arc's term in each."""

    disjunct: Ints
    low: Floats
    high: Floats
    bound: Floats
    dip_flow: Floats
    """NaN if there is no dip."""
    dip_drop: Floats


def certify(formulation: Formulation, vector: Floats, cutoff: float, margin: float) -> Certificate:
    """Dips are sought within `margin` of each arc's minimum, which is found to a fraction of it."""
    layout, system, region = formulation.layout, formulation.system, formulation.region
    if not np.isfinite(vector).all():
        return Certificate(-math.inf, region, NO_SAMPLES)
    vector = vector * layout.free
    multipliers, cost = layout.split(vector), system.disjuncts.cost + formulation.links @ vector
    known = formulation.tables, layout.datum_drop, layout.commodities.amount
    pieces = _arc_pieces(system, region, known, multipliers, cost, margin)
    arc = system.disjuncts.arc[pieces.disjunct]
    by_arc = _minima(arc, pieces.bound)
    by_sum = least_sums(formulation.tables, layout.sums, multipliers.table)
    if (by_sum == math.inf).any():
        return Certificate(math.inf, region, NO_SAMPLES)
    by_node = _least(formulation.nodes, vector), _least(formulation.supplies, vector)
    terms = np.concatenate([[system.base_cost], by_arc, by_sum, *by_node])
    bound = terms.sum() - _ROUNDING * (np.abs(terms).sum() + _magnitude(formulation, multipliers))
    if not math.isfinite(bound):
        return Certificate(-math.inf, region, NO_SAMPLES)
    dips = Samples(pieces.disjunct, pieces.dip_flow, pieces.dip_drop)
    kept = pieces.bound - by_arc[arc] <= max(cutoff - bound, 0.0)
    return Certificate(float(bound), _narrowed(system, region, pieces, kept), dips.within(region))


def _minima(block: Ints, values: Floats) -> Floats:
    return np.minimum.reduceat(values, np.flatnonzero(np.diff(block, prepend=-1)))


def _least(blocks: Blocks, vector: Floats) -> Floats:
    return _minima(blocks.block, blocks.cost + blocks.matrix @ vector)


def _magnitude(formulation: Formulation, multipliers: Multipliers) -> float:
    """About the sizes of the products that the terms add up."""
    region, layout = formulation.region, formulation.layout
    flow = np.abs([region.arc_low, region.arc_high]).max() + layout.commodities.amount.sum()
    head = 4 * np.abs([region.head_low, region.head_high, layout.datum]).max()
    price, energy, drop, link, table = (np.abs(part).max(initial=0) for part in multipliers)
    return float(
        len(region.arc_low) * (flow * (price + energy * head) + drop * head + link + table)
    )


def _narrowed(system: System, whole: Region, pieces: _Pieces, kept: Bools) -> Region:
    region, arc = whole.copy(), system.disjuncts.arc[pieces.disjunct[kept]]
    np.maximum(region.arc_low, _minima(arc, pieces.low[kept]), out=region.arc_low)
    np.minimum(region.arc_high, -_minima(arc, -pieces.high[kept]), out=region.arc_high)
    region.alive[:] = np.bincount(pieces.disjunct[kept], minlength=len(region.alive)) > 0
    return region


@compiled
def _arc_pieces(
    system: System,
    region: Region,
    known: tuple[Tables, Floats, Floats],
    multipliers: Multipliers,
    cost: Floats,
    margin: float,
) -> _Pieces:
    """Every piece gets a rough bound first, and those that may hold the minimum a fine one."""
    (tables, datum, amount), arcs = known, system.arcs
    pieces, place = _cut(system, region, tables), 0
    price, scratch = np.empty(amount.shape[1]), np.empty((2, amount.shape[1]))
    drops = np.empty(len(tables.knots) + 3)
    for number in range(len(arcs.start)):
        start, end, first = arcs.start[number], arcs.end[number], place
        for k in range(len(price)):
            price[k] = multipliers.price[start, k] - multipliers.price[end, k]
        case, per_drop = system.nodes.case[start], multipliers.drop[number]
        own = datum[number], per_drop, price, multipliers.energy[case], amount[case], scratch
        arc = Arc(tables, multipliers.table, number, len(arcs.start), *own)
        while place < len(pieces.low) and pieces.disjunct[place] < arcs.first_disjunct[number + 1]:
            place += 1
        attained = np.inf
        for depth in (0, _DEPTH):
            for piece in range(first, place):
                if pieces.bound[piece] < attained + margin:
                    goal = cost[pieces.disjunct[piece]], attained + margin, margin / 30
                    seen = _bound_piece(system, region, arc, pieces, (piece, depth), goal, drops)
                    attained = min(attained, seen)
    return pieces


@compiled
def _cut(system: System, region: Region, tables: Tables) -> _Pieces:
    """Each live disjunct's flows, cut at the knots and at 0."""
    arcs, room, used = len(system.arcs.start), 0, 0
    for disjunct, arc in enumerate(system.disjuncts.arc):
        room += region.alive[disjunct] * most_stops(tables, END * arcs + arc)
    owner, low, high = np.empty(room, dtype=np.int64), np.empty(room), np.empty(room)
    for disjunct, arc in enumerate(system.disjuncts.arc):
        if region.alive[disjunct]:
            ends = region.flow_low[disjunct], region.flow_high[disjunct]
            for _ in range(stops(tables, END * arcs + arc, *ends, low[used:]) - 1):
                owner[used], high[used], used = disjunct, low[used + 1], used + 1
    unknown = np.full(used, -np.inf), np.full(used, np.nan), np.full(used, np.nan)
    return _Pieces(owner[:used], low[:used], high[:used], *unknown)


@step
def _bound_piece(
    system: System,
    region: Region,
    arc: Arc,
    pieces: _Pieces,
    task: tuple[int, int],
    goal: tuple[float, float, float],
    drops: Floats,
) -> float:
    """Fill in a piece's bound and dip. Returns the least value seen, or else the goal's ceiling."""
    (piece, depth), (cost, ceiling, precision) = task, goal
    disjunct, low, high = pieces.disjunct[piece], pieces.low[piece], pieces.high[piece]
    law, is_curve = law_of(system.disjuncts, disjunct), system.disjuncts.is_curve[disjunct]
    ends = region.drop_low[disjunct], region.drop_high[disjunct]
    levels = 1 if is_curve else stops(arc.tables, DROP * arc.arcs + arc.number, *ends, drops) - 1
    least, seen, best = np.inf, ceiling - cost, np.nan
    for level in range(levels):
        patch = Patch((low, high), is_curve, law, (drops[level], drops[level + 1]))
        bound, seen, best = bisect(arc, patch, seen, precision, depth)
        least = min(least, bound)
    pieces.bound[piece] = cost + least
    if is_curve and depth and low + _EDGE * (high - low) < best < high - _EDGE * (high - low):
        pieces.dip_flow[piece], pieces.dip_drop[piece] = best, drop_and_slope(law, best)[0]
    return cost + seen
