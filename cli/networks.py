"""The commands that solve no problem: `inspect`, `simulate`, `export` and `generate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..data.errors import InputError, UnsupportedError
from . import flags
from .flags import given, names, numbers

if TYPE_CHECKING:
    from ..data.problem import Problem
    from ..data.problem_file import ProblemFile

Kind = Annotated[
    str | None,
    Option("--problem", metavar="valves|size|calibrate", help="Which of the file's problems."),
]


def inspect(
    network: flags.Source,
    hour: flags.Hour = 0.0,
    kind: Kind = None,
    count: flags.Count = None,
    at: flags.At = None,
    catalog: flags.Prices = None,
    min_pressure: flags.MinPressure = None,
    max_velocity: flags.MaxVelocity = None,
    json: flags.Json = False,
) -> None:
    """Summarise a network and, given a problem, its model."""
    from ..data.problem_file import ProblemFile
    from ..data.result_file import to_json
    from ..runs.inspection import summarise, summarise_model

    file = ProblemFile.open(network)
    summary = summarise(file.network(hour))
    settings = given(
        count=count,
        at=names(at),
        catalog=catalog,
        min_pressure=min_pressure,
        max_velocity=max_velocity,
    )
    if kind or settings or file.kinds:
        try:
            summary["model"] = summarise_model(_problem(file, kind, settings))
        except UnsupportedError as error:
            summary["notes"].append(f"No model: {error}.")
    if json:
        print(to_json(summary), end="")
    else:
        _print_summary(summary)


def _print_summary(summary: dict[str, Any]) -> None:
    from .printing import figure, print_facts

    units = {"_m": " (m)", "_km": " (km)", "_lps": " (L/s)", "_ms": " (m/s)"}
    for part in filter(None, (summary, summary.get("model"))):
        facts = []
        for key, value in part.items():
            stem, _, suffix = key.rpartition("_")
            label = stem + units[f"_{suffix}"] if f"_{suffix}" in units else key
            if isinstance(value, str | int | float):
                shown = figure(value) if isinstance(value, float) else value
                facts.append((label.replace("_", " "), shown))
        print_facts(facts)
        for key in ("notes", "warnings", "cautions"):
            for line in part.get(key, ()):
                print(line if key == "notes" else f"IDAES: {line}")


def simulate(
    network: flags.Source,
    engine: Annotated[
        str, Option(metavar="auto|loops|nlp|epanet", help="What solves the equations.")
    ] = "auto",
    hour: flags.Hour = 0.0,
    json: flags.Json = False,
) -> None:
    """Solve a network's heads and flows."""
    from ..data.problem_file import ProblemFile
    from ..data.result_file import to_json
    from ..runs import simulate as simulation

    state = simulation.simulate(ProblemFile.open(network).network(hour), engine)  # type: ignore[arg-type]
    junctions = state.network.node_ids[: state.network.junction_count]
    pressures = dict(zip(junctions, state.pressure.tolist(), strict=False))
    flows = dict(zip(state.network.link_ids, (1000 * state.flow).tolist(), strict=True))
    if json:
        print(to_json({"pressure_m": pressures, "flow_lps": flows}), end="")
        return
    from .printing import print_table

    served = {node: pressures[node] for node in junctions if pressures[node] == pressures[node]}
    lowest = sorted(served.items(), key=lambda row: row[1])
    print_table(["Junction, lowest first", ">Pressure (m)"], ((n, f"{p:.3f}") for n, p in lowest))
    largest = sorted(flows.items(), key=lambda row: -abs(row[1]))
    print_table(["Link, largest first", ">Flow (L/s)"], ((n, f"{q:z.3f}") for n, q in largest))
    if len(served) < len(junctions):
        print(f"\nNo source reaches {len(junctions) - len(served)} junctions; see `inspect`.")


def export(
    network: flags.Source,
    out: Annotated[Path, Option(metavar="FILE", help="Ends in .nl, .gms, .lp or .mps.")],
    kind: Kind = None,
    count: flags.Count = None,
    at: flags.At = None,
    headloss: flags.Headloss = None,
    catalog: flags.Prices = None,
    min_pressure: flags.MinPressure = None,
    max_velocity: flags.MaxVelocity = None,
    hours: flags.Hours = None,
) -> None:
    """Write a problem's model for another solver."""
    from ..data.files import files_read, refuse_overwrite
    from ..data.problem_file import ProblemFile
    from ..models.builders import build_model
    from ..models.export import write_model

    settings = given(
        count=count,
        at=names(at),
        headloss=headloss,
        catalog=catalog,
        min_pressure=min_pressure,
        max_velocity=max_velocity,
        hours=numbers("--hours", hours),
    )
    with files_read() as inputs:
        problem = _problem(ProblemFile.open(network), kind, settings)
    refuse_overwrite([out], inputs)
    print(f"Wrote {write_model(build_model(problem), out)}")


def _problem(file: "ProblemFile", kind: str | None, settings: dict[str, Any]) -> "Problem":
    """Without `--problem`, the flags show which one is meant."""
    if kind is None and settings.keys() & {"count", "at", "headloss"}:
        kind = "valves"
    return file.problem(kind or ("size" if "catalog" in settings else None), **settings)


def generate(
    pipes: Annotated[int, Option(metavar="N", help="How many pipes.")],
    out: Annotated[Path, Option(metavar="DIR", help="Gets network.inp and problem.toml.")],
    seed: flags.Seed = 0,
    json: flags.Json = False,
) -> None:
    """Make a synthetic town and its sizing problem."""
    from ..data import generator
    from ..data.files import read_text, write_atomically
    from ..data.result_file import to_json

    paths = {"network": out / "network.inp", "problem": out / "problem.toml"}
    texts = generator.generate(pipes, seed)
    if paths["network"].exists() and not generator.is_generated(read_text(paths["network"])):
        raise InputError(f"{paths['network']} is not a generated network; choose another --out")
    for path, text in zip(paths.values(), texts, strict=True):
        write_atomically(path, text)
    print(to_json(paths) if json else f"Wrote network.inp and problem.toml in {out}\n", end="")
