"""A Pyomo model as a CasADi program, which is what Ipopt and Bonmin are given."""

from __future__ import annotations

from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo

from ...data.arrays import Floats
from .outcome import Model, Outcome, Status
from .translation import Translator, parts

FEASIBILITY_TOLERANCE = 1e-6
CONTRADICTION = Outcome(Status.INFEASIBLE, "bounds or fixed values contradict the model")
_SAME_NAME = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
_FUNCTIONS: dict[str, Any] = {name: getattr(casadi, name) for name in _SAME_NAME.split()} | {
    "abs": casadi.fabs,
    "ceil": casadi.ceil,
    "floor": casadi.floor,
    "if": casadi.if_else,
    "equal": casadi.eq,
    "less": casadi.lt,
    "at most": casadi.le,
}


class Program:
    """Minimise f(x, p) subject to bounds on x and on g(x, p).

    The parameters p are the model's mutable parameters and its fixed variables.
    """

    def __init__(self, model: Model, solver: str) -> None:
        self.model = model
        self.variables: list[Any] = []
        self._parameters: list[Any] = []
        self._x: list[Any] = []
        self._p: list[Any] = []
        translate = Translator(solver, self._symbol, _FUNCTIONS)
        objective, constraints = parts(model, solver)
        self.sense = 1 if objective is None else int(objective.sense)
        f = casadi.SX(0 if objective is None else self.sense * translate(objective.expr))
        g = _column([translate(constraint.body) for constraint in constraints])
        x, p = _column(self._x), _column(self._p)

        # A row without a free variable would cost the solver a degree of freedom.
        is_live = casadi.which_depends(g, x, 1, True) if self.variables else [False] * g.numel()
        live = np.flatnonzero(is_live).tolist()
        self.constraints = [constraints[row] for row in live]
        self._constant = [row for row, used in zip(constraints, is_live, strict=True) if not used]
        rows = g[live, 0] if live else casadi.SX(0, 1)
        self.function = casadi.Function("nlp", [x, p], [f, rows], ["x", "p"], ["f", "g"])

    def _symbol(self, leaf: Any) -> Any:
        free = leaf.is_variable_type() and not leaf.fixed
        (self.variables if free else self._parameters).append(leaf)
        (self._x if free else self._p).append(symbol := casadi.SX.sym("s"))
        return symbol

    @property
    def discrete(self) -> list[bool]:
        return [not variable.is_continuous() for variable in self.variables]

    def is_contradictory(self) -> bool:
        """Whether bounds cross, or the fixed values alone break a constraint."""
        low, high = _bounds([*self.variables, *self.constraints])
        slacks = (row.slack() for row in self._constant)
        return bool((low > high).any()) or min(slacks, default=0) < -FEASIBILITY_TOLERANCE

    def arguments(self) -> dict[str, Floats]:
        """The model's present values and bounds, under the names that CasADi's solvers use."""
        lbx, ubx = _bounds(self.variables)
        lbg, ubg = _bounds(self.constraints)
        start = np.clip([variable.value or 0.0 for variable in self.variables], lbx, ubx)
        p = np.array([pyo.value(parameter) for parameter in self._parameters], dtype=float)
        return {"x0": start, "p": p, "lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg}

    def objective_if_feasible(self, x: Floats, arguments: dict[str, Floats]) -> float | None:
        """The model's objective at `x`, if `x` keeps its constraints. Integrality is not tested."""
        f, g = (value.full().ravel() for value in self.function(x, arguments["p"]))
        excess = np.maximum(arguments["lbg"] - g, g - arguments["ubg"]).max(initial=0)
        feasible = excess <= FEASIBILITY_TOLERANCE and np.isfinite(f[0])
        return self.sense * float(f[0]) if feasible else None

    def load(self, x: Floats) -> None:
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            exact = value if variable.is_continuous() else round(value)
            variable.set_value(exact, skip_validation=True)


def _column(items: list[Any]) -> Any:
    return casadi.SX(casadi.vertcat(*items)) if items else casadi.SX(0, 1)


def _bounds(items: list[Any]) -> tuple[Floats, Floats]:
    pairs = np.array([(item.lb, item.ub) for item in items], dtype=float).reshape(-1, 2)
    low, high = pairs.T
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
