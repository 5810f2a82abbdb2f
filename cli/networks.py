"""The commands that solve no problem: `inspect`, `simulate`, `export` and `generate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ..data.errors import InputError, UnsupportedError
from ..data.problems.keys import Key
from ..data.problems.kinds import kind_of, kinds
from . import flags
from .user_code import extension

if TYPE_CHECKING:
    from ..data.problems.base import Problem
    from ..data.problems.file import ProblemFile

Kind = Annotated[
    str | None,
    Option("--problem", metavar="|".join(kinds()), help="Which of the file's problems."),
]


def inspect(
    network: flags.Source,
    hour: flags.Hour = 0.0,
    kind: Kind = None,
    extend: flags.Extend = None,
    json: flags.Json = False,
    **settings: Any,
) -> None:
    """Summarise a network and, given a problem, its model."""
    from ..data.problems.file import ProblemFile
    from ..data.results.json_text import to_json
    from ..runs.inspection import summarise, summarise_model

    file = ProblemFile.open(network)
    summary = summarise(file.network(hour))
    if kind or extend or flags.given(settings) or file.kinds:
        try:
            summary["model"] = summarise_model(_problem(file, kind, settings, extend))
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
    from ..data.problems.file import ProblemFile
    from ..data.results.json_text import to_json
    from ..runs import simulate as simulation

    state = simulation.simulate(ProblemFile.open(network).network(hour), engine)  # type: ignore[arg-type]
    junctions = state.network.node_ids[: state.network.junction_count]
    pressures = dict(zip(junctions, state.pressure.tolist(), strict=False))
    flows = dict(zip(state.network.link_ids, (1000 * state.flow).tolist(), strict=True))
    notes = state.network.cautions
    if json:
        print(to_json({"pressure_m": pressures, "flow_lps": flows, "notes": notes}), end="")
        return
    from .printing import print_table

    served = {node: pressures[node] for node in junctions if pressures[node] == pressures[node]}
    lowest = sorted(served.items(), key=lambda row: row[1])
    print_table(["Junction, lowest first", ">Pressure (m)"], ((n, f"{p:.3f}") for n, p in lowest))
    largest = sorted(flows.items(), key=lambda row: -abs(row[1]))
    print_table(["Link, largest first", ">Flow (L/s)"], ((n, f"{q:z.3f}") for n, q in largest))
    if len(served) < len(junctions):
        print(f"\nNo source reaches {len(junctions) - len(served)} junctions; see `inspect`.")
    for note in notes:
        print(f"\n{note}")


def export(
    network: flags.Source,
    out: Annotated[Path, Option(metavar="FILE", help="Ends in .nl, .gms, .lp or .mps.")],
    kind: Kind = None,
    formulation: Annotated[
        str | None,
        Option(metavar="NAME", help="Another one, such as convex or polyhedral."),
    ] = None,
    extend: flags.Extend = None,
    **settings: Any,
) -> None:
    """Write a problem's model for another solver."""
    from ..data.files import files_read, refuse_overwrite
    from ..data.problems.file import ProblemFile
    from ..models.builders import build_model
    from ..models.export import write_model

    with files_read() as inputs:
        problem = _problem(ProblemFile.open(network), kind, settings, extend)
    refuse_overwrite([out], inputs)
    print(f"Wrote {write_model(build_model(problem, formulation), out)}")


def every_key() -> dict[str, Key]:
    """Of two kinds' keys of one name, the first kind's describes the flag."""
    keys: dict[str, Key] = {}
    for kind in kinds().values():
        keys |= {name: key for name, key in kind.keys.items() if name not in keys}
    return keys


def _problem(
    file: "ProblemFile", kind: str | None, settings: dict[str, Any], extend: str | None
) -> "Problem":
    """Without `--problem`, a flag that only one kind has, or that a kind requires, decides."""
    for name in flags.given(settings):
        owners = [owner for owner in kinds().values() if name in owner.keys]
        meant = [o.name for o in owners if len(owners) == 1 or o.keys[name].required]
        kind = kind or min(meant, key=lambda name: name not in file.kinds, default=None)
    kind = kind or file.usual_kind()
    return file.problem(kind, **flags.parsed(kind_of(kind).keys, settings), **extension(extend))


def generate(
    pipes: Annotated[int, Option(metavar="N", help="How many pipes.")],
    out: Annotated[Path, Option(metavar="DIR", help="Gets network.inp and problem.toml.")],
    seed: flags.Seed = 0,
    json: flags.Json = False,
) -> None:
    """Make a synthetic town and its sizing problem."""
    from ..data.benchmarks import generator
    from ..data.files import read_text, write_atomically
    from ..data.results.json_text import to_json

    paths = {"network": out / "network.inp", "problem": out / "problem.toml"}
    texts = generator.generate(pipes, seed)
    if paths["network"].exists() and not generator.is_generated(read_text(paths["network"])):
        raise InputError(f"{paths['network']} is not a generated network; choose another --out")
    for path, text in zip(paths.values(), texts, strict=True):
        write_atomically(path, text)
    print(to_json(paths) if json else f"Wrote network.inp and problem.toml in {out}\n", end="")
