"""The batch evaluator as every sizing heuristic uses it: counted, and reporting to the run."""

from __future__ import annotations

import math

import numpy as np

from ...data.arrays import Floats, Ints
from ...data.errors import require_range
from ...data.problems.sizing.design import Design
from ...data.problems.sizing.problem import SizingProblem
from ...data.results.run import Run
from ...hydraulics.evaluator import DesignEvaluator, Engine, Scores

_REFRESH_EVERY = 25
_MOST_GENES = 200_000_000
"""Designs times pipes in one population, which bounds its memory."""


class Scorer:
    """Scores designs, counts the solves, and offers the cheapest feasible design."""

    def __init__(self, problem: SizingProblem, run: Run[Design], engine: Engine = "auto") -> None:
        self.problem, self.run = problem, run
        self.evaluator = DesignEvaluator(problem, engine)
        self._cases = problem.solves
        self._least_violation = math.inf
        self._flow: Floats | None = None
        self._generations = 0
        self.costs: Floats = np.zeros(0)
        """The objectives of the last generation, without the penalty."""

    def affordable(self, designs: int) -> int:
        """How many of so many designs the run still allows."""
        return 0 if self.run.done else int(min(designs, self.run.evaluations_left / self._cases))

    def score(
        self,
        choices: Ints,
        *,
        start: Floats | None = None,
        states: bool = False,
        resilience: bool = False,
    ) -> Scores:
        """Score rows of choices. With `states`, the scores hold heads and flows."""
        scores = self.evaluator.evaluate(
            choices, start=start, heads=states, flows=states, resilience=resilience
        )
        run = self.run
        run.count(len(choices) * self._cases)
        cost = np.where(scores.feasible, scores.cost, np.inf)
        if cost[best := cost.argmin()] < run.objective * (1 - 1e-12):
            run.offer(self.problem.design(choices[best]), cost[best])
        elif run.best is None:
            violation = scores.violation
            if violation[best := violation.argmin()] < 0.9 * self._least_violation:
                self._least_violation = violation[best]
                run.near_miss(self.problem.design(choices[best]))
        return scores

    def fitness(self, choices: Ints, penalty: float) -> Floats:
        """cost + penalty * violation of one generation of a population.

        Now and then it keeps the flows of the fittest, from which later solves converge sooner.
        """
        refresh = self._generations % _REFRESH_EVERY == 0 and not self.evaluator.period
        self._generations += 1
        scores = self.score(choices, start=self._flow, states=refresh)
        self.costs, fitness = scores.cost, scores.cost + penalty * scores.violation
        if scores.flow is not None:
            self._flow = scores.flow[[fitness.argmin()]]
        return fitness

    def solve(self, choices: Ints, *, resilience: bool = False) -> Scores | None:
        """One design with its state, from the flows of the last. None once the run is over."""
        if not self.affordable(1):
            return None
        scores = self.score(choices[None], start=self._flow, states=True, resilience=resilience)
        self._flow = scores.flow if scores.converged[0] else None
        return scores


def known_design(problem: SizingProblem, run: Run[Design]) -> Ints | None:
    """The run's best design, or else its start, as choices."""
    design = run.best or run.start
    return None if design is None else problem.choices(design)


def largest_design(problem: SizingProblem) -> Ints:
    return np.full(len(problem.sized), len(problem.diameters) - 1)


def head_budget(problem: SizingProblem) -> float:
    """Metres that the water can lose on its way to a typical junction; 5 at least."""
    case = problem.over_period.every_step if problem.over_period else problem.cases[0]
    needed = case.min_head[np.isfinite(case.min_head)]
    return max(float(np.nanmax(case.network.head) - np.median(needed)) if len(needed) else 0, 5)


def default_penalty(problem: SizingProblem) -> float:
    """A price for a metre of violation: a middling design's cost over the head budget."""
    middling = float(np.median(problem.costs, axis=1).sum())
    return max(middling, 1e-9) / head_budget(problem) + 2 * state_scale(problem)


def state_scale(problem: SizingProblem) -> float:
    """How far the objective moves when every head and flow moves by 1."""
    return 0.0 if problem.state_costs is None else float(np.abs(problem.state_costs).sum())


def prove_floor(problem: SizingProblem, run: Run[Design]) -> bool:
    """Whether the best design has the cheapest size in every pipe, which is a proof."""
    floor = problem.least_cost
    if at_floor := run.objective - floor <= 1e-12 * abs(floor) < math.inf:
        run.prove(min(floor, run.objective))
    return at_floor


def require_population(name: str, size: int, problem: SizingProblem) -> None:
    require_range(name, size, 2, min(_MOST_GENES // problem.network.link_count, 10_000))
