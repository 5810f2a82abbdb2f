"""The method `global`: a cheapest design with a proof, or a valid gap when stopped."""

from __future__ import annotations

import math

from ....data.errors import require_range
from ....data.problems.sizing.design import Design
from ....data.problems.sizing.problem import SizingProblem
from ....data.results.run import Run
from ....heuristics.sizing.search import Searcher
from ....relaxations.sizing.stages import Effort, prove_bound

_NODES_WITHOUT_CLOCK = 20_000
_SEARCH_SHARE = 0.1
"""Of the time left, for each turn of the search for designs."""


def prove(
    problem: SizingProblem,
    run: Run[Design],
    *,
    max_nodes: int | None = None,
    tightening: bool = True,
    grid: bool = True,
    heuristic: bool = True,
    extended: bool = True,
) -> None:
    """Branch and bound over flows and diameters, with stronger bounds where that is slow."""
    require_range("max_nodes", max_nodes, 0)
    most = math.inf if math.isfinite(run.seconds_left) else _NODES_WITHOUT_CLOCK
    effort = Effort(most if max_nodes is None else max_nodes, tightening, grid, extended)
    searcher = Searcher(problem, run) if heuristic and run.best is None else None
    begun = False

    def improve() -> None:
        nonlocal begun
        if searcher is None:
            return
        if not begun:
            searcher.construct()
        begun = True
        with run.phase(run.seconds_left * _SEARCH_SHARE, run.evaluations_left / 4):
            searcher.improve(1)

    prove_bound(problem, run, effort, improve)
