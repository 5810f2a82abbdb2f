"""The Lagrangian of the extended formulation on one region, as blocks of linear alternatives.

Each arc, node and sum is a block that takes its cheapest row, and a row's value is its cost plus
its entries times the multipliers. An arc's row also pays for the commodities that fill its flow.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ....data.arrays import Floats, Ints
from ..system import Region
from .knots import DROP, END, END_HEAD, NOTHING, START, START_HEAD, spans
from .layout import Layout
from .samples import Samples
from .tables import cropped, hats

Entries = tuple[Ints, Ints, Floats]
"""Row numbers, and for each of them a row of columns and a row of entries."""


class Blocks(NamedTuple):
    """Rows in the order of their blocks."""

    block: Ints
    cost: Floats
    matrix: csr_array


class Formulation:
    """The blocks of one region, which FBBT has found not to be empty."""

    def __init__(self, layout: Layout, region: Region) -> None:
        self.layout, self.system, self.region = layout, layout.system, region
        self.tables = cropped(layout.tables, *spans(self.system, region))
        self.links = self._links()
        """By disjunct: the terms of R15."""
        self.nodes, self.supplies = self._node_blocks(), self._supply_blocks()

    def arc_blocks(self, samples: Samples) -> Blocks:
        """Without the commodities."""
        (disjunct, flow, drop), layout = samples, self.layout
        arc, row = self.system.disjuncts.arc[disjunct], np.arange(len(flow))
        matrix = self._matrix(
            len(row),
            (row, layout.column.drop[arc, None], (drop - layout.datum_drop[arc])[:, None]),
            (row, *self._hats(END, arc, flow, 1.0)),
            (row, *self._hats(START, arc, flow, -1.0)),
            (row, *self._hats(DROP, arc, drop, -1.0)),
        )
        return Blocks(arc, self.system.disjuncts.cost[disjunct], matrix + self.links[disjunct])

    def _links(self) -> csr_array:
        system, disjunct = self.system, np.arange(len(self.region.alive))
        if system.cases == 1:
            return csr_array((len(disjunct), self.layout.size))
        arc, column = system.disjuncts.arc, self.layout.column.link.reshape(-1, system.options)
        both = column[np.array([arc, system.arcs.twin[arc]]), system.disjuncts.option].T
        return self._matrix(len(disjunct), (disjunct, both, np.array([1.0, -1.0])))

    def _node_blocks(self) -> Blocks:
        """A node buys its own commodity, and pays its arcs' multipliers of its head."""
        nodes, arcs, layout = self.system.nodes, self.system.arcs, self.layout
        node, head, cost = self._node_states()
        rise, degree = head - layout.datum[node], np.diff(nodes.first_arc)[node]
        row = np.repeat(np.arange(len(node)), degree)
        place = np.arange(len(row)) - np.repeat(np.cumsum(degree) - degree, degree)
        arc = nodes.arcs[nodes.first_arc[node[row]] + place]
        leaves = arcs.start[arc] == node[row]
        sign, (number, drawn, _) = np.where(leaves, 1.0, -1.0)[:, None], layout.commodities
        matrix = self._matrix(
            len(node),
            self._purchase(node, number[node], drawn[node], rise),
            (row, layout.column.drop[arc, None], -sign * rise[row, None]),
            (row, *self._hats(np.where(leaves, START_HEAD, END_HEAD), arc, head[row], sign)),
        )
        return Blocks(node, cost, matrix)

    def _node_states(self) -> tuple[Ints, Floats, Floats]:
        """The nodes, heads and costs at which a node's term may be least: ends, knots and steps."""
        nodes, arcs, (first, stop, knots) = self.system.nodes, self.system.arcs, self.tables
        count, heads, costs = len(arcs.start), [], []
        table = np.full(len(nodes.fixed), NOTHING * count)
        table[arcs.end] = END_HEAD * count + np.arange(count)
        table[arcs.start] = START_HEAD * count + np.arange(count)
        for node, ends in enumerate(zip(self.region.head_low, self.region.head_high, strict=True)):
            own = slice(*nodes.first_step[node : node + 2])
            points = ends, knots[first[table[node]] : stop[table[node]]], nodes.step_head[own]
            heads.append(np.unique(np.concatenate(points).clip(*ends)))
            step = np.searchsorted(nodes.step_head[own], heads[-1], side="right") - 1
            costs.append(nodes.step_cost[own][step.clip(0)])
        owner = np.repeat(np.arange(len(heads)), [len(head) for head in heads])
        return owner, np.concatenate(heads), np.concatenate(costs)

    def _supply_blocks(self) -> Blocks:
        """What a junction draws beyond its commodity is other water; what it gives may be any."""
        nodes, (_, drawn, amount) = self.system.nodes, self.layout.commodities
        beyond = np.column_stack([nodes.demand - nodes.seepage, nodes.demand + nodes.seepage])
        beyond -= drawn[:, None]
        possible = (beyond < 0)[..., None] & (amount[nodes.case] > 0)[:, None]
        possible[..., 0], possible[nodes.fixed] = True, False
        node, end, commodity, high = np.nonzero(np.stack([possible, possible], axis=-1))
        head = np.where(high, self.region.head_high[node], self.region.head_low[node])
        terms = self._purchase(node, commodity, beyond[node, end], head - self.layout.datum[node])
        return Blocks(node, np.zeros(len(node)), self._matrix(len(node), terms))

    def _purchase(self, node: Ints, commodity: Ints, amount: Floats, rise: Floats) -> Entries:
        column, case = self.layout.column, self.system.nodes.case[node]
        columns = np.column_stack([column.price[node, commodity], column.energy[case, commodity]])
        return np.arange(len(node)), columns, np.column_stack([amount, amount * rise])

    def _hats(
        self, kind: Ints | int, arc: Ints, point: Floats, sign: Floats | float
    ) -> tuple[Ints, Floats]:
        knots, weights = hats(self.tables, kind * len(self.system.arcs.start) + arc, point)
        return self.layout.column.table[knots], sign * weights

    def _matrix(self, rows: int, *terms: Entries) -> csr_array:
        spread = [np.broadcast_arrays(row[:, None], *others) for row, *others in terms]
        row, column, entry = (np.concatenate(part, axis=None) for part in zip(*spread, strict=True))
        kept = entry != 0
        return csr_array((entry[kept], (row[kept], column[kept])), shape=(rows, self.layout.size))
