"""Which ranges a round of tightening probes, and the LP behind each probe."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ...data.arrays import Floats, Ints
from .core import Core
from .program import LITRE, Relaxation
from .system import BACKWARD, FORWARD, HIGH, LOW, PLAIN, Box, System

_PENALTY = 1e3
"""Metres or L/s that a probe pays for leaving its piece."""
_TIERS = 5
_NARROW = 1e-3
"""Metres of head drop, within which a range is not worth an LP."""


class Probe(NamedTuple):
    """One end of an arc's flow or head drop, given that the arc is in a piece."""

    arc: int
    piece: int
    of_drop: bool
    side: int

    def cost(self, relaxation: Relaxation) -> Floats:
        """The cost whose least value `apply` turns into that end.

        Other pieces are penalised instead of ruled out. That gives a bound just as true, and the
        last solution stays feasible, which saves the simplex method about half of its steps.
        """
        system, core = relaxation.system, relaxation.core
        sign = 1.0 if self.side == LOW else -1.0
        cost = np.zeros(len(relaxation.program.low))
        if self.of_drop:
            cost[system.start[self.arc]] += sign
            cost[system.end[self.arc]] -= sign
        else:
            cost[len(system.node) + core.chain[self.arc]] = sign * core.sign[self.arc]
        for piece, column in enumerate(relaxation.piece_column[self.arc]):
            if column >= 0:
                cost[column] = -_PENALTY if piece == self.piece else _PENALTY
        return cost

    def apply(self, relaxation: Relaxation, box: Box, least: float) -> None:
        """Narrow `box`, given a lower bound on the cost."""
        sign = 1.0 if self.side == LOW else -1.0
        if relaxation.piece_column[self.arc, self.piece] >= 0:
            least += _PENALTY
        if not self.of_drop:
            least = least * LITRE + sign * relaxation.core.base[self.arc]
        ends = (box.drop if self.of_drop else box.flow)[self.arc, self.piece]
        ends[self.side] = sign * max(sign * ends[self.side], least - 1e-12)
        if ends[LOW] > ends[HIGH]:
            box.alive[self.arc, self.piece] = False


def tiers(system: System) -> list[Ints]:
    """The arcs in groups by their resistance from a source, as ranges narrow from there on."""
    resistance = np.where(system.curve["offset"] == 0, system.curve["scale"].clip(0), 0) + 1e-9
    graph = csr_array((resistance, (system.start, system.end)), shape=(len(system.node),) * 2)
    sources = np.flatnonzero(~system.is_junction & (system.node >= 0))
    distance = dijkstra(graph, directed=False, indices=sources, min_only=True)
    reach = np.minimum(distance[system.start], distance[system.end]) + resistance
    arcs = _walk(system)
    groups = np.array_split(np.argsort(reach[arcs], kind="stable"), _TIERS)
    return [arcs[np.sort(group)] for group in groups]


def _walk(system: System) -> Ints:
    """The arcs in depth-first order, so that one probe's solution is near the next one's."""
    around: list[list[int]] = [[] for _ in system.node]
    ends = list(zip(system.start.tolist(), system.end.tolist(), strict=True))
    for arc, pair in enumerate(ends):
        for node in pair:
            around[node].append(arc)
    order: dict[int, None] = {}
    stack = [arc for node in np.flatnonzero(~system.is_junction) for arc in around[node]]
    while stack:
        if (arc := stack.pop()) not in order:
            order[arc] = None
            stack += around[ends[arc][0]] + around[ends[arc][1]]
    return np.array(list(order), dtype=np.int64)


def probes_of(core: Core, box: Box, arcs: Ints) -> list[Probe]:
    """Both ends of each flow, and how far each throttled piece reaches."""
    probes = []
    alone = box.alive.sum(axis=1) == 1
    drop = box.hull(box.drop)
    wide = drop[:, HIGH] - drop[:, LOW] > _NARROW
    for side, piece in ((LOW, BACKWARD), (HIGH, FORWARD)):
        chains = set()
        for arc in arcs[wide[arcs]].tolist():
            in_core, chain = core.chain[arc] >= 0, (core.chain[arc], core.sign[arc])
            # Arcs of a chain that have no choice of piece would all ask the same question.
            if in_core and box.alive[arc, PLAIN] and not (alone[arc] and chain in chains):
                probes.append(Probe(arc, PLAIN, False, side))
                if alone[arc]:
                    chains.add(chain)
            if box.alive[arc, piece]:
                probes.append(Probe(arc, piece, True, side))
                if in_core:
                    probes.append(Probe(arc, piece, False, HIGH - side))
                if in_core and not box.alive[arc, PLAIN]:
                    probes.append(Probe(arc, piece, False, side))
    return probes
