"""Service limits as arrays: in one load case, and over a period."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..network import LinkKind, Network
from .horizon import ABSURD_PRESSURE, Horizon
from .rules import Rules

PRESSURE_TOLERANCE = 1e-3
"""Metres by which EPANET may find a feasible solution outside a pressure limit."""
VELOCITY_TOLERANCE = 1e-3
"""The same for the velocity limit, in m/s."""
ENGINE_ERROR = 1e-4
"""How far EPANET's heads (m) and velocities (m/s) are taken to lie from the exact state."""
DESIGN_ERROR = 5e-4
"""`ENGINE_ERROR` for designs, whose convergence varies more. The bounds add rounding to it."""
SOARING = 100.0
"""Metres above its highest head today at which a junction's pressure is said to soar."""
_CYCLE_PLAY = 0.3
"""Metres by which the heads at whole steps may differ merely because a pump's cycle has shifted."""


class StateRows(NamedTuple):
    """Further limits in one load case: head · heads (m) + flow · flows (L/s) ≤ limit."""

    head: Floats
    flow: Floats
    limit: Floats

    def slack(self, head: Floats, flow: Floats) -> Floats:
        """For heads and flows in SI units along the last axis."""
        return np.asarray(
            self.limit - np.nan_to_num(head) @ self.head.T - 1000 * flow @ self.flow.T
        )


@dataclass(frozen=True, eq=False)
class Case:
    """The network in one load case, with the limits that hold there."""

    network: Network
    min_head: Floats
    """For each node; -inf where there is no limit, as at sources and cut-off junctions."""
    max_head: Floats
    max_velocity: float
    """In pipes; inf if there is no limit."""
    rows: StateRows | None = None
    """The searches keep these. Leaving them out keeps a bound true."""

    def widened(self, more: float = 0.0) -> Case:
        """The limits with the check's tolerances, and `more` on top."""
        return Case(
            self.network,
            self.min_head - PRESSURE_TOLERANCE - more,
            self.max_head + PRESSURE_TOLERANCE + more,
            self.max_velocity + VELOCITY_TOLERANCE + more,
        )

    def accepted(self) -> Case:
        """Limits that the exact steady state keeps whenever EPANET's passes the check.

        A lower bound has to cover these.
        """
        return self.widened(ENGINE_ERROR)


@dataclass(frozen=True, eq=False)
class PeriodLimits:
    """What must hold at every step of a period. Tanks have their lowest head in `every_step`."""

    horizon: Horizon
    every_step: Case
    last_head: Floats
    """The least head of each tank at the end; -inf at other nodes."""
    soaring_head: Floats
    """Above this, something is shut in: an inflow, or a pump of constant power."""
    lasting_head: Floats | None = None
    """The junctions' least heads if `hold_low` took no notice of today's brief dips."""

    def advisable_head(self, seconds: int) -> Floats:
        """The least heads that a search keeps at that time, which may be more than it must.

        A dip of a few minutes today sets a junction's limit, but is no reason to stay as low all
        day. Runs are compared at the whole hydraulic steps, since every one of them has those.
        """
        floor, step = self.every_step.min_head, self.horizon.network.timeline.hydraulic_step
        if self.lasting_head is None or seconds % step:
            return floor
        return np.maximum(floor, self.lasting_head - _CYCLE_PLAY)

    def at(self, moment: Network) -> Case:
        """The limits at the junctions, as a load case."""
        case, served = self.every_step, moment.served
        lifted = (moment.link_kind == LinkKind.PUMP).any() or (moment.demand < 0).any()
        high = np.minimum(case.max_head, self.soaring_head) if lifted else case.max_head
        floor = np.where(self.horizon.erratic, moment.elevation - ABSURD_PRESSURE, case.min_head)
        low, high = np.where(served, floor, -np.inf), np.where(served, high, np.inf)
        return Case(moment, low, high, case.max_velocity)


def ruled_case(case: Case, index: int, rules: Rules) -> Case:
    """A load case with the rows that concern it alone: as limits on heads, or else as `rows`."""
    own = rules.rows(rules.case_of == index)
    parts = [rules.layout.split(row) for row in own.matrix.toarray()]
    low, high, kept = case.min_head.copy(), case.max_head.copy(), []
    for part, limit, scale, simple in zip(
        parts, own.limit, own.scale, own.on_one_head, strict=True
    ):
        head, flow = part.head[index], part.flow[index]
        if not (simple and case.network.is_junction[node := int(np.abs(head).argmax())]):
            kept.append((head / scale, flow / scale, limit / scale))
        elif head[node] > 0:
            high[node] = min(high[node], limit / scale)
        else:
            low[node] = max(low[node], -limit / scale)
    rows = StateRows(*map(np.array, zip(*kept, strict=True))) if kept else None
    return replace(case, min_head=low, max_head=high, rows=rows)
