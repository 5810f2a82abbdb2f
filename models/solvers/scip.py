"""SCIP through PySCIPOpt. Unlike Pyomo's `scip_direct`, this streams incumbents and bounds."""

from __future__ import annotations

import math
import time
from typing import Any

import pyomo.environ as pyo
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE

from ...data.errors import SolverError
from .outcome import Model, Outcome, Request, Status
from .translation import Translator, parts

_STATUS = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "inforunbd": Status.FAILED,
    "unknown": Status.FAILED,
}
_FUNCTIONS = {name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")} | {
    "abs": abs,
    "log10": lambda value: pyscipopt.log(value) / math.log(10),
    "sum": lambda *terms: pyscipopt.quicksum(terms),
}
_EVENTS = SCIP_EVENTTYPE.BESTSOLFOUND | SCIP_EVENTTYPE.NODESOLVED | SCIP_EVENTTYPE.LPSOLVED


class _Translation:
    """A Pyomo model in SCIP, with the pairs of their variables."""

    def __init__(self, model: Model) -> None:
        self.scip = scip = pyscipopt.Model()
        self._pairs: list[tuple[Any, Any]] = []
        self._epigraph: tuple[Any, Any] | None = None
        translate = Translator("SCIP", self._variable, _FUNCTIONS)
        objective, constraints = parts(model, "SCIP")
        for row in constraints:
            if row.has_lb() or row.has_ub():
                body = pyscipopt.Expr() + translate(row.body)
                scip.addCons(pyscipopt.ExprCons(body, lhs=row.lb, rhs=row.ub))
        if objective is not None:
            goal = pyscipopt.Expr() + translate(objective.expr)
            if goal.degree() > 1:  # SCIP takes only a linear objective
                level = scip.addVar(lb=None)
                scip.addCons(int(objective.sense) * (goal - level) <= 0)
                goal, self._epigraph = level, (objective, level)
            scip.setObjective(goal, "minimize" if objective.is_minimizing() else "maximize")

    def _variable(self, leaf: Any) -> Any:
        if leaf.is_fixed():
            return float(pyo.value(leaf))
        kind = "B" if leaf.is_binary() else "I" if leaf.is_integer() else "C"
        self._pairs.append((leaf, twin := self.scip.addVar(vtype=kind, lb=leaf.lb, ub=leaf.ub)))
        return twin

    def add_start(self) -> None:
        """Offer the present values as they are, and their integers for SCIP to complete."""
        scip = self.scip
        known = [(own, twin) for own, twin in self._pairs if own.value is not None]
        starts = [(scip.createPartialSol(), [pair for pair in known if pair[0].is_integer()])]
        if len(known) == len(self._pairs):
            starts.append((scip.createSol(), known + ([self._epigraph] if self._epigraph else [])))
        for start, pairs in starts:
            for own, twin in pairs:
                scip.setSolVal(start, twin, pyo.value(own))
            scip.addSol(start)
        scip.setParam("heuristics/completesol/maxunknownrate", 1.0)

    def load_best(self) -> float:
        best = self.scip.getBestSol()
        for own, twin in self._pairs:
            value = self.scip.getSolVal(best, twin)
            own.set_value(round(value) if own.is_integer() else value, skip_validation=True)
        return float(self.scip.getSolObjVal(best))

    def bound(self) -> float:
        bound = float(self.scip.getDualbound())
        return math.copysign(math.inf, bound) if self.scip.isInfinity(abs(bound)) else bound


class _Reporter(pyscipopt.Eventhdlr):  # type: ignore[misc]
    """Passes SCIP's findings on. An error in a callback ends the solve and is kept."""

    def __init__(self, translation: _Translation, request: Request) -> None:
        self._translation, self._request = translation, request
        self._objective = self._bound = math.nan
        self.error: BaseException | None = None

    def eventinit(self) -> None:
        self.model.catchEvent(_EVENTS, self)

    def eventexec(self, event: Any) -> None:
        try:
            if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
                self.report_solution()
            elif self.model.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
                self.report_bound()
            if self._request.should_stop():
                self.model.interruptSolve()
        except BaseException as error:  # it cannot pass through SCIP's C code
            self.error = error
            self.model.interruptSolve()

    def report_solution(self) -> float:
        if (objective := self._translation.load_best()) != self._objective:
            self._objective = objective
            self._request.on_solution(objective)
        return objective

    def report_bound(self) -> float:
        if (bound := self._translation.bound()) != self._bound and math.isfinite(bound):
            self._bound = bound
            self._request.on_bound(bound)
        return bound


def solve(model: Model, request: Request) -> Outcome:
    began = time.perf_counter()
    translation = _Translation(model)
    scip = translation.scip
    scip.hideOutput(not request.verbose)
    if request.warm_start:
        translation.add_start()
    settings: dict[str, Any] = {
        "limits/time": min(max(request.time_limit - (time.perf_counter() - began), 0), 1e20),
        "limits/gap": request.gap or 0.0,
        "randomization/randomseedshift": request.seed % 2**31,
        "misc/catchctrlc": False,
    }
    for key, value in (settings | dict(request.options)).items():
        try:
            scip.setParam(key, value)
        except (LookupError, TypeError, ValueError):
            raise SolverError(f"SCIP refuses the option {key}={value!r}") from None
    reporter = _Reporter(translation, request)
    scip.includeEventhdlr(reporter, "pipebound", "streams incumbents and bounds")
    try:
        scip.optimizeNogil()
    except Exception as error:  # PySCIPOpt raises no narrower class, as for an LP that fails
        return Outcome(
            Status.FAILED, str(error), reporter.report_solution() if scip.getNSols() else None
        )
    if reporter.error is not None:
        raise reporter.error
    own = scip.getStatus()
    objective = reporter.report_solution() if scip.getNSols() else None
    return Outcome(_STATUS.get(own, Status.LIMIT), own, objective, reporter.report_bound())
