"""A spanning tree and a basis of short cycles of a graph (Ivetić et al. 2014, section 2.2)."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import TypeAlias

Cycle: TypeAlias = dict[int, int]
"""Each edge of a cycle, with 1 if the cycle follows its direction and -1 if it goes against it."""


@dataclass(frozen=True, eq=False)
class Graph:
    """Edges from `start` to `end`. Those marked `spare` enter the tree only if they have to."""

    start: list[int]
    end: list[int]
    spare: list[bool]
    root: int
    """The last node."""

    def across(self, edge: int, node: int) -> int:
        return self.start[edge] + self.end[edge] - node


def tree_and_cycles(graph: Graph) -> tuple[dict[int, int], dict[int, Cycle]]:
    """The edge above each node, parents first, and a cycle for each edge outside the tree."""
    above = _breadth_first(graph)
    in_tree = set(above.values())
    chords = [edge for edge in range(len(graph.start)) if edge not in in_tree]
    cycles = {}
    for chord in chords:
        cycle = {chord: 1}
        for node, sign in ((graph.end[chord], 1), (graph.start[chord], -1)):
            while node != graph.root:
                edge = above[node]
                if cycle.pop(edge, None) is None:
                    cycle[edge] = sign if graph.start[edge] == node else -sign
                node = graph.across(edge, node)
        cycles[chord] = cycle
    return above, cycles


def _breadth_first(graph: Graph) -> dict[int, int]:
    edges_at: list[list[int]] = [[] for _ in range(graph.root + 1)]
    for edge, ends in enumerate(zip(graph.start, graph.end, strict=True)):
        for node in ends:
            edges_at[node].append(edge)
    above: dict[int, int] = {}
    queue = deque([(graph.root, -1)])
    reserve: deque[tuple[int, int]] = deque()
    while queue or reserve:
        node, via = (queue or reserve).popleft()
        if node not in above:
            above[node] = via
            for edge in edges_at[node]:
                (reserve if graph.spare[edge] else queue).append((graph.across(edge, node), edge))
    del above[graph.root]
    return above
