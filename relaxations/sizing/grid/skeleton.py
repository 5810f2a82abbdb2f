"""A network's core as chains of pipes that meet, three at most, in forks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import spsolve

from ....data.arrays import Bools, Floats, Ints
from ..system import System


class Chain(NamedTuple):
    """Arcs in series. Arc i carries sign[i] * (the flow that enters the chain - drawn[i])."""

    first: int
    last: int
    """With `first`, the nodes at its ends; one node if the chain only joins two of its forks."""
    arcs: Ints
    sign: Floats
    drawn: Floats


class Fork(NamedTuple):
    """A node, or part of one that more than three chains meet."""

    node: int
    ends: tuple[int, ...]
    """2 * chain for a chain's first end, and 2 * chain + 1 for its last."""
    is_main: bool
    """True for the one fork of a node that bears its demand and the cost of its branches."""


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Every chain has a fork at one end at least. Sources are no forks."""

    chains: list[Chain]
    forks: list[Fork]
    base_flow: Floats
    """A flow into each chain that meets every demand."""


def skeleton(system: System, rank: Floats) -> Skeleton:
    """The skeleton with its forks in rising `rank`, without arcs from source to source."""
    nodes = system.nodes
    stops = nodes.fixed | (np.diff(nodes.first_arc) != 2)
    for chain in _trace(system, stops):
        if chain.first == chain.last or nodes.fixed[[chain.first, chain.last]].all():
            stops[[system.arcs.start[chain.arcs[0]], system.arcs.end[chain.arcs[0]]]] = True
    chains = [c for c in _trace(system, stops) if not nodes.fixed[[c.first, c.last]].all()]
    meeting: dict[int, list[int]] = {}
    for number, chain in enumerate(chains):
        meeting.setdefault(chain.first, []).append(2 * number)
        meeting.setdefault(chain.last, []).append(2 * number + 1)
    forks = []
    for node in sorted((node for node in meeting if not nodes.fixed[node]), key=rank.__getitem__):
        ends = meeting[node]
        while len(ends) > 3:
            forks.append(Fork(node, (*ends[:2], 2 * len(chains)), is_main=False))
            ends = [2 * len(chains) + 1, *ends[2:]]
            chains.append(Chain(node, node, np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0)))
        forks.append(Fork(node, tuple(ends), is_main=True))
    return Skeleton(chains, forks, _base_flow(system, chains, forks))


def _trace(system: System, stops: Bools) -> list[Chain]:
    nodes, arcs = system.nodes, system.arcs
    chains, seen = [], np.zeros(len(arcs.start), dtype=bool)
    for first in np.flatnonzero(stops).tolist():
        for arc in nodes.arcs[nodes.first_arc[first] : nodes.first_arc[first + 1]].tolist():
            node, path, signs, drawn = first, [], [], [0.0]
            while not seen[arc]:
                seen[arc] = True
                path.append(arc)
                signs.append(1.0 if arcs.start[arc] == node else -1.0)
                node = int(arcs.start[arc] + arcs.end[arc]) - node
                if not stops[node]:
                    drawn.append(drawn[-1] + nodes.demand[node])
                    place = nodes.first_arc[node]
                    arc = int(nodes.arcs[place] + nodes.arcs[place + 1]) - arc
            if path:
                chains.append(Chain(first, node, np.array(path), np.array(signs), np.array(drawn)))
    return chains


def _base_flow(system: System, chains: list[Chain], forks: list[Fork]) -> Floats:
    """The balanced flow of least norm."""
    if not forks:
        return np.zeros(0)
    row, end = np.array([(row, end) for row, fork in enumerate(forks) for end in fork.ends]).T
    incidence = csr_array((2.0 * (end % 2) - 1, (row, end // 2)), (len(forks), len(chains)))
    drawn = np.array([chain.drawn[-1] if len(chain.arcs) else 0.0 for chain in chains])
    demand = np.array([system.nodes.demand[fork.node] * fork.is_main for fork in forks])
    demand += np.bincount(row, drawn[end // 2] * (end % 2))
    return np.asarray(incidence.T @ np.atleast_1d(spsolve(incidence @ incidence.T, demand)))
