"""The picture of a solution."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..arrays import Floats, Ints
from ..network import Friction
from ..problems.base import Problem
from ..problems.calibration.problem import CalibrationProblem
from ..problems.calibration.roughness import Calibration
from ..problems.sizing.design import Design
from ..problems.sizing.problem import SizingProblem
from ..problems.split.design import SplitDesign
from ..problems.split.problem import SplitProblem
from ..problems.valves.plan import ValvePlan
from ..problems.valves.problem import ValveProblem
from ..tables.observations import TYPES
from .network_map import NetworkMap

_ROUGHNESS_LABELS = {
    Friction.HAZEN_WILLIAMS: "Hazen-Williams C",
    Friction.DARCY_WEISBACH: "Roughness height (mm)",
    Friction.CHEZY_MANNING: "Manning's n",
}


_P = TypeVar("_P", bound=Problem)
_S = TypeVar("_S")


def _on_a_map(draw: Callable[[Figure, NetworkMap, _P, _S], None]) -> Callable[[_P, _S], Figure]:
    """Hand `draw` a figure that suits the network's shape, and add one legend for all its axes."""

    def drawn(problem: _P, solution: _S) -> Figure:
        with rc_context({"text.parse_math": False, "font.size": 9}):  # "$" is no formula
            chart = NetworkMap(problem.network)
            figure = Figure(figsize=(10, 4.4 * chart.aspect + 1), layout="constrained")
            draw(figure, chart, problem, solution)
            entries = {
                label: handle
                for axes in figure.axes
                for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
            }
            place: dict[str, Any] = {"loc": "outside lower center", "ncols": 6, "frameon": False}
            figure.legend(entries.values(), entries, **place)
        return figure

    return drawn


@_on_a_map
def draw_valves(figure: Figure, chart: NetworkMap, problem: ValveProblem, plan: ValvePlan) -> None:
    runs = [problem.pressures(valves) for valves in (ValvePlan(), plan)]
    before, after = (shares @ pressure for pressure, shares in runs)
    served = problem.network.served
    both = np.concatenate([before[served], after[served]])
    scale = Normalize(np.nanmin(both, initial=np.inf), np.nanmax(both, initial=-np.inf))
    panels = figure.subplots(1, 2)
    for axes, name, pressure in zip(panels, ("Before", "After"), (before, after), strict=True):
        chart.base(axes, f"{name}: {np.nanmean(pressure[served]):.1f} m on average")
        colours = chart.junctions(axes, pressure, scale)
    chart.valves(panels[1], plan.valves)
    over = ", mean over time" if problem.period else ", mean over load cases"
    label = "Pressure (m)" + over * (len(runs[1][1]) > 1)
    name, unit = problem.objective_label
    figure.suptitle(f"Objective: {name.lower()} ({unit})", fontsize=10)
    figure.colorbar(colours, ax=panels, label=label, shrink=0.8)


@_on_a_map
def draw_design(figure: Figure, chart: NetworkMap, problem: SizingProblem, design: Design) -> None:
    choices = problem.choices(design)
    title = f"Diameters, at a cost of {problem.plain.cost(choices):,.0f}"
    _sizes_and_pressures(figure, chart, title, problem, choices, problem.pressures(design)[0])


@_on_a_map
def draw_split(
    figure: Figure, chart: NetworkMap, problem: SplitProblem, design: SplitDesign
) -> None:
    title = f"Each pipe's longest part, at a cost of {problem.cost(design):,.0f}"
    longest = problem.shares(design).argmax(axis=1)
    _sizes_and_pressures(figure, chart, title, problem.whole, longest, problem.pressures(design)[0])


def _sizes_and_pressures(
    figure: Figure,
    chart: NetworkMap,
    title: str,
    problem: SizingProblem,
    choices: Ints,
    pressure: Floats,
) -> None:
    left, right = figure.subplots(1, 2)
    sizes = problem.diameters[choices] * 1000
    chart.base(left, title)
    if entries := chart.sizes(left, problem.sized[sizes > 0], sizes[sizes > 0]):
        place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}
        left.legend(handles=entries, title="Diameter (mm)", ncols=len(entries) // 15 + 1, **place)
    chart.base(right, "Lowest pressures" if len(pressure) > 1 else "Pressures")
    colours = chart.junctions(right, pressure.min(axis=0), Normalize())
    figure.colorbar(colours, ax=right, label="Pressure (m)", shrink=0.8)


@_on_a_map
def draw_calibration(
    figure: Figure, chart: NetworkMap, problem: CalibrationProblem, solution: Calibration
) -> None:
    readings = problem.readings
    kinds = [kind for kind in TYPES if kind in {r.type for r in readings}]
    figure.set_size_inches(4.4 + 3.4 * len(kinds), 4)
    left, *panels = figure.subplots(1, 1 + len(kinds), width_ratios=[1.2] + [1] * len(kinds))
    links = np.array([problem.network.link(pipe) for pipe in solution.roughness])
    chart.base(left, "Calibrated roughness")
    lines = chart.pipes(left, links, np.array(list(solution.roughness.values())))
    figure.colorbar(lines, ax=left, label=_ROUGHNESS_LABELS[problem.network.friction], shrink=0.8)
    before, after = (
        problem.simulated(problem.states(roughness)) for roughness in (Calibration({}), solution)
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
