"""Which tables and sums a system has, and where the tables' knots lie."""

from __future__ import annotations

import numpy as np

from ....data.arrays import Floats
from ..system import Region, System
from .sums import Sums
from .tables import Tables

END, START, DROP, END_HEAD, START_HEAD, NOTHING = range(6)
"""Table `kind * arcs + arc` is of the arc's flow at either end, its drop, or an end's head.

Then comes one table of the constant 0, and then those of two arcs' joint flow into a junction.
"""
_HEAD_STEPS, _JOINT_KNOTS = 16, 80
_JUMP = 0.01
"""A second knot lies this share beyond a size's greatest flow, where the arc's cost jumps."""
_WIDE = 0.1
"""Flows that differ by this share get a knot between them."""


def tables_and_sums(system: System, region: Region) -> tuple[Tables, Sums]:
    """Tables that span a region. A junction of more than three arcs is a series of sums."""
    nodes, arcs, count = system.nodes, system.arcs, len(system.arcs.start)
    flows = [_flow_knots(system, region, arc) for arc in range(count)]
    drops, heads = _lattice(system, region)
    knots = [*flows, *flows, *drops, *(heads[i] for i in (*arcs.end, *arcs.start)), np.zeros(1)]
    sums = []
    for arc in range(count):
        terms = [(START_HEAD * count + arc, 1.0), (END_HEAD * count + arc, -1.0)]
        sums.append(([*terms, (DROP * count + arc, -1.0)], 0.0, 0.0))
    for node in np.flatnonzero(~nodes.fixed).tolist():
        terms = [
            (END * count + arc, 1.0) if arcs.end[arc] == node else (START * count + arc, -1.0)
            for arc in nodes.arcs[nodes.first_arc[node] : nodes.first_arc[node + 1]].tolist()
        ]
        while len(terms) > 3:
            ends = np.sum([np.sort(sign * knots[t][[0, -1]]) for t, sign in terms[:2]], axis=0)
            sums.append(([*terms[:2], (len(knots), -1.0)], 0.0, 0.0))
            terms = [*terms[2:], (len(knots), 1.0)]
            knots.append(_joint_knots(ends, system.flow_scale / 20))
        terms += [(NOTHING * count, 1.0)] * (3 - len(terms))
        sums.append((terms, nodes.demand[node], nodes.seepage[node]))
    members, total, play = map(np.array, zip(*sums, strict=True))
    places = np.cumsum([0, *map(len, knots)])
    tables = Tables(places[:-1], places[1:], np.concatenate(knots))
    table, sign = members[..., 0].astype(np.int64), members[..., 1].copy()
    return tables, Sums(table, sign, total, play, np.arange(len(total)) < count)


def spans(system: System, region: Region) -> tuple[Floats, Floats]:
    """The least and the most of each quantity that belongs to an arc, by table."""
    flows = _hull(system, region, region.flow_low, region.flow_high)
    drops = _hull(system, region, region.drop_low, region.drop_high)
    ends = np.append(system.arcs.end, system.arcs.start)
    low, high = np.hstack([flows, flows, drops, [region.head_low[ends], region.head_high[ends]]])
    return low, high


def _hull(system: System, region: Region, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """By arc, the range that holds those of its disjuncts."""
    firsts = system.arcs.first_disjunct[:-1]
    least = np.minimum.reduceat(np.where(region.alive, low, np.inf), firsts)
    return least, np.maximum.reduceat(np.where(region.alive, high, -np.inf), firsts)


def _flow_knots(system: System, region: Region, arc: int) -> Floats:
    """The ends of the disjuncts, and the flows with which the arc just feeds one of its ends."""
    nodes, own = system.nodes, slice(*system.arcs.first_disjunct[arc : arc + 2])
    limits = np.array([region.flow_low[own], region.flow_high[own]])[:, region.alive[own]].ravel()
    ends = [system.arcs.start[arc], system.arcs.end[arc]]
    nearest = 10 * nodes.seepage[ends].max() + 1e-6 * system.flow_scale
    beyond = limits + np.sign(limits) * np.maximum(_JUMP * np.abs(limits), 2 * nearest)
    inner = np.union1d(limits, beyond)
    between = ((inner[1:] + inner[:-1]) / 2)[np.diff(inner) > _WIDE * np.abs(inner[1:])]
    inner = np.unique(np.concatenate([inner, between, nodes.demand[ends] * [-1, 1]]))
    low, high = limits.min(), limits.max()
    inner = inner[(low < inner) & (inner < high - nearest)]
    inner = inner[np.diff(inner, prepend=low) > nearest]
    return np.concatenate([[low], inner, [max(high, low + nearest)]])


def _joint_knots(ends: Floats, small: float) -> Floats:
    """Evenly spaced among `small` flows, and in proportion among larger ones."""
    low, high = np.arcsinh(ends / small)
    inner = small * np.sinh(np.linspace(low, high, _JOINT_KNOTS))
    return np.union1d(ends, inner[1:-1])


def _lattice(system: System, region: Region) -> tuple[list[Floats], list[Floats]]:
    """Knots of drops and of heads, all one step apart, from each node's lowest head."""
    width, start, end = region.head_high - region.head_low, system.arcs.start, system.arcs.end
    step = max(width[~system.nodes.fixed].mean(), width.max() / 4, 1e-2) / _HEAD_STEPS
    steps = np.ceil(width / step).astype(np.int64)
    heads = [low + step * np.arange(n + 1) for low, n in zip(region.head_low, steps, strict=True)]
    least, most = _hull(system, region, region.drop_low, region.drop_high)
    origin = region.head_low[start] - region.head_low[end]
    first = np.floor((least - origin) / step).clip(-steps[end], steps[start])
    last = np.ceil((most - origin) / step).clip(-steps[end], steps[start])
    drops = [at + step * np.arange(i, j + 1) for at, i, j in zip(origin, first, last, strict=True)]
    return drops, heads
