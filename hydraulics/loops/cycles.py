"""A spanning tree and a basis of short cycles of a graph (Ivetić et al. 2014, section 2.2)."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import TypeAlias

from ...data.garbage import without_collections

Cycle: TypeAlias = dict[int, int]
"""Each edge of a cycle, with 1 if the cycle follows its direction and -1 if it goes against it."""
Tree: TypeAlias = dict[int, int]
"""The edge above each node but the root, parents first."""

_MOST_TO_TRANSFORM = 20_000
"""Total cycle length up to which the tree is transformed. The work grows with its square."""


class Role(IntEnum):
    """An edge enters the tree only if no edge of an earlier role can take its place."""

    ORDINARY = 0
    SPARE = 1
    """May be shut. As a chord it lies in one cycle only, which keeps the equations well scaled."""
    OUTLET = 2


@dataclass(frozen=True, eq=False)
class Graph:
    """A graph with parallel edges and self-loops, all of whose edges the root reaches."""

    start: list[int]
    end: list[int]
    role: list[int]
    root: int
    """The last node."""

    @cached_property
    def ends(self) -> list[int]:
        """The sum of each edge's two nodes: less the one, it is the other."""
        return [start + end for start, end in zip(self.start, self.end, strict=True)]

    def edges_at(self, edges: Iterable[int]) -> list[list[int]]:
        """Those of `edges` that touch each node."""
        touching: list[list[int]] = [[] for _ in range(self.root + 1)]
        for edge in edges:
            touching[self.start[edge]].append(edge)
            touching[self.end[edge]].append(edge)
        return touching


@without_collections()
def tree_and_cycles(graph: Graph) -> tuple[Tree, dict[int, Cycle]]:
    """A tree, and independent short cycles: one for each chord, in the chords' order."""
    edges = range(len(graph.start))
    tree = _breadth_first(graph, edges)
    lengths = _fundamental_lengths(graph, tree)
    ordinary = [chord for chord in lengths if graph.role[chord] == Role.ORDINARY]
    if sum(lengths[chord] for chord in ordinary) <= _MOST_TO_TRANSFORM:
        chords = (lengths.keys() - ordinary) | _transform(graph, tree, ordinary)
        tree = _breadth_first(graph, (edge for edge in edges if edge not in chords))
        lengths = _fundamental_lengths(graph, tree)
    cycles = _reroute(graph, tree, sorted(lengths, key=lambda c: (graph.role[c], lengths[c])))
    _decompose({chord: cycles[chord] for chord in cycles if graph.role[chord] == Role.ORDINARY})
    return tree, dict(sorted(cycles.items()))


def _breadth_first(graph: Graph, edges: Iterable[int]) -> Tree:
    """Step 1. Unlike a library's search, it takes parallel edges, and edges by their role."""
    edges_at = graph.edges_at(edges)
    tree: Tree = {}
    queues: list[deque[tuple[int, int]]] = [deque() for _ in Role]
    queues[0].append((graph.root, -1))
    while queue := next(filter(None, queues), None):
        node, via = queue.popleft()
        if node not in tree:
            tree[node] = via
            for edge in edges_at[node]:
                if edge != via:
                    queues[graph.role[edge]].append((graph.ends[edge] - node, edge))
    del tree[graph.root]
    return tree


def _fundamental_lengths(graph: Graph, tree: Tree) -> dict[int, int]:
    """For each chord, the number of edges in the cycle that it closes with the tree."""
    parent, depth = [graph.root] * (graph.root + 1), [0] * (graph.root + 1)
    for node, edge in tree.items():
        parent[node] = graph.ends[edge] - node
        depth[node] = depth[parent[node]] + 1
    lengths = {}
    for chord in sorted({*range(len(graph.start))} - {*tree.values()}):
        first, second = a, b = graph.start[chord], graph.end[chord]
        while a != b and graph.root not in (a, b):
            a, b = (parent[a], b) if depth[a] > depth[b] else (a, parent[b])
        lengths[chord] = 1 + depth[first] + depth[second] - 2 * min(depth[a], depth[b])
    return lengths


