"""The record of the kind `valves`: placing and setting pressure-reducing valves."""

from collections.abc import Callable, Mapping
from typing import Any

from ...lazy import Lazy
from ...tables import values
from ..keys import LIMIT_KEYS, Flag, Key, file_key, names_key, number_key, path_or_data
from ..kinds import LINKED_PERIOD, Kind, Variant, nonlinear_variant


def _weights(value: Any) -> Any:
    return values.numbers_by_name(value) if isinstance(value, Mapping) else path_or_data(value)


def _setting_step(value: Any) -> str | float:
    return name if (name := values.word(value)).isalpha() else values.number(value)


_PERIOD = "runs.strategies.period.valves"
_OVER_ANY_PERIOD: dict[str, Callable[..., None] | None] = {
    "auto": Lazy(f"{_PERIOD}:auto"),
    **dict.fromkeys(("search", "ga"), Lazy(f"{_PERIOD}:sampled")),
    **dict.fromkeys(("bonmin", "ipopt", "scip")),
}

KIND = Kind(
    name="valves",
    noun="valves",
    purpose="Place and set pressure-reducing valves.",
    keys={
        "count": Key(
            values.whole, Flag("N", "Place at most this many valves.", int), excludes=("at",)
        ),
        "at": names_key(
            "PIPE,PIPE",
            "Set valves on these pipes, or reset these PRVs.",
            excludes=("count", "candidates"),
        ),
        "candidates": names_key("PIPE,PIPE", "The pipes that --count may choose from."),
        **LIMIT_KEYS,
        "objective": Key(
            values.word,
            Flag(
                "sum|azp|leakage", "Pressure sum, average zone pressure or the emitters' outflow."
            ),
            "sum",
        ),
        "weights": file_key(
            "FILE", "Minimise Σ weight · pressure; a table of junction and weight.", _weights
        ),
        "valve_cost": number_key("C", "Add this to the objective for each new valve.", default=0.0),
        "setting_step": Key(
            _setting_step,
            Flag("hour|pattern|MINUTES", "How long a setting lasts in a period."),
            "hour",
        ),
        "headloss": Key(
            values.word, Flag("exact|quadratic", "The file's friction law, or its fit."), "exact"
        ),
    },
    problem=Lazy("data.problems.valves.problem:ValveProblem"),
    read_solution=Lazy("data.problems.valves.plan:ValvePlan.from_dict"),
    judge=Lazy("hydraulics.check.valves:judge_plan"),
    variants={
        "independent": Variant(
            "a period",
            _OVER_ANY_PERIOD
            | dict.fromkeys(("global", "sdp"), Lazy(f"{_PERIOD}:relaxed"))
            | {"milp": None},
        ),
        "nonlinear": nonlinear_variant(
            ("auto", "search", "ga", "global", "sdp"), ("bonmin", "ipopt", "scip", "milp")
        ),
        "linked": Variant(LINKED_PERIOD, _OVER_ANY_PERIOD),
    },
    builder=Lazy("models.valves.signed:valve_model"),
    extensible=True,
    polish=Lazy("heuristics.valves.polish:polish_plan"),
    findings=Lazy("runs.findings.valves:findings"),
    summary=Lazy("cli.summaries.valves:summary"),
    charts={"day": Lazy("data.figures.day:draw_day")},
    figure=Lazy("data.figures.solution:draw_valves"),
    methods={
        "auto": (Lazy("runs.strategies.valves.auto:auto"), "local search, then a proven bound"),
        "bonmin": (
            Lazy("runs.strategies.valves.exact:bonmin"),
            "the MINLP in Bonmin, a local solver",
        ),
        "ipopt": (
            Lazy("runs.strategies.valves.exact:ipopt"),
            "the NLP for given pipes (--at) in Ipopt",
        ),
        "scip": (Lazy("runs.strategies.valves.exact:scip"), "the MINLP in SCIP, a global solver"),
        "milp": (
            Lazy("runs.strategies.valves.exact:milp"),
            "a polyhedral relaxation in a MILP solver, refined",
        ),
        "sdp": (
            Lazy("runs.strategies.valves.sdp:sdp"),
            "a bound and a start from the sparse moment hierarchy",
        ),
        "global": (
            Lazy("runs.strategies.valves.proof:prove"),
            "branch and bound over positions and flows",
        ),
        "search": (Lazy("heuristics.valves.search:search"), "greedy placement with swaps"),
        "ga": (Lazy("heuristics.valves.ga:ga"), "a genetic algorithm over positions and settings"),
    },
)
