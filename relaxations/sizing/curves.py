"""The curve of one disjunct, compiled.

`relaxations.curves` has the same laws as records. Here they are tuples, which stay in registers.
"""

from __future__ import annotations

import math

from ...hydraulics.laws import LAMINAR_END, TURBULENT_START
from ..compiled import step
from ..curves import darcy
from .system import Disjuncts

Law = tuple[float, float, float, float, float, float]
"""A curve's offset, resistance, exponent, minor loss, Reynolds number and relative roughness."""


@step
def law_of(disjuncts: Disjuncts, disjunct: int) -> Law:
    return (
        disjuncts.offset[disjunct],
        disjuncts.resistance[disjunct],
        disjuncts.exponent[disjunct],
        disjuncts.minor[disjunct],
        disjuncts.reynolds[disjunct],
        disjuncts.relative_roughness[disjunct],
    )


@step
def drop_and_slope(law: Law, flow: float) -> tuple[float, float]:
    """The head drop and its derivative."""
    offset, resistance, power, minor, per_reynolds, roughness = law
    size = max(abs(flow), 1e-100)
    if per_reynolds > 0:
        factor, rate = darcy(per_reynolds * size, roughness)
        per_flow, power = resistance * factor * size, 2 + rate / factor
    else:
        per_flow = resistance * (size if power == 2 else size ** (power - 1))
    return offset + (per_flow + minor * size) * flow, power * per_flow + 2 * minor * size


@step
def flow_at(law: Law, drop: float, guess: float) -> float:
    """The flow of a head drop to 10 digits, by Newton's method on log-log axes; or NaN."""
    offset, resistance, power, minor, per_reynolds, _ = law
    loss = abs(drop - offset)
    if loss == 0 or (per_reynolds == 0 and minor == 0):
        return math.copysign((loss / resistance) ** (1 / power), drop - offset)
    unshifted = (0.0, resistance, power, minor, per_reynolds, law[5])
    size = min(max(abs(guess), 1e-9), 1e3)
    for _ in range(60):
        now, slope = drop_and_slope(unshifted, size)
        step = math.log(loss / now) * now / (size * slope)
        size *= math.exp(step if abs(step) < 0.3 else 0.7 * step)
        if abs(step) < 1e-11:
            return math.copysign(size, drop - offset)
    return math.nan


@step
def enclosure(law: Law, low: float, high: float) -> tuple[float, float, float, float]:
    """The drops at two flows, and how far the curve may lie under and over its chord between.

    A curve that bends one way strays by at most a quarter of width times change of slope, and
    any rising curve, as in Darcy's transition zone, by its rise.
    """
    lower, first_slope = drop_and_slope(law, low)
    upper, last_slope = drop_and_slope(law, high)
    rise, sag = upper - lower, (last_slope - first_slope) * (high - low) / 4
    near, far = min(abs(low), abs(high)), max(abs(low), abs(high))
    if law[4] * far > LAMINAR_END and law[4] * near < TURBULENT_START:
        return lower, upper, rise, rise
    return lower, upper, min(max(sag, 0.0), rise), min(max(-sag, 0.0), rise)


@step
def cell_of(span: tuple[float, float], level: int, cell: int) -> tuple[float, float]:
    """One of the 2 ** level equal parts of a span, counted from its first end."""
    width = (span[1] - span[0]) / (1 << level)
    far = span[1] if cell + 1 == 1 << level else span[0] + (cell + 1) * width
    return span[0] + cell * width, far
