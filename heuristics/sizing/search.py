"""Our strongest search: exact tree designs, then annealing on a linearised network."""

from __future__ import annotations

import numpy as np

from ...data.arrays import Ints
from ...data.run import Run
from ...data.sizing_problem import SizingProblem
from ...data.solutions import Design
from ...hydraulics.evaluator import Engine, Scores
from .annealing.annealer import Annealer, Cooling
from .cna import grade_designs
from .scoring import Scorer, known_design, largest_design, require_range


def search(
    problem: SizingProblem, run: Run[Design], *, rounds: int = 6, engine: Engine = "auto"
) -> None:
    """Anneal `rounds` times, each time for longer."""
    require_range("rounds", rounds, 1)
    scorer = Scorer(problem, run, engine)

    def solve(choices: Ints) -> Scores | None:
        return scorer.score(choices[None], states=True) if scorer.affordable(1) else None

    grade_designs(problem, solve, 4)
    annealer = Annealer(scorer)
    for turn in range(rounds):
        start = known_design(problem, run)
        starts = np.tile(largest_design(problem) if start is None else start, (8, 1))
        annealer.cool(starts, Cooling(1.0, 100 * 2**turn))
        if run.done:
            return
