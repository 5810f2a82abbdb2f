"""Newton's first steps in single precision, for two groups of candidates at once.

They see Hazen-Williams friction alone, and only choose where the exact iteration starts.
"""

from __future__ import annotations

from ..laws import HW_EXPONENT
from .algebra import add_row, solve
from .lanes import Singles, half_of, in_any, joined, larger, singles, spread, step, where
from .layout import Equations, Rough, Work
from .losses import FIRST_GUESS, LEAST_SLOPE, secant_share
from .powers import single_power

_MOST_STEPS = 8
_NEAR = 0.1
"""Metres. The step from such a residual is a lane's last."""
_UNBUILT, _MOST_FLOW = 1e9, 1e4
"""A resistance that passes next to nothing, and m³/s above which a correction is nonsense."""
_flow_power = single_power(HW_EXPONENT - 1)


@step
def estimate(equations: Equations, one: Work, other: Work, rough: Rough) -> None:
    """Find corrections that nearly close the loops of two groups of candidates."""
    loops = equations.matrix.size
    _set_linear(equations, one, other, rough)
    for loop in range(loops):
        rough.correction[loop] = 0.0
    moving = singles(1.0) > 0.0
    for iteration in range(_MOST_STEPS):
        worst = _set_direction(equations, rough)
        for loop in range(loops):
            rough.correction[loop] -= where(moving, rough.direction[loop], 0.0)
        if iteration:
            moving = moving & (worst > _NEAR)
        if not in_any(moving):
            break
        _set_friction(equations, rough)


@step
def take_estimate(equations: Equations, rough: Rough, work: Work, second: bool) -> None:
    """Set `work.shift` from the corrections of the first group or the `second`."""
    for loop in range(equations.matrix.size):
        correction = half_of(rough.correction[loop], second)
        work.move[loop] = where(abs(correction) < _MOST_FLOW, correction, 0.0)
    for segment in range(equations.segments):
        work.shift[segment] = add_row(spread(0.0), equations.transposed, segment, work.move)


@step
def _set_linear(equations: Equations, one: Work, other: Work, rough: Rough) -> None:
    """Copy the pipes, and take each as linear at a usual velocity."""
    for segment in range(equations.segments):
        total, slope = singles(0.0), singles(LEAST_SLOPE)
        for edge in range(equations.first_edge[segment], equations.first_edge[segment + 1]):
            size = joined(one.diameter[edge], other.diameter[edge])
            flow = joined(one.base[edge], other.base[edge])
            resistance = joined(one.resistance[edge], other.resistance[edge])
            resistance = where(size > 0.0, resistance, _UNBUILT)
            rough.base[edge], rough.resistance[edge] = flow, resistance
            per_flow = resistance * larger(size * size * FIRST_GUESS[0], 1e-6)
            total += per_flow * flow
            slope += per_flow
        rough.total[segment] = rough.intercept[segment] = total
        rough.slope[segment] = slope


@step
def _set_friction(equations: Equations, rough: Rough) -> None:
    for segment in range(equations.segments):
        shift = add_row(singles(0.0), equations.transposed, segment, rough.correction)
        total, gross, slope = singles(0.0), singles(0.0), singles(LEAST_SLOPE)
        for edge in range(equations.first_edge[segment], equations.first_edge[segment + 1]):
            flow = rough.base[edge] + shift
            per_flow = rough.resistance[edge] * _flow_power(flow)
            total += per_flow * flow
            gross += per_flow * abs(flow)
            slope += per_flow
        foretold = rough.intercept[segment] + rough.slope[segment] * shift
        slope *= HW_EXPONENT * secant_share(total, gross, foretold)
        rough.total[segment], rough.slope[segment] = total, slope
        rough.intercept[segment] = total - slope * shift


@step
def _set_direction(equations: Equations, rough: Rough) -> Singles:
    """Returns the largest residual."""
    worst = singles(0.0)
    for loop in range(equations.matrix.size):
        given = singles(-equations.head_difference[loop])
        rough.direction[loop] = residual = add_row(given, equations.loops, loop, rough.total)
        worst = larger(worst, abs(residual))
    solve(equations.matrix, rough.slope, rough.factor, rough.scaled, rough.direction, singles(0.0))
    return worst
