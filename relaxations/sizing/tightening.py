"""Narrow the flow of every chain to what the program allows under the cut-off."""

from __future__ import annotations

import numpy as np

from .system import copy_region
from .tree import Node, Tree

_PROGRESS = 0.02
"""An end of a range is left alone if a solution is known within this share of its width."""


def tighten(tree: Tree, node: Node, most_work: float) -> Node:
    """One round: minimise and maximise each chain's flow, then bound the region anew."""
    region, cutoff = copy_region(node.region), tree.cutoff
    if node.mixture is None:
        return node
    leaders = np.unique(tree.chain, return_index=True)[1]
    tree.hull.prepare_probes(region, cutoff, node.mixture)
    width = (region.arc_high - region.arc_low)[leaders]
    ends = np.array([region.arc_low[leaders], region.arc_high[leaders]])
    waiting = np.tile(width > 1e-5 * tree.system.flow_scale, (2, 1))
    distance = np.zeros(ends.shape)
    # The last solve needs time too, or the round is wasted.
    reserve = 0.05 * min(tree.run.seconds_left, 1e9)
    while waiting.any() and tree.hull.work < most_work:
        if tree.run.done or tree.run.seconds_left < reserve:
            break
        # The nearest end next, as it takes the fewest pivots.
        side, chain = divmod(int(np.where(waiting, distance, np.inf).argmin()), len(leaders))
        waiting[side, chain] = False
        flows = tree.hull.probe(region, cutoff, int(leaders[chain]), 1 - 2 * side)
        if flows is not None:
            distance = np.abs(flows[leaders] - ends) / np.maximum(width, 1e-300)
            waiting &= distance > _PROGRESS
    return tree.solve(region, node.bound, node.mixture)
