"""Best-first branch and bound, in steps so short that its bound is always at hand."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count

from .branching import cuts
from .program import Point
from .system import Box
from .tightening import Estimate, Tightener

import os
_WORTHWHILE = float(os.environ.get("WORTH", 0.25))
"""A box is tightened again while a round closes this share of its distance to the cut-off."""
_MOST_BYTES = 1e9
DEBUG = os.environ.get("DEBUG")


@dataclass(order=True)
class _Node:
    bound: float
    serial: int
    box: Box = field(compare=False)
    stalled: bool = field(compare=False, default=False)


class Tree:
    """Open boxes that together hold every state whose objective is at most the cut-off.

    `cutoff()` may fall during the search, but never rise.
    """

    def __init__(self, tightener: Tightener, box: Box, cutoff: Callable[[], float]) -> None:
        self.nodes = 1
        self.exact: Point | None = None
        """The relaxation's solution in the lowest box, if that box is too small to cut."""
        self._tightener, self._cutoff = tightener, cutoff
        self._serial = count()
        self._open = [_Node(-math.inf, next(self._serial), box)]
        self._current = math.inf
        self._room = _MOST_BYTES / sum(array.nbytes + 200 for array in box)

    @property
    def bound(self) -> float:
        """No state that the check accepts has a lower objective."""
        return min(self._open[0].bound if self._open else math.inf, self._current, self._cutoff())

    @property
    def open_nodes(self) -> int:
        return len(self._open) + (self._current < math.inf)

    def search(self) -> Iterator[Point | None]:
        """Raise the bound until nothing more can be gained, pausing with each new solution."""
        while self._open and len(self._open) < self._room:
            node = heapq.heappop(self._open)
            if node.bound > self._cutoff():
                continue
            self._current = node.bound
            estimate = self._tightener.estimate(node.box, self._cutoff())
            self._current = node.bound = max(node.bound, estimate.bound)
            yield estimate.point
            if node.bound < math.inf and not node.stalled:
                yield from self._tighten(node)
            elif node.bound < math.inf and not self._branch(node, estimate):
                self.exact = estimate.point
                return
            self._current = math.inf

    def _tighten(self, node: _Node) -> Iterator[Point | None]:
        before, cutoff = node.bound, self._cutoff()
        s0 = self._tightener.solves
        for estimate in self._tightener.round(node.box, cutoff):
            self._current = node.bound = max(node.bound, estimate.bound)
            yield estimate.point
        if DEBUG: print(node.serial, [int(x) for x in node.box.placed.nonzero()[0]], round(before,1), round(node.bound,1), node.box.alive.sum(0), self._tightener.solves - s0, 'open', len(self._open))
        room = min(cutoff - before, abs(before) + 1)
        node.stalled = not node.bound - before > _WORTHWHILE * room
        if node.bound < math.inf:
            heapq.heappush(self._open, node)

    def _branch(self, node: _Node, estimate: Estimate) -> bool:
        """Try several cuts and keep the one that raises both halves most. False if none exists."""
        if estimate.point is None or estimate.price is None:
            return False
        tightener, cutoff = self._tightener, self._cutoff()
        room = min(cutoff - node.bound, abs(node.bound) + 1)
        best: list[_Node] = []
        best_score = -1.0
        for halves in cuts(tightener.system, node.box, estimate.point, estimate.price):
            bounds = [max(tightener.estimate(box, cutoff).bound, node.bound) for box in halves]
            score = math.prod(min(bound - node.bound, room) + 0.01 * room for bound in bounds)
            if score > best_score:
                best_score = score
                best = [_Node(b, next(self._serial), x) for b, x in zip(bounds, halves, strict=True)]
        for child in best:
            self.nodes += 1
            if child.bound < math.inf:
                heapq.heappush(self._open, child)
        return bool(best)
