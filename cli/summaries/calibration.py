"""What the terminal shows of a calibration."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...data.problems.base import Problem
from ...data.problems.kinds import Listing, Summary


def summary(problem: Problem, solution: object, details: Mapping[str, Any]) -> Summary:
    def shown(value: float | None) -> str:
        return "-" if value is None else f"{value:.4g}"

    if "groups" not in details:
        return Summary()
    groups = [
        (
            row["group"],
            row["pipes"],
            *(shown(row[key]) for key in ("before", "roughness", "standard_error")),
            {True: "yes", False: "NO", None: "-"}[row["determined"]],
        )
        for row in details["groups"]
    ]
    sensors = [
        (row["id"], row["type"], row["use"], shown(row["rms_before"]), shown(row["rms_after"]))
        for row in details["sensors"]
    ]
    facts = [
        (f"Held-out {kind}", f"RMS error {error:.4g} {'L/s' if kind == 'flow' else 'm'}")
        for kind, error in details["validation_rms"].items()
    ]
    parts = [
        Listing(["Group", ">Pipes", ">Before", ">After", ">Std. error", "Determined"], groups),
        Listing(["Sensor", "Type", "Use", ">RMS error before", ">After"], sensors),
    ]
    return Summary(parts, facts)
