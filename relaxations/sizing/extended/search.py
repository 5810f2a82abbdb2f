"""Best-first branch and bound on pipe sizes, with the extended bound at each node."""

from __future__ import annotations

import math

import numpy as np

from ....data.arrays import Floats
from ....data.problems.sizing.design import Design
from ....data.results.run import Run
from ...node_queue import NodeQueue
from ..assembly import Assembly
from ..hull import Combination
from ..splits import Kind, Split
from ..system import Region, System
from ..tree import Tree
from .dual import Dual, Point, Round

_MOST_ARCS = 1500
_ROOT_ROUNDS, _ROOT_SHARE = 9, 0.8
_FIRST_STEPS, _STEPS_FOR_AN_ARC = 100, 5
"""In each round at the root."""
_CHILD = Round(160, 0.55, 1.0)
_SLIGHT = 0.02
"""A node goes to the LP if no split has this share of a typical pipe's cost at stake."""


def suits(system: System) -> bool:
    """Whether there is a core, and its rows would fit in memory."""
    return not system.nodes.fixed.all() and 0 < len(system.arcs.start) <= _MOST_ARCS


class ExtendedTree:
    """A search that can be advanced a step at a time, and whose `bound` is always valid.

    The ascent is too inexact to settle a node whose sizes are whole. A `Tree` takes those over.
    """

    def __init__(
        self, assembly: Assembly, run: Run[Design], region: Region, optimum: Combination
    ) -> None:
        self._run, self._system, self._rest = run, assembly.system, Tree(assembly, run)
        self._dual = Dual(self._system, region, optimum)
        self._queue: NodeQueue[Point] = NodeQueue()
        self._branchings = 0
        disjuncts, shape = self._system.disjuncts, self._dual.start.weight.shape
        self._cost = np.zeros(shape)
        self._cost[disjuncts.arc, disjuncts.option] = disjuncts.cost
        self._gains, self._trials = np.zeros((2, shape[0]))
        """A pseudocost is their ratio: the mean gain in bound per unit of violation."""

    @property
    def bound(self) -> float:
        return min(self._queue.bound, self._rest.bound)

    @property
    def finished(self) -> bool:
        return self._queue.bound >= self._rest.cutoff and self._rest.finished

    @property
    def work(self) -> float:
        return self._dual.work + self._rest.hull.work

    @property
    def branchings(self) -> int:
        return self._branchings + self._rest.branchings

    def solve_root(self, most_work: float) -> Region:
        """Call first. Returns a region that holds every design under the cut-off."""
        run, point, steps = self._run, self._dual.start, _FIRST_STEPS
        for done in range(_ROOT_ROUNDS):
            if run.done or point.bound >= self._rest.cutoff or self.work >= most_work:
                break
            seconds, work = run.seconds, self.work
            point = self._solve(point, Round(steps, done / _ROOT_ROUNDS, (done + 1) / _ROOT_ROUNDS))
            run.prove(min(point.bound, self._rest.cutoff))
            # The rounds that are left shrink, so that the cooling ends within the budget.
            affordable = min(
                _ROOT_SHARE * run.seconds_left / max(run.seconds - seconds, 1e-9),
                (most_work - self.work) / max(self.work - work, 1.0),
            )
            share = affordable / max(_ROOT_ROUNDS - 1 - done, 1)
            steps = int(max(min(share * steps, _STEPS_FOR_AN_ARC * len(self._cost)), _FIRST_STEPS))
        self._add(point)
        return point.region.copy()

    def step(self) -> None:
        """Branch on the node with the lowest bound."""
        if not self._rest.finished and self._rest.bound <= self._queue.bound:
            self._rest.step()
            return
        point = self._queue.pop()[1]
        if point.bound >= self._rest.cutoff or not self._rest.propagate(point.region):
            return
        violation = self._violations(point.weight)
        if violation.max() < _SLIGHT * self._dual.units.money or self._queue.full:
            self._rest.add(self._rest.solve(point.region, point.bound, None))
            return
        average = (self._gains.sum() + 1e-9) / (self._trials.sum() + 1e-9)
        pseudocost = (self._gains + average / 2) / (self._trials + 1 / 2)
        arc, size = divmod(int((pseudocost[:, None] * violation).argmax()), violation.shape[1])
        split, room, gains = Split(Kind.SIZE, arc, size + 1), self._rest.room(point.bound), []
        for above in (False, True):
            region = split.side(self._system, point.region, above)
            side = self._solve(point._replace(region=region), _CHILD)
            gains.append(np.clip(side.bound - point.bound, 1e-3 * room, room))
            self._add(side)
        self._gains[arc] += math.sqrt(gains[0] * gains[1]) / violation[arc, size]
        self._trials[arc] += 1
        self._branchings += 1

    def _violations(self, weight: Floats) -> Floats:
        """By arc and size: how much the sizes up to that one save on the arc's mean cost."""
        share = weight / weight.sum(axis=1, keepdims=True)
        mean = (share * self._cost).sum(axis=1, keepdims=True)
        saved: Floats = np.cumsum(share * (mean - self._cost), axis=1)
        return np.abs(saved)

    def _solve(self, start: Point, plan: Round) -> Point:
        if not self._rest.propagate(start.region):
            return start._replace(bound=math.inf)
        return self._dual.solve(start, self._rest.cutoff, plan, lambda: self._run.done)

    def _add(self, point: Point) -> None:
        if point.bound < self._rest.cutoff:
            arrays = *point.region, point.vector, *point.samples, point.weight
            self._queue.push(point.bound, point, sum(array.nbytes for array in arrays))
