"""A max-min ant colony over pipe sizes."""

from __future__ import annotations

import numpy as np

from ...data.errors import require_range
from ...data.problems.sizing.design import Design
from ...data.problems.sizing.problem import SizingProblem
from ...data.results.run import Run
from ...hydraulics.evaluator import Engine
from ..colony import Colony, Trail
from .scoring import Scorer, default_penalty, known_design, largest_design, require_population

_LEADER_TURN = 5
"""Every so many cycles the best path so far lays the pheromone, and not the cycle's best."""


def aco(
    problem: SizingProblem,
    run: Run[Design],
    *,
    ants: int = 64,
    cycles: int = 2000,
    alpha: float = 1.0,
    beta: float = 0.1,
    persistence: float = 0.9,
    strays: float = 1.5,
    patience: int = 100,
    penalty: float | None = None,
    engine: Engine = "auto",
) -> None:
    """Ants choose sizes by pheromone and cheapness, and the best ant of a cycle lays pheromone.

    A floor under the pheromone makes an ant leave the trail at about `strays` pipes even once
    the colony agrees. After `patience` cycles without progress the pheromone is wiped.
    """
    require_population("ants", ants, problem)
    require_range("cycles", cycles, 1)
    require_range("alpha", alpha, 0.1, 10)
    require_range("beta", beta, 0, 10)
    require_range("persistence", persistence, 0.01, 0.9999)
    require_range("strays", strays, 0)
    require_range("patience", patience, 1)
    require_range("penalty", penalty, 1e-9)
    scorer, price = Scorer(problem, run, engine), penalty or default_penalty(problem)
    colony = _colony(problem, alpha, beta, persistence)
    floor = min(strays / problem.costs.size, 1.0) ** (1 / alpha)
    start = known_design(problem, run)
    leader, least, stale = largest_design(problem) if start is None else start, np.inf, 0
    fined = False
    if start is not None:
        colony.pheromone.level *= floor + 1e-12
        colony.pheromone.deposit(start, 1.0)
    for cycle in range(cycles):
        if not (count := scorer.affordable(ants)):
            return
        paths = colony.walk(run.rng, count)
        if cycle == 0:
            paths[0] = leader
        fitness = scorer.fitness(paths, price)
        best, stale = fitness.argmin(), stale + 1
        if fitness[best] < least:
            leader, least, stale = paths[best], fitness[best], 0
            fined = least - scorer.costs[best] > 1e-4 * abs(scorer.costs[best])
        if penalty is None and stale > patience // 4 and (fined or least == np.inf):
            price, least, stale = min(2 * price, 1e30), np.inf, 0  # it pays to break a limit
        if stale > patience:
            colony, least, stale = _colony(problem, alpha, beta, persistence), np.inf, 0
            continue
        colony.pheromone.update(paths[best] if cycle % _LEADER_TURN else leader, 1 - persistence)
        colony.pheromone.floor(floor)


def _colony(problem: SizingProblem, alpha: float, beta: float, persistence: float) -> Colony:
    """Even pheromone, and a heuristic factor of one over the unit cost."""
    prices = problem.unit_costs
    free = prices[prices > 0].min(initial=max(prices.max(), 1.0)) / 3
    cheapness = np.tile(1 / np.maximum(prices, free), (len(problem.sized), 1))
    allowed = np.arange(len(prices)) >= problem.first_choice[:, None]
    return Colony(
        Trail(np.ones_like(cheapness), alpha, persistence), Trail(cheapness, beta), allowed
    )
