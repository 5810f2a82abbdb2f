"""Choose the length of each catalogue diameter in each pipe, at least cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...epanet.simulator import solve_moments
from ...epanet.split_edits import text_with_parts
from ...errors import InputError
from ...state import State
from ...tables.catalog import Catalog
from ..base import Label
from ..service import ServiceProblem
from ..sizing.design import Design
from ..sizing.problem import SizingProblem
from .design import Part, SplitDesign

SHORTEST = 0.001
"""Metres. A shorter part is no part."""


@dataclass(frozen=True, eq=False)
class SplitProblem(ServiceProblem):
    """Sizing after Alperovits and Shamir. The joints between parts have no pressure limit."""

    kind = "split"
    solution_type = SplitDesign
    objective_label = Label("Cost")
    catalog: Catalog
    pipes: Sequence[str] | None = None
    """The pipes to size; by default all."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._normalise_identifiers("pipes")
        if self.period or self.extend:
            raise InputError("split-pipe sizing takes no period and no `extend`; sizing does")
        if self.catalog.diameters_mm[0] == 0:
            raise InputError("a split pipe is always built, so its price list has no diameter 0")
        self.whole.sized  # noqa: B018 - it refuses wrong pipes

    @cached_property
    def whole(self) -> SizingProblem:
        """The same problem with one size to a pipe."""
        shared = (item.name for item in fields(ServiceProblem) if item.name != "best_known")
        limits = {name: getattr(self, name) for name in shared}
        return SizingProblem(catalog=self.catalog, pipes=self.pipes, **limits)

    @property
    def cautions(self) -> tuple[str, ...]:
        return self.whole.cautions

    def design(self, shares: Floats, flow: Floats | None = None) -> SplitDesign:
        """For shares by sized pipe and size. The widest part comes first along a link's `flow`."""
        whole, parts = self.whole, {}
        for pipe, link, row in zip(whole.sized_ids, whole.sized, shares, strict=True):
            length = float(self.network.length[link])
            used = np.flatnonzero((row * length >= SHORTEST) | (row == row.max()))
            used = used if flow is not None and flow[link] < 0 else used[::-1]
            lengths = row[used] / row[used].sum() * length
            parts[pipe] = list(map(Part, np.take(self.catalog.diameters_mm, used), lengths))
        return SplitDesign(parts)

    def undivided(self, design: Design) -> SplitDesign:
        """A solution of `whole`, as one of this problem."""
        return self.design(np.eye(len(self.whole.diameters))[self.whole.choices(design)])

    def shares(self, design: SplitDesign) -> Floats:
        """By sized pipe and nearest size. A pipe that the design lacks has the largest."""
        sizes, whole = np.array(self.catalog.diameters_mm), self.whole
        lengths = np.zeros(whole.costs.shape)
        for row, pipe in zip(lengths, whole.sized_ids, strict=True):
            for size, length in design.parts.get(pipe) or [Part(sizes[-1], 1.0)]:
                row[np.abs(sizes - size).argmin()] += max(length, 1e-9)
        return np.asarray(lengths / lengths.sum(axis=1, keepdims=True))

    def cost(self, design: SplitDesign) -> float:
        return float((self.shares(design) * self.whole.costs).sum())

    def admits(self, design: SplitDesign) -> bool:
        if design.parts.keys() != set(self.whole.sized_ids):
            return False
        for pipe, parts in design.parts.items():
            length, total = self.network.length[self.network.link(pipe)], 0.0
            for part in parts:
                listed = np.isclose(part.diameter_mm, self.catalog.diameters_mm, 0, 1e-6).any()
                if not (listed and part.length_m >= min(0.99 * SHORTEST, length)):
                    return False
                total += part.length_m
            if abs(total - length) > 1e-9 * length:
                return False
        return True

    def diameters_with(self, design: SplitDesign) -> Floats:
        """Each pipe's narrowest, in which water runs fastest."""
        diameter = self.network.diameter.copy()
        for pipe, parts in design.parts.items():
            diameter[self.network.link(pipe)] = min(parts).diameter_mm / 1000
        return diameter

    def to_inp(self, design: SplitDesign) -> str:
        return text_with_parts(self.network, design.parts)

    def states(self, design: SplitDesign) -> list[State]:
        return solve_moments(self.moments, self.to_inp(design))

    def fallback(self) -> SplitDesign:
        return self.undivided(self.whole.fallback())
