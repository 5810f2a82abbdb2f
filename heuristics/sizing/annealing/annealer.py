"""Cool a few chains side by side, and have the evaluator check every stretch of their walks."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ....data.arrays import Floats, Ints
from ..scoring import Scorer, head_budget
from .laplacian import plan_elimination
from .response import ROW_BLOCK, empty_response
from .tables import tabulate
from .walk import Chains, Pace, advance

P = dict(
    moves=20,
    radius=8,
    rise=1.2,
    fall=0.97,
    pairs=0.5,
    p0=0.05,
    lp=1.0,
    sel=0,
    cold=0.005,
    rows=1024,
)
_MOST_ROWS = 1024


@dataclass(frozen=True)
class Cooling:
    """From `hot` down, in `stages` stretches with a hydraulic solve after each."""

    hot: float
    """In units of what it costs to widen an average pipe by one size."""
    stages: int


class Annealer:
    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        problem = self._problem = scorer.problem
        self._tables, self._pattern = tabulate(problem), plan_elimination(problem.network)
        self._limits = 2 * problem.network.node_count + problem.network.link_count
        rows = min(math.ceil(self._limits / ROW_BLOCK) * ROW_BLOCK, P["rows"])
        self._response = empty_response(self._tables, rows)

    def cool(self, starts: Ints, cooling: Cooling) -> tuple[Ints, Floats]:
        """Each chain's cheapest feasible design and its cost; its start and inf if it has none.

        If the run's budget is too short for the stages, the chains cool faster.
        """
        problem, scorer, run = self._problem, self._scorer, self._scorer.run
        count, pipes = starts.shape
        step = self._step_cost(starts[0])
        scale = step * pipes / head_budget(problem)
        price = np.full((count, len(problem.cases), self._limits), P["p0"] * scale)
        choices, best, record = starts.copy(), starts.copy(), np.full(count, np.inf)
        seconds, evaluations = run.seconds_left, run.evaluations_left
        flow = None
        for stage in range(cooling.stages):
            if scorer.affordable(count) < count:
                break
            scores = scorer.score(choices, start=flow, states=True)
            assert scores.head is not None and scores.flow is not None
            better = scores.feasible & (scores.cost < record)
            best[better], record[better] = choices[better], scores.cost[better]
            if not scores.converged.all():
                failed = ~scores.converged
                choices[failed], flow = best[failed], None
                continue
            spent = max(
                _share(run.seconds_left, seconds), _share(run.evaluations_left, evaluations)
            )
            progress = max(stage / cooling.stages, spent)
            temperature = step * cooling.hot * (P["cold"] / cooling.hot) ** progress
            pace = Pace(
                temperature=temperature,
                moves=int(P["moves"] * max(pipes, 50)),
                radius=P["radius"],
                rise=P["rise"],
                fall=P["fall"],
                least_price=temperature * P["lp"],
                most_price=1000 * scale,
                pairs=P["pairs"],
                seed=int(run.rng.integers(1, 2**62)),
            )
            flow = scores.flow
            chains = Chains(choices, scores.head, flow, price, record - problem.fixed_cost)
            advance(self._tables, self._pattern, chains, self._response, pace)
        return best, record

    def _step_cost(self, choices: Ints) -> float:
        steps = np.abs(np.diff(self._problem.costs, axis=1))
        at = np.minimum(choices, steps.shape[1] - 1)
        return float(steps[np.arange(len(at)), at].mean() or steps.mean() or 1.0)


def _share(left: float, total: float) -> float:
    """How much of a budget is spent."""
    return 0.0 if math.isinf(total) else 1 - left / total
