"""Place valves for a period: search on a few of its steps, then tune through all of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ....data.arrays import Floats
from ....data.epanet.moment import case_seconds
from ....data.problems.valves.plan import ValvePlan
from ....data.problems.valves.problem import Site, ValveProblem
from ....data.problems.valves.snapshots import Snapshots
from ....data.results.run import Run
from ....heuristics.period.samples import Samples
from ....heuristics.period.schedule import Scheduled, tune_schedule
from ....hydraulics.check import judge
from ..inner_run import InnerRun

Method = Callable[[ValveProblem, Run[ValvePlan]], None]
_ALLOWANCES = (0.05, math.inf, 1.0, 0.3)
"""Round by round: the share of its range that a tank may lose by the samples' reckoning."""
_SAMPLED_LINKS, _FEWEST_SAMPLES, _MOST_SAMPLES = 4000, 4, 8
_ROUND_SHARE = 0.15
_KEPT_PROMISE = 0.6
"""A placement that keeps less of its promised saving is taken apart to find the valve at fault."""
_WHOLE_PROMISE = 0.9
_PATIENCE = 6
_FINAL_RUNS = 40


class Placements:
    """The placements that have been tuned through the period, and the rounds that propose more."""

    def __init__(self, problem: ValveProblem, run: Run[ValvePlan]) -> None:
        limits = problem.over_period
        assert limits is not None
        self._problem, self._run, self._linked = problem, run, limits.horizon.linked
        count = np.clip(
            _SAMPLED_LINKS // problem.network.link_count, _FEWEST_SAMPLES, _MOST_SAMPLES
        )
        self._samples = Samples(problem, int(count))
        today = self._samples.today
        self._before = problem.objective_over(ValvePlan(), today, limits.horizon.counted(today))
        if problem.rules and problem.rules.objective is not None:
            self._before = judge(problem, ValvePlan()).objective
        self._tuned: dict[frozenset[Site], Scheduled] = {}
        self._barred: set[Site] = set()

    def search(self, method: Method, first_round: int = 0) -> None:
        """`method` proposes placements until its rounds bring no better one.

        It ends sooner if a placement keeps the promise of samples in which tanks set no limit.
        """
        problem, run = self._problem, self._run
        if run.evaluations_left >= problem.solves and problem.at is None:
            run.submit(ValvePlan())
        if (start := run.best if run.best and run.best.valves else run.start) is not None:
            self._adopt(start)
        with run.phase(0.85 * run.seconds_left):
            fruitless, count = 0, first_round
            while fruitless < (_PATIENCE if self._linked else 1) and not run.done:
                record, allowance = run.objective, _ALLOWANCES[count % len(_ALLOWANCES)]
                kept = self._round(method, allowance)
                if kept > _WHOLE_PROMISE and (allowance == math.inf or not self._linked):
                    break
                self._recombine()
                gained = run.objective < record - 1e-3 * problem.goal.scale
                fruitless, count = 0 if gained else fruitless + 1, count + 1
        if (best := self._best()) and best.objective <= run.objective:  # else a peer has the best
            with run.phase(0.3 * (run.seconds + run.seconds_left)):
                tune_schedule(problem, run, best.sites, best.settings, _FINAL_RUNS)
        run.record("placements_tuned", len(self._tuned))

    def _round(self, method: Method, allowance: float) -> float:
        """Gives the share of its promised saving that the round's placement keeps."""
        problem, samples = self._problem, self._samples
        goal = samples.goal(cases := samples.cases(allowance))
        sites = tuple(site for site in problem.sites if site not in self._barred)
        sampled = Snapshots.of(problem, cases, goal, sites)
        inner = InnerRun(self._run, partial(judge, sampled), _ROUND_SHARE)
        method(sampled, inner)
        if inner.best is None or not inner.best.valves:
            return 0.0
        placed = [problem.site(valve) for valve in inner.best.valves]
        settings = self._spread(np.array([valve.settings_m for valve in inner.best.valves]))
        found = self._tune(placed, settings)
        today = samples.today.head[samples.steps + [0] * len(problem.extra_cases)]
        promised = goal.value(today) - inner.objective
        if found.objective == math.inf and found.worst_hour is not None:
            samples.add(found.worst_hour)
        kept = (self._before - found.objective) / max(promised, 1e-9 * goal.scale)
        if kept < _KEPT_PROMISE and problem.at is None and not problem.rules:
            self._take_apart(placed, settings, promised)
        return kept

    def _take_apart(self, sites: list[Site], settings: Floats, promised: float) -> None:
        """Bar the valves that do little by themselves; if all do much, the weakest."""
        saved = [
            self._before - self._tune([s], settings[[i]]).objective for i, s in enumerate(sites)
        ]
        enough = max(_KEPT_PROMISE * promised / len(sites), min(saved) + 1e-9)
        self._barred.update(site for site, own in zip(sites, saved, strict=True) if own < enough)

    def _recombine(self) -> None:
        """Join the valves that do best alone, the best first."""
        singles = [found for found in self._tuned.values() if len(found.sites) == 1]
        joined: Scheduled | None = None
        for single in sorted(singles, key=lambda found: found.objective)[:4]:
            if single.objective >= self._before or self._run.done:
                return
            if joined is None:
                joined = single
            elif len(joined.sites) < self._problem.max_valves and single.sites[0].link not in {
                site.link for site in joined.sites
            }:
                both = np.vstack([joined.settings, single.settings])
                more = self._tune([*joined.sites, *single.sites], both)
                joined = more if more.objective < joined.objective else joined

    def _adopt(self, plan: ValvePlan) -> None:
        """As much of a start as the problem allows."""
        problem, allowed = self._problem, set(self._problem.sites)
        valves = [v for v in plan.valves if problem.site(v) in allowed][: problem.max_valves]
        if valves:
            settings = [np.resize(valve.settings_m, problem.setting_count) for valve in valves]
            self._tune([problem.site(valve) for valve in valves], np.array(settings))

    def _spread(self, by_case: Floats) -> Floats:
        """From settings for the samples to those for the slots: the highest that a slot needs."""
        problem, samples, schedule = self._problem, self._samples, self._problem.schedule
        assert schedule is not None
        seconds = [*samples.today.seconds.tolist(), *map(case_seconds, problem.load_cases)]
        cases = [*samples.nearest, *range(len(samples.steps), by_case.shape[1])]
        in_force = np.searchsorted(samples.today.seconds, schedule.starts, side="right") - 1
        settings = by_case[:, samples.nearest[in_force]]
        np.maximum.at(settings.T, schedule.slot_at(seconds), by_case.T[cases])
        return settings

    def _tune(self, sites: list[Site], settings: Floats) -> Scheduled:
        if (key := frozenset(sites)) not in self._tuned:
            to_beat = self._run.objective if len(sites) > 1 else math.inf
            self._tuned[key] = tune_schedule(self._problem, self._run, sites, settings, 12, to_beat)
        return self._tuned[key]

    def _best(self) -> Scheduled | None:
        held = [found for found in self._tuned.values() if found.objective < math.inf]
        return min(held, key=lambda found: found.objective, default=None)
