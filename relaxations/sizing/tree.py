"""Spatial branch and bound for sizing: best first with dives, by reliability branching."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.problems.sizing.design import Design
from ...data.results.run import Run
from ..node_queue import NodeQueue
from .assembly import Assembly
from .designs import Designs
from .fbbt import propagate
from .hull import Combination, Hull
from .splits import Candidates, Kind, Split, any_split, candidates, chains
from .system import PackedRegion, Region

_RELIABLE = 2
"""Strong branchings on a candidate after which its pseudocosts count as reliable."""
_LOOKAHEAD = 6
_NEGLIGIBLE, _SLIGHT = 1e-7, 0.05


@dataclass(eq=False)
class Node:
    """A region, a bound on its designs' cost, and its LP optimum if that is known."""

    region: Region
    bound: float
    combination: Combination | None


class Tree:
    """A search that can be advanced a step at a time, and whose `bound` is always valid."""

    def __init__(self, assembly: Assembly, run: Run[Design]) -> None:
        self.system, self.run = assembly.system, run
        self._rules = assembly.rules
        self._prices_states = assembly.problem.state_costs is not None
        self.hull = Hull(self.system, lambda: run.seconds_left, assembly.rules)
        self.designs = Designs(assembly, run)
        self.chain = chains(self.system)
        self.branchings = 0
        self._queue: NodeQueue[tuple[PackedRegion, Combination | None]] = NodeQueue()
        self._stack: list[Node] = []
        """The nodes of a dive, or of depth-first search while the queue is full."""
        self._combination_bytes = 150 * len(self.chain) + 8 * len(self.system.disjuncts.arc) + 3000
        self.doubtful: list[tuple[float, Ints]] = []
        """Bounds and designs of leaves that only just failed the check; see `Designs.settle`."""
        self._unresolved = math.inf
        shape = 2, len(Kind) * max(len(self.chain), len(assembly.region.head_low))
        self._gains, self._trials = np.zeros(shape), np.zeros(shape[1])
        """A pseudocost is their ratio: the mean gain in bound per unit of violation."""

    @property
    def cutoff(self) -> float:
        """Nodes that cannot beat this are pruned. It only ever falls."""
        objective = self.run.objective
        return objective * (1 - math.copysign(0.999 * min(self.run.gap, 1.0), objective))

    @property
    def bound(self) -> float:
        diving = (node.bound for node in self._stack)
        return min(self.cutoff, self._unresolved, self._queue.bound, *diving)

    @property
    def finished(self) -> bool:
        return not self._stack and self._queue.bound >= self.cutoff

    def room(self, bound: float) -> float:
        """The distance from `bound` to the cut-off, or a guess while there is no incumbent."""
        return self.cutoff - bound if math.isfinite(self.cutoff) else abs(bound) / 4 + 1

    def solve(self, region: Region, bound: float, start: Combination | None) -> Node:
        """FBBT and the LP bound. The node's bound is infinite if the region is empty."""
        if not self.propagate(region):
            return Node(region, math.inf, None)
        proven, combination = self.hull.solve(region, self.cutoff, start)
        return Node(region, max(bound, proven, self.system.base_cost), combination)

    def add(self, node: Node) -> None:
        if node.bound < self.cutoff:
            packed = PackedRegion(node.region)
            nbytes = packed.bytes + self._combination_bytes
            self._queue.push(node.bound, (packed, node.combination), nbytes)

    def restart(self, root: Node) -> None:
        """Search anew from a region that holds every design under the cut-off."""
        self._queue, self._stack, self.doubtful, self._unresolved = NodeQueue(), [], [], math.inf
        self.add(root)

    def step(self) -> None:
        """Branch on one node: the one with the lowest bound, unless a dive is under way."""
        diving = bool(self._stack)
        node = self._stack.pop() if diving else self._pop()
        if node.bound >= self.cutoff or not self.propagate(node.region):
            return
        self.branchings += 1
        sides = sorted(self._branch(node), key=lambda side: -side.bound)
        sides = [side for side in sides if side.bound < self.cutoff]
        if self._queue.full:
            self._stack += sides
            return
        if sides and (diving or self.run.best is None or self.branchings % 50 == 1):
            self._stack.append(sides.pop())
        for side in sides:
            self.add(side)

    def propagate(self, region: Region) -> bool:
        """FBBT on the laws and on a user's rules in turn."""
        while propagate(self.system, region):
            if (lost := self._rules.narrow(region) if self._rules else 0) <= 0:
                return lost == 0
        return False

    def _pop(self) -> Node:
        bound, (packed, combination), _ = self._queue.pop()
        return Node(packed.unpack(), bound, combination)

    def _branch(self, node: Node) -> list[Node]:
        if node.combination is not None:
            most = self.room(node.bound)
            found = candidates(self.system, node.region, node.combination, self.chain, most)
            found.violation[found.violation <= _NEGLIGIBLE * abs(node.bound)] = 0
            whole = not found.violation[Kind.SIZE].any() and not found.violation[Kind.HEAD].any()
            self.designs.try_rounding(node.combination, certain=whole)
            if node.bound >= self.cutoff:
                return []
            if found.violation.any():
                sides = self._reliability_branch(node, found)
                # With heads or flows in the objective, only a leaf's verdict may close the gap.
                gain = max(side.bound for side in sides) - node.bound
                if not self._prices_states or gain > _SLIGHT * self.room(node.bound):
                    return sides
        if (split := any_split(self.system, node.region)) is not None:
            return self._sides(node, split)
        choices = self.designs.only_design(node.region)
        if not self.designs.settle(choices):
            self.doubtful.append((node.bound, choices))
            self._unresolved = min(self._unresolved, node.bound)
        return []

    def _sides(self, node: Node, split: Split) -> list[Node]:
        regions = (split.side(self.system, node.region, above) for above in (False, True))
        return [self.solve(region, node.bound, node.combination) for region in regions]

    def _reliability_branch(self, node: Node, found: Candidates) -> list[Node]:
        """Rank candidates by pseudocost, and strong-branch on those that are not yet reliable."""
        violation, tried = found.violation.ravel(), self._trials > 0
        average = self._gains.reshape(2, len(Kind), -1).sum(axis=2) + 1
        average /= self._trials.reshape(len(Kind), -1).sum(axis=1) + 1
        pseudocost = np.repeat(average, found.violation.shape[1], axis=1)
        pseudocost[:, tried] = self._gains[:, tried] / self._trials[tried]
        room = self.room(node.bound)
        open_ = np.flatnonzero(violation)
        expected = _product_score(np.minimum(pseudocost[:, open_] * violation[open_], room), room)
        best: tuple[float, list[Node]] = (-1.0, [])
        for place in np.argsort(-expected)[:_LOOKAHEAD].tolist():
            flat = int(open_[place])
            reliable = self._trials[flat] >= _RELIABLE
            if (reliable and expected[place] <= best[0]) or (best[1] and self.run.done):
                continue
            sides = self._sides(node, found.split(flat))
            gains = np.minimum([side.bound - node.bound for side in sides], room)
            self._gains[:, flat] += np.minimum(gains / violation[flat], 1.0)
            self._trials[flat] += 1
            best = max(best, (float(_product_score(gains, room)), sides), key=lambda pair: pair[0])
            if gains.min() >= room:
                break
        return best[1]


def _product_score(gains: Floats, room: float) -> Floats:
    return np.asarray((gains[0] + 1e-4 * room) * (gains[1] + 1e-4 * room))
