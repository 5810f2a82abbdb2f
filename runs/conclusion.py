"""Turn a run's unchecked record into a result."""

from __future__ import annotations

import math
import platform
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import metadata

import numpy as np

from ..data.errors import listing
from ..data.problems.base import Problem, Solution
from ..data.problems.verdict import Check, PeriodCheck, Verdict, faults_in_words
from ..data.results.file import Status, StoppedBy, TracePoint
from ..data.results.json_text import plain
from ..data.results.result import Result
from ..data.results.run import relative_gap
from ..hydraulics.check import judge
from .follow import follow, period_hours
from .process.job import Job
from .process.supervisor import Record

_ROUNDING = 1e-7
"""The share by which a bound may pass a checked objective before it counts as contradicted."""
_MOST_TRACE_POINTS = 2000
_SECONDS_AFTER_INTERRUPT = 1.0


def conclude(job: Job, record: Record, timed_out: bool, clock: Callable[[], float]) -> Result:
    """Only a solution that the judge accepts counts, and no bound may lie above it."""
    problem = job.problem
    solution, verdict = _best_checked(job, record, clock)
    if verdict is None:
        solution, verdict = _doing_nothing(problem, record)
    objective = verdict.objective if verdict else math.inf
    check = verdict.check if verdict else None
    upper = objective
    if solution is None and (miss := record.near_miss or problem.fallback()) is not None:
        missed = judge(problem, miss)
        upper, check = (missed.objective, None) if missed.feasible else (upper, missed.check)
        if missed.feasible:
            record.notes.append(
                "The method found no solution, although the problem has one; try another method "
                "or more time."
            )
    bound = _consistent_bound(record, upper)
    seconds = clock()

    if check is not None and not check.feasible:
        record.notes.append(_explain(check, quadratic=solution is not None))
    record.notes += problem.cautions
    _list_cut_off(problem, record)
    if record.failures:
        record.details["failure"] = " ".join(record.failures)
    name, unit = problem.objective_label
    record.details |= {"objective_name": name, "objective_unit": unit}
    if solution is not None and check is not None:
        check = _with_findings(job, record, solution, check, clock)

    status: Status = "infeasible" if bound == math.inf else "unknown"
    if solution is not None:
        status = "optimal" if relative_gap(objective, bound) <= job.gap else "feasible"
    record.objective, record.bound = objective, bound
    last = record.point(seconds)
    limits = ("time_limit", "max_evaluations", "gap", "threads")
    return Result(
        problem=problem.kind,
        method=job.method.name,
        seed=int(job.seed),
        status=status,
        stopped_by=_stopped_by(job, record, status, timed_out),
        objective=last.objective,
        bound=last.bound,
        seconds=seconds,
        evaluations=record.evaluations,
        solution=solution,
        check=check,
        trace=_trace(record.trace, last),
        notes=tuple(record.notes),
        details=plain(record.details),
        options=plain(record.options or job.options),
        limits=plain({name: getattr(job, name) for name in limits}),
        versions=versions(),
        network=problem.network.name,
        input_hash=problem.fingerprint,
        network_hash=problem.network.fingerprint,
        source=problem,
    )


@cache
def versions() -> dict[str, str]:
    """The versions of everything that decides a result."""
    found = {"python": platform.python_version(), "epanet": "2.2"}
    solvers = ("casadi", "highspy", "pyscipopt", "cvxpy", "clarabel", "scs")
    for package in ("pipebound", "pyomo", "numba", "numpy", "wntr", *solvers):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def _best_checked(
    job: Job, record: Record, clock: Callable[[], float]
) -> tuple[Solution | None, Verdict | None]:
    accepted: list[tuple[Solution, Verdict]] = []
    for solution in reversed(record.solutions):
        if (verdict := judge(job.problem, solution)).feasible:
            accepted.append((solution, verdict))
            break
        record.near_miss = record.near_miss or solution
        record.details["rejected_by_check"] = record.details.get("rejected_by_check", 0) + 1
        if clock() > job.time_limit * 1.05 + 1:
            break
    if job.start is not None and (verdict := judge(job.problem, job.start)).feasible:
        accepted.append((job.start, verdict))
    return min(accepted, key=lambda pair: pair[1].objective) if accepted else (None, None)


