"""What the terminal shows of a valve plan."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from ...data.epanet.period import clock
from ...data.problems.kinds import Listing, Summary
from ...data.problems.valves.plan import ValvePlan
from ...data.problems.valves.problem import ValveProblem
from ..printing import figure

_COLUMNS = 80


def summary(problem: ValveProblem, plan: ValvePlan, details: Mapping[str, Any]) -> Summary:
    unit = problem.objective_label.unit
    savings = {
        "Leakage saved" if problem.objective == "leakage" else "Pressure saved": (
            "objective_before",
            "objective_saved",
            unit,
        ),
        "Saved in the period": ("period_objective_before", "period_objective_saved", unit),
    }
    savings.setdefault("Leakage saved", ("leakage_before_lps", "leakage_saved_lps", "L/s"))
    if problem.period:
        del savings["Saved in the period"]
    facts = []
    for label, (before, saved, unit) in savings.items():
        if whole := details.get(before):
            part, share = details[saved], details[saved] / abs(whole)
            facts.append((label, f"{part:,.2f} {unit} of {figure(whole)} {unit} ({share:.1%})"))
    if not plan.valves:
        return Summary(["No valve."], facts)
    places = [(valve.pipe, valve.upstream, valve.downstream) for valve in plan.valves]
    settings = [[f"{metres:.3f}" for metres in valve.settings_m] for valve in plan.valves]
    if problem.setting_count == 1:
        rows = [(*place, *own) for place, own in zip(places, settings, strict=True)]
        return Summary([Listing(["Valve on", "From", "To", ">Setting (m)"], rows)], facts)
    parts = [Listing(["Valve on", "From", "To"], places), *_setting_tables(problem, plan, settings)]
    return Summary(parts, facts)


def _setting_tables(
    problem: ValveProblem, plan: ValvePlan, settings: list[list[str]]
) -> Iterator[Listing]:
    """A row for each setting and a column for each valve, in as many tables as 80 columns need."""
    if problem.schedule:
        first, when = "From", [clock(start) for start in problem.schedule.starts.tolist()]
    else:
        first, when = "Load case", [case.network.case.label for case in problem.cases]
    heads = [f">{valve.pipe} (m)" for valve in plan.valves]
    room = _COLUMNS - max(map(len, [first, *when]))
    across = max(room // (max(8, *map(len, heads)) + 3), 1)
    for begin in range(0, len(heads), across):
        columns = slice(begin, begin + across)
        yield Listing(
            [first, *heads[columns]], list(zip(when, *settings[columns], strict=True)), 96
        )
