"""The judge over a period: EPANET's own run of the solution's file."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...data.arrays import Floats
from ...data.epanet.period import FINEST_IN_A_FILE, History, Period
from ...data.errors import HydraulicError
from ...data.problems.base import Solution
from ...data.problems.limits import PRESSURE_TOLERANCE, VELOCITY_TOLERANCE, PeriodLimits
from ...data.problems.service import ServiceProblem
from ...data.problems.verdict import Check, Fault, PeriodCheck, Verdict
from .limits import check_limits, gather, pipe_area


def judge_over_period(
    problem: ServiceProblem,
    solution: Solution,
    measure: Callable[[History], tuple[History, float]],
    flows: bool = False,
) -> Verdict:
    """`measure` gives the history to be judged, and its objective."""
    limits = problem.over_period
    assert limits is not None
    horizon, diameter = limits.horizon, problem.diameters_with(solution)
    with horizon.open(text := problem.to_inp(solution)) as period:
        history = horizon.run(period, flows=flows or problem.max_velocity is not None)
        extra = period.states(problem.load_cases)
    require_balanced(limits, history)
    history, objective = measure(history)
    parts = [check_history(limits, history, diameter)]
    parts.append(check_limits(problem.extra_cases, extra, diameter, objective))
    check = gather(
        [fault for part in parts for fault in part.faults],
        min(math.inf if p.pressure_margin_m is None else p.pressure_margin_m for p in parts),
        min(math.inf if p.velocity_margin_ms is None else p.velocity_margin_ms for p in parts),
        objective,
    )
    if check.feasible and horizon.accuracy < FINEST_IN_A_FILE:
        # The file states a coarser accuracy, and its run gets no second try at a step.
        with Period(horizon.network, horizon.hours, text, FINEST_IN_A_FILE) as period:
            require_balanced(limits, period.run())
    whole = PeriodCheck(horizon.hours, horizon.hours, check.feasible)
    return Verdict(check.feasible, objective, replace(check, period=whole), problem.solves)


def require_balanced(limits: PeriodLimits, history: History) -> None:
    """Unconverged steps prove nothing, so there may be no more of them than today."""
    if history.unbalanced.sum() > limits.horizon.today.unbalanced.sum():
        hour = history.hours[history.unbalanced][0]
        raise HydraulicError(f"EPANET does not converge at hour {hour:.4g}")


def excesses(
    limits: PeriodLimits, history: History, diameter: Floats
) -> Iterator[tuple[str, Floats]]:
    """Each limit's name, and by step and element how far it is broken; negative where it holds."""
    case, head, network = limits.every_step, history.head, history.network
    counted = limits.horizon.counted(history)
    yield "min_pressure", np.where(counted, case.min_head - head, -np.inf)
    yield "max_pressure", np.where(counted, head - case.max_head, -np.inf)
    yield "soaring_pressure", np.where(counted, head - limits.soaring_head, -np.inf)
    yield "lowest_level", np.where(network.is_junction, -np.inf, case.min_head - head)
    at_end = (history.seconds == limits.horizon.end)[:, None]
    yield "last_level", np.where(at_end, limits.last_head - head, -np.inf)
    if history.flow is not None:
        yield (
            "max_velocity",
            np.abs(history.flow) / pipe_area(network, diameter) - case.max_velocity,
        )


def check_history(limits: PeriodLimits, history: History, diameter: Floats) -> Check:
    """Each element has at most one fault of a kind: that of its worst step."""
    faults, margins = [], {"max_velocity": math.inf}
    network = history.network
    for limit, excess in excesses(limits, history, diameter):
        worst = excess.max(axis=0)
        when = history.hours[(excess >= worst - 1e-4).argmax(axis=0)]
        names = network.link_ids if limit == "max_velocity" else network.node_ids
        margins[limit] = -float(worst.max())
        faults += [
            Fault(names[index], limit, float(worst[index]), f"hour {when[index]:.4g}")
            for index in np.flatnonzero(
                worst > (VELOCITY_TOLERANCE if limit == "max_velocity" else PRESSURE_TOLERANCE)
            )
        ]
    pressure_margin = min(margins["min_pressure"], margins["max_pressure"])
    return gather(faults, pressure_margin, margins["max_velocity"], None)
