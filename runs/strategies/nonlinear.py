"""Our methods on a nonlinear `extend`: they solve the linear part, and the judge filters."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ...data.errors import HydraulicError, SolverError, UnsupportedError, listing
from ...data.problems.base import Solution
from ...data.problems.rules import Rules
from ...data.problems.service import ServiceProblem
from ...data.results.run import Run
from ...hydraulics.check import judge
from ...hydraulics.check.rules import vector_of
from ...models.extension.reading import linearised
from ..methods import method_for
from .inner_run import InnerRun

_ROUNDS = 12
_MOST_LINKS = 3000
"""Links times load cases up to which `auto` hands the whole model to Bonmin."""


def filtered(
    name: str, _: Callable[..., None], problem: ServiceProblem, run: Run[Any], **options: Any
) -> None:
    """Run the method `name` on the linear part, whose bound is one for the whole.

    A search then goes on with tangents of what was left out, and `auto` ends with Bonmin.
    """
    (rules, names), proving = _linear_part(problem), name in ("global", "sdp")
    run.record("left_out", names)
    run.note(
        f"Our searches and bounds leave out {listing(names)}. The judge has checked the solution "
        "against the whole model; bonmin and scip solve it as it is."
    )
    assert problem.rules is not None
    bounded = problem.rules.objective_name is None or rules.objective is not None
    if proving and not bounded:
        raise UnsupportedError(
            f"{name} cannot bound the objective {problem.rules.objective_name}, which is not "
            "linear; scip takes the whole model, and auto finds solutions"
        )
    if run.start is None and (first := problem.fallback()) is not None and not bounded:
        rules = _with_tangents(problem, rules, first)
    last = _solve(name, problem, rules, run, 1.0 if proving else 0.35, bounded, options)
    for _round in range(0 if proving else _ROUNDS):
        before, rules = rules, _with_tangents(problem, rules, last)
        if run.done or rules is before or (bounded and rules.names == before.names):
            break
        follower, given = ("search", {}) if name == "auto" else (name, options)
        if last == (last := _solve(follower, problem, rules, run, 0.15, False, given)):
            break
    if (
        name == "auto"
        and not run.done
        and problem.network.link_count * problem.solves <= _MOST_LINKS
    ):
        run.start = run.best or last or run.start
        with suppress(UnsupportedError, SolverError):
            method_for(problem, "bonmin").load()(problem, run)


def polish_by_tangents(
    mend: Callable[..., None], problem: ServiceProblem, run: Run[Any], solution: Solution
) -> None:
    """`mend` holds linear rules only, so it gets the tangents at each of its own results."""
    rules = _linear_part(problem)[0]
    for _ in range(_ROUNDS):
        if run.evaluations_left < problem.solves or run.submit(solution).feasible:
            return
        simpler = problem.under(rules := _with_tangents(problem, rules, solution))
        mend(simpler, inner := InnerRun(run, partial(judge, simpler)), solution)
        if inner.best is None or inner.best == solution:
            return
        solution = inner.best


def _linear_part(problem: ServiceProblem) -> tuple[Rules, list[str]]:
    """The rules that our methods can hold, and the names of the others."""
    whole = problem.rules
    assert whole is not None
    rules, names = replace(whole, left_out=()), list(whole.left_out)
    if whole.objective_left_out:
        rules = replace(rules, objective_name=None)
    if problem.under(rules).variant == "nonlinear":  # a schedule's tuning holds fewer kinds of row
        names += dict.fromkeys(rules.coupling.names)
        rules = rules.rows((rules.scale == 0) | (rules.case_of >= 0))
    if problem.under(rules).variant == "nonlinear":
        rules = replace(rules, objective=None, objective_name=None)
    if whole.objective_name is not None and rules.objective is None:
        names.append(f"the objective {whole.objective_name}, so that there is no bound")
    return rules, names


def _with_tangents(problem: ServiceProblem, rules: Rules, at: Solution | None) -> Rules:
    if at is None:
        return rules
    try:
        more = linearised(problem, rules, vector_of(problem, at, problem.states(at)))
    except HydraulicError:
        return rules
    if more.objective is not None:
        more = replace(more, objective_name=more.objective_name or "tangent")
    return rules if problem.under(more).variant == "nonlinear" else more


def _solve(
    name: str,
    problem: ServiceProblem,
    rules: Rules,
    run: Run[Any],
    share: float,
    bounded: bool,
    options: dict[str, Any],
) -> Solution | None:
    """The best solution under `rules`. The judge sees each that was the best in its time."""
    simpler = problem.under(rules)
    inner = _FilteredRun(run, partial(judge, simpler), share, run.best or run.start)
    inner.solves, inner.bounded = problem.solves, bounded
    method_for(simpler, name).load()(simpler, inner, **options)
    inner.flush()
    best: Solution | None = inner.best
    return best


class _FilteredRun(InnerRun[Any]):
    """Judging takes time, so the outer run hears of the latest solutions now and then."""

    solves, bounded, _flushed_at = 1, False, 0.0

    def publish(self, event: str, *values: Any) -> None:
        super().publish(event, *values)
        if event == "solution" and self.seconds > 1.5 * self._flushed_at + 0.5:
            self.flush()
        elif event == "bound" and self.bounded:
            self._outer.prove(*values)

    def flush(self) -> None:
        for solution in self.offers[:-20:-1]:
            if self._outer.evaluations_left < self.solves or self._outer.submit(solution).feasible:
                break
        self.offers, self._flushed_at = [], self.seconds
