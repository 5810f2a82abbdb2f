"""The one judge of solutions: build the solution's file, run EPANET, measure the limits."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..data.arrays import Floats
from ..data.calibration_problem import CalibrationProblem
from ..data.errors import HydraulicError, InputError, listing
from ..data.problem import PRESSURE_TOLERANCE, VELOCITY_TOLERANCE, Case, Problem
from ..data.sizing_problem import SizingProblem
from ..data.solution_states import calibration_states, design_states, valve_states
from ..data.solutions import Calibration, Design, Solution, ValvePlan
from ..data.state import State
from ..data.valve_problem import ValveProblem
from ..data.verdict import Check, Fault, Verdict
from .still_water import levelled

_MOST_FAULTS = 100
_ABSURD_PRESSURE = 3000.0
"""Metres at which EPANET's closed links leak more than the flow that it takes for none."""


def judge(problem: Problem, solution: Solution) -> Verdict:
    """Recompute a solution's objective from its decisions, and check it with EPANET."""
    if isinstance(problem, ValveProblem) and isinstance(solution, ValvePlan):
        return _judge_valves(problem, solution)
    if isinstance(problem, SizingProblem) and isinstance(solution, Design):
        return _judge_design(problem, solution)
    if isinstance(problem, CalibrationProblem) and isinstance(solution, Calibration):
        return _judge_calibration(problem, solution)
    raise InputError(f"a {type(solution).__name__} is no solution of a {problem.kind} problem")


def pressure_sum(states: Sequence[State]) -> float:
    """The valve objective: the sum over served junctions, averaged over the load cases."""
    return float(np.mean([state.pressure[state.network.served].sum() for state in states]))


def check_limits(
    cases: Sequence[Case], states: Sequence[State], diameter: Floats, objective: float
) -> Check:
    """Measure solved states against their limits. A pipe of diameter 0 has no velocity."""
    faults = []
    pressure_margin = velocity_margin = math.inf
    for case, state in zip(cases, states, strict=True):
        network = case.network
        head = np.nan_to_num(state.head)
        area = np.where(network.is_pipe & (diameter > 0), np.pi / 4 * diameter**2, np.inf)
        too_fast = np.abs(state.flow) / area - case.max_velocity
        too_low, too_high = case.min_head - head, head - case.max_head
        pressure_margin = min(pressure_margin, -float(np.maximum(too_low, too_high).max()))
        velocity_margin = min(velocity_margin, -float(too_fast.max()))
        for limit, names, excess, tolerance in (
            ("min_pressure", network.node_ids, too_low, PRESSURE_TOLERANCE),
            ("max_pressure", network.node_ids, too_high, PRESSURE_TOLERANCE),
            ("max_velocity", network.link_ids, too_fast, VELOCITY_TOLERANCE),
        ):
            faults += [
                Fault(names[index], limit, float(excess[index]), network.case.label)
                for index in np.flatnonzero(excess > tolerance)
            ]
    faults.sort(key=lambda fault: -fault.excess)
    return Check(
        feasible=not faults,
        objective=objective,
        pressure_margin_m=pressure_margin if math.isfinite(pressure_margin) else None,
        velocity_margin_ms=velocity_margin if math.isfinite(velocity_margin) else None,
        faults=tuple(faults[:_MOST_FAULTS]),
    )


def _judge_valves(problem: ValveProblem, plan: ValvePlan) -> Verdict:
    solves = len(problem.cases)
    if not problem.admits(plan):
        return _rejected("the plan makes decisions that the problem does not offer", 0)
    try:
        states = _credible(valve_states(problem, plan), plan)
        objective = pressure_sum(states)
        stated = check = check_limits(problem.cases, states, problem.network.diameter, objective)
        if problem.headloss == "quadratic":
            from .valves.quadratic_states import quadratic_states

            states = _credible(quadratic_states(problem, plan), plan)
            objective = pressure_sum(states)
            stated = check_limits(problem.cases, states, problem.network.diameter, objective)
    except HydraulicError as error:
        return _rejected(str(error), solves)
    return Verdict(stated.feasible, objective, check, solves)


def _credible(states: list[State], plan: ValvePlan) -> list[State]:
    """The states without what the engine makes up behind closed links, or a `HydraulicError`."""
    if plan.valves:  # without any, heads must stay those from which `hold_low` took its limits
        states = list(map(levelled, states))
    for state in states:
        network = state.network
        absurd = np.flatnonzero(network.served & (np.abs(state.pressure) > _ABSURD_PRESSURE))
        if len(absurd):
            names = listing(network.node_ids[node] for node in absurd)
            raise HydraulicError(
                f"junctions {names} balance only by forcing water through a closed link "
                f"({network.case.label})"
            )
    return states


def _judge_design(problem: SizingProblem, design: Design) -> Verdict:
    solves = len(problem.cases)
    if not problem.admits(design):
        return _rejected("the design makes decisions that the problem does not offer", 0)
    choices = problem.choices(design)
    diameter = problem.network.diameter.copy()
    diameter[problem.sized] = problem.diameters[choices]
    try:
        states = design_states(problem, design)
    except HydraulicError as error:
        return _rejected(str(error), solves)
    cost = problem.cost(choices)
    check = check_limits(problem.cases, states, diameter, cost)
    return Verdict(check.feasible, cost, check, solves)


def _judge_calibration(problem: CalibrationProblem, calibration: Calibration) -> Verdict:
    solves = len(problem.networks)
    if not problem.admits(calibration):
        return _rejected("the calibration makes decisions that the problem does not offer", 0)
    try:
        simulated = problem.simulated(calibration_states(problem, calibration))
    except HydraulicError as error:
        return _rejected(str(error), solves)
    objective = float(problem.objective(problem.values(calibration), simulated))
    return Verdict(True, objective, Check(feasible=True, objective=objective), solves)


def _rejected(reason: str, solves: int) -> Verdict:
    return Verdict(False, math.inf, Check(feasible=False, failure=reason), solves)
