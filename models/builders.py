"""The default model of any problem."""

from ..data.calibration_problem import CalibrationProblem
from ..data.problem import Problem
from ..data.sizing_problem import SizingProblem
from ..data.valve_problem import ValveProblem
from .calibration import calibration_model
from .sizing.minlp import sizing_model
from .solvers import Model
from .valves.signed import valve_model


def build_model(problem: Problem) -> Model:
    """`valve_model`, `sizing_model` or `calibration_model`, whichever fits."""
    if isinstance(problem, ValveProblem):
        return valve_model(problem)
    if isinstance(problem, SizingProblem):
        return sizing_model(problem)
    assert isinstance(problem, CalibrationProblem)
    return calibration_model(problem)
