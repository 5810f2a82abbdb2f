"""What the terminal shows of a pump schedule."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from ...data.epanet.period import clock
from ...data.problems.kinds import Listing, Summary
from ...data.problems.pumps.problem import PumpProblem
from ...data.problems.pumps.schedule import PumpSchedule
from ..printing import figure


def summary(problem: PumpProblem, solution: PumpSchedule, details: Mapping[str, Any]) -> Summary:
    runs = [(pump, _runs(row, problem.step_seconds)) for pump, row in solution.schedule.items()]
    parts = [Listing(["Pump", "Runs, in hours from the start"], runs)]
    if shares := details.get("pumps"):
        rows = [
            (
                r["pump"],
                r["starts"],
                f"{r['hours']:.1f}",
                figure(r["energy_kwh"]),
                figure(r["cost"]),
            )
            for r in shares
        ]
        parts.append(Listing(["Pump", ">Starts", ">Hours", ">kWh", ">Cost"], rows))
    facts = []
    if charge := details.get("demand_charge"):
        facts.append(
            ("Demand charge", f"{figure(charge)} of that, for {details['peak_kw']:.1f} kW")
        )
    if before := details.get("objective_before"):
        saved = details["objective_saved"]
        change = f"{abs(saved):,.2f} ({abs(saved / before):.1%})"
        today = f"the file's own controls, which cost {figure(before)}"
        facts.append(("Saved" if saved >= 0 else "Dearer by", f"{change} against {today}"))
    return Summary(parts, facts)


def _runs(row: Sequence[int], step: int) -> str:
    runs = [list(steps) for on, steps in groupby(range(len(row)), row.__getitem__) if on]
    return ", ".join(f"{clock(r[0] * step)}-{clock((r[-1] + 1) * step)}" for r in runs) or "never"
