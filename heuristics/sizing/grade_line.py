"""The parabolic grade line that least-cost designs tend to have (Wu; Páez et al., equation 8)."""

from __future__ import annotations

import numpy as np

from ...data.arrays import Floats
from ...data.network import Network
from ...data.problem import Case
from ...data.state import State
from ...hydraulics.loops.basis import LoopBasis


def grade_line(case: Case, basis: LoopBasis, sag: float) -> State:
    """Target heads along `basis`'s tree, and the tree's flows if the heads were those.

    head = top - (top - end) * ((1 + 4 sag) t - 4 sag t²), where t is the share of the way from
    the source to the farthest node beyond, and `end` is that node's least head. Where a hill
    stands above the parabola, the line stays high enough to clear it.
    """
    network = case.network
    order, parent = basis.order.tolist(), basis.parent.tolist()
    distance, top = np.zeros(network.node_count), network.head.copy()
    for node in order:
        distance[node] = distance[parent[node]] + network.length[basis.feeder[node]]
        top[node] = top[parent[node]]

    end = np.where(np.isfinite(case.min_head), case.min_head, network.elevation)
    farthest, hill = distance.copy(), end.copy()
    for node in reversed(order):
        above = parent[node]
        hill[above] = max(hill[above], hill[node])
        if farthest[node] > farthest[above]:
            farthest[above], end[above] = farthest[node], end[node]

    share = distance / np.maximum(farthest, 1e-9)
    head = top - (top - end) * ((1 + 4 * sag) * share - 4 * sag * share**2)
    head = np.where(network.served, np.maximum(head, hill), network.head)
    return State(network, head, basis.tree_flow(outflow(network, head)))


def outflow(network: Network, head: Floats) -> Floats:
    """What leaves at each node at these heads: its demand and its emitter's flow."""
    pressure = np.nan_to_num(head - network.elevation)
    demand = network.demand
    if (law := network.pressure_driven) is not None:
        share = np.clip((pressure - law.minimum) / (law.required - law.minimum), 0, 1)
        demand = np.where(demand > 0, demand * share**law.exponent, demand)
    return np.asarray(
        demand + network.emitter * np.maximum(pressure, 0) ** network.emitter_exponent
    )
