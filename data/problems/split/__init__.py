"""The record of the kind `split`: sizing in which a pipe may have lengths of several sizes."""

from dataclasses import replace

from ...lazy import Lazy
from ..keys import LIMIT_KEYS, PIPES, file_key
from ..kinds import Kind

KIND = Kind(
    name="split",
    noun="split-pipe sizing",
    purpose="Lay each pipe in lengths of several diameters, at least cost.",
    keys={
        "catalog": file_key(
            "PRICES.csv",
            "Diameters and unit costs for split pipes (.csv or .xlsx).",
            Lazy("data.tables.price_list:catalog_from"),
            required=True,
        ),
        "pipes": PIPES,
        **LIMIT_KEYS,
        # The problem refuses a period, which the top of a file may state; no flag offers one.
        **{name: replace(LIMIT_KEYS[name], flag=None) for name in ("period", "tank_slack")},
    },
    period_kind="size",
    problem=Lazy("data.problems.split.problem:SplitProblem"),
    read_solution=Lazy("data.problems.split.design:SplitDesign.from_dict"),
    judge=Lazy("hydraulics.check.split:judge_split"),
    builder=Lazy("models.sizing.split_pipes:split_model"),
    summary=Lazy("cli.summaries.split:summary"),
    figure=Lazy("data.figures.solution:draw_split"),
    charts={"day": Lazy("data.figures.day:draw_day")},
    methods={
        "auto": (Lazy("runs.strategies.split.nlp:auto"), "a search for whole sizes, then Ipopt"),
        "scip": (Lazy("runs.strategies.split.nlp:scip"), "the NLP in SCIP, a global solver"),
    },
)
