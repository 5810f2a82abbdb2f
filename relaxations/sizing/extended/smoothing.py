"""Steps up the smoothed Lagrangian, in single precision. No proof depends on this file.

Each block takes a soft minimum of its rows. Money, flows and heads are in typical units.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....data.arrays import Ints
from ...compiled import approximate, approximate_step, step
from .knapsack import Single, Singles, fill, ship

REACH = 7.0
"""Temperatures above its block's minimum at which a row has no more weight."""
_FRESH = Single(0.05)
"""The share of the latest gradient in Adam's running means."""
_FLOOR = Single(1e-4)
"""A gradient well under this moves its multiplier at less than the full rate."""


class Rows(NamedTuple):
    """Compressed rows, in blocks. The arcs' blocks come first, and only they have a `state`."""

    first: Ints
    start: NDArray[np.uint32]
    column: NDArray[np.uint32]
    entry: Singles
    cost: Singles
    state: Singles
    """The three parts of a `knapsack.State`. The threshold is kept from step to step."""


class Graph(NamedTuple):
    """Where in the vector each arc finds its commodities' multipliers, and their amounts."""

    start: Ints
    end: Ints
    energy: Ints
    amount: Singles
    heat: Singles
    """By block: its temperature as a multiple of the common one."""


class Moments(NamedTuple):
    """The multipliers, Adam's running means of their gradient and its square, and their rates."""

    vector: Singles
    mean: Singles
    square: Singles
    rate: Singles


class Pace(NamedTuple):
    """The settings of some steps."""

    temperature: float
    width: float
    """Of the range of prices over which a commodity enters a knapsack."""
    rate: float


@approximate
def excesses(rows: Rows, graph: Graph, vector: Singles, pace: Pace, drift: float) -> Singles:
    """Each row's excess over its block's least, as a share of the reach plus `drift`."""
    excess, price = np.empty_like(rows.cost), np.empty_like(graph.amount[0])
    _values(rows, vector, excess)
    for block in range(len(rows.first) - 1):
        first, least = rows.first[block], Single(1e30)
        values = excess[first : rows.first[block + 1]]
        span = Single(REACH * pace.temperature * graph.heat[block] + drift)
        if block < len(graph.start):
            _prices(graph, vector, block, price)
            goods = price, vector[graph.energy[block] :], graph.amount[block]
            for row in range(len(values)):
                state, enough = rows.state[first + row], least + span - values[row]
                cost, state[2] = fill(
                    goods, (state[0], state[1], state[2]), Single(pace.width), enough
                )
                values[row] += cost
                least = min(least, values[row])
        for row in range(len(values)):
            least = min(least, values[row])
        for row in range(len(values)):
            values[row] = (values[row] - least) / span
    return excess


@approximate
def climb(rows: Rows, graph: Graph, moments: Moments, pace: Pace, steps: int) -> Singles:
    """Take steps of Adam with Nesterov's momentum. Returns the rows' mean weights."""
    vector, average = moments.vector, np.zeros_like(rows.cost)
    gradient, price, flows = (
        np.zeros_like(vector),
        np.empty_like(graph.amount[0]),
        np.empty_like(graph.amount[0]),
    )
    for _ in range(steps):
        weight = excesses(rows, graph, vector, pace, 0.0)
        for block in range(len(rows.first) - 1):
            _soften(weight[rows.first[block] : rows.first[block + 1]])
        for arc in range(len(graph.start)):
            _prices(graph, vector, arc, price)
            goods, powers = (
                (price, vector[graph.energy[arc] :], graph.amount[arc]),
                gradient[graph.energy[arc] :],
            )
            for k in range(len(flows)):
                flows[k] = 0
            for row in range(rows.first[arc], rows.first[arc + 1]):
                if weight[row] > 0:
                    state = rows.state[row, 0], rows.state[row, 1], rows.state[row, 2]
                    ship(goods, state, Single(pace.width), weight[row], flows, powers)
            leaving, arriving = gradient[graph.start[arc] :], gradient[graph.end[arc] :]
            for k in range(len(flows)):
                leaving[k] += flows[k]
                arriving[k] -= flows[k]
        _add_entries(rows, weight, gradient)
        _move(moments, gradient, Single(pace.rate))
        for row in range(len(weight)):
            average[row] += weight[row] / Single(steps)
    return average


@step
def _values(rows: Rows, vector: Singles, out: Singles) -> None:
    for row in range(len(out)):
        total = rows.cost[row]
        for place in range(rows.start[row], rows.start[row + 1]):
            total += rows.entry[place] * vector[rows.column[place]]
        out[row] = total


@step
def _add_entries(rows: Rows, weight: Singles, gradient: Singles) -> None:
    for row in range(len(weight)):
        if weight[row] > 0:
            for place in range(rows.start[row], rows.start[row + 1]):
                gradient[rows.column[place]] += weight[row] * rows.entry[place]


@approximate_step
def _prices(graph: Graph, vector: Singles, arc: int, price: Singles) -> None:
    here, there = vector[graph.start[arc] :], vector[graph.end[arc] :]
    for k in range(len(price)):
        price[k] = here[k] - there[k]


@approximate_step
def _soften(values: Singles) -> None:
    """Turn one block's excesses into weights, by a 16th power in place of the exponential."""
    total = Single(0)
    for row in range(len(values)):
        weight = Single(1) - min(values[row], Single(1)) * Single(REACH / 16)
        for _ in range(4):
            weight *= weight
        values[row] = weight if values[row] < 1 else Single(0)
        total += values[row]
    for row in range(len(values)):
        values[row] /= total


@approximate_step
def _move(moments: Moments, gradient: Singles, pace: Single) -> None:
    """One step, which clears the gradient."""
    vector, mean, square, rate = moments
    for k in range(len(vector)):
        # The tiny term keeps the means from decaying into slow subnormal numbers.
        slope, gradient[k] = gradient[k] + Single(1e-12), 0
        mean[k] += _FRESH * (slope - mean[k])
        square[k] += _FRESH * (slope * slope - square[k])
        ahead = mean[k] + _FRESH * (slope - mean[k])
        vector[k] += pace * rate[k] * ahead / (np.sqrt(square[k]) + _FLOOR)
