"""The sizing methods on a period in which tanks or controls link the steps."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ....data.problems.sizing.design import Design
from ....data.problems.sizing.problem import SizingProblem
from ....data.results.run import OutOfBudgetError, Run
from ....heuristics.period.resizing import Resizer
from ....heuristics.sizing.scoring import prove_floor
from . import NO_BOUND

_KICKS_PER_ROUND = 60


def search(
    _: Callable[..., None], problem: SizingProblem, run: Run[Design], **options: Any
) -> None:
    """The annealer's linear model has no tanks, so a plainer local search takes its place."""
    if options.get("bound"):
        run.note(NO_BOUND)
        run.launch(_kick, rounds=7)
    _kick(problem, run, rounds=options.get("rounds", 7))


def population(
    method: Callable[..., None], problem: SizingProblem, run: Run[Design], **options: Any
) -> None:
    """Random designs seldom keep the tanks' limits, so without a start the file's own is one."""
    run.start = run.start or _own_design(problem)
    method(problem, run, **options)


def _kick(problem: SizingProblem, run: Run[Design], *, rounds: int) -> None:
    designs = [run.best or run.start, _own_design(problem), problem.fallback()]
    starts = [problem.choices(design) for design in designs if design is not None]
    with suppress(OutOfBudgetError):
        Resizer(problem, run).search(starts, rounds * _KICKS_PER_ROUND)
    prove_floor(problem, run)


def _own_design(problem: SizingProblem) -> Design | None:
    """Its run sets the limits on the tanks, so it is part of the problem's data."""
    assert problem.over_period is not None
    return problem.unchanged() if problem.over_period.horizon.has_today else None
