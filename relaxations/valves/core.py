"""The loop core: branches have known flows, and the arcs of a series chain share one unknown."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...data.arrays import Floats, Ints
from .system import System


@dataclass(frozen=True, eq=False)
class Core:
    """flow of an arc = base + sign * flow of its chain, where balance @ chain flows = demand."""

    chain: Ints
    """-1 for the arcs of a branch."""
    sign: Floats
    base: Floats
    leader: Ints
    """For each chain, the arc whose flow is the chain's."""
    balance: csr_array
    """One row for each junction at which three or more chains meet."""
    demand: Floats


def prune(system: System) -> tuple[list[tuple[int, int, int]], list[list[int]]]:
    """(arc, tip, stem) along the branches from their tips, and the arcs left at each node."""
    start, end = system.start.tolist(), system.end.tolist()
    around: list[list[int]] = [[] for _ in system.node]
    for arc, ends in enumerate(zip(start, end, strict=True)):
        for node in ends:
            around[node].append(arc)
    tips = [node for node, arcs in enumerate(around) if len(arcs) == 1 and system.is_junction[node]]
    branches = []
    for tip in tips:
        arc = around[tip].pop()
        stem = start[arc] + end[arc] - tip
        branches.append((arc, tip, stem))
        around[stem].remove(arc)
        if len(around[stem]) == 1 and system.is_junction[stem]:
            tips.append(stem)
    return branches, around


def loop_core(system: System) -> Core:
    """Hand the branches' demands to their stems, then walk along the chains that remain."""
    start, end = system.start.tolist(), system.end.tolist()
    demand, is_junction = system.demand.copy(), system.is_junction.tolist()
    chain, sign, base = np.full(len(start), -1), np.zeros(len(start)), np.zeros(len(start))
    branches, around = prune(system)
    for arc, tip, stem in branches:
        base[arc] = demand[tip] if end[arc] == tip else -demand[tip]
        demand[stem] += demand[tip]

    leaders: list[int] = []
    for leader in sorted({arc for arcs in around for arc in arcs}):
        if chain[leader] >= 0:
            continue
        chain[leader], sign[leader] = len(leaders), 1.0
        for node in (start[leader], end[leader]):
            arc = leader
            while is_junction[node] and len(around[node]) == 2:
                onward = sum(around[node]) - arc
                arriving = 1 if end[arc] == node else -1
                leaving = 1 if start[onward] == node else -1
                chain[onward], sign[onward] = len(leaders), leaving * arriving * sign[arc]
                base[onward] = leaving * (arriving * base[arc] - demand[node])
                arc, node = onward, start[onward] + end[onward] - node
        leaders.append(leader)

    forks = np.flatnonzero(system.is_junction & (np.array(list(map(len, around))) > 2))
    arcs = np.flatnonzero(chain >= 0)
    arriving_at = csr_array(
        (
            np.repeat([1.0, -1.0], len(arcs)),
            (np.append(system.end[arcs], system.start[arcs]), np.tile(arcs, 2)),
        ),
        shape=(len(around), len(start)),
    )[forks]
    spread = csr_array((sign[arcs], (arcs, chain[arcs])), shape=(len(start), len(leaders)))
    balance = csr_array(arriving_at @ spread)
    leader_arcs = np.array(leaders, dtype=np.int64)
    return Core(chain, sign, base, leader_arcs, balance, demand[forks] - arriving_at @ base)
