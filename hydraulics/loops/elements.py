"""Pumps, emitters and one-way links as rising head-loss curves, and what has no such curve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...data.arrays import Ints
from ...data.errors import UnsupportedError, listing
from ...data.network import LinkKind, LinkMode, Network
from ..pumps import PowerCurve, pump_curve
from ..tolerances import SHUT_SLOPE
from ..topology import live_links

_TRICKLE = 1e-6
_USUAL_HEAD = 30.0
"""Metres across a constant-power pump or an emitter, for a first guess of its flow."""


class Curve(NamedTuple):
    """loss = offset + resistance · q · |q| ** (exponent - 1), and its tangent below `least`."""

    offset: float
    resistance: float
    exponent: float
    least: float
    guess: float
    """A likely flow."""


class Kink(NamedTuple):
    """Adds slope · (q - at) to a link's loss where side · (q - at) is positive."""

    link: int
    at: float
    side: float
    slope: float


def require_supported(network: Network) -> None:
    """Raise an `UnsupportedError` that names the elements which the kernel cannot represent."""
    links = live_links(network)
    kind, regulating = network.link_kind[links], network.mode[links] == LinkMode.REGULATING
    controls = regulating & (kind > LinkKind.PUMP) & (kind != LinkKind.TCV)
    names = [
        f"{LinkKind(network.link_kind[link]).name} '{network.link_ids[link]}'"
        for link in links[controls | (kind == LinkKind.GPV)]
    ]
    for link in links[kind == LinkKind.PUMP].tolist():
        curve = pump_curve(network, link)
        # EPANET stops such a pump at its first point's head, so that its flow jumps.
        if not isinstance(curve, PowerCurve) and curve.flows[0] > 0:
            names.append(f"pump '{network.link_ids[link]}', whose curve has no shutoff head")
    if network.pressure_driven is not None:
        names.append("pressure-driven demand")
    if names:
        raise UnsupportedError(
            f"the loop kernel cannot represent {listing(names)}; "
            "the engines 'auto' and 'epanet' can"
        )


def emitter_curve(network: Network, node: int) -> Curve:
    """From the junction to a head of 0. As in EPANET, water enters under negative pressure."""
    coefficient, exponent = network.emitter[node], network.emitter_exponent
    resistance, guess = coefficient ** (-1 / exponent), coefficient * _USUAL_HEAD**exponent
    return Curve(network.elevation[node], resistance, 1 / exponent, -np.inf, guess)


def pump_loss(network: Network, link: int) -> tuple[Curve, list[Kink]]:
    """The negative of a running pump's gain."""
    curve = pump_curve(network, link)
    if isinstance(curve, PowerCurve):
        loss = curve.shutoff / 4 if curve.shutoff else -_USUAL_HEAD
        guess = (loss / curve.resistance) ** (1 / curve.exponent)
        return Curve(-curve.shutoff, curve.resistance, curve.exponent, _TRICKLE, guess), []
    slopes = -np.diff(curve.heads) / np.diff(curve.flows)
    bends = zip(curve.flows[1:-1], np.diff(slopes), strict=True)
    line = Curve(-curve.heads[0], slopes[0], 1.0, _TRICKLE, curve.flows[-1] / 2)
    return line, [Kink(link, flow, 1.0, change) for flow, change in bends]


def barriers(network: Network, links: Ints) -> list[Kink]:
    """What stops flow backwards through check valves and pumps, and past a tank's limit."""
    one_way = np.isin(network.link_kind[links], (LinkKind.CHECK_VALVE, LinkKind.PUMP))
    at_start = network.tank_limit[network.start[links]]
    at_end = network.tank_limit[network.end[links]]
    backwards = links[one_way | (at_start > 0) | (at_end < 0)]
    forwards = links[(at_start < 0) | (at_end > 0)]
    return [
        Kink(link, 0.0, side, SHUT_SLOPE)
        for side, barred in ((-1.0, backwards), (1.0, forwards))
        for link in barred.tolist()
    ]
