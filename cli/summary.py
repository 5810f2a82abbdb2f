"""A result, as a person wants to read it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from ..data.errors import listing
from ..data.problem import Problem
from ..data.result import Result
from ..data.solutions import Calibration, Design, ValvePlan
from ..data.valve_problem import ValveProblem
from ..data.verdict import Check
from .printing import figure, print_facts, print_table

_OBJECTIVES = {"valves": "Pressure sum", "size": "Cost", "calibrate": "Squared error"}
_ENDINGS = {
    "gap": "the gap is closed",
    "finished": "the method ran to its end",
    "time": "stopped by the time limit",
    "evaluations": "stopped by the evaluation budget",
    "interrupt": "interrupted",
    "error": "the method failed",
}


def print_result(result: Result, problem: Problem) -> None:
    print(f"{result.network}: {result.problem} by {result.method}")
    match result.solution:
        case ValvePlan() if isinstance(problem, ValveProblem):
            _print_valves(result.solution, problem)
        case Design():
            _print_design(result.solution, problem)
        case Calibration() if "groups" in result.details:
            _print_calibration(result)
    if front := result.details.get("front"):
        rows = [(figure(row["cost"]), f"{row['resilience']:.4f}") for row in front]
        print_table([">Cost", ">Resilience"], rows[:: len(rows) // 20 + 1])
    print_facts(_facts(result))
    for note in result.notes:
        print(f"\n{note}")


def _print_valves(plan: ValvePlan, problem: ValveProblem) -> None:
    if not plan.valves:
        print("\nNo valve.")
        return
    labels = [f", {case.network.case.label}" for case in problem.cases]
    settings = [f">Setting (m){label if len(labels) > 1 else ''}" for label in labels]
    rows = [
        (valve.pipe, valve.upstream, valve.downstream, *(f"{s:.3f}" for s in valve.settings_m))
        for valve in plan.valves
    ]
    print_table(["Valve on", "From", "To", *settings], rows)


def _print_design(design: Design, problem: Problem) -> None:
    network = problem.network
    pipes: dict[float, list[str]] = {}
    length: Counter[float] = Counter()
    for pipe, size in design.diameters_mm.items():
        pipes.setdefault(size, []).append(pipe)
        length[size] += round(network.length[network.link(pipe)])
    rows = [
        (f"{size:g}" if size else "not built", f"{length[size]:,}", listing(pipes[size], most=12))
        for size in sorted(pipes, reverse=True)
    ]
    print_table([">Diameter (mm)", ">Length (m)", "Pipes"], rows)


def _print_calibration(result: Result) -> None:
    def shown(value: float | None) -> str:
        return "-" if value is None else f"{value:.4g}"

    groups = [
        (
            row["group"],
            row["pipes"],
            *(shown(row[key]) for key in ("before", "roughness", "standard_error")),
            {True: "yes", False: "NO", None: "-"}[row["determined"]],
        )
        for row in result.details["groups"]
    ]
    print_table(["Group", ">Pipes", ">Before", ">After", ">Std. error", "Determined"], groups)
    sensors = [
        (row["id"], row["type"], row["use"], shown(row["rms_before"]), shown(row["rms_after"]))
        for row in result.details["sensors"]
    ]
    print_table(["Sensor", "Type", "Use", ">RMS error before", ">After"], sensors)


def _facts(result: Result) -> Iterator[tuple[str, str]]:
    details = result.details
    yield "Status", f"{result.status} ({_ENDINGS[result.stopped_by]})"
    if result.objective is not None:
        unit = " m" if result.problem == "valves" else ""
        yield _OBJECTIVES[result.problem], figure(result.objective) + unit
    if before := details.get("pressure_sum_before_m"):
        saved = details["pressure_saved_m"]
        yield "Pressure saved", f"{saved:,.2f} m of {figure(before)} m ({saved / before:.1%})"
    if before := details.get("leakage_before_lps"):
        saved = details["leakage_saved_lps"]
        yield "Leakage saved", f"{saved:,.2f} L/s of {before:,.2f} L/s ({saved / before:.1%})"
    for kind, error in details.get("validation_rms", {}).items():
        yield f"Held-out {kind}", f"RMS error {error:.4g} {'L/s' if kind == 'flow' else 'm'}"
    if result.bound is not None:
        gap = "" if result.gap is None else f" (gap {100 * result.gap:.3f} %)"
        yield "Proven bound", figure(result.bound) + gap
    if result.check is not None and result.solution is not None:
        yield "EPANET", _verdict(result.check)
    yield "Effort", f"{result.seconds:.1f} s, {result.evaluations:,} evaluations"


def _verdict(check: Check) -> str:
    parts = ["feasible" if check.feasible else "NOT feasible"]
    if check.pressure_margin_m is not None:
        parts.append(f"pressure margin {check.pressure_margin_m:z.3f} m")
    if check.velocity_margin_ms is not None:
        parts.append(f"velocity margin {check.velocity_margin_ms:z.3f} m/s")
    return ", ".join(parts)
