"""The keys of a problem file, each with the reading of its value."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from .catalog import Catalog
from .errors import InputError
from .network import LoadCase
from .price_list import read_catalog
from .toml_files import known_keys

Finder: TypeAlias = Callable[[str], Path]
"""Gives the path of a file that a problem file names."""
_Reading: TypeAlias = Callable[[Any, Finder], Any]


def _number(value: Any, _: object = None) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    except (OverflowError, TypeError, ValueError):
        pass
    raise InputError(f"must be a finite number, not {value!r}")


def _whole(value: Any, _: Finder) -> int:
    if not (number := _number(value)).is_integer():
        raise InputError(f"must be a whole number, not {value!r}")
    return int(number)


def _flag(value: Any, _: Finder) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"must be true or false, not {value!r}")
    return value


def _word(value: Any, _: Finder) -> str:
    return str(value).lower()


def _items(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _names(value: Any, _: Finder) -> tuple[str, ...]:
    if not all(isinstance(item, str | int) for item in _items(value)):
        raise InputError(f"must be a list of identifiers in quotes, not {value!r}")
    return tuple(map(str, _items(value)))


def _numbers(value: Any, _: object = None) -> tuple[float, ...]:
    return tuple(map(_number, _items(value)))


def _by_name(value: Any, _: object = None) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise InputError(f'must be a table such as {{ "J1" = 20 }}, not {value!r}')
    return {str(name): _number(number) for name, number in value.items()}


def _load_cases(value: Any, _: Finder) -> tuple[LoadCase, ...]:
    readings: dict[str, Callable[[Any], Any]] = {"name": str, "extra_demand_lps": _by_name}
    readings |= dict.fromkeys(("hour", "multiplier", "min_pressure"), _number)
    return tuple(
        entry
        if isinstance(entry, LoadCase)
        else LoadCase(**{k: readings[k](v) for k, v in known_keys(entry, readings, "").items()})
        for entry in _items(value)
    )


def _catalog(value: Any, find: Finder) -> Catalog:
    if isinstance(value, Catalog):
        return value
    if isinstance(value, str | Path):
        return read_catalog(_file(value, find))
    table = known_keys(value, ("diameters_mm", "unit_costs", "k", "x"), "")
    sizes = _numbers(table.get("diameters_mm", ()))
    if len(set(sizes)) < len(sizes):
        raise InputError(f"repeats the diameter {max(sizes, key=sizes.count):g}")
    if table.keys() == {"diameters_mm", "k", "x"}:
        if abs(exponent := _number(table["x"])) > 10:
            raise InputError(f"has the exponent x = {exponent:g}, which is beyond 10")
        return Catalog.from_formula(sizes, _number(table["k"]), exponent)
    if table.keys() == {"diameters_mm", "unit_costs"}:
        if len(costs := _numbers(table["unit_costs"])) != len(sizes):
            raise InputError(f"has {len(sizes)} diameters but {len(costs)} unit costs")
        return Catalog(dict(zip(sizes, costs, strict=True)))
    raise InputError("needs diameters_mm, with either unit_costs or k and x")


def _file(value: Any, find: Finder) -> Any:
    """Text is relative to the problem file; a `Path` or a ready object comes from a caller."""
    if isinstance(value, int | float | dict):
        raise InputError(f"must be the name of a file, not {value!r}")
    return find(value) if isinstance(value, str) else value


def _groups(value: Any, find: Finder) -> Any:
    if isinstance(value, Mapping):
        return {str(group): _names(pipes, find) for group, pipes in value.items()}
    keyword = isinstance(value, str) and value.lower() in ("pipe", "diameter", "tags")
    return value.lower() if keyword else _file(value, find)


LIMIT_KEYS: dict[str, _Reading] = {
    **dict.fromkeys(("min_pressure", "max_pressure", "max_velocity"), _number),
    **dict.fromkeys(("node_min_pressure", "node_max_pressure"), _by_name),
    **dict.fromkeys(("node_min_head", "node_max_head"), _by_name),
    **dict.fromkeys(("demand_nodes_only", "hold_low"), _flag),
    "hours": _numbers,
    "load_cases": _load_cases,
}
KEYS: dict[str, dict[str, _Reading]] = {
    "valves": {
        **LIMIT_KEYS,
        "count": _whole,
        "at": _names,
        "candidates": _names,
        "headloss": _word,
    },
    "size": {
        **LIMIT_KEYS,
        "catalog": _catalog,
        "pipes": _names,
        "duplicates": _names,
        "price_fixed_pipes": _flag,
    },
    "calibrate": {
        "observations": _file,
        "validation": _file,
        "hold_out": _names,
        "range": _numbers,
        "candidates": _numbers,
        "groups": _groups,
        "pipes": _names,
        "pull": _number,
    },
}
"""For each kind of problem, the keys, which are also the arguments of its class."""


def read_values(kind: str, table: Any, find: Finder, where: str) -> dict[str, Any]:
    """Check a table's keys, and turn its values into arguments of the problem's class."""
    values = {}
    for key, value in known_keys(table, KEYS[kind], where).items():
        try:
            values[key] = None if value is None else KEYS[kind][key](value, find)
        except InputError as error:
            if key == "catalog" and isinstance(value, str | Path):
                raise  # it names the price list's own file and row
            joint = "" if str(error).startswith(":") else " "
            raise InputError(f"{where}: {key}{joint}{error}") from None
    return values
