"""Head losses and their slopes on lanes: the laws of `hydraulics.laws`, summed by segments."""

from __future__ import annotations

import math

from ..laws import (
    CM_DIAMETER_EXPONENT,
    HW_DIAMETER_EXPONENT,
    HW_EXPONENT,
    LAMINAR_END,
    TURBULENT_START,
    transition,
)
from ..tolerances import SHUT_SLOPE
from .lanes import Lanes, in_any, inlined, larger, smaller, spread, step, where
from .layout import CHEZY_MANNING, DARCY_WEISBACH, HAZEN_WILLIAMS, Edges, Laws, Work
from .powers import exp2, fixed_power, log2, rough_root

COLD, TANGENTS, SECANTS = range(3)
"""How losses are linearised. `COLD` takes each pipe as linear, at a usual velocity."""
LEAST_SLOPE = 1e-7
"""Keeps Newton's matrix regular where nothing flows. It does not change the solution."""
FIRST_GUESS = (1.4, 0.02, 0.8)
"""For each friction law, loss / (flow · resistance · diameter²) at about 1 m/s."""
_SWAMEE_JAIN = 0.25 * math.log2(10) ** 2
_POWER_SCALE = 1.8 / math.log(2)
_flow_power = fixed_power(HW_EXPONENT - 1)
_reynolds_power = fixed_power(-0.9)
_hazen_remainder = fixed_power(5 - HW_DIAMETER_EXPONENT)
_manning_remainder = fixed_power(5 - CM_DIAMETER_EXPONENT)
_transition = inlined(transition)


@step
def set_resistances(edges: Edges, laws: Laws, work: Work, own_roughness: bool) -> bool:
    """From the diameters and roughness in `work`. Returns whether any pipe is unbuilt."""
    least = spread(1.0)
    for edge in range(edges.total):
        size = work.diameter[edge]
        least = smaller(least, size)
        inverse = where(size > 0.0, 1.0 / size, 0.0)
        square = inverse * inverse
        resistance = (edges.resistance[edge] * inverse) * (square * square)
        if laws.friction == DARCY_WEISBACH:
            work.reynolds[edge] = laws.reynolds * inverse
            work.wall[edge] = work.roughness[edge] * inverse * (1 / 3.7)
        else:
            manning = laws.friction == CHEZY_MANNING
            resistance *= _manning_remainder(size) if manning else _hazen_remainder(size)
            if laws.diameter_power != 0.0:
                resistance *= exp2(laws.diameter_power * log2(larger(size, 1e-9)))
            if own_roughness:
                ratio = work.roughness[edge] / edges.roughness[edge]
                resistance *= ratio * ratio if manning else 1.0 / (ratio * _flow_power(ratio))
        work.resistance[edge] = resistance
    return bool(in_any(least <= 0.0))


@inlined
def _darcy(reynolds: Lanes, wall: Lanes) -> tuple[Lanes, Lanes]:
    """Darcy's f and Re · df/dRe. For speed, `laws.swamee_jain` is restated with polynomials."""
    smooth = (
        5.74 / TURBULENT_START**0.9 * _reynolds_power(larger(reynolds * (1 / TURBULENT_START), 1.0))
    )
    inner = wall + smooth
    shared = 1.0 / (inner * log2(inner))
    factor = _SWAMEE_JAIN * (shared * inner) * (shared * inner)
    rate = _POWER_SCALE * factor * smooth * shared
    if in_any(reynolds < TURBULENT_START):
        t, laminar = reynolds * (1 / LAMINAR_END) - 1.0, 64.0 / reynolds
        cubic, cubic_rate = _transition(t, factor, rate)
        slow, slow_rate = where(t < 0.0, laminar, cubic), where(t < 0.0, -laminar, cubic_rate)
        factor = where(reynolds < TURBULENT_START, slow, factor)
        rate = where(reynolds < TURBULENT_START, slow_rate, rate)
    return factor, rate


