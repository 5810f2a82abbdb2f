"""Shrink a box by minimising and maximising flows and head drops over its linear relaxation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...data.arrays import Floats
from ..safe_lp import Outcome, SafeLP
from .core import loop_core
from .program import LITRE, Point, Relaxation, relax
from .propagation import Propagator
from .system import BACKWARD, FORWARD, HIGH, LOW, PLAIN, Box, System

import os
_BATCH = int(os.environ.get("BATCH", 40))
"""Probes between two rebuilds of the relaxation."""
MODE = os.environ.get("MODE", "pen")
PEN = float(os.environ.get("PEN", 1e3))
ITS = [0]


class Probe(NamedTuple):
    """One end of one range, given that an arc is in a piece."""

    arc: int
    piece: int
    of_drop: bool
    side: int


class Estimate(NamedTuple):
    """What the relaxation says about the objective in a box."""

    bound: float
    """Infinite if no state of the box stays within the cut-off."""
    point: Point | None = None
    price: Floats | None = None
    """By arc: what the bound would gain for each metre by which its rows were tightened."""


class Tightener:
    """Keeps every state in a box whose objective is at most a cut-off."""

    def __init__(self, system: System, seconds_left: Callable[[], float] = lambda: math.inf):
        self.system = system
        self.propagate = Propagator(system)
        self.solves = 0
        self._core = loop_core(system)
        self._seconds_left = seconds_left
        self._relaxation: Relaxation
        self._lp: SafeLP

    def estimate(self, box: Box, cutoff: float) -> Estimate:
        """Propagate, then bound the objective. The box must be finite after propagation."""
        if not self.propagate(box, cutoff):
            return Estimate(math.inf)
        system = self.system
        self._relaxation = relaxation = relax(system, self._core, box, cutoff)
        self._lp = SafeLP(relaxation.program)
        outcome = self._minimise(relaxation.objective())
        bound = max(outcome.bound - system.datum, system.objective(box.head[:, LOW]) - 1e-6)
        if bound > cutoff:
            return Estimate(math.inf)
        if outcome.point is None or outcome.duals is None or outcome.reduced is None:
            return Estimate(bound)
        columns = relaxation.piece_column
        too_dear = outcome.bound - system.datum + outcome.reduced[columns] > cutoff + 1e-6
        box.alive[too_dear & (columns >= 0)] = False
        lines = relaxation.lines
        prices = np.abs(outcome.duals[: len(lines.arc)]) * lines.drop_factor
        price = np.bincount(lines.arc, prices, len(system.start))
        return Estimate(bound, relaxation.point(outcome.point), price)

    def round(self, box: Box, cutoff: float) -> Iterator[Estimate]:
        """Probe each range once, after `estimate` on the same box, giving estimates on the way."""
        done = 0
        for probe in self._probes(box):
            if self._seconds_left() <= 0:
                return
            if box.alive[probe.arc, probe.piece]:
                self._probe(box, probe)
                done += 1
                if done % _BATCH == 0:
                    yield (estimate := self.estimate(box, cutoff))
                    if estimate.bound == math.inf:
                        return
        yield self.estimate(box, cutoff)

    def _probes(self, box: Box) -> list[Probe]:
        core = self._core
        probes = []
        for side in (LOW, HIGH):
            seen = set()
            for arc in range(len(core.chain)):
                single = box.alive[arc].sum() == 1
                if core.chain[arc] >= 0 and box.alive[arc, PLAIN]:
                    key = (core.chain[arc], core.sign[arc])
                    if single and key in seen:
                        continue
                    if single: seen.add(key)
                    probes.append(Probe(arc, PLAIN, False, side))
        for piece, side in ((FORWARD, HIGH), (BACKWARD, LOW)):
            for arc in np.flatnonzero(box.alive[:, piece]).tolist():
                probes.append(Probe(arc, piece, True, side))
                if core.chain[arc] >= 0:
                    probes.append(Probe(arc, piece, False, 1 - side))
                    if not box.alive[arc, PLAIN]:
                        probes.append(Probe(arc, piece, False, side))
        return probes

    def _probe(self, box: Box, probe: Probe) -> None:
        arc, piece, of_drop, side = probe
        system, core, relaxation = self.system, self._core, self._relaxation
        sign = 1.0 if side == LOW else -1.0
        cost = np.zeros(len(relaxation.program.low))
        if of_drop:
            cost[system.start[arc]], cost[system.end[arc]] = sign, -sign
        else:
            cost[len(system.node) + core.chain[arc]] = sign * core.sign[arc]
        pieces = np.flatnonzero(relaxation.piece_column[arc] >= 0)
        columns, chosen = relaxation.piece_column[arc, pieces], (pieces == piece) * 1.0
        if MODE == "fix":
            self._lp.set_bounds(columns, chosen, chosen)
            bound = self._minimise(cost).bound
            self._lp.set_bounds(columns, np.zeros(len(columns)), np.ones(len(columns)))
        else:
            cost[columns] = PEN * (1 - 2 * chosen)
            bound = self._minimise(cost).bound + PEN * chosen.sum()
        ranges = (box.drop if of_drop else box.flow)[arc, piece]
        if not of_drop:
            bound = bound * LITRE + sign * core.base[arc] - 1e-14
        ranges[side] = sign * max(sign * ranges[side], bound)
        box.alive[arc, piece] = ranges[LOW] <= ranges[HIGH]

    def _minimise(self, cost: Floats) -> Outcome:
        self.solves += 1
        o = self._lp.minimise(cost, self._seconds_left())
        ITS[0] += self._lp._highs.getInfo().simplex_iteration_count
        return o
