"""The split-pipe NLP in a local and in a global solver."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ....data.problems.split.design import SplitDesign
from ....data.problems.split.problem import SplitProblem
from ....data.results.run import Run
from ....heuristics.sizing.search import search
from ....hydraulics.check import judge
from ....models.sizing.split_pipes import read_split, split_model
from ....models.solvers import Model
from ..inner_run import InnerRun
from ..solver_runs import record_outcome, run_solver, search_options

_SEARCH_SHARE = 0.3
_DESCENTS = 5
_EXACTLY = {"bound_relax_factor": 0.0}
"""A share a hair below 0 of a very narrow size would be a pump."""


def auto(problem: SplitProblem, run: Run[SplitDesign]) -> None:
    """Ipopt from the start or the best whole sizes, and from the largest. There is no bound."""
    first = run.start or _best_whole_sizes(problem, run)
    _submit(problem, run, first)
    _descend(problem, run, first)
    _descend(problem, run, problem.fallback())


def scip(problem: SplitProblem, run: Run[SplitDesign], *, solver: str = "scip") -> None:
    """Spatial branch and bound, whose bound is conditional. Ipopt mends its incumbents."""
    _submit(problem, run, start := run.start or problem.fallback())
    model = split_model(problem, start=start, covering=True)

    def report() -> None:
        _descend(problem, run, read_split(problem, model))

    options = search_options(run, solver)
    outcome = run_solver(run, model, solver, options, on_solution=report, allowance=0.0)
    record_outcome(run, model, solver, outcome)


def _best_whole_sizes(problem: SplitProblem, run: Run[SplitDesign]) -> SplitDesign:
    with run.phase(_SEARCH_SHARE * run.seconds_left, run.evaluations_left / 2):
        inner: InnerRun[Any] = InnerRun(run, partial(judge, problem.whole))
        search(problem.whole, inner, rounds=2)
    return problem.undivided(inner.best) if inner.best else problem.fallback()


def _descend(problem: SplitProblem, run: Run[SplitDesign], start: SplitDesign) -> None:
    """S14 is too degenerate for Ipopt, so each NLP keeps the sizes that suit its start."""
    for _ in range(_DESCENTS if problem.max_velocity else 1):
        if run.done:
            return
        model, before = split_model(problem, start=start), run.objective
        run.count(problem.solves)
        _bar_narrow_sizes(problem, model, start)
        if not run_solver(run, model, "ipopt", _EXACTLY, on_solution=lambda: None).loaded:
            return
        _submit(problem, run, start := read_split(problem, model))
        if not run.objective < before * (1 - run.gap):
            return


def _bar_narrow_sizes(problem: SplitProblem, model: Model, start: SplitDesign) -> None:
    if problem.max_velocity is None:
        return
    whole = problem.whole
    most = problem.max_velocity * np.pi / 4 * whole.diameters**2
    flows = np.abs([state.flow for state in problem.states(start)]).max(axis=0)
    for pipe, link in zip(whole.sized_ids, whole.sized, strict=True):
        first = min(int(np.searchsorted(most, flows[link] * (1 - 1e-3))), len(most) - 1)
        for size in range(first):
            model.choose[pipe, size].fix(0)
        limit = 1000 * float(most[first])
        for block in model.case.values():
            block.velocity.deactivate()
            if pipe in block.flow:
                flow = block.flow[pipe]
                flow.bounds = max(flow.lb, -limit), min(flow.ub, limit)


def _submit(problem: SplitProblem, run: Run[SplitDesign], design: SplitDesign) -> None:
    if run.evaluations_left >= problem.solves:
        run.submit(design)
