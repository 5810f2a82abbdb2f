"""A water network at one moment, as read-only arrays in SI units."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import IntEnum, StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Bools, Floats, Ints
from .components import components
from .errors import InputError, listing, unknown
from .hazen_williams import HazenWilliams
from .timeline import Timeline
from .units import Units

PLACEHOLDER_DIAMETER = 1e-3
"""Design benchmarks mark the pipes to be sized with a diameter below this, in metres."""


class Friction(StrEnum):
    """The friction law, which also fixes what `Network.roughness` means."""

    HAZEN_WILLIAMS = "H-W"
    DARCY_WEISBACH = "D-W"
    CHEZY_MANNING = "C-M"


class NodeKind(IntEnum):
    """Node types, numbered as in EPANET."""

    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    """Link types, numbered as in EPANET. A check valve is a pipe that flows one way only."""

    CHECK_VALVE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8


class LinkMode(IntEnum):
    """What the file and its controls ask of a link, before the hydraulics have their say."""

    CLOSED = 0
    OPEN = 1
    """A pipe, a running pump, or a valve held fully open."""
    REGULATING = 2
    """A control valve that follows its setting."""


class PressureDriven(NamedTuple):
    """Delivered share of demand = ((p - minimum) / (required - minimum)) ** exponent."""

    minimum: float
    required: float
    exponent: float


@dataclass(frozen=True)
class LoadCase:
    """A moment of the file's extended period, with optional changes to its demands."""

    hour: float = 0.0
    multiplier: float = 1.0
    extra_demand_lps: Mapping[str, float] = field(default_factory=dict)
    """Flow drawn at junctions on top of their demand, such as a fire flow."""
    min_pressure: float | None = None
    """Replaces the problem's general pressure limit in this case."""
    name: str = ""

    def __post_init__(self) -> None:
        if not 0 <= self.hour <= 24 * 366:
            raise InputError(f"hour {self.hour:g} is not between 0 and {24 * 366}")
        if not 0 < self.multiplier < np.inf:
            raise InputError(f"demand multiplier {self.multiplier:g} is not a positive number")
        if not np.isfinite([*self.extra_demand_lps.values(), self.min_pressure or 0]).all():
            raise InputError(f"load case '{self.label}' holds a value that is no finite number")

    @property
    def label(self) -> str:
        """The case's name in tables and messages."""
        scaled = "" if self.multiplier == 1 else f", demand x {self.multiplier:g}"
        return self.name or f"hour {self.hour:g}{scaled}"


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Nodes and links with the demands, heads and link modes that EPANET has in `case`.

    Junctions come first among the nodes; reservoirs and tanks follow and have a fixed head.
    A link's flow is positive from `start` to `end`. EPANET checks solutions on `text`, so
    obtain a changed network by reading changed text, never with `dataclasses.replace`.
    """

    name: str
    text: str
    """The `.inp` file, decoded and mended."""
    encoding: str
    """The one in which to write `text` so that its identifiers keep their bytes."""
    units: Units
    case: LoadCase
    friction: Friction
    viscosity: float
    """Kinematic, m²/s."""
    emitter_exponent: float
    pressure_driven: PressureDriven | None

    node_ids: tuple[str, ...]
    node_kind: Ints
    elevation: Floats
    demand: Floats
    """m³/s asked for, without emitter flow. Negative for an inflow, 0 if cut off."""
    head: Floats
    """Fixed head of reservoirs and tanks; NaN at junctions."""
    emitter: Floats
    """Outflow in m³/s = emitter * pressure ** emitter_exponent."""
    tank_limit: Ints
    """1 at a full tank, which takes no inflow; -1 at an empty one, which gives none; else 0."""

    link_ids: tuple[str, ...]
    link_kind: Ints
    start: Ints
    end: Ints
    length: Floats
    diameter: Floats
    roughness: Floats
    """Hazen-Williams C, Darcy-Weisbach height in metres, or Manning's n."""
    minor_loss: Floats
    mode: Ints
    setting: Floats
    """Pump speed; metres for a PRV, PSV or PBV; m³/s for an FCV; loss coefficient for a TCV."""
    curves: Mapping[int, Floats]
    """Rows of (flow, head) for each pump with a head curve and each GPV."""
    pump_power: Mapping[int, float]
    """Head times flow, m⁴/s, of each constant-power pump."""

    timeline: Timeline
    cautions: tuple[str, ...] = ()
    """What a user should know about the file, in whole sentences. Results repeat them."""
    hazen_williams: HazenWilliams | None = None
    """Constants that a problem states in place of EPANET's."""

    def __post_init__(self) -> None:
        for item in fields(self):
            if isinstance(array := getattr(self, item.name), np.ndarray):
                array.setflags(write=False)

    def __repr__(self) -> str:
        return f"<Network {self.name}: {self.node_count} nodes, {self.link_count} links>"

    @property
    def node_count(self) -> int:
        return len(self.node_ids)

    @property
    def link_count(self) -> int:
        return len(self.link_ids)

    @cached_property
    def junction_count(self) -> int:
        return int(self.is_junction.sum())

    @property
    def is_junction(self) -> Bools:
        return np.equal(self.node_kind, NodeKind.JUNCTION)

    @property
    def is_pipe(self) -> Bools:
        """True for pipes, with or without a check valve."""
        return self.link_kind <= LinkKind.PIPE

    @property
    def is_open(self) -> Bools:
        """True for links that neither the file nor a control has closed."""
        return np.not_equal(self.mode, LinkMode.CLOSED)

    @property
    def area(self) -> Floats:
        return np.pi / 4 * self.diameter**2

    @cached_property
    def served(self) -> Bools:
        """True for junctions that open links join to a reservoir or tank."""
        return self.reached(self.is_open) & self.is_junction

    def reached(self, links: Bools) -> Bools:
        """True for the sources and for the nodes that `links` join to one."""
        label = components(self.node_count, self.start[links], self.end[links])
        return np.isin(label, label[self.junction_count :])

    @cached_property
    def node_index(self) -> Mapping[str, int]:
        return {name: index for index, name in enumerate(self.node_ids)}

    @cached_property
    def link_index(self) -> Mapping[str, int]:
        return {name: index for index, name in enumerate(self.link_ids)}

    def node(self, name: str) -> int:
        """The index of a node, or an `InputError` that suggests the nearest identifier."""
        if name not in self.node_index:
            raise unknown("node", name, self.node_ids)
        return self.node_index[name]

    def junction(self, name: str) -> int:
        """The index of a node that must be a junction."""
        if (index := self.node(name)) >= self.junction_count:
            kind = NodeKind(self.node_kind[index]).name.lower()
            raise InputError(f"node '{name}' is a {kind}, not a junction")
        return index

    def link(self, name: str, what: str = "link") -> int:
        """The index of a link, or an `InputError` that suggests the nearest identifier."""
        if name not in self.link_index:
            raise unknown(what, name, self.link_ids)
        return self.link_index[name]

    def pipe(self, name: str) -> int:
        """The index of a link that must be a pipe."""
        if (kind := self.link_kind[index := self.link(name, "pipe")]) > LinkKind.PIPE:
            raise InputError(f"link '{name}' is a {LinkKind(kind).name}, not a pipe")
        return index

    def require_diameters(self, but: Ints | None = None) -> None:
        """Refuse open pipes with a placeholder diameter, apart from the links `but`."""
        missing = self.is_pipe & self.is_open & (self.diameter < PLACEHOLDER_DIAMETER)
        if but is not None:
            missing[but] = False
        if missing.any():
            names = listing(self.link_ids[link] for link in np.flatnonzero(missing))
            raise InputError(
                f"{self.name}: pipes {names} have a placeholder diameter (under 1 mm); "
                "give them real diameters or choose them with `pipebound size`"
            )

    def require_supply(self) -> None:
        """Refuse placeholder diameters only if water has no other way to some junction."""
        real = ~self.is_pipe | (self.diameter >= PLACEHOLDER_DIAMETER)
        if (self.served & ~self.reached(real & self.is_open)).any():
            self.require_diameters()

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the layout, the same whatever the diameters, roughness, hour or units."""
        nodes = sorted(self.node_ids)
        ends = zip(self.link_ids, self.start.tolist(), self.end.tolist(), strict=True)
        links = sorted((name, self.node_ids[a], self.node_ids[b]) for name, a, b in ends)
        extent = f"{self.length.sum():.4g} {self.elevation[self.is_junction].sum():.4g}"
        return hashlib.sha256(repr((nodes, links, extent)).encode()).hexdigest()
