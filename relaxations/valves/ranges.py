"""Valid ranges of a valve problem's heads and flows, in the network's own numbering."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.arrays import Floats
from ...data.network import Network
from ...data.run import Run
from ...data.valve_problem import ValveProblem
from ..curves import loss_at
from .assembly import assemble
from .system import BACKWARD, FORWARD, HIGH, LOW, STATUS_HEAD, Box, System
from .tightening import Tightener


@dataclass(frozen=True, eq=False)
class Ranges:
    """What one load case's state stays within, in SI units, by node or by link.

    Cut-off junctions have their elevation, and closed or cut-off links have zeros.
    """

    head_low: Floats
    head_high: Floats
    flow_low: Floats
    flow_high: Floats
    drop_low: Floats
    """Head at the link's start minus head at its end."""
    drop_high: Floats
    throttle_low: Floats
    """The part of the drop that is not friction, but taken by a valve."""
    throttle_high: Floats


def valve_ranges(
    problem: ValveProblem, cutoff: float = math.inf, rounds: int = 0, run: Run[Any] | None = None
) -> tuple[Ranges, ...] | None:
    """For each load case, ranges around every plan that the check accepts at `cutoff` or less.

    None if there is provably no such plan. Propagation comes first, then `rounds` of LPs, or as
    many as `run` has time for. With inflows or constant-power pumps, only a finite `cutoff` makes
    all ranges finite.
    """
    system, box = assemble(problem)
    tightener = Tightener(system, lambda: run.seconds_left if run else math.inf)
    if not tightener.propagate(box, cutoff):
        return None
    for _ in range(rounds):
        if any(estimate.bound == math.inf for estimate in tightener.round(box, cutoff)):
            return None
    if not tightener.propagate(box, cutoff):
        return None
    return tuple(
        _ranges(system, box, index, case.network) for index, case in enumerate(problem.cases)
    )


def _ranges(system: System, box: Box, case: int, network: Network) -> Ranges:
    head = np.stack([network.elevation, network.elevation])
    nodes = (system.node_case == case) & (system.node >= 0)
    head[:, system.node[nodes]] = box.head[nodes].T

    blur = np.array([-system.flow_slack, system.flow_slack])
    throttle = np.zeros((len(system.link), 2))
    for piece, side, sign in ((FORWARD, HIGH, 1), (BACKWARD, LOW, -1)):
        for arc in np.flatnonzero(box.alive[:, piece]):
            friction = loss_at(system.curve[arc], (box.flow[arc, piece] + blur)[1 - side])
            throttle[arc, side] = sign * max(sign * (box.drop[arc, piece, side] - friction), 0)
    throttle[box.alive[:, FORWARD] | box.alive[:, BACKWARD]] += (-STATUS_HEAD, STATUS_HEAD)

    arcs = (system.arc_case == case) & (system.link >= 0)
    by_link = np.zeros((6, network.link_count))
    by_arc = np.hstack([box.hull(box.flow) + blur, box.hull(box.drop), throttle])
    by_link[:, system.link[arcs]] = by_arc[arcs].T
    return Ranges(*head, *by_link)
