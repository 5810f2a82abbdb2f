"""An ant colony over independent discrete decisions (Dorigo et al.; Dini and Tabesh, eqs. 1, 2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.arrays import Bools, Floats, Ints

_TINY = 1e-300


@dataclass(eq=False)
class Trail:
    """A level for each decision (rows) and option (columns), and its weight in an ant's choice."""

    level: Floats
    exponent: float = 1.0
    persistence: float = 0.98
    """The share of the level that stays at each update."""

    def update(self, path: Ints, amount: float) -> None:
        """level <- persistence * level, plus `amount` at the option that `path` takes."""
        self.level *= self.persistence
        self.deposit(path, amount)

    def deposit(self, path: Ints, amount: float) -> None:
        self.level[np.arange(len(path)), path] += amount

    def favour(self, path: Ints, share: float) -> None:
        """Seed the trail: by it alone, an ant follows `path` at each decision with `share`."""
        rows = np.arange(len(path))
        weight = self.level**self.exponent
        others = weight.sum(axis=1) - weight[rows, path]
        wanted = (others * share / (1 - share)) ** (1 / (self.exponent or 1))
        self.level[rows, path] = np.maximum(self.level[rows, path], wanted)

    def floor(self, ratio: float) -> None:
        """Keep every level at `ratio` times its decision's highest or more (max-min ants)."""
        np.maximum(self.level, ratio * self.level.max(axis=1, keepdims=True), out=self.level)


@dataclass(eq=False)
class Colony:
    """Ants pick option j of decision i in proportion to pheromone^alpha * heuristic^beta."""

    pheromone: Trail
    heuristic: Trail
    allowed: Bools | None = None
    """Which options each decision has; by default all."""

    def probabilities(self) -> Floats:
        """Each decision's distribution over its options."""
        logarithm = sum(
            trail.exponent * np.log(np.maximum(trail.level, _TINY))
            for trail in (self.pheromone, self.heuristic)
        )
        logarithm = np.where(True if self.allowed is None else self.allowed, logarithm, -np.inf)
        weight = np.exp(logarithm - logarithm.max(axis=1, keepdims=True))
        return np.asarray(weight / weight.sum(axis=1, keepdims=True))

    def walk(self, rng: np.random.Generator, ants: int) -> Ints:
        """A path for each ant (rows): the option that it takes at each decision (columns)."""
        edges = np.cumsum(self.probabilities().T, axis=0)
        draws = rng.random((ants, edges.shape[1])) * edges[-1]
        paths = np.zeros(draws.shape, dtype=np.int64)
        for edge in edges[:-1]:
            paths += draws >= edge
        return paths
