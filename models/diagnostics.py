"""A model's size and structure, as plain data."""

from __future__ import annotations

import io
from dataclasses import dataclass

import pyomo.environ as pyo
from idaes.core.util import DiagnosticsToolbox
from idaes.core.util.model_statistics import degrees_of_freedom
from pyomo.common.collections import ComponentSet
from pyomo.core.expr.visitor import identify_variables

from .solvers import Model


@dataclass(frozen=True)
class Diagnosis:
    """Counts of what a solver would be given, and what IDAES makes of its structure."""

    variables: int
    integer_variables: int
    equalities: int
    inequalities: int
    nonlinear_constraints: int
    nonzeros: int
    degrees_of_freedom: int
    """IDAES's count: the free variables in equalities, less the equalities."""
    overdetermined: tuple[str, ...]
    """Equalities that outnumber their variables, by the Dulmage-Mendelsohn partition."""
    warnings: tuple[str, ...]
    """IDAES expects a square system, so it also warns of the freedom that a decision needs."""
    cautions: tuple[str, ...]


def diagnose(model: Model) -> Diagnosis:
    """Count a model's parts and run IDAES's structural checks. Nothing is solved."""
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    columns = [list(identify_variables(row.body, include_fixed=False)) for row in rows]
    variables = ComponentSet(variable for column in columns for variable in column)
    for objective in model.component_data_objects(pyo.Objective, active=True):
        variables.update(identify_variables(objective.expr, include_fixed=False))
    equalities = sum(row.equality for row in rows)

    toolbox, report = DiagnosticsToolbox(model), io.StringIO()
    toolbox.report_structural_issues(stream=report)
    overdetermined = toolbox.get_dulmage_mendelsohn_partition()[3]
    return Diagnosis(
        variables=len(variables),
        integer_variables=sum(variable.is_integer() for variable in variables),
        equalities=equalities,
        inequalities=len(rows) - equalities,
        nonlinear_constraints=sum(row.body.polynomial_degree() not in (0, 1) for row in rows),
        nonzeros=sum(map(len, columns)),
        degrees_of_freedom=degrees_of_freedom(model),
        overdetermined=tuple(row.name for group in overdetermined for row in group),
        warnings=_lines(report, "WARNING:"),
        cautions=_lines(report, "Caution:"),
    )


def _lines(report: io.StringIO, label: str) -> tuple[str, ...]:
    lines = map(str.strip, report.getvalue().splitlines())
    return tuple(line.removeprefix(label).strip() for line in lines if line.startswith(label))
