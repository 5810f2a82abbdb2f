"""A result in one line, and as a notebook shows it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ..views import card, figure, paragraph, table

if TYPE_CHECKING:
    from .result import Result


def line(result: Result) -> str:
    parts: list[str] = [result.status]
    for name, value in (("objective", result.objective), ("bound", result.bound)):
        if value is not None:
            parts.append(f"{name} {figure(value)}")
    if result.gap is not None:
        parts.append(f"gap {100 * result.gap:.3f} %")
    if result.solution and result.check and not result.check.feasible:
        parts.append("NOT feasible in EPANET")
    if result.solution and (period := result.check and result.check.period) and not period.feasible:
        parts.append(
            f"period {period.in_words()}" if period.feasible is None else period.in_words()
        )
    return f"<Result of {_title(result)}: {', '.join(parts)}, {result.seconds:.1f} s>"


def html(result: Result) -> str:
    parts = [*map(paragraph, result.notes)]
    if result.solution is not None:
        parts.append(table(*result.solution.table(), rest="tables() gives them all"))
    return card(_title(result), _facts(result), *parts)


def start_words(start: Mapping[str, Any]) -> str:
    """Such as "ga, seed 0, in out/result.json, with objective 419,000"."""
    source = f"{start['method']}, seed {start.get('seed')}" if "method" in start else "a solution"
    place = f", in {start['file']}" if "file" in start else ""
    if (objective := start.get("objective")) is None:
        return f"{source}{place}, not feasible here"
    return f"{source}{place}, with objective {figure(objective)}"


def effort_words(result: Result) -> str:
    count = result.evaluations
    return f"{result.seconds:.1f} s, {count:,} evaluation{'s' * (count != 1)}"


def _title(result: Result) -> str:
    return f"{result.problem} by {result.method} on {result.network}"


def _facts(result: Result) -> Iterator[tuple[str, str]]:
    yield "Status", f"{result.status} (stopped by: {result.stopped_by})"
    if result.objective is not None:
        name, unit = (result.details.get(f"objective_{key}") for key in ("name", "unit"))
        yield name or "Objective", f"{figure(result.objective)} {unit or ''}".rstrip()
    if result.bound is not None:
        gap = "" if result.gap is None else f" (gap {100 * result.gap:.3f} %)"
        yield "Proven bound", figure(result.bound) + gap
    if result.solution is not None and (check := result.check):
        margin = check.pressure_margin_m
        verdict = "feasible" if check.feasible else "NOT feasible"
        yield "EPANET", verdict + ("" if margin is None else f", pressure margin {margin:z.3f} m")
        if check.period:
            yield "Period", check.period.in_words()
    if result.start:
        yield "Start", start_words(result.start)
    yield "Effort", effort_words(result)
