"""The arrays that the compiled code reads and writes.

Junctions are numbered in their order of elimination, and the fixed heads follow. Arcs are the
network's links, then its emitters and pressure-driven demands.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ....data.arrays import Floats, Ints
from ....data.kernel_records import by_address
from ....hydraulics.tolerances import VALVE_BOUND_FLOW, VALVE_BOUND_HEAD
from ...curves import Curves

Indices: TypeAlias = NDArray[np.uint32]
"""Unsigned, which spares compiled code the test for a negative index."""
Records: TypeAlias = NDArray[np.void]
Record: TypeAlias = Any

LOWER, UPPER = 0, 1
"""The system that bounds the heads from below, and the one that bounds them from above."""
TRICKLE = VALVE_BOUND_FLOW
PLAY = VALVE_BOUND_HEAD

_ENVELOPE = [
    ("low", "f8"),
    ("high", "f8"),
    ("alpha", "f8"),
    ("beta", "f8"),
    ("play", "f8"),
    ("target", "f8"),
    ("reduces", "?"),
    ("obeys", "?"),
    ("first_point", "i4"),
    ("last_point", "i4"),
]
ARC = np.dtype(
    [
        *_ENVELOPE,
        ("least", "f8"),
        ("most", "f8"),
        ("steepest", "f8"),
        ("reach", "f8"),
        ("downhill", "i4"),
        ("is_bridge", "?"),
    ],
    align=True,
)
"""What holds for an arc's flow Q in one load case, with g the inverse of its curve (K1):

    low <= Q <= high,    min(g(drop - play), alpha) <= Q <= max(g(drop + play), beta)

target       the head that a PRV (`reduces`) or a PSV holds, else NaN
obeys        whether a PRV is known to close when its outlet is above the target
*_point      the corners of a curve of straight segments, in `Model.points`
least, most  the range of Q if a new valve stands on the arc; NaN if the link is closed
steepest     the drop of a plain pipe at the velocity limit
reach        the share of the junctions whose heads an error in its flow can move
is_bridge    whether the link lies in no loop, and on no path between two sources
downhill     1 or -1 if the arc leads that way into a dead end that nothing else feeds
"""

GATE = np.dtype(
    [
        *_ENVELOPE,
        ("arc", "i8"),
        ("may_stick", "?"),
        ("spills", "i1"),
        ("most", "f8"),
        ("least", "f8"),
        *((f"{flow}_by_{end}", "f8") for flow in ("most", "least") for end in ("start", "end")),
        ("conductance", "f8"),
        ("loss", "f8"),
    ],
    align=True,
)
"""An arc that is not a plain pipe in the box at hand. It has two flows, `most` and `least`.

In the lower system its start gives the most and its end gets the least; in the upper system the
reverse. The `_by_` fields are their derivatives by the heads at the two ends. A PRV `may_stick` if
it may be closed with its inlet at its target, where EPANET does not reopen it. `spills` is 1
or -1 if its start or end may lose a trickle that the two flows do not cover.
"""


@by_address
class Graph(NamedTuple):
    """What all load cases share, with the plan of the LU factorisation."""

    junctions: int
    start: Indices
    end: Indices
    cell: Indices
    """By arc: the matrix entry (start, end). The entry (end, start) is `cell ^ 1`."""
    row: Indices
    """Of the factor's entries below the diagonal. Entry k is cell 2k, and its mirror 2k + 1."""
    column: Indices
    target: Indices
    """An update adds the product of the entries `left` and `right` to this one."""
    left: Indices
    right: Indices
    first_column: Ints
    """Columns of one level do not depend on each other. `first_` arrays bound the levels."""
    first_entry: Ints
    first_update: Ints


@by_address
class Model(NamedTuple):
    """Arrays by load case, and then by arc or node. A fixed head is its own floor and ceiling."""

    curve: Curves
    arc: Records
    demand: Floats
    """By load case, system and node."""
    limit: Floats
    """By load case, system and node: the floors, and the ceilings."""
    known: Floats
    """The same, with whatever else is known of the heads below the cut-off."""
    weight: Floats
    leakage: Floats

    elevation: Floats
    exponent: float
    constant: float
    """Each load case's share of the objective's constant."""
    scale: float
    points: Floats
    """Rows of flow and loss."""
    gated: Ints
    """The arcs that are not plain pipes in every load case."""
    regulators: Ints
    """The arcs of existing PRVs and PSVs, whose flows are branched on like those of new valves."""


@by_address
class State(NamedTuple):
    """Where Newton's method stands in each load case and system."""

    head: Floats
    pinned: Floats
    """By node: -1 or 1 if a spring holds it at its floor or its ceiling, else 0."""
    flow: Floats
    """By arc: the flow at which its curve is linearised."""
    hold: Floats
    """By arc: the flow that a PRV would pass to hold its target."""


class Aims(NamedTuple):
    """When a solve may end."""

    play: float
    """Metres for the valves that may stand somewhere among the relaxed arcs."""
    precision: float
    """The residual that is small enough, in metres."""
    enough: float
    """The bound from which the box is of no more interest."""
    steps: int


@by_address
class Work(NamedTuple):
    """One thread's scratch space."""

    gates: Records
    gate_of: Ints
    """By arc: its place among `gates`, or -1 for a plain pipe."""
    conductance: Floats
    push: Floats
    """By arc: the flow that Newton's step adds if no head moves."""
    surplus: Floats
    """By node: what arrives, less what leaves and is drawn."""
    diagonal: Floats
    cells: Floats
    pivot: Floats
    factor: Floats
    rise: Floats
    breach: Floats
    proven: Floats
    """By system and node: the heads that are certified for the box at hand."""
    tally: Ints
    """Solves, Newton steps, and solves that did not converge."""


def new_work(graph: Graph, nodes: int) -> Work:
    arcs, cells = len(graph.start), 2 * len(graph.row) + 2
    sizes = arcs, arcs, nodes, nodes, cells, nodes, cells, nodes, nodes, (2, nodes)
    floats: list[Any] = [np.zeros(size) for size in sizes]
    return Work._make([np.zeros(arcs, GATE), np.full(arcs, -1), *floats, np.zeros(3, np.int64)])
