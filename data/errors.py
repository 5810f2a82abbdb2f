"""The errors that pipebound raises on purpose."""

import math
from collections.abc import Iterable
from difflib import get_close_matches


class PipeboundError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(PipeboundError, ValueError):
    """A file, argument or option is wrong. The message names the place and the cause."""


class UnsupportedError(PipeboundError):
    """A method cannot represent this problem. The message names one that can."""


class HydraulicError(PipeboundError):
    """The network equations were not solved."""


class SolverError(PipeboundError):
    """A solver is missing, crashed or failed."""


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    by_fold = {choice.casefold(): choice for choice in known}
    message = f"unknown {what} '{name}'"
    if nearest := get_close_matches(name.casefold(), by_fold, n=1):
        return InputError(f"{message}; did you mean '{by_fold[nearest[0]]}'?")
    if 0 < len(by_fold) <= 15:
        return InputError(f"{message}; choose from {', '.join(by_fold.values())}")
    return InputError(message)


def require_range(name: str, value: float | None, low: float, high: float = math.inf) -> None:
    """Refuse a method's option outside its range. None stands for a default, and passes."""
    if value is not None and not low <= value <= high:
        limits = f"at least {low:,g}" if high == math.inf else f"from {low:,g} to {high:,.10g}"
        raise InputError(f"option '{name}' must be {limits}, not {value:g}")


def listing(names: Iterable[str], most: int = 8) -> str:
    """Names for a message: the first few, then how many more there are."""
    items = list(names)
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
