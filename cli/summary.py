"""A result, as a person wants to read it."""

from __future__ import annotations

from collections.abc import Iterator

from ..data.errors import listing
from ..data.problems.base import Problem
from ..data.problems.kinds import Listing, Summary, kind_of
from ..data.problems.verdict import Check, PeriodCheck
from ..data.results.result import Result
from ..data.results.view import effort_words
from .printing import figure, print_facts, print_table

_ENDINGS = {
    "gap": "the gap is closed",
    "finished": "the method ran to its end",
    "time": "stopped by the time limit",
    "evaluations": "stopped by the evaluation budget",
    "interrupt": "interrupted",
    "error": "the method failed",
}


def print_result(result: Result, problem: Problem, command: str = "") -> None:
    """`command` would solve the same problem, but for the flags of the period."""
    print(f"{result.network}: {result.problem} by {result.method}")
    summary = Summary()
    if result.solution is not None:
        if summarise := kind_of(problem.kind).summary:
            summary = summarise(problem, result.solution, result.details)
        else:
            summary = Summary([Listing(*result.solution.table())])
    for part in summary.parts:
        if isinstance(part, Listing):
            print_table(*part)
        else:
            print(f"\n{part}")
    print_facts(_facts(result, problem, summary, command))
    for note in result.notes:
        print(f"\n{note}")


def _facts(
    result: Result, problem: Problem, summary: Summary, command: str
) -> Iterator[tuple[str, str]]:
    status, period = (
        f"{result.status} ({_ENDINGS[result.stopped_by]})",
        result.check and result.check.period,
    )
    if period and result.solution is not None:
        yield "Status", f"{status} {_scope(problem, period)}"
        yield from _period_facts(result, problem, period, command)
    else:
        yield "Status", status
    if result.objective is not None:
        name, unit = problem.objective_label
        yield name, f"{figure(result.objective)} {unit}".rstrip()
    yield from summary.facts
    if result.bound is not None:
        gap = "" if result.gap is None else f" (gap {100 * result.gap:.3f} %)"
        yield "Proven bound", figure(result.bound) + gap
    if result.check is not None and result.solution is not None:
        yield "EPANET", _verdict(result.check)
    yield "Effort", effort_words(result)


def _scope(problem: Problem, period: PeriodCheck) -> str:
    if getattr(problem, "period", None):
        return f"over {period.hours:g} hours"
    hours = problem.hours_studied
    studied = f"at hour{'s' * (len(hours) > 1)} {listing((f'{hour:g}' for hour in hours), 6)}"
    if period.feasible:
        return studied
    return (
        f"{studied}, but {'NOT' if period.feasible is False else 'not known to be'} over the period"
    )


def _period_facts(
    result: Result, problem: Problem, period: PeriodCheck, command: str
) -> Iterator[tuple[str, str]]:
    if getattr(problem, "period", None):
        return
    yield "Period", period.in_words()
    if remedy := result.details.get("period_remedy"):
        yield "To mend it", f"{command} {remedy}".strip()


def _verdict(check: Check) -> str:
    parts = ["feasible" if check.feasible else "NOT feasible"]
    if check.pressure_margin_m is not None:
        parts.append(f"pressure margin {check.pressure_margin_m:z.3f} m")
    if check.velocity_margin_ms is not None:
        parts.append(f"velocity margin {check.velocity_margin_ms:z.3f} m/s")
    return ", ".join(parts)
