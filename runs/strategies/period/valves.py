"""The valve methods on a problem with a period. Each takes the usual method first."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....data.errors import UnsupportedError
from ....data.problems.valves.plan import ValvePlan
from ....data.problems.valves.problem import Site, ValveProblem
from ....data.problems.valves.snapshots import Snapshots
from ....data.problems.verdict import Check, Verdict
from ....data.results.run import Run
from ....heuristics.period.schedule import tune_schedule
from ....heuristics.valves.search import search
from ..inner_run import InnerRun
from . import NO_BOUND
from .placements import Placements

Method = Callable[..., None]
_ALL_STEPS_AT_ONCE = 1500
"""Links times steps up to which a search takes every step as a load case."""
_SEARCH_SHARE = 0.5


def sampled(method: Method, problem: ValveProblem, run: Run[ValvePlan], **options: Any) -> None:
    """A search runs on a few steps, and its plans are tuned through the period."""
    if _is_small(problem):
        method(problem, run, **options)
    else:
        Placements(problem, run).search(partial(method, **options))


def auto(method: Method, problem: ValveProblem, run: Run[ValvePlan]) -> None:
    if _is_small(problem):
        method(problem, run)
        return
    linked = problem.linked
    if linked:
        run.launch(_quick_search, first_round=1)
    with run.phase(math.inf if linked else _SEARCH_SHARE * run.seconds_left):
        _quick_search(problem, run)
    if linked:
        run.note(NO_BOUND)
    elif not run.done:
        from ..valves.proof import prove_while_rising  # here, or the search would wait for it

        try:
            relaxed(prove_while_rising, problem, run)
        except UnsupportedError as error:
            run.note(f"There is no proven bound: {error}.")


def relaxed(method: Method, problem: ValveProblem, run: Run[ValvePlan], **options: Any) -> None:
    """A bound for a setting in every step holds also where steps share one."""
    if problem.setting_count == len(problem.cases):
        method(problem, run, **options)
        return
    run.note(
        "The bound allows a new setting at every step, so a gap may remain; --setting-step sets "
        "how long a setting lasts."
    )
    if run.best is None:
        with run.phase(0.3 * run.seconds_left, run.evaluations_left // 2):
            _quick_search(problem, run)
    by_step = Snapshots.of(problem, problem.cases, problem.goal, problem.sites)
    method(by_step, _RelaxedRun(problem, run), **options)


def _quick_search(problem: ValveProblem, run: Run[ValvePlan], *, first_round: int = 0) -> None:
    Placements(problem, run).search(partial(search, width=4, patience=0), first_round)


def _is_small(problem: ValveProblem) -> bool:
    """Whether the period is a list of load cases, each with its own setting, that is short or
    has rules that a few samples could not hold.
    """
    if problem.linked or problem.setting_count != len(problem.cases):
        return False
    size = len(problem.cases) * problem.network.link_count
    return size <= _ALL_STEPS_AT_ONCE or problem.rules is not None


class _RelaxedRun(InnerRun[ValvePlan]):
    """Its incumbent is the outer run's, to which it hands its bound and its placements."""

    def __init__(self, problem: ValveProblem, outer: Run[ValvePlan]) -> None:
        super().__init__(outer, self._adopt)
        self._problem = problem
        self._tuned: set[frozenset[Site]] = set()
        self._catch_up()

    def offer(self, solution: ValvePlan, objective: float) -> bool:
        before = self.objective
        self._adopt(solution)
        return self.objective < before

    def publish(self, event: str, *values: Any) -> None:
        if event == "bound":
            self._outer.prove(*values)
        elif event in ("note", "detail"):
            self._outer.publish(event, *values)

    def _adopt(self, plan: ValvePlan) -> Verdict:
        problem, outer = self._problem, self._outer
        sites = [problem.site(valve) for valve in plan.valves]
        if sites and frozenset(sites) not in self._tuned:
            self._tuned.add(frozenset(sites))
            settings = np.zeros((problem.setting_count, len(sites)))
            np.maximum.at(
                settings, problem.slot_of, np.transpose([v.settings_m for v in plan.valves])
            )
            tune_schedule(problem, outer, sites, settings.T, to_beat=outer.objective)
            self._catch_up()
        return Verdict(False, math.inf, Check(feasible=False), 0)

    def _catch_up(self) -> None:
        if (best := self._outer.best) is not None:
            slots = self._problem.slot_of
            valves = (
                replace(v, settings_m=tuple(np.take(v.settings_m, slots))) for v in best.valves
            )
            self.best, self.objective = ValvePlan(tuple(valves)), self._outer.objective
