"""The Lagrangian bound for arbitrary dual prices (R16), and reduced-cost fixing by them (R17).

Every steady state keeps the flow balances, the head drops and the energy balance
Σ q·drop = Σ_sources head·outflow - Σ_junctions head·demand. Adding any multiples of these to the
cost leaves a sum of functions of one arc or one node each. Their minima over a region add up
to a lower bound, whichever solver proposed the multiples and however inexact it was.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats
from ..compiled import compiled, step
from .curves import Law, cell_of, drop_and_slope, enclosure, law_of
from .system import Region, System

_ROUNDING = 1e-12
"""Taken off a bound, as a share of the sum of its terms' sizes."""
_PRECISION = 2e-6
"""The share of the cost by which all arcs together may be underestimated."""
_DEPTH = 12


class Prices(NamedTuple):
    """The Lagrangian: constant + Σ_arcs (disjunct + flow·q + drop·h + power·q·h) + Σ_nodes (...).

    A node's term is head·H + weight·(cost of its branches). `disjunct` includes weight·cost, and
    `weight` is 0 in a proof of infeasibility. `power` is never negative.
    """

    weight: float
    constant: float
    disjunct: Floats
    flow: Floats
    drop: Floats
    power: Floats
    head: Floats


Terms = tuple[float, float, float]
"""One arc's prices of flow, drop and power."""


@compiled
def bound_and_narrow(system: System, region: Region, prices: Prices, cutoff: float) -> float:
    """A lower bound on weight·cost. Reduced-cost fixing under `cutoff` tightens `region`."""
    arcs, disjuncts = system.arcs, system.disjuncts
    by_disjunct = np.full(len(disjuncts.arc), np.inf)
    by_arc = np.full(len(arcs.start), np.inf)
    by_node = np.empty(len(region.head_low))
    precision = _PRECISION * abs(prices.constant) / max(len(by_arc), 1)
    if np.isfinite(cutoff) and prices.weight > 0:
        precision = _PRECISION * prices.weight * abs(cutoff) / max(len(by_arc), 1)
    for arc in range(len(by_arc)):
        terms = prices.flow[arc], prices.drop[arc], prices.power[arc]
        first, last = arcs.first_disjunct[arc], arcs.first_disjunct[arc + 1]
        attained = np.inf
        for disjunct in range(first, last):
            if region.alive[disjunct]:
                at_ends = _at_ends(region, disjunct, terms, disjuncts.is_curve[disjunct])
                by_disjunct[disjunct] = prices.disjunct[disjunct] + at_ends
                attained = min(attained, by_disjunct[disjunct])
        for disjunct in range(first, last):
            if region.alive[disjunct] and disjuncts.is_curve[disjunct]:
                law, price = law_of(disjuncts, disjunct), prices.disjunct[disjunct]
                span = region.flow_low[disjunct], region.flow_high[disjunct]
                least, seen = _least(law, terms, span, attained - price, precision)
                by_disjunct[disjunct], attained = least + price, seen + price
            by_arc[arc] = min(by_arc[arc], by_disjunct[disjunct])
    for node in range(len(by_node)):
        by_node[node] = _node_term(system, region, prices, node, np.inf)

    bound = prices.constant - _ROUNDING * _magnitude(system, region, prices)
    for terms_of_a_kind in (by_arc, by_node):
        for value in terms_of_a_kind:
            bound += value - _ROUNDING * abs(value)
    if not np.isfinite(bound):
        return -np.inf
    slack = (prices.weight * cutoff if prices.weight > 0 else 0.0) - bound
    if 0 <= slack < np.inf:
        for disjunct in range(len(by_disjunct)):
            if region.alive[disjunct]:
                ceiling = by_arc[disjuncts.arc[disjunct]] + slack
                if by_disjunct[disjunct] > ceiling:
                    region.alive[disjunct] = False
                elif disjuncts.is_curve[disjunct]:
                    _shave(system, region, prices, disjunct, ceiling - prices.disjunct[disjunct])
        for node in range(len(by_node)):
            _node_term(system, region, prices, node, by_node[node] + slack)
    return float(bound)


@step
def _magnitude(system: System, region: Region, prices: Prices) -> float:
    """The sum of the magnitudes in the arcs' terms, which scales their rounding error."""
    total = abs(prices.constant)
    for disjunct, arc in enumerate(system.disjuncts.arc):
        if region.alive[disjunct]:
            flow = max(abs(region.flow_low[disjunct]), abs(region.flow_high[disjunct]))
            drop = max(abs(region.drop_low[disjunct]), abs(region.drop_high[disjunct]))
            terms = abs(prices.flow[arc]), abs(prices.drop[arc]), prices.power[arc]
            total += abs(prices.disjunct[disjunct]) + _value(terms, flow, drop + 1)
    return total


@step
def _value(terms: Terms, flow: float, drop: float) -> float:
    return terms[0] * flow + (terms[1] + terms[2] * flow) * drop


