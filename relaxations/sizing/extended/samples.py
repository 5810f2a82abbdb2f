"""The states of each arc among which the ascent chooses. No proof depends on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....data.arrays import Bools, Floats, Ints
from ...compiled import compiled, step
from ..curves import drop_and_slope, flow_at, law_of
from ..system import Region, System
from .knots import DROP, END
from .tables import Tables, most_stops, stops

_SAMPLES = 8
"""On a curve that starts at no flow, evenly spaced in the root of the flow."""


class Samples(NamedTuple):
    """States of disjuncts."""

    disjunct: Ints
    flow: Floats
    drop: Floats

    def take(self, rows: Ints | Bools) -> Samples:
        return Samples(self.disjunct[rows], self.flow[rows], self.drop[rows])

    def join(self, other: Samples) -> Samples:
        return Samples._make(np.append(*pair) for pair in zip(self, other, strict=True))

    def within(self, region: Region) -> Samples:
        low, high = region.flow_low[self.disjunct], region.flow_high[self.disjunct]
        return self.take(region.alive[self.disjunct] & (low < self.flow) & (self.flow < high))


NO_SAMPLES = Samples(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))


@compiled
def sample(system: System, region: Region, tables: Tables) -> Samples:
    """Each curve at its tables' knots and between them, and each box at every pair of knots."""
    disjuncts, arcs, room = system.disjuncts, len(system.arcs.start), 0
    for disjunct, arc in enumerate(disjuncts.arc):
        across, up = most_stops(tables, END * arcs + arc), most_stops(tables, DROP * arcs + arc)
        if region.alive[disjunct]:
            room += across + up + _SAMPLES if disjuncts.is_curve[disjunct] else across * up
    owner, flow, drop, count = np.empty(room, dtype=np.int64), np.empty(room), np.empty(room), 0
    flows, drops = np.empty(room), np.empty(room)
    for disjunct, arc in enumerate(disjuncts.arc):
        if not region.alive[disjunct]:
            continue
        low, high = region.flow_low[disjunct], region.flow_high[disjunct]
        lower, upper = region.drop_low[disjunct], region.drop_high[disjunct]
        across = stops(tables, END * arcs + arc, low, high, flows) - (low == high)
        up, law = stops(tables, DROP * arcs + arc, lower, upper, drops), law_of(disjuncts, disjunct)
        if disjuncts.is_curve[disjunct]:
            for place in range(1, up - 1):
                flows[across] = flow_at(law, drops[place], low + high)
                across += low < flows[across] < high
            across, up = _fill(flows, across, low, high), 1
        for place in range(across):
            if disjuncts.is_curve[disjunct]:
                drops[0] = drop_and_slope(law, flows[place])[0]
            for level in range(up):
                owner[count], flow[count], drop[count] = disjunct, flows[place], drops[level]
                count += 1
    return Samples(owner[:count], flow[:count], drop[:count])


@step
def _fill(flows: Floats, count: int, low: float, high: float) -> int:
    """Add flows where none of the first `count` is near, and return the new count."""
    near, far = np.sqrt(min(abs(low), abs(high))), np.sqrt(max(abs(low), abs(high)))
    given, spacing = count, far / _SAMPLES
    for place in range(1, _SAMPLES):
        root, apart = far - place * spacing, True
        for other in range(given):
            apart &= abs(np.sqrt(abs(flows[other])) - root) > spacing / 3
        if apart and root > near:
            flows[count], count = root * root * (1 if high > 0 else -1), count + 1
    return count
