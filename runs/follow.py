"""Follow a solution through time, so that a result says what it holds for."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..data.epanet.period import History, Period
from ..data.errors import HydraulicError, listing
from ..data.problems.base import Problem, Solution
from ..data.problems.kinds import kind_of
from ..data.problems.limits import PeriodLimits
from ..data.problems.service import ServiceProblem
from ..data.problems.verdict import PeriodCheck, faults_in_words
from ..data.timeline import HOUR
from ..hydraulics.check.period import check_history, excesses, require_balanced
from .day_table import day_table

_HARM = 0.05
"""Metres by which a junction must fall below its lowest pressure today to count as harmed."""
_STEP_SECONDS, _OPENING_STEPS = 3e-6, 100
"""The cost of one time step for each link, and that of opening the files in such steps."""
_DOUBTFUL_IF_CUT_SHORT = ("lowest_level", "last_level", "soaring_pressure")


class Followed(NamedTuple):
    check: PeriodCheck | None
    details: dict[str, Any]
    notes: list[str]


def period_hours(problem: Problem) -> float:
    """How long a solution is followed: not at all if nothing varies in time."""
    timeline = problem.network.timeline
    stated = problem.period if isinstance(problem, ServiceProblem) else None
    return stated or (timeline.hours if timeline.varies else 0.0)


def follow_seconds(problem: Problem) -> float:
    """Roughly what `follow` takes."""
    network, hours = problem.network, period_hours(problem)
    steps = hours * HOUR / network.timeline.hydraulic_step + _OPENING_STEPS
    return _STEP_SECONDS * network.link_count * steps if hours else 0.0


def follow(problem: Problem, solution: Solution, seconds: float) -> Followed:
    """Run the solution's file, and the network as it is, for about `seconds` at most."""
    if not (hours := period_hours(problem)):
        return Followed(None, {}, [])
    began, details = time.monotonic(), {"period_hours": hours, "period_hours_checked": 0.0}
    try:
        if isinstance(problem, ServiceProblem):
            return _against_limits(problem, solution, hours, began, seconds)
        with Period(problem.network, hours, problem.to_inp(solution)) as period:
            reached = float(period.run(deadline=began + seconds).hours[-1])
    except HydraulicError as error:
        note = f"Warning: the run through {hours:g} hours fails: {error}."
        return Followed(PeriodCheck(hours, 0.0, False), details, [note])
    check = PeriodCheck(hours, reached, True if _whole(reached, hours) else None)
    return Followed(check, details | {"period_hours_checked": reached}, [*_cut_short(check)])


def _against_limits(
    problem: ServiceProblem, solution: Solution, hours: float, began: float, seconds: float
) -> Followed:
    deadline = np.inf if problem.period else began + seconds  # the judge has run a stated period
    limits = problem.over_period or problem.period_limits(hours, began + seconds / 2)
    horizon = limits.horizon
    with horizon.open(problem.to_inp(solution)) as period:
        history = horizon.run(period, flows=problem.max_velocity is not None, deadline=deadline)
    reached, diameter = float(history.hours[-1]), problem.diameters_with(solution)
    faults = check_history(limits, history, diameter).faults
    complaints = faults_in_words(faults, cases=True, most=5)
    notes = [f"Warning: over {reached:.4g} hours, there are {what}." for what in complaints]
    feasible: bool | None = not faults
    try:
        require_balanced(limits, history)
    except HydraulicError as error:
        feasible = False
        notes.append(f"Warning: with this solution, {error}.")
    if not _whole(reached, hours):  # limits that depend on today's whole run are not known yet
        sure = any(fault.limit not in _DOUBTFUL_IF_CUT_SHORT for fault in faults)
        feasible = False if sure and not problem.hold_low else None
    check = PeriodCheck(hours, reached, feasible)

    details = {"period_hours": hours, "period_hours_checked": reached}
    more = _harm(problem, solution, limits, history) | {"day": day_table(limits, history)}
    if not problem.period and not feasible:
        more["period_remedy"] = remedy = _remedy(problem, limits, hours)
        notes += _cut_short(check)
        other = kind_of(problem.kind).period_kind
        verb = f"use `{other}`" if other else "solve"
        notes.append(f"For a solution that holds through the period, {verb} with {remedy}.")
    if horizon.erratic.any():
        names = listing(np.array(problem.network.node_ids)[horizon.erratic])
        notes.append(f"Left out of the period, as EPANET gives them absurd heads today: {names}.")
    return Followed(check, details | more, notes)


def _whole(reached: float, hours: float) -> bool:
    return round(reached * HOUR) >= round(hours * HOUR)


def _cut_short(check: PeriodCheck) -> Iterator[str]:
    if not _whole(check.checked_hours, check.hours):
        yield (
            f"Time ran out: the solution was followed through only {check.checked_hours:.1f} of "
            f"the file's {check.hours:g} hours."
        )


def _harm(
    problem: ServiceProblem, solution: Solution, limits: PeriodLimits, history: History
) -> dict[str, Any]:
    """Counts of what is worse than today, and what remains of the saving."""
    horizon = limits.horizon
    broken = {
        limit: excess.max(axis=0)
        for limit, excess in excesses(limits, history, problem.diameters_with(solution))
    }
    sunk = (
        horizon.today.head.min(axis=0) - history.head.min(axis=0) if horizon.has_today else np.inf
    )
    found: dict[str, Any] = {
        "period_low_junctions": int((np.minimum(broken["min_pressure"], sunk) > _HARM).sum()),
        "period_low_tanks": int(
            (np.maximum(broken["lowest_level"], broken["last_level"]) > 1e-3).sum()
        ),
        "period_soaring_junctions": int((broken["soaring_pressure"] > 0).sum()),
    }
    today, nothing = horizon.today.until(int(history.seconds[-1])), problem.unchanged()
    after = problem.objective_over(solution, history, horizon.counted(history))
    before = problem.objective_over(nothing, today, horizon.counted(today))
    if (
        before is not None
        and after is not None
        and problem.objective_label == problem.plain.objective_label
    ):
        found |= {"period_objective_before": before, "period_objective_saved": before - after}
    return found


def _remedy(problem: ServiceProblem, limits: PeriodLimits, hours: float) -> str:
    """Valves cannot lift a junction that is below its limit today."""
    horizon = limits.horizon
    low = dict(excesses(limits, horizon.today, problem.network.diameter))["min_pressure"]
    hold = horizon.has_today and problem.lowers_pressure and low.max() > 1e-3
    return f"--period {hours:g}" + " --hold-low" * bool(hold)
