"""The boxes of one node, in a heap for each load case. Compiled code allocates nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....data.arrays import Bools, Ints
from ....data.kernel_records import by_address
from ...compiled import step
from .layout import Graph, Records

SIDE = np.dtype([(name, "f8") for name in ("low", "high", "cut", "stake", "drop")])
"""A box's range for one valve, where to cut it, the water that its width costs the two systems
(0 if it cannot be cut), and the head that the valve takes in the lower system."""
_BOX = np.dtype(
    [("bound", "f8"), ("relaxed", "f8")]
    + [(name, "i8") for name in ("systems", "heap", "left", "right")]
)
"""`relaxed` is the water that the relaxed arcs lose, and `systems` the number that were solved."""
_HEAP = np.dtype([("lowest", "i8"), ("cuts", "i8"), ("warm", "i8")])
"""`warm` has a bit for each system whose last solve in this node converged."""


@by_address
class Pool(NamedTuple):
    """One thread's room for one node at a time."""

    heaps: Records
    boxes: Records
    """Skew heaps: `left` and `right` are a box's children, or -1."""
    sides: Records
    """By box and valve."""
    valves: Ints
    """The arcs to branch on, and then those to relax."""
    slots: Ints
    """Of the former, in the batch."""
    parent: Ints
    """By node, for a union-find structure."""
    joins: Bools
    """By arc: whether it unites its ends there."""


def new_pool(graph: Graph, cases: int, cuts: int, slots: int, pipes: int) -> Pool:
    boxes = np.empty(cases + cuts, _BOX), np.empty((cases + cuts, slots), SIDE)
    indices = [np.empty(size, np.int64) for size in (pipes + slots, slots, graph.junctions + 1)]
    return Pool._make([np.empty(cases, _HEAP), *boxes, *indices, np.empty(len(graph.start), bool)])


@step
def push(pool: Pool, place: int, box: int, bound: float) -> None:
    own, heap = pool.boxes[box], pool.heaps[place]
    own.bound, own.heap, own.left, own.right = bound, place, -1, -1
    heap.lowest = _merge(pool.boxes, heap.lowest, box)


@step
def pop(pool: Pool, place: int) -> None:
    heap = pool.heaps[place]
    lowest = pool.boxes[heap.lowest]
    heap.lowest = _merge(pool.boxes, lowest.left, lowest.right)


@step
def _merge(boxes: Records, one: int, other: int) -> int:
    """The root of two heaps' union. Of boxes with equal bounds the older comes first."""
    root = last = -1
    while one >= 0 or other >= 0:
        if one < 0 or (other >= 0 and _precedes(boxes, other, one)):
            one, other = other, one
        if last < 0:
            root = one
        else:
            boxes[last].left = one
        if other < 0:
            break
        last, box = one, boxes[one]
        one, box.right = box.right, box.left
    return root


@step
def _precedes(boxes: Records, one: int, other: int) -> bool:
    own, rival = boxes[one].bound, boxes[other].bound
    return own < rival or (own == rival and one < other)
