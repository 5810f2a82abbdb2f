"""What the terminal shows of a design with split pipes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...data.problems.base import Problem
from ...data.problems.kinds import Listing, Summary
from ...data.problems.split.design import SplitDesign


def summary(problem: Problem, solution: SplitDesign, details: Mapping[str, Any]) -> Summary:
    rows = [
        (pipe, ", ".join(f"{part.length_m:,.1f} m of {part.diameter_mm:g} mm" for part in parts))
        for pipe, parts in solution.parts.items()
    ]
    return Summary([Listing(["Pipe", "Parts, from its first node"], rows)])
