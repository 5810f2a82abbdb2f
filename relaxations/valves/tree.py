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

_WORTHWHILE = 0.25
"""A box is tightened again while a round closes this share of its distance to the cut-off."""
_MOST_BYTES = 1e9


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
            if node.stalled:
                estimate = self._tightener.estimate(node.box, self._cutoff())
                self._current = node.bound = max(node.bound, estimate.bound)
                if node.bound < math.inf and not self._branch(node, estimate):
                    self.exact = estimate.point
                    return
            else:
                yield from self._tighten(node)
            self._current = math.inf
            yield None

    def _tighten(self, node: _Node) -> Iterator[Point | None]:
        cutoff, before = self._cutoff(), None
        for estimate in self._tightener.round(node.box, cutoff):
            self._current = node.bound = max(node.bound, estimate.bound)
            before = node.bound if before is None else before
            yield estimate.point
        if before is not None and node.bound < math.inf:
            node.stalled = node.bound - before <= _WORTHWHILE * _distance(before, cutoff)
            heapq.heappush(self._open, node)

    def _branch(self, node: _Node, estimate: Estimate) -> bool:
        """Try several cuts and keep the one that raises both halves most. False if none exists."""
        if estimate.point is None or estimate.price is None:
            return False
        tightener, cutoff = self._tightener, self._cutoff()
        room = _distance(node.bound, cutoff)
        best: list[_Node] = []
        best_score = -1.0
        for halves in cuts(tightener.system, node.box, estimate.point, estimate.price):
            bounds = [max(tightener.estimate(box, cutoff).bound, node.bound) for box in halves]
            score = math.prod(min(bound - node.bound, room) + 0.01 * room for bound in bounds)
            if score > best_score:
                best_score = score
                best = [
                    _Node(b, next(self._serial), x) for b, x in zip(bounds, halves, strict=True)
                ]
        for child in best:
            self.nodes += 1
            if child.bound < math.inf:
                heapq.heappush(self._open, child)
        return bool(best)


def _distance(bound: float, cutoff: float) -> float:
    """What a bound still has to gain, kept finite where there is no cut-off."""
    return min(cutoff - bound, abs(bound) + 1)
