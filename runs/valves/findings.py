"""What a valve plan gains over the network as it is."""

from typing import Any

from ...data.solutions import ValvePlan
from ...data.valve_problem import ValveProblem
from ...hydraulics.check import pressure_sum, valve_states


def findings(
    problem: ValveProblem, plan: ValvePlan, seconds: float
) -> tuple[dict[str, Any], list[str]]:
    before, after = (pressure_sum(valve_states(problem, p)) for p in (ValvePlan(), plan))
    return {"pressure_sum_before_m": before, "pressure_saved_m": before - after}, []
