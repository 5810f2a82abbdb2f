"""Sparse polynomials in numbered variables."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

Monomial: TypeAlias = tuple[int, ...]
"""Its variables in ascending order, each as often as its power. The constant 1 is `()`."""


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A coefficient for each monomial, none of them zero."""

    terms: Mapping[Monomial, float]

    @classmethod
    def of(cls, terms: Iterable[tuple[Monomial, float]]) -> Polynomial:
        """The sum of `terms`, among which a monomial may repeat."""
        total: dict[Monomial, float] = defaultdict(float)
        for monomial, coefficient in terms:
            total[monomial] += coefficient
        return cls({monomial: value for monomial, value in total.items() if value})

    @classmethod
    def affine(cls, constant: float, slope: float = 0.0, variable: int = 0) -> Polynomial:
        """constant + slope * variable."""
        return cls.of([((), constant), ((variable,), slope)])

    @cached_property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    @cached_property
    def variables(self) -> frozenset[int]:
        return frozenset(variable for monomial in self.terms for variable in monomial)

    @property
    def constant(self) -> float:
        return self.terms.get((), 0.0)

    def __add__(self, other: Polynomial) -> Polynomial:
        return Polynomial.of([*self.terms.items(), *other.terms.items()])

    def __mul__(self, other: Polynomial | float) -> Polynomial:
        if not isinstance(other, Polynomial):
            return Polynomial.of((m, value * other) for m, value in self.terms.items())
        return Polynomial.of(
            (tuple(sorted(left + right)), a * b)
            for left, a in self.terms.items()
            for right, b in other.terms.items()
        )

    def at(self, point: Sequence[float]) -> float:
        return sum(value * math.prod(point[v] for v in m) for m, value in self.terms.items())

    def magnitude(self, sizes: Sequence[float]) -> float:
        """The most that the terms can add up to where no |variable| exceeds its size."""
        return sum(abs(value) * math.prod(sizes[v] for v in m) for m, value in self.terms.items())

    def substituted(self, values: Sequence[Polynomial]) -> Polynomial:
        """The polynomial with `values[v]` in the place of each variable v."""
        terms: list[tuple[Monomial, float]] = []
        for monomial, coefficient in self.terms.items():
            product = Polynomial({(): coefficient})
            for variable in monomial:
                product *= values[variable]
            terms += product.terms.items()
        return Polynomial.of(terms)


ONE = Polynomial({(): 1.0})


def without_squares(monomial: Monomial, signs: frozenset[int]) -> Monomial:
    """`monomial`, given that the variables in `signs` are -1 or 1."""
    if signs.isdisjoint(monomial):
        return monomial
    odd = {v for v in monomial if v in signs and monomial.count(v) % 2}
    return tuple(sorted([*odd, *(v for v in monomial if v not in signs)]))
