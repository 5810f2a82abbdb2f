"""Bonmin and Ipopt as `SolverFactory("pipebound.bonmin")` and `"pipebound.ipopt"`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any, ClassVar, Self

from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory, SolverResults, TerminationCondition

from .choice import available_solvers, solve_model
from .outcome import Model, Status

# Pyomo's own interfaces to these solvers also call a local verdict optimal or infeasible.
_TERMINATION = {
    Status.OPTIMAL: TerminationCondition.optimal,
    Status.LOCALLY_OPTIMAL: TerminationCondition.optimal,
    Status.INFEASIBLE: TerminationCondition.infeasible,
    Status.LOCALLY_INFEASIBLE: TerminationCondition.infeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.LIMIT: TerminationCondition.maxTimeLimit,
    Status.FAILED: TerminationCondition.error,
}


class _Plugin:
    """Pyomo's solver interface. A feasible point is always loaded into the model."""

    name: ClassVar[str]

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Nothing outlives a solve."""

    def available(self, exception_flag: bool = True) -> bool:
        return find_spec("casadi") is not None

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        text = next(solver.version for solver in available_solvers() if solver.name == self.name)
        return tuple(int(part) for part in text.split(".") if part.isdigit())

    def solve(
        self,
        model: Model,
        *,
        tee: bool = False,
        timelimit: float | None = None,
        warmstart: bool = False,
        options: Mapping[str, Any] | None = None,
    ) -> Any:
        outcome = solve_model(
            model,
            self.name,
            time_limit=math.inf if timelimit is None else timelimit,
            warm_start=warmstart,
            options={**self.options, **(options or {})},
            verbose=tee,
        )
        ending = _TERMINATION[outcome.status]
        if outcome.solver_status == "Maximum_Iterations_Exceeded":
            ending = TerminationCondition.maxIterations
        results = SolverResults()
        results.solver.name = self.name
        results.solver.message = outcome.solver_status
        results.solver.termination_condition = ending
        results.solver.status = TerminationCondition.to_solver_status(ending)
        return results


class Bonmin(_Plugin):
    name = "bonmin"


class Ipopt(_Plugin):
    name = "ipopt"


SolverFactory.register("pipebound.bonmin", doc="Bonmin from the CasADi wheel")(Bonmin)
SolverFactory.register("pipebound.ipopt", doc="Ipopt from the CasADi wheel")(Ipopt)
