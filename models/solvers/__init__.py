"""Solvers behind Pyomo, one adapter a file. Importing this registers our Pyomo plugins."""

from .choice import SolverInfo, available_solvers, solve_model
from .outcome import Model, Outcome, Status
from .plugins import Bonmin, Ipopt

__all__ = [
    "Bonmin",
    "Ipopt",
    "Model",
    "Outcome",
    "SolverInfo",
    "Status",
    "available_solvers",
    "solve_model",
]
