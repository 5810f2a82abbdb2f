"""`solution.inp`: the user's file with a solution built in."""

import math

from .inp.document import Document
from .inp.pipe_edits import text_with_diameters, text_with_roughness
from .inp.toolkit import Time, Toolkit
from .inp.valve_edits import text_with_valves
from .problem import Problem
from .solutions import Calibration, Design, Solution
from .valve_problem import ValveProblem


def solution_text(problem: Problem, solution: Solution) -> str:
    """The text of an `.inp` file, in the units of the problem's own."""
    network = problem.network
    if isinstance(solution, Design):
        return text_with_diameters(network, solution.diameters_mm)
    if isinstance(solution, Calibration):
        return text_with_roughness(network, solution.roughness)
    assert isinstance(problem, ValveProblem)
    with Toolkit(Document(network.text), network.name) as toolkit:
        days = math.floor(toolkit.seconds("gettimeparam", Time.DURATION) / 86400) + 1
    cases = [case.network.case for case in problem.cases]
    return text_with_valves(network, solution.valves, cases, days).text
