"""What EPANET makes of the file that holds a solution, in each load case."""

from dataclasses import replace
from functools import lru_cache

from .calibration_problem import CalibrationProblem
from .inp.pipe_edits import text_with_diameters, text_with_roughness
from .inp.simulator import Simulator
from .inp.valve_edits import text_with_valves
from .sizing_problem import SizingProblem
from .solutions import Calibration, Design, ValvePlan
from .state import State
from .valve_problem import ValveProblem


def valve_states(problem: ValveProblem, plan: ValvePlan) -> list[State]:
    """EPANET's state in each load case with the plan's PRVs in place."""
    states = _valve_states(problem, plan)
    return [replace(state, head=state.head.copy(), flow=state.flow.copy()) for state in states]


@lru_cache(maxsize=2)  # the check, the savings and the map all want "before" and "after"
def _valve_states(problem: ValveProblem, plan: ValvePlan) -> list[State]:
    cases = [case.network.case for case in problem.cases]
    text, prv_ids = text_with_valves(problem.network, plan.valves, cases)
    states = []
    for index, case in enumerate(problem.cases):
        with Simulator(case.network, text, decided=prv_ids) as simulator:
            for prv, valve in zip(prv_ids, plan.valves, strict=True):
                if valve.pipe != prv or case.network.is_open[case.network.link(prv)]:
                    simulator.set_pressure(prv, valve.settings_m[index])
            states.append(simulator.solve())
    return states


def design_states(problem: SizingProblem, design: Design) -> list[State]:
    """EPANET's state in each load case with the design's diameters."""
    text = text_with_diameters(problem.network, design.diameters_mm)
    unbuilt = {pipe for pipe, size in design.diameters_mm.items() if size == 0}
    states = []
    for case in problem.cases:
        with Simulator(case.network, text, decided=unbuilt) as simulator:
            states.append(simulator.solve())
    return states


def calibration_states(problem: CalibrationProblem, calibration: Calibration) -> list[State]:
    """EPANET's state at each observed moment with the calibrated roughness."""
    text = text_with_roughness(problem.network, calibration.roughness)
    states = []
    for network in problem.networks:
        with Simulator(network, text) as simulator:
            states.append(simulator.solve())
    return states
