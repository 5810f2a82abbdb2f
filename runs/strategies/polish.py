"""`polish`: from a nearly feasible solution, such as a solver's, to one that EPANET accepts."""

from __future__ import annotations

from functools import partial
from typing import TypeVar

from ...data.errors import InputError, UnsupportedError
from ...data.problems.base import Problem, Solution
from ...data.problems.kinds import kind_of
from ...data.problems.service import ServiceProblem
from ...data.results.run import Run
from ...hydraulics.check import judge
from .inner_run import InnerRun

S = TypeVar("S", bound=Solution)


def polish(problem: Problem, solution: S, run: Run[S] | None = None) -> S | None:
    """A feasible solution near `solution`, or None if none was found.

    Valves stay where they are, and get the settings that are best under the problem's own
    objective and rules. A design is changed, a size at a time, until it keeps its limits.
    Inside a method, pass its `run`: the work is then counted, and the result submitted.
    """
    if (mend := kind_of(problem.kind).polish) is None:
        raise UnsupportedError(f"a {problem.kind} problem has no limits that polishing could meet")
    if not isinstance(solution, problem.solution_type):
        raise InputError(f"a {type(solution).__name__} is no solution of a {problem.kind} problem")
    outer: Run[S] = run or Run(partial(judge, problem))
    inner = InnerRun(outer, partial(judge, problem))
    if isinstance(problem, ServiceProblem) and problem.variant == "nonlinear":
        from .nonlinear import polish_by_tangents  # loads Pyomo

        polish_by_tangents(mend, problem, inner, solution)
    else:
        mend(problem, inner, solution)
    if inner.best is not None:
        outer.offer(inner.best, inner.objective)
    return inner.best
