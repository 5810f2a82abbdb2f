"""The record of the kind `pumps`: switching pumps through a period at the least cost."""

from ...lazy import Lazy
from ...tables import values
from ..keys import LIMIT_KEYS, Flag, Key, file_key, names_key, number_key, switch_key
from ..kinds import Kind, Variant

_OWN = ("hours", "load_cases", "period", "tank_slack")
_STRATEGIES = "runs.strategies.pumps"

KIND = Kind(
    name="pumps",
    noun="pump scheduling",
    purpose="Schedule pumps at the least cost of energy.",
    keys={
        "period": number_key("HOURS", "The schedule's length. [default: 24]", default=24.0),
        "step": number_key("MINUTES", "How long a decision holds. [default: 60]", default=60.0),
        "pumps": names_key("PUMP,PUMP", "Schedule only these pumps."),
        "drop_controls": names_key("LINK,LINK", "Set the controls of these links aside too."),
        "max_starts": Key(values.whole, Flag("N", "The most starts of each pump.", int)),
        "min_run": number_key("MINUTES", "The shortest run of a pump.", default=0.0),
        "min_rest": number_key("MINUTES", "The shortest rest of a pump.", default=0.0),
        "tariff": file_key("FILE", "A table of hour and price, in place of the file's prices."),
        "never_full": switch_key("Forbid a tank to fill up and close."),
        "tank_slack": number_key(
            "FRACTION", "How far a tank may end below its first level, of its range.", default=0.0
        ),
        **{name: key for name, key in LIMIT_KEYS.items() if name not in _OWN},
    },
    problem=Lazy("data.problems.pumps.problem:PumpProblem"),
    read_solution=Lazy("data.problems.pumps.schedule:PumpSchedule.from_dict"),
    judge=Lazy("hydraulics.check.pumps:judge_schedule"),
    variants={
        "own objective": Variant(
            "an `extend` that replaces the objective",
            {"auto": Lazy(f"{_STRATEGIES}.exact:with_own_objective")}
            | dict.fromkeys(("bonmin", "scip", "milp")),
        )
    },
    builder=Lazy("models.pumps.minlp:pump_model"),
    extensible=True,
    findings=Lazy("runs.findings.pumps:findings"),
    summary=Lazy("cli.summaries.pumps:summary"),
    figure=Lazy("data.figures.schedule:draw_schedule"),
    charts={"day": Lazy("data.figures.day:draw_day")},
    methods={
        "auto": (Lazy(f"{_STRATEGIES}.auto:auto"), "search and a proven bound, in turn"),
        "global": (
            Lazy(f"{_STRATEGIES}.proof:prove"),
            "dynamic programming over tank levels, and branch and bound",
        ),
        "bonmin": (Lazy(f"{_STRATEGIES}.exact:bonmin"), "the MINLP in Bonmin, a local solver"),
        "scip": (Lazy(f"{_STRATEGIES}.exact:scip"), "the MINLP in SCIP, a global solver"),
        "milp": (Lazy(f"{_STRATEGIES}.exact:milp"), "a polyhedral relaxation in a MILP solver"),
        "search": (
            Lazy("heuristics.pumps.search:search"),
            "a beam search over tank levels, and annealing",
        ),
        "ga": (Lazy("heuristics.pumps.populations:ga"), "a genetic algorithm over the switches"),
        "aco": (Lazy("heuristics.pumps.populations:aco"), "an ant colony over the switches"),
    },
)
