"""The extended formulation's commodities and multipliers, which a region's parts all share."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from ....data.arrays import Floats, Ints
from ..system import Region, System
from .knots import NOTHING, tables_and_sums

_MOST_COMMODITIES = 255
_LANES = 16
"""Rows of commodities are padded to a multiple of this, for vector instructions."""


class Multipliers(NamedTuple):
    """The parts of one vector. Commodity k costs price[i, k] + energy[k]·(h - datum[i]) at i."""

    price: NDArray[Any]
    """By node and commodity."""
    energy: NDArray[Any]
    """By load case and commodity."""
    drop: NDArray[Any]
    """By arc."""
    link: NDArray[Any]
    """By arc and size, if there are several load cases."""
    table: NDArray[Any]
    """By knot."""


class Commodities(NamedTuple):
    """The water that a junction is sure to draw. Number 0 is all other water, in any amount."""

    number: Ints
    """By node, within its load case. In a large network, neighbours share one."""
    drawn: Floats
    """By node."""
    amount: Floats
    """By load case and commodity."""


class Layout:
    """Where each multiplier lies in the vector."""

    def __init__(self, system: System, region: Region, likely_head: Floats) -> None:
        self.system, arcs = system, len(system.arcs.start)
        self.datum = np.where(system.nodes.fixed, region.head_low, likely_head)
        """Energy is priced from these heads, so that its price hardly moves the others."""
        self.datum_drop = self.datum[system.arcs.start] - self.datum[system.arcs.end]
        self.tables, self.sums = tables_and_sums(system, region)
        self.commodities = _commodities(system)
        self._width = self.commodities.amount.shape[1]
        links = arcs * system.options * (system.cases > 1)
        sizes = [len(self.datum) * self._width, system.cases * self._width, arcs, links]
        self._ends = np.cumsum(sizes)
        self.size = sum(sizes) + len(self.tables.knots)
        self.column = self.split(np.arange(self.size))
        self.free = np.ones(self.size, dtype=bool)
        """False for the multipliers that must be 0, since no law goes with them."""
        free = self.split(self.free)
        summed = np.isin(np.arange(len(self.tables.first)), self.sums.table)
        free.price[system.nodes.fixed] = summed[NOTHING * arcs] = False
        free.table[:] = np.repeat(summed, self.tables.stop - self.tables.first)

    def split(self, vector: NDArray[Any]) -> Multipliers:
        price, energy, *others = np.split(vector, self._ends)
        return Multipliers(price.reshape(-1, self._width), energy.reshape(-1, self._width), *others)


def _commodities(system: System) -> Commodities:
    nodes = system.nodes
    drawn = np.where(nodes.fixed, 0.0, nodes.demand - nodes.seepage).clip(0)
    number, order = np.zeros(len(drawn), dtype=np.int64), _depth_first(system)
    for case in range(system.cases):
        own = order[(nodes.case[order] == case) & (drawn[order] > 0)]
        number[own] = 1 + np.arange(len(own)) * min(len(own), _MOST_COMMODITIES) // max(len(own), 1)
    amount = np.zeros((system.cases, _LANES * (number.max() // _LANES + 1)))
    np.add.at(amount, (nodes.case, number), drawn)
    return Commodities(number, drawn, amount)


def _depth_first(system: System) -> Ints:
    """The nodes that a fixed head can reach, in an order that keeps neighbours together."""
    fixed, root = np.flatnonzero(system.nodes.fixed), len(system.nodes.fixed)
    ends = np.append(system.arcs.start, fixed), np.append(system.arcs.end, [root] * len(fixed))
    graph = csr_array((np.ones(len(ends[0])), ends), shape=(root + 1, root + 1))
    return np.asarray(depth_first_order(graph, root, directed=False)[0][1:], dtype=np.int64)
