"""The named tuples of arrays that the kernel works on.

An *edge* is a live link, or an emitter, which leads from its junction to one extra node. Edges
that lie in the same loops form a *segment*: they all take the same correction, so the loop
equations see only their sum. Edges are numbered segment by segment and turned to point along
theirs. The branches make one last segment, which no iteration touches. One extra edge,
after all others, absorbs whatever is meant for a closed link.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

from ...data.arrays import Floats, Ints
from .algebra import Factorisation, Sparse
from .memory import LaneArray, SingleArray

HAZEN_WILLIAMS, DARCY_WEISBACH, CHEZY_MANNING = range(3)
PIPE, PUMP, VALVE, EMITTER = range(4)
Matrix: TypeAlias = Any
"""A NumPy array in Python, and `Rows` in the kernel."""


class Edges(NamedTuple):
    total: int
    kind: Ints
    link: Ints
    sign: Floats
    """1 if the edge points as its link does, and -1 if it is turned."""
    tail: Ints
    tip: Ints
    segment: Ints
    diameter: Floats
    roughness: Floats
    resistance: Floats
    """At a diameter of 1 m, as is `minor`."""
    minor: Floats


class Laws(NamedTuple):
    friction: int
    reynolds: float
    """At a diameter of 1 m and a flow of 1 m³/s."""
    diameter_power: float
    """What a problem's own Hazen-Williams exponent adds to the diameter's power in the loss."""
    minor_count: int
    """The number of edges with a minor loss."""
    curve_count: int
    curve_edge: Ints
    curves: Floats
    """The five numbers of each `Curve`, one after another."""
    kink_count: int
    kink_edge: Ints
    kinks: Floats
    """`at`, `side` and `slope` of each `Kink`."""


class Tree(NamedTuple):
    nodes: int
    junctions: int
    served: int
    node: Ints
    """The served junctions, each after its parent. The next three arrays are in this order."""
    parent: Ints
    feeder: Ints
    downward: Floats
    """1 if the feeding edge points at the junction, and otherwise -1."""
    chord_count: int
    chord: Ints
    """Links first, then emitters."""


class Equations(NamedTuple):
    segments: int
    """Without the branches."""
    first_edge: Ints
    loops: Sparse
    """Loops by segments, in the order of elimination."""
    transposed: Sparse
    matrix: Factorisation
    head_difference: Floats


class Terms(NamedTuple):
    """What varies, what it costs and which limits hold."""

    pipe_edge: Ints
    valve_edge: Ints
    length: Floats
    sizes: Floats
    size_factors: Floats
    """What each size makes of a Hazen-Williams resistance at 1 m; 0 for an unbuilt pipe."""
    unit_costs: Floats
    min_head: Floats
    max_head: Floats
    required_head: Floats
    max_velocity: float


class Plan(NamedTuple):
    """All that is the same for every candidate."""

    edges: Edges
    laws: Laws
    tree: Tree
    equations: Equations
    terms: Terms


class Rough(NamedTuple):
    """What the first steps keep in single precision, named as in `Work`."""

    base: SingleArray
    resistance: SingleArray
    total: SingleArray
    slope: SingleArray
    intercept: SingleArray
    direction: SingleArray
    correction: SingleArray
    """For each loop, the sum of its steps."""
    factor: SingleArray
    scaled: SingleArray


class Work(NamedTuple):
    """Room for one group of candidates, as arrays of lanes."""

    # For each edge:
    diameter: LaneArray
    roughness: LaneArray
    resistance: LaneArray
    reynolds: LaneArray
    wall: LaneArray
    """Relative roughness over 3.7."""
    base: LaneArray
    """The flow before any correction."""
    loss: LaneArray
    drop: LaneArray
    # For each segment:
    shift: LaneArray
    """The correction so far."""
    total: LaneArray
    """The sum of the losses."""
    slope: LaneArray
    intercept: LaneArray
    """Where the friction's last linearisation has no correction."""
    # For each loop:
    residual: LaneArray
    direction: LaneArray
    move: LaneArray
    # For each cell of the pattern:
    factor: LaneArray
    scaled: LaneArray
    # For each node:
    head: LaneArray
    outflow: LaneArray
    pipes: LaneArray
    """The number of pipes at the node; then their summed and their largest diameter."""
    summed: LaneArray
    widest: LaneArray


class Room(NamedTuple):
    """What a thread needs for two groups of candidates."""

    one: Work
    other: Work
    rough: Rough


class Job(NamedTuple):
    """One call's matrices: a row for each candidate, one row for all, or none if left out."""

    choices: Matrix
    diameters: Matrix
    roughness: Matrix
    drops: Matrix
    demands: Matrix
    chord_flows: Matrix
    scores: Matrix
    head: Matrix
    flow: Matrix
    mismatch: Matrix


class Settings(NamedTuple):
    iterations: int
    """0 takes the given chord flows as they are."""
    tolerance: float
    cold: bool
    """The chord flows are no guess to start from."""
    estimated: bool
    """The first steps are taken in single precision, and leave their corrections in `shift`."""
    secants: bool
    """Every loss is a pipe's, so that secants can stand in for tangents."""
    loop_by_loop: bool
    resilience: bool


CONVERGED, COST, PRESSURE, VELOCITY, MARGIN, RESILIENCE = SCORE_COLUMNS = range(6)
