"""Close the loops of one group of candidates, by Newton's method or loop by loop.

The residuals are the gradient of the network's content, which is convex in the corrections. Both
methods therefore lead downhill, and converge from anywhere once their steps are cut to the lowest
point on the line. Whole steps nearly always do as well and cost less, so they are tried first.
"""

from __future__ import annotations

import math

from .algebra import add_row, solve
from .lanes import Lanes, Mask, in_any, larger, spread, step, where
from .layout import Equations, Plan, Settings, Work
from .losses import COLD, SECANTS, TANGENTS, add_elements, add_local_losses, set_friction

_USUAL_STEPS = 7
"""Only after these is the tolerance widened by what rounding can explain."""
_WHOLE_STEPS = 15
_MOST_CUTS = 60
_FLAT = 0.1
"""A step is well cut once the content's slope along it is this share of what it was."""


@step
def _set_residuals(equations: Equations, work: Work) -> Lanes:
    """Returns the largest, or NaN if any is not finite."""
    worst, total = spread(0.0), spread(0.0)
    for loop in range(equations.matrix.size):
        given = spread(-equations.head_difference[loop])
        work.residual[loop] = residual = add_row(given, equations.loops, loop, work.total)
        worst = larger(worst, abs(residual))
        total += residual
    return worst + 0.0 * total


@step
def _rounding(equations: Equations, work: Work) -> Lanes:
    """A residual that rounding alone can explain. It matters for losses of kilometres."""
    noise = spread(0.0)
    for edge in range(equations.first_edge[equations.segments]):
        noise += 50.0 * abs(work.loss[edge])
    for segment in range(equations.segments):
        noise += work.slope[segment] * abs(work.shift[segment])
    return 1e-15 * noise


@step
def _set_direction(equations: Equations, work: Work, loop_by_loop: bool) -> None:
    """Equation 2 of Ivetić et al. is Newton's step with the diagonal of the matrix alone."""
    for loop in range(equations.matrix.size):
        work.direction[loop] = work.residual[loop]
        if loop_by_loop:
            diagonal = add_row(spread(0.0), equations.matrix.assembly, loop, work.slope)
            work.direction[loop] /= diagonal
    if not loop_by_loop:
        solve(equations.matrix, work.slope, work.factor, work.scaled, work.direction, spread(0.0))


@step
def _move(equations: Equations, work: Work, moving: Mask, share: Lanes) -> None:
    for loop in range(equations.matrix.size):
        work.move[loop] = where(moving, -share * work.direction[loop], 0.0)
    for segment in range(equations.segments):
        work.shift[segment] = add_row(work.shift[segment], equations.transposed, segment, work.move)


@step
def _along(equations: Equations, work: Work) -> tuple[Lanes, Lanes]:
    """How fast the content falls along the step, and its curvature there."""
    fall, curvature = spread(0.0), spread(0.0)
    for loop in range(equations.matrix.size):
        fall += work.residual[loop] * work.direction[loop]
    for segment in range(equations.segments):
        change = add_row(spread(0.0), equations.transposed, segment, work.direction)
        curvature += work.slope[segment] * change * change
    return fall, curvature


@step
def _set_losses(plan: Plan, work: Work, low: int, high: int, form: int, local: bool) -> None:
    first_edge = plan.equations.first_edge
    set_friction(plan.laws, first_edge, work, low, high, form)
    if local:
        add_local_losses(plan.edges, work, first_edge[low], first_edge[high])
    add_elements(plan.edges, plan.laws, work, first_edge[low], first_edge[high], form == COLD)


@step
def close_loops(plan: Plan, work: Work, settings: Settings, local: bool) -> Mask:
    """Set the losses of all edges at the solution, and return the lanes that have one.

    `local` says that there may be minor losses, head drops or unbuilt pipes. A lane stands still
    once its loops are closed, so the others' further iterations leave its result as it is.
    """
    equations, segments = plan.equations, plan.equations.segments
    for segment in range(0 if settings.estimated else segments):
        work.shift[segment] = 0.0
    cold = settings.cold and not settings.estimated
    _set_losses(plan, work, segments, segments + 1, TANGENTS, local)
    _set_losses(plan, work, 0, segments, COLD if cold else TANGENTS, local)
    worst, allowed = _set_residuals(equations, work), spread(settings.tolerance)
    if cold:
        worst = spread(math.inf)
    for iteration in range(settings.iterations):
        moving = unsolved = worst > allowed
        if not in_any(moving):
            break
        bend = settings.secants and iteration < _WHOLE_STEPS - 1
        form = SECANTS if bend else TANGENTS
        _set_direction(equations, work, settings.loop_by_loop)
        first_fall = _along(equations, work)[0] if iteration >= _WHOLE_STEPS else spread(0.0)
        low, taken, share, high = spread(0.0), spread(0.0), spread(1.0), spread(1.0)
        for _ in range(_MOST_CUTS):
            _move(equations, work, moving, share - taken)
            _set_losses(plan, work, 0, segments, form, local)
            worst = _set_residuals(equations, work)
            if iteration < _WHOLE_STEPS:
                break
            taken = share
            fall, curvature = _along(equations, work)
            short = (taken < 1.0) & (fall > _FLAT * first_fall)
            moving = moving & (short | (fall < -_FLAT * first_fall))
            if not in_any(moving):
                break
            low, high = where(fall > 0.0, taken, low), where(fall > 0.0, high, taken)
            share = taken + fall / curvature
            share = where((low < share) & (share < high), share, 0.5 * (low + high))
        if iteration >= _USUAL_STEPS:
            allowed = where(unsolved, settings.tolerance + _rounding(equations, work), allowed)
    return worst <= allowed