@inlined
def secant_share(total: Lanes, gross: Lanes, foretold: Lanes) -> Lanes:
    """The slope of the secant towards the loss that the last step foretold, over the tangent's.

    A tangent takes only half off a flow that is far too large, and overshoots from one that is
    far too small. The secant does neither, and becomes the tangent as the loops close.
    """
    square = gross * gross + 1e-24
    aimed = square + (foretold - total) * total
    return 0.54 + 0.46 * rough_root(larger(aimed, -0.12 * aimed), square)


@step
def set_friction(laws: Laws, first_edge: Lanes, work: Work, low: int, high: int, form: int) -> None:
    """Friction losses and their slopes in segments `low` to `high`."""
    for segment in range(low, high):
        shift = work.shift[segment]
        total, gross, slope = spread(0.0), spread(0.0), spread(LEAST_SLOPE)
        for edge in range(first_edge[segment], first_edge[segment + 1]):
            flow, resistance = work.base[edge] + shift, work.resistance[edge]
            size = abs(flow)
            if form == COLD:
                size = work.diameter[edge]
                per_flow = resistance * size * size * FIRST_GUESS[laws.friction]
                slope += per_flow
            elif laws.friction == HAZEN_WILLIAMS:
                per_flow = resistance * _flow_power(size)
                slope += HW_EXPONENT * per_flow
            elif laws.friction == DARCY_WEISBACH:
                size += 1e-20
                factor, rate = _darcy(work.reynolds[edge] * size + 1e-30, work.wall[edge])
                per_flow = resistance * size * factor
                slope += 2.0 * per_flow + resistance * size * rate
            else:
                per_flow = resistance * size
                slope += 2.0 * per_flow
            loss = per_flow * flow
            work.loss[edge] = loss
            total += loss
            gross += abs(loss)
        if form == SECANTS:
            foretold = work.intercept[segment] + work.slope[segment] * shift
            slope *= secant_share(total, gross, foretold)
        work.total[segment], work.slope[segment] = total, slope
        work.intercept[segment] = total - slope * shift


@inlined
def _add(work: Work, edge: int, segment: int, loss: Lanes, slope: Lanes) -> None:
    work.loss[edge] += loss
    work.total[segment] += loss
    work.slope[segment] += slope


@step
def add_local_losses(edges: Edges, work: Work, low: int, high: int) -> None:
    """Minor losses, valve head drops and the barrier of unbuilt pipes, in edges `low` to `high`."""
    for edge in range(low, high):
        segment, size = edges.segment[edge], work.diameter[edge]
        flow = work.base[edge] + work.shift[segment]
        per_flow = slope = where(size > 0.0, 0.0, SHUT_SLOPE)
        if edges.minor[edge] > 0.0:
            minor = edges.minor[edge] * abs(flow) / (size * size * size * size)
            per_flow = where(size > 0.0, minor, SHUT_SLOPE)
            slope = where(size > 0.0, 2.0 * minor, SHUT_SLOPE)
        _add(work, edge, segment, per_flow * flow + work.drop[edge], slope)


@step
def add_elements(edges: Edges, laws: Laws, work: Work, low: int, high: int, cold: bool) -> None:
    """Curves and kinks in edges `low` to `high`. If `cold`, tangents at the guess, and no kinks."""
    for index in range(laws.curve_count):
        edge, at = laws.curve_edge[index], 5 * index
        if low <= edge < high:
            segment, sign, exponent = edges.segment[edge], edges.sign[edge], laws.curves[at + 2]
            flow = sign * (work.base[edge] + work.shift[segment])
            point = spread(laws.curves[at + 4]) if cold else larger(flow, laws.curves[at + 3])
            power = (exponent - 1.0) * log2(abs(point) + 1e-20)
            per_flow = laws.curves[at + 1] * exp2(power)
            loss = laws.curves[at] + per_flow * (point + exponent * (flow - point))
            _add(work, edge, segment, sign * loss, exponent * per_flow)
    for index in range(0 if cold else laws.kink_count):
        edge, at = laws.kink_edge[index], 3 * index
        if low <= edge < high:
            segment, sign = edges.segment[edge], edges.sign[edge]
            past = sign * (work.base[edge] + work.shift[segment]) - laws.kinks[at]
            slope = where(laws.kinks[at + 1] * past > 0.0, laws.kinks[at + 2], 0.0)
            _add(work, edge, segment, sign * slope * past, slope)
