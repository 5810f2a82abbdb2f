"""Pyomo builders. Each returns an unsolved model for the caller to extend."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .builders import build_model
    from .calibration import calibration_model, read_roughness
    from .diagnostics import diagnose
    from .export import write_model
    from .loops import loop_model
    from .sizing.given_flows import given_flow_model
    from .sizing.minlp import read_design, sizing_model
    from .solvers import available_solvers, solve_model
    from .valves.fit import fit_error
    from .valves.operation import operation_of, read_plan
    from .valves.paper import paper_setting_model, paper_valve_model
    from .valves.signed import valve_model, valve_setting_model

__all__ = [
    "available_solvers",
    "build_model",
    "calibration_model",
    "diagnose",
    "fit_error",
    "given_flow_model",
    "loop_model",
    "operation_of",
    "paper_setting_model",
    "paper_valve_model",
    "read_design",
    "read_plan",
    "read_roughness",
    "sizing_model",
    "solve_model",
    "valve_model",
    "valve_setting_model",
    "write_model",
]

_HOMES = {
    "valve_model": "valves.signed",
    "valve_setting_model": "valves.signed",
    "paper_valve_model": "valves.paper",
    "paper_setting_model": "valves.paper",
    "operation_of": "valves.operation",
    "read_plan": "valves.operation",
    "fit_error": "valves.fit",
    "sizing_model": "sizing.minlp",
    "read_design": "sizing.minlp",
    "given_flow_model": "sizing.given_flows",
    "calibration_model": "calibration",
    "read_roughness": "calibration",
    "build_model": "builders",
    "loop_model": "loops",
    "write_model": "export",
    "diagnose": "diagnostics",
    "available_solvers": "solvers",
    "solve_model": "solvers",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Pyomo is slow to import, so each name is loaded when it is first used."""
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
