"""Algebraic models, proven bounds and heuristics for water distribution networks.

    problem = ValveProblem(read_network("town.inp"), count=2, min_pressure=20)
    result = solve(problem, time_limit=30)

The names below and those of `pipebound.models` are the public API; see docs/api.md. Each loads on
first use, so that importing the package, or asking a command for help, is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pipebound import models
    from pipebound.data.calibration_problem import CalibrationProblem
    from pipebound.data.catalog import Catalog
    from pipebound.data.errors import (
        HydraulicError,
        InputError,
        PipeboundError,
        SolverError,
        UnsupportedError,
    )
    from pipebound.data.figures.front import draw_front
    from pipebound.data.inp.reader import read_network
    from pipebound.data.network import LoadCase, Network
    from pipebound.data.observations import Observation
    from pipebound.data.price_list import read_catalog
    from pipebound.data.problem_file import benchmark, read_problem
    from pipebound.data.result import Result
    from pipebound.data.run import Run
    from pipebound.data.sizing_problem import SizingProblem
    from pipebound.data.solutions import Calibration, Design, Valve, ValvePlan
    from pipebound.data.state import State
    from pipebound.data.valve_problem import ValveProblem
    from pipebound.hydraulics.check import judge
    from pipebound.hydraulics.evaluator import DesignEvaluator, Scores, make_evaluator
    from pipebound.runs.methods import register_method
    from pipebound.runs.report.writing import write_report
    from pipebound.runs.simulate import simulate
    from pipebound.runs.solve import solve
    from pipebound.runs.studies.results import load_study
    from pipebound.runs.studies.running import run_study

__all__ = [
    "Calibration",
    "CalibrationProblem",
    "Catalog",
    "Design",
    "DesignEvaluator",
    "HydraulicError",
    "InputError",
    "LoadCase",
    "Network",
    "Observation",
    "PipeboundError",
    "Result",
    "Run",
    "Scores",
    "SizingProblem",
    "SolverError",
    "State",
    "UnsupportedError",
    "Valve",
    "ValvePlan",
    "ValveProblem",
    "benchmark",
    "draw_front",
    "judge",
    "load_study",
    "make_evaluator",
    "models",
    "read_catalog",
    "read_network",
    "read_problem",
    "register_method",
    "run_study",
    "simulate",
    "solve",
    "write_report",
]

_HOMES = {
    "data.calibration_problem": ["CalibrationProblem"],
    "data.catalog": ["Catalog"],
    "data.errors": [
        "HydraulicError",
        "InputError",
        "PipeboundError",
        "SolverError",
        "UnsupportedError",
    ],
    "data.figures.front": ["draw_front"],
    "data.inp.reader": ["read_network"],
    "data.network": ["LoadCase", "Network"],
    "data.observations": ["Observation"],
    "data.price_list": ["read_catalog"],
    "data.problem_file": ["benchmark", "read_problem"],
    "data.result": ["Result"],
    "data.run": ["Run"],
    "data.sizing_problem": ["SizingProblem"],
    "data.solutions": ["Calibration", "Design", "Valve", "ValvePlan"],
    "data.state": ["State"],
    "data.valve_problem": ["ValveProblem"],
    "hydraulics.check": ["judge"],
    "hydraulics.evaluator": ["DesignEvaluator", "Scores", "make_evaluator"],
    "runs.methods": ["register_method"],
    "runs.report.writing": ["write_report"],
    "runs.simulate": ["simulate"],
    "runs.solve": ["solve"],
    "runs.studies.results": ["load_study"],
    "runs.studies.running": ["run_study"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "models":
            return import_module("pipebound.models")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"pipebound.{module}"), name)
        raise AttributeError(f"module 'pipebound' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
