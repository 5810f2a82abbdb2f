"""The picture of a solution."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..calibration_problem import CalibrationProblem
from ..network import Friction
from ..problem import Problem
from ..sizing_problem import SizingProblem
from ..solution_states import calibration_states, design_states, valve_states
from ..solutions import Calibration, Design, Solution, ValvePlan
from ..valve_problem import ValveProblem
from .network_map import NetworkMap

_ROUGHNESS_LABELS = {
    Friction.HAZEN_WILLIAMS: "Hazen-Williams C",
    Friction.DARCY_WEISBACH: "Roughness height (mm)",
    Friction.CHEZY_MANNING: "Manning's n",
}


def draw(problem: Problem, solution: Solution) -> Figure:
    """Pressures before and after, diameters and pressures, or roughness and the fit."""
    with rc_context({"text.parse_math": False, "font.size": 9}):  # "$" in a name is just a "$"
        chart = NetworkMap(problem.network)
        figure = Figure(figsize=(10, 4.4 * chart.aspect + 1), layout="constrained")
        match problem, solution:
            case ValveProblem(), ValvePlan():
                _valves(figure, chart, problem, solution)
            case SizingProblem(), Design():
                _design(figure, chart, problem, solution)
            case CalibrationProblem(), Calibration():
                _calibration(figure, chart, problem, solution)
        entries = {
            label: handle
            for axes in figure.axes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        place: dict[str, Any] = {"loc": "outside lower center", "ncols": 6, "frameon": False}
        figure.legend(entries.values(), entries, **place)
    return figure


def _valves(figure: Figure, chart: NetworkMap, problem: ValveProblem, plan: ValvePlan) -> None:
    before, after = (
        np.mean([state.pressure for state in valve_states(problem, valves)], axis=0)
        for valves in (ValvePlan(), plan)
    )
    served = problem.network.served
    both = np.concatenate([before[served], after[served]])
    scale = Normalize(np.nanmin(both, initial=np.inf), np.nanmax(both, initial=-np.inf))
    panels = figure.subplots(1, 2)
    for axes, name, pressure in zip(panels, ("Before", "After"), (before, after), strict=True):
        chart.base(axes, f"{name}: {np.nanmean(pressure[served]):.1f} m on average")
        colours = chart.junctions(axes, pressure, scale)
    chart.valves(panels[1], plan.valves)
    label = "Pressure (m)" + (", mean over load cases" if len(problem.cases) > 1 else "")
    figure.colorbar(colours, ax=panels, label=label, shrink=0.8)


def _design(figure: Figure, chart: NetworkMap, problem: SizingProblem, design: Design) -> None:
    left, right = figure.subplots(1, 2)
    choices = problem.choices(design)
    sizes = problem.diameters[choices] * 1000
    chart.base(left, f"Diameters, at a cost of {problem.cost(choices):,.0f}")
    lines = chart.pipes(left, problem.sized[sizes > 0], sizes[sizes > 0], by_width=True)
    figure.colorbar(lines, ax=left, label="Diameter (mm)", shrink=0.8)
    pressure = np.min([state.pressure for state in design_states(problem, design)], axis=0)
    chart.base(right, "Lowest pressures" if len(problem.cases) > 1 else "Pressures")
    colours = chart.junctions(right, pressure, Normalize())
    figure.colorbar(colours, ax=right, label="Pressure (m)", shrink=0.8)


def _calibration(
    figure: Figure, chart: NetworkMap, problem: CalibrationProblem, solution: Calibration
) -> None:
    readings = problem.readings
    kinds = [kind for kind in ("pressure", "head", "flow") if kind in {r.type for r in readings}]
    figure.set_size_inches(4.4 + 3.4 * len(kinds), 4)
    left, *panels = figure.subplots(1, 1 + len(kinds), width_ratios=[1.2] + [1] * len(kinds))
    links = np.array([problem.network.link(pipe) for pipe in solution.roughness])
    chart.base(left, "Calibrated roughness")
    lines = chart.pipes(left, links, np.array(list(solution.roughness.values())), by_width=False)
    figure.colorbar(lines, ax=left, label=_ROUGHNESS_LABELS[problem.network.friction], shrink=0.8)
    before, after = (
        problem.simulated(calibration_states(problem, roughness))
        for roughness in (Calibration({}), solution)
    )
    for axes, kind in zip(panels, kinds, strict=True):
        of_kind = np.array([reading.type == kind for reading in readings])
        for values, shown, style in (
            (before, of_kind, {"c": "0.65", "marker": "x", "label": "before"}),
            (after, of_kind & problem.fitted, {"c": "#1f77b4", "label": "after"}),
            (
                after,
                of_kind & ~problem.fitted,
                {"c": "#ff7f0e", "marker": "^", "label": "held out"},
            ),
        ):
            if shown.any():
                axes.scatter(problem.observed[shown], values[shown], s=20, **style)
        _diagonal(axes, float(problem.observed[of_kind][0]), kind)


def _diagonal(axes: Axes, through: float, kind: str) -> None:
    unit = "L/s" if kind == "flow" else "m"
    axes.axline((through, through), slope=1, color="0.4", linewidth=0.8, zorder=0)
    axes.set(xlabel=f"Observed {kind} ({unit})", ylabel=f"Simulated {kind} ({unit})")
    axes.spines[["top", "right"]].set_visible(False)
