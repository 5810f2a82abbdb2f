"""The arguments and flags that commands share, and the reading of their text."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..data.errors import InputError
from ..data.problems.keys import Key

Source = Annotated[
    str,
    Argument(metavar="NETWORK", help="An .inp file, a problem file (.toml) or a benchmark's name."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Hour = Annotated[float, Option(metavar="H", help="Hours into the file's extended period.")]


Method = Annotated[
    str, Option(metavar="NAME", help="See `pipebound list`; or your own, as FILE.py:FUNCTION.")
]
TimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Wall time. [default: from 20 for auto, else 300]"),
]
Gap = Annotated[float, Option(metavar="FRACTION", help="Stop at this proven gap.")]
Seed = Annotated[int, Option(metavar="N", help="Seed of the random choices.")]
MaxEvaluations = Annotated[int | None, Option(metavar="N", help="A budget of hydraulic solves.")]
Threads = Annotated[int | None, Option(metavar="N", help="Cores to use. [default: all]")]
Start = Annotated[
    Path | None, Option(metavar="RESULT", help="Start from a result's file or folder.")
]
Options = Annotated[
    list[str] | None, Option(metavar="KEY=VALUE", help="An option of the method; may be repeated.")
]
Extend = Annotated[
    str | None,
    Option(metavar="FILE.py:FUNCTION", help="Add your own constraints or objective, in Pyomo."),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Gets result.json, solution.inp and solution.png.")
]


def with_key_flags(
    command: Callable[..., None], keys: Mapping[str, Key], *, without: Sequence[str] = ()
) -> Callable[..., None]:
    """`command` with a flag for each of `keys` that has one, in place of its `**settings`.

    The parameters named in `without` get no flag, and keep their defaults.
    """
    signature = inspect.signature(command)
    source, *own, _ = (item for name, item in signature.parameters.items() if name not in without)
    added = [
        source.replace(
            name=name,
            default=False if flag.type is bool else None,
            annotation=Annotated[
                bool if flag.type is bool else flag.type | None,
                Option(spelt(name), metavar=flag.metavar, help=flag.help),
            ],
        )
        for name, key in keys.items()
        if (flag := key.flag)
    ]
    listed = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (*added, *own)]

    @wraps(command)
    def flagged(**arguments: Any) -> None:
        command(**arguments)

    flagged.__signature__ = signature.replace(parameters=[source, *listed])  # type: ignore[attr-defined]
    flagged.__annotations__ = {item.name: item.annotation for item in (source, *listed)}
    return flagged


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were used. The other keys stay as the problem file has them."""
    return {
        name: value for name, value in flags.items() if value is not None and value is not False
    }


def parsed(keys: Mapping[str, Key], flags: Mapping[str, Any]) -> dict[str, Any]:
    """The used flags as values of their keys."""
    settings = given(flags)
    for name, value in settings.items():
        if name in keys and (flag := keys[name].flag) and flag.parse:
            settings[name] = flag.parse(spelt(name), value)
    return settings


def spelt(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def pairs(options: list[str] | None) -> dict[str, str]:
    found = {}
    for option in options or ():
        key, equals, value = option.partition("=")
        if not (key and equals):
            raise InputError(f"--option takes KEY=VALUE, not '{option}'")
        found[key.strip()] = value.strip()
    return found
