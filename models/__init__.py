"""Pyomo builders. Each returns an unsolved model for the caller to extend."""

from importlib import import_module
from typing import Any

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
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    """Pyomo is slow to import, so each name is loaded when it is first used."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
