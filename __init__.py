"""Algebraic models, proven bounds and heuristics for water distribution networks.

Names load on first use, so that importing the package, or asking a command for help, is quick.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from pipebound.data.catalog import Catalog as Catalog

_HOMES = {
    "data.catalog": ["Catalog"],
    "data.errors": [
        "PipeboundError",
        "InputError",
        "UnsupportedError",
        "HydraulicError",
        "SolverError",
    ],
    "data.inp.reader": ["read_network"],
    "data.network": ["Network", "LoadCase"],
    "data.price_list": ["read_catalog"],
    "data.problem_file": ["benchmark", "read_problem"],
    "data.result": ["Result"],
    "data.run": ["Run"],
    "data.sizing_problem": ["SizingProblem"],
    "data.valve_problem": ["ValveProblem"],
    "data.calibration_problem": ["CalibrationProblem"],
    "data.solutions": ["Valve", "ValvePlan", "Design", "Calibration"],
    "runs.methods": ["register_method"],
    "runs.solve": ["solve"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"pipebound.{module}"), name)
    raise AttributeError(f"module 'pipebound' has no attribute '{name}'")
