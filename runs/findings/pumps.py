"""What a result says about a pump schedule: each pump's share, and the saving."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...data.errors import HydraulicError
from ...data.problems.pumps.problem import PumpProblem
from ...data.problems.pumps.running import metered
from ...data.problems.pumps.schedule import PumpSchedule
from ...data.problems.verdict import faults_in_words
from ...data.timeline import HOUR
from ...hydraulics.check.pumps import check_run


def findings(
    problem: PumpProblem, solution: PumpSchedule, seconds: float
) -> tuple[dict[str, Any], list[str]]:
    """Two runs of EPANET, which are not cut short."""
    after, rows = metered(problem, problem.to_inp(solution)), []
    for at, link in enumerate(problem.energy.links):
        name = problem.network.link_ids[link]
        on = np.array(solution.schedule.get(name, after.power[:-1, at] > 0), dtype=np.int64)
        running = np.diff(after.history.seconds) @ (after.power[:-1, at] > 0) / HOUR
        row = {"pump": name, "starts": int((on > np.roll(on, 1)).sum())}
        row["hours"] = on.sum() * problem.step / 60 if name in solution.schedule else running
        rows.append(row | {"energy_kwh": after.energy[at], "cost": after.costs[at]})
    details = {"pumps": rows, "energy_kwh": after.energy.sum(), "peak_kw": after.peak}
    details["demand_charge"] = problem.energy.demand_charge * after.peak
    try:
        before = metered(problem, problem.priced.text)
    except HydraulicError as error:
        return details, [f"No saving is given, as the file's own controls do not run: {error}."]
    check = check_run(problem, before)
    details |= {"objective_before": before.cost, "objective_saved": before.cost - after.cost}
    details["before_feasible"] = check.feasible
    why = check.failure or f"there are {'; '.join(faults_in_words(check.faults, most=5))}"
    note = f"The file's own controls, against which the saving is measured, break limits: {why}."
    return details, [] if check.feasible else [note]
