"""Gradient ascent on the smoothed Lagrangian, over the rows that are near their block's least."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ....data.arrays import Floats, Ints
from .formulation import Formulation
from .knapsack import Single, Singles
from .layout import Layout
from .samples import Samples
from .smoothing import Graph, Moments, Pace, Rows, climb, excesses
from .sums import sum_vertices

STEPS = 20
"""Between two looks at all rows."""
_DRIFT = 1.5
"""By how many full moves of one multiplier a row may gain on its block's least in a step."""
_COOLER = 0.3
"""The temperature of a node or a sum, as a share of a typical arc's."""
_WIDTH = 1.0
_ENERGY_RATE, _DROP_RATE, _TABLE_RATE, _LINK_RATE = 0.2, 0.3, 2.0, 1.0
_FEW_COMMODITIES = 25
"""The noise in a knapsack's cost grows with their number, so more get a lower rate."""


class Units(NamedTuple):
    """What is typical of one arc."""

    money: float
    flow: float
    drop: float
    heat: Floats
    """By arc: its temperature as a multiple of the common one."""


class Ascent:
    """Improves the multipliers of one formulation."""

    def __init__(
        self, formulation: Formulation, samples: Samples, units: Units, vector: Floats
    ) -> None:
        layout, system = formulation.layout, formulation.system
        self._unit, rate = _units_and_rates(layout, units)
        start = (vector / self._unit).astype(Single)
        self._moments = Moments(start, np.zeros_like(start), np.zeros_like(start), rate)
        first, self._matrix, cost = _all_rows(formulation, samples, self._unit, units.money)
        rise = samples.drop - layout.datum_drop[system.disjuncts.arc[samples.disjunct]]
        state = np.column_stack([samples.flow / units.flow, rise / units.drop, 0 * rise])
        self._rows = _rows(first, self._matrix, cost, state.astype(Single))
        arcs, column, case = system.arcs, layout.column, system.nodes.case[system.arcs.start]
        self._graph = Graph(
            column.price[arcs.start, 0],
            column.price[arcs.end, 0],
            column.energy[case, 0],
            (layout.commodities.amount[case] / units.flow).astype(Single),
            np.append(units.heat, np.full(len(first) - 1 - len(case), _COOLER)).astype(Single),
        )
        self.weight = np.zeros(len(rise))
        """Of each sample in the latest steps. They tend to the relaxation's optimum."""
        self.work = 0.0
        """See `Hull.work`."""

    @property
    def vector(self) -> Floats:
        return np.asarray(self._moments.vector * self._unit)

    def advance(self, temperature: float, rate: float) -> None:
        """Take `STEPS` steps."""
        rows, pace = self._rows, Pace(temperature, _WIDTH * temperature, rate)
        excess = excesses(rows, self._graph, self._moments.vector, pace, _DRIFT * STEPS * rate)
        near = np.flatnonzero(excess < 1)
        states = near[: np.searchsorted(near, len(rows.state))]
        first = np.searchsorted(near, rows.first)
        active = _rows(first, self._matrix[near], rows.cost[near], rows.state[states])
        weight = climb(active, self._graph, self._moments, pace, STEPS)
        rows.state[states] = active.state
        self.weight /= 2
        self.weight[states] += weight[: len(states)] / 2
        self.work += self._work(rows) + STEPS * self._work(active)

    def _work(self, rows: Rows) -> float:
        knapsacks = len(rows.state) * (60 + self._graph.amount.shape[1])
        return float(knapsacks + 15 * len(rows.cost) + len(self._unit))


def _units_and_rates(layout: Layout, units: Units) -> tuple[Floats, Singles]:
    unit, rate = np.full(layout.size, units.money), np.empty(layout.size, dtype=Single)
    price, energy, drop, _, _ = layout.split(unit)
    price /= units.flow
    energy /= units.flow * units.drop
    drop /= units.drop
    price_rate = _FEW_COMMODITIES / max(layout.commodities.number.max(), _FEW_COMMODITIES)
    rates = price_rate, _ENERGY_RATE, _DROP_RATE, _LINK_RATE, _TABLE_RATE
    for part, value in zip(layout.split(rate), rates, strict=True):
        part[:] = value
    return unit, rate * layout.free


def _all_rows(
    formulation: Formulation, samples: Samples, unit: Floats, money: float
) -> tuple[Ints, csr_array, Singles]:
    """Where each block begins, and its rows' entries and costs: arcs, nodes, then sums."""
    parts = formulation.arc_blocks(samples), formulation.nodes, formulation.supplies
    owners = vstack([part.matrix for part in parts], format="csr")
    owners.data *= unit[owners.indices] / money
    begins, knot, entry = sum_vertices(formulation.tables, formulation.layout.sums)
    knot += formulation.layout.column.table[0]
    starts = np.append(owners.indptr, owners.nnz + np.arange(4, knot.size + 1, 4)).astype(np.int32)
    entries = (
        np.append(owners.data.astype(Single), entry),
        np.append(owners.indices.astype(np.int32), knot),
    )
    sizes = [np.unique(part.block, return_counts=True)[1] for part in parts]
    first = np.append(0, np.cumsum(np.concatenate([*sizes, np.diff(begins)])))
    cost = np.concatenate(
        [*(part.cost / money for part in parts), np.zeros(len(knot))], dtype=Single
    )
    return first, csr_array((*entries, starts), shape=(len(cost), len(unit))), cost


def _rows(first: Ints, matrix: csr_array, cost: Singles, state: Singles) -> Rows:
    start, column = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    return Rows(first, start, column, matrix.data, cost, state)
