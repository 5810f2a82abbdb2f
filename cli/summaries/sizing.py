"""What the terminal shows of a design."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

from ...data.errors import listing
from ...data.problems.base import Problem
from ...data.problems.kinds import Listing, Summary
from ...data.problems.sizing.design import Design
from ..printing import figure


def summary(problem: Problem, solution: Design, details: Mapping[str, Any]) -> Summary:
    network = problem.network
    pipes: dict[float, list[str]] = {}
    length: Counter[float] = Counter()
    for pipe, size in solution.diameters_mm.items():
        pipes.setdefault(size, []).append(pipe)
        length[size] += round(network.length[network.link(pipe)])
    rows = [
        (f"{size:g}" if size else "not built", f"{length[size]:,}", listing(pipes[size], most=12))
        for size in sorted(pipes, reverse=True)
    ]
    parts = [Listing([">Diameter (mm)", ">Length (m)", "Pipes"], rows)]
    if front := details.get("front"):
        points = [(figure(row["cost"]), f"{row['resilience']:.4f}") for row in front]
        parts.append(Listing([">Cost", ">Resilience"], points[:: len(points) // 20 + 1]))
    return Summary(parts)
