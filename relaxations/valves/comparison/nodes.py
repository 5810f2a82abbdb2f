"""What goes into the bounding of a node and what comes out, and the valves that a node has."""

from __future__ import annotations

import math
from typing import NamedTuple

from ....data.arrays import Bools, Floats, Ints
from ....data.kernel_records import by_address
from ...compiled import step
from .heaps import Pool
from .layout import TRICKLE, Graph, Model, Records, Work


class Groups(NamedTuple):
    """Sets of candidate pipes. Group g is `pipes[first[g]:first[g] + size[g]]`."""

    pipes: Ints
    first: Ints
    size: Ints


@by_address
class Batch(NamedTuple):
    """Nodes to bound, a row for each.

    A node has a slot for each new valve, and after those one for each of `Model.regulators`.
    """

    groups: Groups
    group: Ints
    """By row and new valve: the group in which it stands, or -1. Equal ones are neighbours."""
    sign: Ints
    """The way that a valve faces, or 0 if that is open."""
    budget: Ints
    """Cuts that may be made."""
    cutoff: Floats
    bound: Floats
    """In: what is known. Out: what this visit has proven."""
    flows: Floats
    """By row, load case and slot: the range of flows. The visit narrows it under the cut-off."""
    exhausted: Bools
    """Out: whether no load case's lowest box can be cut."""
    ways: Ints
    """Out, by new valve: 1 if a lowest box has water pass forwards, 2 backwards, 3 both."""
    drops: Floats
    """Out, by row, load case and slot: the head that a valve takes in the lowest box."""
    cases: Ints
    """The load cases that count. Their bounds are added."""
    both: bool
    """Whether a first box needs the upper system too, as it does for negative weights."""
    stop: Bools
    """Set from outside to end early."""


@step
def valves_of(model: Model, batch: Batch, row: int, pool: Pool) -> tuple[int, int, int]:
    """Fill `pool.valves` and `pool.slots`. Returns their lengths, and the number of valves that
    may stand on the relaxed arcs."""
    pipes, first, size = batch.groups
    groups, width, valves = batch.group[row], batch.group.shape[1], pool.valves
    count = unplaced = 0
    for slot in range(len(pool.slots)):
        if slot >= width:
            valves[count] = model.regulators[slot - width]
        elif groups[slot] >= 0 and size[groups[slot]] == 1:
            valves[count] = pipes[first[groups[slot]]]
        else:
            continue
        pool.slots[count] = slot
        count += 1
    sides = count
    for slot in range(width):
        group = groups[slot]
        if group >= 0 and size[group] > 1:
            unplaced += 1
            for index in range(size[group] if slot == 0 or group != groups[slot - 1] else 0):
                valves[count] = pipes[first[group] + index]
                count += 1
    return count, sides, unplaced


@step
def cuts_off(graph: Graph, arcs: Records, valves: Ints, sides: int, pool: Pool) -> bool:
    """Whether a relaxed pipe, with the node's other valves, parts junctions from all sources.

    Those would sink to their floors and drain their neighbours, so the bound would say nothing.
    """
    parent, joins = pool.parent, pool.joins
    for node in range(len(parent)):
        parent[node] = node
    for arc in range(len(arcs)):
        joins[arc] = True
    for arc in valves:
        joins[arc] = arcs[arc].is_bridge
    for arc in range(len(arcs)):
        if joins[arc] and not math.isnan(arcs[arc].least):
            parent[_root(parent, graph.start[arc])] = _root(parent, graph.end[arc])
    for index in range(sides, len(valves)):
        arc = valves[index]
        apart = _root(parent, graph.start[arc]) != _root(parent, graph.end[arc])
        if apart and not math.isnan(arcs[arc].least):
            return True
    return False


@step
def _root(parent: Ints, start: int) -> int:
    """Of a union-find structure, in which all fixed heads are the last node."""
    node = start if start < len(parent) else len(parent) - 1
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@step
def open_gates(model: Model, work: Work, valves: Ints) -> int:
    """Give a gate to each arc that is not a plain pipe in this node, and count them."""
    count = 0
    for arcs in (model.gated, valves):
        for arc in arcs:
            if work.gate_of[arc] < 0:
                work.gate_of[arc], work.gates[count].arc = count, arc
                count += 1
    return count


@step
def first_box(
    arcs: Records, valves: Ints, slots: Ints, signs: Ints, flows: Floats, box: Records
) -> bool:
    """Every flow that the valves could pass in one load case. False if there is none."""
    possible = True
    for index in range(len(slots)):
        arc, side, slot = arcs[valves[index]], box[index], slots[index]
        sign = signs[slot] if slot < len(signs) else 0
        side.low = max(arc.least, flows[slot, 0], -TRICKLE if sign > 0 else -math.inf)
        side.high = min(arc.most, flows[slot, 1], TRICKLE if sign < 0 else math.inf)
        if math.isnan(arc.least):
            side.low = side.high = 0.0
        side.stake = side.drop = 0.0
        possible &= side.low <= side.high
    return possible