def _transform(graph: Graph, tree: Tree, chords: list[int]) -> set[int]:
    """Step 2: swap chords with tree edges while the total length falls. Returns the new chords.

    A swap adds the chord's cycle to every other cycle through that tree edge.
    """
    edges_at = graph.edges_at(tree.values())
    family = _Family({chord: _shortest_cycle(graph, edges_at, chord) for chord in chords})
    cut = {chord: chord for chord in chords}
    improved = True
    while improved:
        improved = False
        for key, cycle in family.cycles.items():
            saving = {other: 2 * n - len(cycle) for other, n in family.overlaps(key).items()}
            gain, edge = max((sum(saving.get(o, 0) for o in family.through[e]), e) for e in cycle)
            if gain > 0:
                for other in family.through[edge] - {key}:
                    family.cancel(other, key, edge)
                cut[key], improved = edge, True
    return set(cut.values())


def _reroute(graph: Graph, tree: Tree, chords: list[int]) -> dict[int, Cycle]:
    """Step 3, in bulk: close each chord by the shortest way through the tree and earlier chords.

    That takes out of a cycle the shorter ones that it encloses, without comparing them in pairs.
    No cycle holds a later chord, so they are independent.
    """
    edges_at = graph.edges_at(tree.values())
    cycles = {}
    for chord in chords:
        cycles[chord] = _shortest_cycle(graph, edges_at, chord)
        if graph.role[chord] != Role.SPARE:
            edges_at[graph.start[chord]].append(chord)
            edges_at[graph.end[chord]].append(chord)
    return cycles


def _decompose(cycles: dict[int, Cycle]) -> None:
    """Step 3, in pairs: shorten each cycle, in place, by any other that it shares over half of."""
    family = _Family(cycles)
    improved = True
    while improved:
        improved = False
        for key, cycle in cycles.items():
            for other, count in family.overlaps(key).most_common():
                if 2 * count > len(cycles[other]):
                    shared = cycle.keys() & cycles[other].keys()
                    if len({cycle[edge] * cycles[other][edge] for edge in shared}) == 1:
                        family.cancel(key, other, min(shared))
                        improved = True
                        break


def _shortest_cycle(graph: Graph, edges_at: list[list[int]], chord: int) -> Cycle:
    """Search from both ends of the chord, always on the side with fewer edges to follow."""
    ends, summed = (graph.end[chord], graph.start[chord]), graph.ends
    via = [{node: chord} for node in ends]
    fronts = [[node] for node in ends]
    work = [len(edges_at[node]) for node in ends]
    meeting = ends[0] if ends[0] == ends[1] else None
    while meeting is None:
        side = int(work[1] < work[0])
        own, other, ahead, edges = via[side], via[1 - side], [], 0
        for node in fronts[side]:
            for edge in edges_at[node]:
                if (reached := summed[edge] - node) not in own:
                    own[reached] = edge
                    ahead.append(reached)
                    edges += len(edges_at[reached])
                    if reached in other:
                        meeting = reached
        fronts[side], work[side] = ahead, edges
    cycle = {chord: 1}
    for side, sign in enumerate((1, -1)):
        node = meeting
        while node != ends[side]:
            edge = via[side][node]
            cycle[edge] = sign if graph.end[edge] == node else -sign
            node = graph.ends[edge] - node
    return cycle


class _Family:
    """Cycles, and which of them pass through each edge."""

    def __init__(self, cycles: dict[int, Cycle]) -> None:
        self.cycles = cycles
        self.through: defaultdict[int, set[int]] = defaultdict(set)
        for key, cycle in cycles.items():
            for edge in cycle:
                self.through[edge].add(key)

    def overlaps(self, key: int) -> Counter[int]:
        """The number of edges that a cycle shares with each other one."""
        shared = Counter(other for edge in self.cycles[key] for other in self.through[edge])
        del shared[key]
        return shared

    def cancel(self, key: int, other: int, shared: int) -> None:
        """Add the cycle `other` to the cycle `key`, in the direction that removes `shared`."""
        cycle, added = self.cycles[key], self.cycles[other]
        direction = -cycle[shared] * added[shared]
        for edge, sign in added.items():
            if cycle.pop(edge, None) is None:
                cycle[edge] = direction * sign
            self.through[edge] ^= {key}
