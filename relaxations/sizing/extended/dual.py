"""The extended bound of a region: the ascent proposes multipliers, and they are certified."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import lsqr

from ....data.arrays import Floats
from ...graphs import incidence
from ..hull import Combination
from ..system import Region, System
from .ascent import STEPS, Ascent, Units
from .certificate import certify
from .formulation import Formulation
from .layout import Layout
from .samples import NO_SAMPLES, Samples, sample

_HOTTEST, _COLDEST = 0.03, 0.001
_FASTEST, _SLOWEST = 0.004, 0.0005
_MARGIN = 2.0
"""Temperatures above an arc's minimum within which its dips become samples."""
_WORK_OF_A_SAMPLE = 5000
"""To build its row and to certify the piece of curve beside it."""


class Round(NamedTuple):
    """Some steps, during which the cooling goes from `begin` to `end`, on a scale of 0 to 1."""

    steps: int
    begin: float
    end: float


class Point(NamedTuple):
    """Multipliers, and what they prove of a region."""

    region: Region
    bound: float
    vector: Floats
    samples: Samples
    """Those that certificates have added to the regular ones."""
    weight: Floats
    """By arc and size, in the relaxation's optimum."""


class Dual:
    """Bounds the parts of one region."""

    def __init__(self, system: System, region: Region, optimum: Combination) -> None:
        """The LP's optimum gives the units and the first multipliers."""
        self._layout = layout = Layout(system, region, optimum.head)
        self.units, self.work = _units(layout, optimum), 0.0
        weight = np.zeros((len(system.arcs.start), system.options))
        self.start = Point(region, -np.inf, _as_in_the_lp(layout, optimum), NO_SAMPLES, weight)

    def solve(self, start: Point, cutoff: float, plan: Round, stop: Callable[[], bool]) -> Point:
        """Improve on a point whose region FBBT has just narrowed.

        A certificate can take seconds, so after `stop` only a point without a bound gets one.
        """
        system, region, proven = self._layout.system, start.region, start.bound > -np.inf
        if proven and stop():
            return start
        formulation = Formulation(self._layout, region)
        regular = sample(system, region, formulation.tables)
        samples = regular.join(start.samples.within(region))
        order = np.argsort(samples.disjunct, kind="stable")
        samples = samples.take(order)
        ascent = Ascent(formulation, samples, self.units, start.vector)
        for cooled in np.linspace(plan.begin, plan.end, plan.steps // STEPS):
            temperature = _HOTTEST * (_COLDEST / _HOTTEST) ** cooled
            ascent.advance(temperature, _FASTEST * (_SLOWEST / _FASTEST) ** cooled)
            if stop():
                if proven:
                    return start
                break
        margin = _MARGIN * temperature * self.units.money
        proof = certify(formulation, ascent.vector, cutoff, margin)
        self.work += ascent.work + _WORK_OF_A_SAMPLE * len(order)
        useful = samples.take((order >= len(regular.flow)) & (ascent.weight > 1e-5))
        weight, disjuncts = np.zeros_like(start.weight), system.disjuncts
        places = disjuncts.arc[samples.disjunct], disjuncts.option[samples.disjunct]
        np.add.at(weight, places, ascent.weight)
        bound = max(start.bound, proof.bound)
        return Point(proof.region, bound, ascent.vector, useful.join(proof.dips), weight)


def _units(layout: Layout, optimum: Combination) -> Units:
    system, used, arcs = layout.system, optimum.used, len(layout.datum_drop)
    flow = np.bincount(system.disjuncts.arc[used.disjunct], used.weight * np.abs(used.flow), arcs)
    typical = max(float(flow.mean()), 0.01 * system.flow_scale)
    money = float(used.weight @ np.abs(system.disjuncts.cost[used.disjunct])) / arcs
    money = money or float(np.abs(system.disjuncts.cost).mean()) or 1.0
    drop = max(float(np.abs(layout.datum_drop).mean()), 0.01)
    return Units(money, typical, drop, np.maximum(flow / typical, 0.3) ** 0.7)


def _as_in_the_lp(layout: Layout, optimum: Combination) -> Floats:
    """All water at the LP's prices, which its multipliers of the flows imply."""
    nodes, arcs, prices = layout.system.nodes, layout.system.arcs, optimum.prices
    vector = np.zeros(layout.size)
    first, inflow = layout.split(vector), incidence(arcs.start, arcs.end, len(nodes.fixed))
    per_flow = prices.flow + prices.power * layout.datum_drop
    first.price[~nodes.fixed] = lsqr(-inflow[~nodes.fixed].T, per_flow)[0][:, None]
    first.energy[nodes.case[arcs.start]] = prices.power[:, None]
    first.drop[:] = prices.drop
    return vector
