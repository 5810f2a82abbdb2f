"""Turn an `.inp` file into a `Network`, by letting EPANET read and run it."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import HydraulicError, InputError, listing
from ..files import decode, read_bytes
from ..garbage import without_collections
from ..network import Friction, LinkKind, LoadCase, Network, PressureDriven
from ..units import CUBIC_FOOT, FLOW_UNITS, FOOT, Units
from .audit import audit
from .document import Document
from .mend import mend
from .moment import moments
from .times import curve_points, read_timeline
from .toolkit import Count, Link, Node, Option, Toolkit
from .versions import dialect_cautions, law_cautions, pressure_ambiguity
from .wntr_model import model_text

_WATER_VISCOSITY = 1.1e-5 * FOOT**2
_HORSEPOWER = 8.814 * FOOT * CUBIC_FOOT
"""Head times flow, m⁴/s."""
_KILOWATTS_PER_HORSEPOWER = 0.7457


@without_collections()
def read_network(source: str | PathLike[str] | Any, hour: float = 0.0) -> Network:
    """Read an `.inp` file or a WNTR `WaterNetworkModel`, as it is `hour` hours into its run."""
    if isinstance(source, str | PathLike):
        text, encoding = decode(read_bytes(source))
        return parse_network(text, Path(source).name, hour, encoding)
    if not hasattr(source, "junction_name_list"):
        raise InputError(f"expected a path or a WNTR model, not {type(source).__name__}")
    return _parse(Document(model_text(source)), Path(source.name or "model").name, hour, "utf-8")


@without_collections()
def parse_network(
    text: str, name: str = "network", hour: float = 0.0, encoding: str = "utf-8"
) -> Network:
    """Read the text of an `.inp` file."""
    return _parse(Document(text, numbered=True), name, hour, encoding)


@without_collections()
def edited_network(network: Network, document: Document) -> Network:
    """The network of an edited copy of `network.text`, at hour 0.

    It keeps `network`'s cautions, since those cite the lines of the user's file.
    """
    edited = _parse(Document(document.verbatim()), network.name, 0.0, network.encoding)
    return replace(edited, cautions=network.cautions, units=network.units)


def _parse(document: Document, name: str, hour: float, encoding: str) -> Network:
    mend(document, name)
    mended = document.verbatim()
    cautions = [*audit(document, name, encoding), *dialect_cautions(document, name)]
    ambiguity = pressure_ambiguity(document, name)
    backflow = document.option("BACKFLOW", "ALLOWED")
    one_way = backflow is not None and backflow.tokens[2].upper() == "NO"
    with Toolkit(document, name) as toolkit:
        try:
            layout = _layout(toolkit, document, name, mended, encoding)
            _refuse_nonsense(layout)
            network = moments(toolkit, layout, [LoadCase(hour)])[0]
        except HydraulicError as error:
            raise InputError(f"{name}: {error}") from None
        if one_way and layout.emitter.any():
            pressure = toolkit.values(Node.PRESSURE, (np.flatnonzero(network.emitter) + 1).tolist())
            if (pressure < 0).any():
                raise InputError(
                    f"{name}: BACKFLOW ALLOWED NO is not supported where, as here, an emitter "
                    "has negative pressure"
                )
        cautions += [*law_cautions(layout), *_stranded(toolkit, network)]
    _refuse_nonsense(network)
    units = replace(network.units, ambiguity=ambiguity)
    return replace(network, units=units, cautions=tuple(cautions))


def _stranded(toolkit: Toolkit, network: Network) -> Iterator[str]:
    names = [
        network.node_ids[node]
        for node in np.flatnonzero(network.is_junction & ~network.served).tolist()
        if any(
            toolkit.number("getbasedemand", node + 1, category)
            for category in range(1, toolkit.integer("getnumdemands", node + 1) + 1)
        )
    ]
    if names and network.pressure_driven is None:
        yield (
            f"Junctions {listing(names)} have a demand but are cut off at {network.case.label}. "
            "They draw nothing here, while EPANET 2.2 and 2.3 force their demand through the "
            "closed links, and so show lower pressures in this file and its exports."
        )


def snapshots(network: Network, cases: Sequence[LoadCase]) -> tuple[Network, ...]:
    """The same network in other load cases, from one run of its extended period."""
    if all(case == network.case for case in cases):
        return (network,) * len(cases)
    with Toolkit(Document(network.text), network.name) as toolkit:
        layout = replace(
            network, emitter=emitter_coefficients(toolkit, network.units, network.node_count)
        )
        return moments(toolkit, layout, cases)


def _layout(toolkit: Toolkit, document: Document, name: str, text: str, encoding: str) -> Network:
    """Everything that time does not change."""
    nodes = range(1, toolkit.integer("getcount", Count.NODES) + 1)
    links = range(1, toolkit.integer("getcount", Count.LINKS) + 1 - toolkit.anchors)
    if not links:
        raise InputError(f"{name}: the network has no pipe")
    units = Units(
        FLOW_UNITS[toolkit.integer("getflowunits")],
        kilopascal=_in_kilopascal(document),
        specific_gravity=toolkit.number("getoption", Option.SPECIFIC_GRAVITY),
    )
    friction = list(Friction)[round(toolkit.number("getoption", Option.FRICTION))]
    kind = toolkit.integers("getlinktype", links)
    start, end = toolkit.ends(links) - 1
    height = units.roughness_height if friction is Friction.DARCY_WEISBACH else 1.0
    curves, power = _curves(toolkit, units, kind.tolist())
    is_pipe = kind <= LinkKind.PIPE
    node_kind = toolkit.integers("getnodetype", nodes)
    return Network(
        name=name,
        text=text,
        encoding=encoding,
        units=units,
        case=LoadCase(),
        friction=friction,
        viscosity=toolkit.number("getoption", Option.VISCOSITY) * _WATER_VISCOSITY,
        emitter_exponent=toolkit.number("getoption", Option.EMITTER_EXPONENT),
        pressure_driven=_pressure_driven(toolkit, units),
        node_ids=toolkit.names("getnodeid", nodes),
        node_kind=node_kind,
        elevation=toolkit.values(Node.ELEVATION, nodes) * units.length,
        demand=np.zeros(len(nodes)),
        head=np.zeros(len(nodes)),
        emitter=emitter_coefficients(toolkit, units, len(nodes)),
        tank_limit=np.zeros(len(nodes), dtype=np.int64),
        link_ids=toolkit.names("getlinkid", links),
        link_kind=kind,
        start=start,
        end=end,
        length=np.where(is_pipe, toolkit.values(Link.LENGTH, links) * units.length, 0.0),
        diameter=toolkit.values(Link.DIAMETER, links) * units.diameter,
        roughness=np.where(is_pipe, toolkit.values(Link.ROUGHNESS, links) * height, 0.0),
        minor_loss=toolkit.values(Link.MINOR_LOSS, links),
        mode=np.ones(len(links), dtype=np.int64),
        setting=np.zeros(len(links)),
        curves=curves,
        pump_power=power,
        timeline=read_timeline(toolkit, document, units, node_kind, kind),
    )


def _in_kilopascal(document: Document) -> bool:
    rows = [row.data.upper().split() for row in document.rows("OPTIONS")]
    units = [words[1] for words in rows if len(words) == 2 and words[0].startswith("PRES")]
    return bool(units) and units[-1].startswith("KPA")


def emitter_coefficients(toolkit: Toolkit, units: Units, nodes: int) -> Floats:
    exponent = toolkit.number("getoption", Option.EMITTER_EXPONENT)
    scale = units.flow / np.float64(units.pressure) ** exponent
    return np.asarray(toolkit.values(Node.EMITTER, range(1, nodes + 1)) * scale)


def _pressure_driven(toolkit: Toolkit, units: Units) -> PressureDriven | None:
    model, values = ctypes.c_int(), [ctypes.c_double() for _ in range(3)]
    toolkit.call("getdemandmodel", ctypes.byref(model), *map(ctypes.byref, values))
    minimum, required, exponent = (value.value for value in values)
    if not model.value:
        return None
    return PressureDriven(minimum * units.pressure, required * units.pressure, exponent)


def _curves(
    toolkit: Toolkit, units: Units, kinds: list[int]
) -> tuple[dict[int, Floats], dict[int, float]]:
    curves, power = {}, {}
    for link, kind in enumerate(kinds):
        if kind not in (LinkKind.PUMP, LinkKind.GPV):
            continue
        which = Link.HEAD_CURVE if kind == LinkKind.PUMP else Link.INITIAL_SETTING
        if curve := round(toolkit.number("getlinkvalue", link + 1, which)):
            curves[link] = curve_points(toolkit, curve) * [units.flow, units.length]
            curves[link].setflags(write=False)
        else:
            rating = toolkit.number("getlinkvalue", link + 1, Link.POWER)
            horsepower = rating / _KILOWATTS_PER_HORSEPOWER if units.metric else rating
            power[link] = horsepower * _HORSEPOWER / units.flow_rounding
    return curves, power


def _refuse_nonsense(network: Network) -> None:
    """EPANET reads "nan" and "inf" as numbers."""
    head = np.where(network.is_junction, 0, network.head)
    on_nodes = (network.elevation, network.demand, head, network.emitter)
    on_links = (network.length, network.diameter, network.roughness, network.minor_loss)
    for what, names, arrays in (
        ("node", network.node_ids, on_nodes),
        ("link", network.link_ids, (*on_links, network.setting)),
    ):
        for index in np.flatnonzero(~(np.abs(arrays) < 1e15).all(axis=0)):
            raise InputError(f"{network.name}: {what} '{names[index]}' has no finite value")