def _doing_nothing(problem: Problem, record: Record) -> tuple[Solution | None, Verdict | None]:
    if (unchanged := problem.unchanged()) is None:
        return None, None
    if not (verdict := judge(problem, unchanged)).feasible:
        return None, None
    record.details["unchanged"] = True
    record.notes.append(
        "The method found no solution of its own, so this is the network as it is; try another "
        "method or more time."
    )
    return unchanged, verdict


def _with_findings(
    job: Job, record: Record, solution: Solution, check: Check, clock: Callable[[], float]
) -> Check:
    """Ctrl-C shortens the report on a solution or drops it, but never costs the solution."""

    def allowance() -> float:
        left = max(min(job.time_limit, 600) * 1.05 + 0.5 - clock(), 0.2)
        return min(left, _SECONDS_AFTER_INTERRUPT) if record.interrupted else left

    problem, period = job.problem, check.period
    if hours := period_hours(problem):
        period = period or PeriodCheck(hours, 0.0, None)
        record.details["hours_studied"] = problem.hours_studied
    try:
        if job.kind.findings is not None:
            details, notes = job.kind.findings(problem, solution, allowance())
            record.details |= details
            record.notes += notes
        followed = follow(problem, solution, allowance())
        record.details |= followed.details
        record.notes += followed.notes
        period = check.period or followed.check
    except KeyboardInterrupt:
        record.interrupted = True
        record.notes.append("The report on the solution was interrupted, and is left out.")
    return replace(check, period=period, followed=True)


def _consistent_bound(record: Record, objective: float) -> float:
    if record.bound <= objective + _ROUNDING * max(abs(objective), 1):
        return min(record.bound, objective)
    record.details["contradicted_bound"] = min(record.bound, np.finfo(float).max)
    record.notes.append(
        f"Error: the method's bound {record.bound:.10g} lies above a checked solution of "
        f"{objective:.10g}. It is wrong and has been dropped; please report this."
    )
    return -math.inf


def _explain(check: Check, quadratic: bool) -> str:
    if check.failure:
        return f"No feasible solution was found; the nearest one fails: {check.failure}."
    parts = faults_in_words(check.faults)
    if quadratic:
        lead = "The plan keeps its limits under the quadratic law, but is not feasible in EPANET"
    else:
        lead = "No feasible solution was found"
    return f"{lead}. {'It' if quadratic else 'The nearest one'} has {'; '.join(parts)}."


def _list_cut_off(problem: Problem, record: Record) -> None:
    cut_off = np.any([network.is_junction & ~network.served for network in problem.moments], axis=0)
    if names := [problem.network.node_ids[node] for node in np.flatnonzero(cut_off)]:
        record.details["cut_off_junctions"] = names
        record.notes.append(f"Left out, as no source reaches them: junctions {listing(names)}.")


def _stopped_by(job: Job, record: Record, status: Status, timed_out: bool) -> StoppedBy:
    if record.interrupted:
        return "interrupt"
    if status == "optimal":
        return "gap"
    if record.failures:
        return "error"
    if job.max_evaluations and record.evaluations >= job.max_evaluations:
        return "evaluations"
    return "time" if timed_out else "finished"


def _trace(points: list[TracePoint], last: TracePoint) -> tuple[TracePoint, ...]:
    """The improvements that the final figures bear out, thinned if there are very many."""
    floor = math.inf if last.objective is None else last.objective
    kept: list[TracePoint] = []
    for point in points[:: len(points) // _MOST_TRACE_POINTS + 1]:
        objective, bound = point.objective, point.bound
        if objective is not None and objective < floor - 1e-4 * abs(floor):
            objective = kept[-1].objective if kept else None
        elif objective is not None:
            objective = None if last.objective is None else max(objective, floor)
        bound = None if bound is None or last.bound is None else min(bound, last.bound)
        kept.append(point._replace(objective=objective, bound=bound))
    return (*kept, last)
