"""The model of any problem, in its default formulation or another."""

from ..data.errors import UnsupportedError
from ..data.problems.base import Problem
from ..data.problems.kinds import kind_of
from .formulations import find_formulation
from .solvers import Model


def build_model(problem: Problem, formulation: str | None = None) -> Model:
    """The kind's usual model, such as `valve_model`, or else the named `formulation`."""
    if formulation is not None:
        return find_formulation(problem.kind, formulation).build(problem)
    if (builder := kind_of(problem.kind).builder) is None:
        raise UnsupportedError(f"a {problem.kind} problem has no Pyomo model")
    return builder(problem)
