"""Read Pyomo expressions as polynomials."""

from __future__ import annotations

import math
from typing import Any

from pyomo.core import expr, value

from ...data.errors import UnsupportedError
from .polynomial import ONE, Polynomial


class ExpressionReader:
    """Numbers the free variables in the order in which it meets them."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._numbers: dict[int, int] = {}

    def read(self, component: Any, expression: Any) -> Polynomial:
        """`expression` expanded, or an `UnsupportedError` that names its `component`."""
        try:
            return self._expand(expression)
        except UnsupportedError as error:
            raise UnsupportedError(
                f"'{component.name}' is not polynomial: it holds {error}. The moment hierarchy "
                "takes sums, products and whole powers only; SCIP takes other functions"
            ) from None

    def _expand(self, node: Any) -> Polynomial:
        if not hasattr(node, "is_fixed") or (node.is_variable_type() and node.fixed):
            return Polynomial.affine(float(value(node)))
        if node.is_variable_type():
            if id(node) not in self._numbers:
                self._numbers[id(node)] = len(self.variables)
                self.variables.append(node)
            return Polynomial.affine(0.0, 1.0, self._numbers[id(node)])
        if not node.is_potentially_variable():
            return Polynomial.affine(float(value(node)))
        parts = [self._expand(argument) for argument in node.args]
        if node.is_named_expression_type():
            return parts[0]
        if isinstance(node, expr.SumExpression):
            return Polynomial.of(term for part in parts for term in part.terms.items())
        if isinstance(node, expr.ProductExpression):
            return parts[0] * parts[1]
        if isinstance(node, expr.NegationExpression):
            return parts[0] * -1.0
        if node.is_fixed():
            return Polynomial.affine(float(value(node)))
        if isinstance(node, expr.DivisionExpression) and not parts[1].degree:
            return parts[0] * (1 / parts[1].constant)
        if isinstance(node, expr.PowExpression) and not parts[1].degree:
            power = parts[1].constant
            if power >= 0 and power.is_integer():
                return math.prod([parts[0]] * int(power), start=ONE)
        raise UnsupportedError(str(node)[:80])
