"""Greedy placement, swaps and zone moves, each with tuned settings; then shake and repeat."""

from __future__ import annotations

from contextlib import suppress

from ...data.errors import HydraulicError, InputError
from ...data.run import Run
from ...data.solutions import ValvePlan
from ...data.valve_problem import Site, ValveProblem
from ...hydraulics.valves.tuning import Tuned
from .directions import Directions
from .placement import Placement
from .screening import KEPT
from .trials import OutOfBudgetError, Trials

_HOPELESS = 3
"""Fruitless shakes after which a search that has no feasible plan gives up."""


def search(
    problem: ValveProblem, run: Run[ValvePlan], *, width: int = 8, patience: int = 30
) -> None:
    """Tune the `width` best moves of each kind; stop after `patience` shakes that gain nothing."""
    if not 1 <= width <= KEPT:
        raise InputError(f"option 'width' must be from 1 to {KEPT}")
    if patience < 0:
        raise InputError("option 'patience' must not be negative")
    with suppress(OutOfBudgetError):
        trials = Trials(problem, run)
        try:
            _iterate(trials, width, patience)
        finally:
            run.record("placements_tuned", len(trials.tried))


def _iterate(trials: Trials, width: int, patience: int) -> None:
    problem, run = trials.problem, trials.run
    moves = Placement(trials, width) if problem.at is None else Directions(trials)
    required = moves.with_the_flow() if isinstance(moves, Directions) else []
    best = trials.report(trials.tune(required))
    if (start := _start(trials, required)) is not None:
        best = trials.choose([moves.descend(trials.report(start))], best)
    best = trials.choose([moves.descend(trials.tune(required))], best)
    fruitless = 0
    while fruitless < (patience if best.feasible else min(patience, _HOPELESS)) and not run.done:
        found = trials.choose([moves.descend(trials.report(moves.shake(best)))], best)
        best, fruitless = found, fruitless + 1 if found is best else 0
    if run.best is None:
        with suppress(HydraulicError):
            run.near_miss(trials.tuner.plan(best))


def _start(trials: Trials, required: list[Site]) -> Tuned | None:
    """As much of the run's start as this problem allows, with its settings if they fit."""
    problem, plan = trials.problem, trials.run.start
    if plan is None:
        return None
    given = [problem.site(valve) for valve in plan.valves]
    allowed = set(problem.sites)
    by_link = {site.link: site for site in [*required, *given] if site in allowed}
    sites = list(by_link.values())[: problem.max_valves]
    if set(sites) == set(given) and problem.admits(plan):
        with suppress(HydraulicError):
            return trials.retune(given, trials.tuner.drops(plan))
    return trials.tune(sites)
