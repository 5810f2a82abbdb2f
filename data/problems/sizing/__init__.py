"""The record of the kind `size`: choosing pipe diameters from a catalogue."""

from ...lazy import Lazy
from ...tables import values
from ..keys import LIMIT_KEYS, PIPES, Flag, Key, file_key, names_key, split_numbers
from ..kinds import LINKED_PERIOD, Kind, Variant, nonlinear_variant

KIND = Kind(
    name="size",
    noun="sizing",
    purpose="Choose pipe diameters at least cost.",
    keys={
        "catalog": file_key(
            "PRICES.csv",
            "Diameters and unit costs (.csv or .xlsx).",
            Lazy("data.tables.price_list:catalog_from"),
            required=True,
        ),
        "pipes": PIPES,
        "duplicates": names_key("PIPE,PIPE", "Pipes beside which a new one may be laid."),
        "price_fixed_pipes": Key(values.truth),
        "hazen_williams": Key(
            values.numbers,
            Flag("10.7,4.87", "The law's constant and diameter exponent.", parse=split_numbers),
        ),
        **LIMIT_KEYS,
    },
    problem=Lazy("data.problems.sizing.problem:SizingProblem"),
    read_solution=Lazy("data.problems.sizing.design:Design.from_dict"),
    judge=Lazy("hydraulics.check.sizing:judge_design"),
    variants={
        "nonlinear": nonlinear_variant(
            ("auto", "search", "ga", "aco", "global", "sdp"), ("bonmin", "scip", "milp")
        ),
        "linked": Variant(
            LINKED_PERIOD,
            {
                **dict.fromkeys(("auto", "search"), Lazy("runs.strategies.period.sizing:search")),
                **dict.fromkeys(("ga", "aco"), Lazy("runs.strategies.period.sizing:population")),
                **dict.fromkeys(("bonmin", "scip")),
            },
        ),
    },
    builder=Lazy("models.sizing.minlp:sizing_model"),
    extensible=True,
    polish=Lazy("heuristics.sizing.polish:polish_design"),
    summary=Lazy("cli.summaries.sizing:summary"),
    figure=Lazy("data.figures.solution:draw_design"),
    charts={
        "front": Lazy("data.figures.front:draw_own_front"),
        "day": Lazy("data.figures.day:draw_day"),
    },
    methods={
        "auto": (
            Lazy("runs.strategies.sizing.auto:auto"),
            "CNA, the ILP and local search beside a proven bound",
        ),
        "bonmin": (
            Lazy("runs.strategies.sizing.exact:bonmin"),
            "the MINLP in Bonmin, a local solver",
        ),
        "scip": (Lazy("runs.strategies.sizing.exact:scip"), "the MINLP in SCIP, a global solver"),
        "milp": (
            Lazy("runs.strategies.sizing.exact:milp"),
            "a polyhedral relaxation in a MILP solver, refined",
        ),
        "global": (
            Lazy("runs.strategies.sizing.proof:prove"),
            "branch and bound over flows and diameters",
        ),
        "sdp": (
            Lazy("runs.strategies.sizing.sdp:sdp"),
            "a bound from the moment hierarchy, for small networks",
        ),
        "ilp": (
            Lazy("runs.strategies.sizing.ilp:ilp"),
            "Páez et al.: an ILP for given flows, iterated",
        ),
        "sogh": (
            Lazy("heuristics.sizing.sogh:sogh"),
            "round to a parabolic grade line, repair, trim",
        ),
        "ga": (
            Lazy("heuristics.sizing.ga:ga"),
            "Ivetić et al.: a genetic algorithm on ΔQ hydraulics",
        ),
        "ga-variable-dq": (
            Lazy("heuristics.sizing.variable_dq:ga_variable_dq"),
            "Ivetić et al.: loop flows as genes",
        ),
        "aco": (Lazy("heuristics.sizing.aco:aco"), "an ant colony"),
        "cna": (
            Lazy("heuristics.sizing.cna:cna"),
            "demand edge betweenness over design velocities",
        ),
        "cna-hybrid": (
            Lazy("heuristics.sizing.cna:cna_hybrid"),
            "Sitzenfrei et al.: CNA with the pressure-deficit update",
        ),
        "nsga2": (Lazy("heuristics.sizing.nsga2:nsga2"), "the front of cost against resilience"),
        "search": (Lazy("heuristics.sizing.search:search"), "our strongest local search"),
    },
)
