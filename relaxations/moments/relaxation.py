"""From a polynomial Pyomo model to a safe lower bound, in one place."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any, Literal, TypeAlias

import numpy as np

from ...data.errors import InputError, UnsupportedError
from .hierarchy import Level, outline
from .memory import default_allowance, estimated_bytes
from .ncpol import assemble_with_ncpol2sdpa
from .program import polynomial_program
from .sdpa_format import write_sdpa
from .semidefinite import Semidefinite, assemble
from .solvers import Effort, find_solver, solve_semidefinite
from .sparsity import correlative_sparsity

Builder: TypeAlias = Literal["native", "ncpol2sdpa"]


@dataclass(frozen=True)
class Settings:
    """Which relaxation to build, and for which solver."""

    order: int = 1
    clique_size: int | None = None
    """Cliques with more free variables stay at order 1. By default none does."""
    solver: str = "clarabel"
    builder: Builder = "native"
    memory_gb: float | None = None
    """By default half of what is free."""

    def __post_init__(self) -> None:
        for name in ("order", "clique_size", "memory_gb"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise InputError(f"{name} must be positive, not {value}")
        if self.order > 4:
            raise InputError(f"order must be 4 or less, not {self.order}")
        if self.builder not in ("native", "ncpol2sdpa"):
            raise InputError(f"builder must be native or ncpol2sdpa, not {self.builder!r}")


@dataclass(frozen=True)
class Outcome:
    """What one solve gives."""

    bound: float
    """Safe, however the solver ended: -inf if it gave nothing, inf if the model is infeasible."""
    estimate: float | None
    """The solver's own objective, which proves nothing."""
    status: str
    has_point: bool
    """Whether the model's variables now hold the first-order moments."""


class Relaxation:
    """The sparse moment relaxation of a model with a polynomial objective and constraints.

    Variables need bounds and may be binary. If the relaxation asked for would not fit in
    memory, the higher order is kept to ever smaller cliques, and `settings` tells which.
    """

    def __init__(self, model: Any, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()
        self.solver = find_solver(self.settings.solver)
        self.program = polynomial_program(model)
        self.sparsity = correlative_sparsity(self.program)
        self.level = self._fitting_level()

    @property
    def memory_gb(self) -> float:
        return estimated_bytes(self.level, self.solver) / 1e9

    @cached_property
    def semidefinite(self) -> Semidefinite:
        native = self.settings.builder == "native" or not self.program.objective.degree
        return assemble(self.level) if native else assemble_with_ncpol2sdpa(self.level)

    def export(self, path: str | PathLike[str]) -> None:
        """Write the SDP in the sparse SDPA format."""
        write_sdpa(self.semidefinite, self.program.scale, path)

    def solve(self, effort: Effort | None = None) -> Outcome:
        """Bound the model's objective, and load the first-order moments into its variables."""
        began, effort = time.perf_counter(), effort or Effort()
        sdp, scale = self.semidefinite, self.program.scale
        effort = replace(effort, seconds=effort.seconds - (time.perf_counter() - began))
        status, moments, multipliers = solve_semidefinite(sdp, self.solver, effort)
        bound = -math.inf if multipliers is None else scale * sdp.safe_bound(multipliers)
        if moments is None or not np.isfinite(moments).all() or bound == math.inf:
            return Outcome(bound, None, status, has_point=False)
        self.program.load(sdp.first_moments(moments, len(self.program.names)))
        return Outcome(bound, scale * float(sdp.cost @ moments), status, has_point=True)

    def _fitting_level(self) -> Level:
        given = self.settings.memory_gb
        allowance = default_allowance() if given is None else given * 1e9
        while True:
            order, size = self.settings.order, self.settings.clique_size
            level = outline(self.program, self.sparsity, order, size)
            if (needed := estimated_bytes(level, self.solver)) <= allowance:
                return level
            if order == 1:
                raise UnsupportedError(
                    f"the lowest moment relaxation needs about {needed / 1e9:.2g} GB in "
                    f"{self.solver}, and {allowance / 1e9:.2g} GB are allowed; raise memory_gb, "
                    "or use solver=scs or the method `global`"
                )
            largest = max((len(g.free) for g in level.groups if g.order == order), default=0)
            if (size := min(largest, size or largest) - 1) > 0:
                self.settings = replace(self.settings, clique_size=size)
            else:
                self.settings = replace(self.settings, order=1, clique_size=None)
