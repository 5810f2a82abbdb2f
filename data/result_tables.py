"""A result as pandas tables."""

from dataclasses import asdict

import pandas as pd

from .result import Result, TracePoint
from .solutions import Calibration, Design, Solution, ValvePlan


def tables(result: Result) -> dict[str, pd.DataFrame]:
    found = {
        "solution": _solution(result.solution),
        "trace": pd.DataFrame(list(result.trace), columns=list(TracePoint._fields)),
    }
    if result.check and result.check.faults:
        found["faults"] = pd.DataFrame(map(asdict, result.check.faults))
    for name, rows in result.details.items():
        if rows and isinstance(rows, list) and all(isinstance(row, dict) for row in rows):
            found.setdefault(name, pd.DataFrame(rows))
    return found


def _solution(solution: Solution | None) -> pd.DataFrame:
    match solution:
        case ValvePlan(valves):
            rows = [
                (valve.pipe, valve.upstream, valve.downstream, case, setting)
                for valve in valves
                for case, setting in enumerate(valve.settings_m)
            ]
            return pd.DataFrame(rows, columns=["pipe", "from", "to", "case", "setting_m"])
        case Design(diameters):
            return pd.DataFrame(diameters.items(), columns=["pipe", "diameter_mm"])
        case Calibration(roughness):
            return pd.DataFrame(roughness.items(), columns=["pipe", "roughness"])
    return pd.DataFrame()
