"""The method `global`: a cheapest design with a proof, or a valid gap when stopped."""

from __future__ import annotations

import math

from ...data.errors import InputError
from ...data.run import Run
from ...data.sizing_problem import SizingProblem
from ...data.solutions import Design
from ...heuristics.sizing.search import search
from ...relaxations.sizing.search import Effort, prove_bound

_NODES_WITHOUT_CLOCK = 20_000
_SEARCH_SHARE = 0.15


def prove(
    problem: SizingProblem,
    run: Run[Design],
    *,
    max_nodes: int | None = None,
    tightening: int = 0,
    heuristic: bool = True,
) -> None:
    """Branch and bound over flows and diameters."""
    for name, value in (("max_nodes", max_nodes), ("tightening", tightening)):
        if value is not None and value < 0:
            raise InputError(f"option {name} must be at least 0, not {value}")
    most = math.inf if math.isfinite(run.seconds_left) else _NODES_WITHOUT_CLOCK

    def improve() -> None:
        if heuristic and run.best is None:
            with run.phase(run.seconds_left * _SEARCH_SHARE, run.evaluations_left / 2):
                search(problem, run, rounds=1)

    prove_bound(problem, run, Effort(most if max_nodes is None else max_nodes, tightening), improve)