@step
def _at_ends(region: Region, disjunct: int, terms: Terms, is_curve: bool) -> float:
    """The least value at a curve's ends, or at a box's corners, which is the box's minimum."""
    low, high = region.flow_low[disjunct], region.flow_high[disjunct]
    lower, upper = region.drop_low[disjunct], region.drop_high[disjunct]
    least = min(_value(terms, low, lower), _value(terms, high, upper))
    if is_curve:
        return least
    return min(least, _value(terms, low, upper), _value(terms, high, lower))


@step
def _cell_bound(law: Law, terms: Terms, low: float, high: float) -> tuple[float, float]:
    """A lower bound on an arc's term for flows from `low` to `high`, and a value that it takes.

    Along the chord the term is a convex parabola.
    """
    lower, upper, under, over = enclosure(law, low, high)
    width, rise = high - low, upper - lower
    at_low, at_high = _value(terms, low, lower), _value(terms, high, upper)
    least = attained = min(at_low, at_high)
    bend = terms[2] * width * rise
    if abs(at_high - at_low) < bend:
        least = at_low - (bend + at_low - at_high) ** 2 / (4 * bend)
    dearest, cheapest = terms[1] + terms[2] * high, terms[1] + terms[2] * low
    return least - max(dearest * under, -cheapest * over, 0.0), attained


@step
def _least(
    law: Law, terms: Terms, span: tuple[float, float], attained: float, precision: float
) -> tuple[float, float]:
    """Bisect a curve, left to right, wherever it might fall below the least value attained."""
    least, level, cell = np.inf, 0, 0
    while True:
        low, high = cell_of(span, level, cell)
        bound, value = _cell_bound(law, terms, low, high)
        attained = min(attained, value)
        if bound < attained - precision and level < _DEPTH:
            level, cell = level + 1, 2 * cell
            continue
        least = min(least, bound)
        while cell % 2:
            level, cell = level - 1, cell // 2
        if level == 0:
            return least, attained
        cell += 1


@step
def _first_within(law: Law, terms: Terms, span: tuple[float, float], ceiling: float) -> float:
    """The first flow in `span` at which the term may be at most `ceiling`; NaN if none."""
    level, cell = 0, 0
    while True:
        near, far = cell_of(span, level, cell)
        if not _cell_bound(law, terms, min(near, far), max(near, far))[0] > ceiling:
            if level == _DEPTH - 4:
                return near
            level, cell = level + 1, 2 * cell
            continue
        while cell % 2:
            level, cell = level - 1, cell // 2
        if level == 0:
            return np.nan
        cell += 1


@step
def _shave(system: System, region: Region, prices: Prices, disjunct: int, ceiling: float) -> None:
    """Cut off the ends of a curve where its term exceeds `ceiling`."""
    arc, law = system.disjuncts.arc[disjunct], law_of(system.disjuncts, disjunct)
    terms = prices.flow[arc], prices.drop[arc], prices.power[arc]
    low, high = region.flow_low[disjunct], region.flow_high[disjunct]
    if _value(terms, low, region.drop_low[disjunct]) > ceiling:
        low = _first_within(law, terms, (low, high), ceiling)
    if low <= high and _value(terms, high, region.drop_high[disjunct]) > ceiling:
        high = _first_within(law, terms, (high, low), ceiling)
    if not low <= high:
        region.alive[disjunct] = False
    elif low != region.flow_low[disjunct] or high != region.flow_high[disjunct]:
        region.flow_low[disjunct], region.drop_low[disjunct] = low, drop_and_slope(law, low)[0]
        region.flow_high[disjunct], region.drop_high[disjunct] = high, drop_and_slope(law, high)[0]


@step
def step_at(heads: Floats, first: int, last: int, head: float) -> int:
    """The step, among `first` to `last` - 1, that holds at `head`."""
    while last - first > 1:
        middle = (first + last) // 2
        first, last = (middle, last) if heads[middle] <= head else (first, middle)
    return first


@step
def _node_term(system: System, region: Region, prices: Prices, node: int, ceiling: float) -> float:
    """The minimum of a node's term. Tightens its head to where the term is at most `ceiling`."""
    nodes, price = system.nodes, prices.head[node]
    low, high, last = region.head_low[node], region.head_high[node], nodes.first_step[node + 1]
    least, kept_low, kept_high = np.inf, np.inf, -np.inf
    for level in range(step_at(nodes.step_head, nodes.first_step[node], last, low), last):
        begin, finish = max(nodes.step_head[level], low), high
        if begin > high:
            break
        if level + 1 < last:
            finish = min(np.nextafter(nodes.step_head[level + 1], -np.inf), high)
        cost = prices.weight * nodes.step_cost[level]
        value = cost + min(price * begin, price * finish)
        least = min(least, value)
        if value <= ceiling < np.inf:
            if price > 0:
                finish = min(finish, (ceiling - cost) / price + 1e-9)
            elif price < 0:
                begin = max(begin, (ceiling - cost) / price - 1e-9)
            kept_low, kept_high = min(kept_low, begin), max(kept_high, finish)
    if kept_low <= kept_high:
        region.head_low[node], region.head_high[node] = kept_low, kept_high
    return least
