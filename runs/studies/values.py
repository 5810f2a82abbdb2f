"""The values in a study file, each checked with a message that names its place."""

from __future__ import annotations

import itertools
import math
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ...data.errors import InputError
from ...data.toml_files import known_keys

MAX_RUNS = 100_000
_LARGEST_SEED = 2**32 - 1


class Section:
    """One table of a study file. A key that is absent reads as None, or as empty."""

    def __init__(self, table: Any, keys: Collection[str], where: str) -> None:
        self.where = where
        self.values = known_keys(table, keys, where)

    def refusal(self, key: str, wanted: str) -> InputError:
        return InputError(f"{self.where}: {key} must be {wanted}, not {self.values[key]!r:.80}")

    def text(self, key: str) -> str | None:
        """On one line, whatever its spacing in the file."""
        if (value := self.values.get(key)) is None:
            return None
        if not isinstance(value, str):
            raise self.refusal(key, "text in quotes")
        text = " ".join(value.split())
        if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
            raise self.refusal(key, "free of control characters")
        return text or None

    def names(self, key: str) -> tuple[str, ...] | None:
        if (value := self.values.get(key)) is None:
            return None
        items = value if isinstance(value, list | tuple) else [value]
        if not items or not all(isinstance(item, str) for item in items):
            raise self.refusal(key, "a list of names in quotes")
        return tuple(items)

    def number(self, key: str) -> float | None:
        if (value := self.values.get(key)) is None:
            return None
        with suppress(OverflowError, TypeError, ValueError):
            if not isinstance(value, bool) and math.isfinite(number := float(value)):
                return number
        raise self.refusal(key, "a number")

    def fraction(self, key: str) -> float | None:
        if (value := self.number(key)) is not None and not 0 <= value < 1:
            raise self.refusal(key, "a fraction from 0 to below 1")
        return value

    def limit(self, key: str, whole: bool = False) -> float | None:
        """A positive number, or `inf`, which lifts a limit that a wider scope has set."""
        if self.values.get(key) == math.inf:
            return math.inf
        if (value := self.number(key)) is not None and (value <= 0 or (whole and value % 1)):
            raise self.refusal(key, f"a {'whole ' * whole}number above 0, or inf")
        return value

    def seeds(self) -> Sequence[int] | None:
        """A list of seeds, or how many to take from 0 upwards."""
        if (value := self.values.get("seeds")) is None:
            return None
        if type(value) is int and value > 0:
            require_few(value, f"{self.where}: seeds")
            return range(value)
        listed = value if isinstance(value, list | tuple | range) else ()
        if not listed or not all(type(s) is int and 0 <= s <= _LARGEST_SEED for s in listed):
            raise self.refusal("seeds", f"a count, or a list of seeds from 0 to {_LARGEST_SEED}")
        return tuple(dict.fromkeys(listed))

    def table(self, key: str) -> dict[str, Any]:
        """Keys that someone else will check, in our spelling."""
        value = self.values.get(key, {})
        if not isinstance(value, Mapping):
            raise self.refusal(key, "a table such as { name = value }")
        spelt = [name.strip().lower().replace("-", "_").replace(" ", "_") for name in value]
        return known_keys(value, spelt, f"{self.where}, {key}")

    def tables(self, key: str) -> list[Any]:
        """The entries of `[[key]]`."""
        value = self.values.get(key, [])
        return list(value) if isinstance(value, list | tuple) else [value]

    def grid(self, fixed: Collection[str]) -> list[dict[str, Any]]:
        """Every combination of the values under `grid`; without one, a single empty one."""
        axes = self.table("grid")
        for name, values in axes.items():
            if not isinstance(values, list | tuple) or not values:
                raise InputError(f"{self.where}: grid.{name} must be a list of values")
            if name in fixed:
                raise InputError(f"{self.where}: '{name}' is both fixed and in the grid")
        require_few(math.prod(map(len, axes.values())), f"{self.where}: the grid")
        return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def require_few(runs: int, what: str) -> None:
    """Refuse a study that is too large, before its runs are listed."""
    if runs > MAX_RUNS:
        raise InputError(f"{what} would pass the limit of {MAX_RUNS:,} runs in one study")


def settings_text(settings: Mapping[str, Any]) -> str:
    """Settings as a user would write them: `count=2, at=90+97`."""
    return ", ".join(f"{key}={_spelt(value)}" for key, value in settings.items())


def _spelt(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "+".join(map(_spelt, value)) or "none"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
