"""The arguments and flags that commands share, and the reading of their text."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..data.errors import InputError

Source = Annotated[
    str,
    Argument(metavar="NETWORK", help="An .inp file, a problem file (.toml) or a benchmark's name."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Hour = Annotated[float, Option(metavar="H", help="Hours into the file's extended period.")]

MinPressure = Annotated[float | None, Option(metavar="M", help="Least pressure, in metres.")]
MaxPressure = Annotated[float | None, Option(metavar="M", help="Greatest pressure, in metres.")]
MaxVelocity = Annotated[float | None, Option(metavar="V", help="Greatest velocity, in m/s.")]
Hours = Annotated[str | None, Option(metavar="H,H", help="Hours at which the limits must hold.")]
DemandNodesOnly = Annotated[
    bool, Option("--demand-nodes-only", help="Apply --min-pressure only where water is drawn.")
]
HoldLow = Annotated[
    bool, Option("--hold-low", help="Hold junctions already below the limit to today's pressure.")
]
Count = Annotated[int | None, Option(metavar="N", help="Place at most this many valves.")]
At = Annotated[
    str | None, Option(metavar="PIPE,PIPE", help="Set valves on these pipes, or reset these PRVs.")
]
Headloss = Annotated[
    str | None, Option(metavar="exact|quadratic", help="The file's friction law, or its fit.")
]
Prices = Annotated[
    Path | None, Option(metavar="PRICES.csv", help="Diameters and unit costs (.csv or .xlsx).")
]
Pipes = Annotated[str | None, Option(metavar="PIPE,PIPE", help="Only these pipes.")]

Method = Annotated[str, Option(metavar="NAME", help="See `pipebound list`.")]
TimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Wall time. [default: from 20 for auto, else 300]"),
]
Gap = Annotated[float, Option(metavar="FRACTION", help="Stop at this proven gap.")]
Seed = Annotated[int, Option(metavar="N", help="Seed of the random choices.")]
MaxEvaluations = Annotated[int | None, Option(metavar="N", help="A budget of hydraulic solves.")]
Threads = Annotated[int | None, Option(metavar="N", help="Cores to use. [default: all]")]
Start = Annotated[Path | None, Option(metavar="RESULT.json", help="Start from an earlier result.")]
Options = Annotated[
    list[str] | None, Option(metavar="KEY=VALUE", help="An option of the method; may be repeated.")
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Gets result.json, solution.inp and solution.png.")
]


def given(**settings: Any) -> dict[str, Any]:
    """The settings whose flag was used. The others stay as the problem file has them."""
    return {k: v for k, v in settings.items() if v is not None and v is not False}


def names(text: str | None) -> list[str] | None:
    return None if text is None else [part.strip() for part in text.split(",") if part.strip()]


def numbers(flag: str, text: str | None, separator: str = ",") -> list[float] | None:
    if text is None:
        return None
    try:
        values = [float(part) for part in text.split(separator)]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)):
        raise InputError(f"{flag} takes numbers with '{separator}' between them, not '{text}'")
    return values


def steps(flag: str, text: str | None) -> list[float] | None:
    """`LO:HI:STEP`, or a plain list."""
    if text is None or ":" not in text:
        return numbers(flag, text)
    values = numbers(flag, text, ":") or []
    if len(values) != 3 or not (values[0] < values[1] and values[2] > 0):
        raise InputError(f"{flag} takes LO:HI:STEP, rising, not '{text}'")
    low, high, step = values
    if (count := (high - low) / step + 1e-9) > 1e5:
        raise InputError(f"{flag} {text} makes too many values; take a longer step")
    return [round(low + index * step, 12) for index in range(int(count) + 1)]


def pairs(options: list[str] | None) -> dict[str, str]:
    found = {}
    for option in options or ():
        key, equals, value = option.partition("=")
        if not (key and equals):
            raise InputError(f"--option takes KEY=VALUE, not '{option}'")
        found[key.strip()] = value.strip()
    return found
