"""Problems from a problem file, a benchmark's name or a network file, with overrides."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias, overload

from .calibration_problem import CalibrationProblem
from .downloads import locate
from .errors import InputError, unknown
from .inp.reader import read_network
from .inp.toolkit import wntr_folder
from .network import Network
from .problem import Problem
from .problem_keys import KEYS, LIMIT_KEYS, read_values
from .sizing_problem import SizingProblem
from .toml_files import known_keys, read_toml
from .valve_problem import ValveProblem

Source: TypeAlias = str | PathLike[str]
SHIPPED = Path(__file__).parent / "shipped"
FORMAT = 1
_CLASSES: dict[str, type[Problem]] = {
    problem.kind: problem for problem in (ValveProblem, SizingProblem, CalibrationProblem)
}
_RIVALS: dict[str, dict[str, tuple[str, ...]]] = {
    "valves": {"count": ("at",), "at": ("count", "candidates")},
    "calibrate": {"range": ("candidates",), "candidates": ("range",)},
}
"""An override of one of these keys sets the file's others aside."""


@dataclass(frozen=True)
class ProblemFile:
    """A network's file, with settings for any of the three problems on it."""

    path: Path
    table: Mapping[str, Any] = field(default_factory=dict)

    @staticmethod
    def open(source: Source) -> ProblemFile:
        """`source` is a problem file (`.toml`), a network file or a benchmark's name."""
        path = Path(source)
        if isinstance(source, str) and not os.path.isfile(path):  # noqa: PTH113 - never raises
            if source.lower() in benchmark_names():
                path = SHIPPED / f"{source.lower()}.toml"
            elif path.name == source and not path.suffix:
                raise unknown("file or benchmark", source, benchmark_names())
        if path.suffix.lower() != ".toml":
            return ProblemFile(path)
        allowed = ("format", "title", "network", *KEYS, *LIMIT_KEYS)
        table = known_keys(read_toml(path), allowed, str(path))
        if table.get("format", FORMAT) != FORMAT:
            raise InputError(f"{path}: has format {table['format']!r}; this version reads {FORMAT}")
        if not isinstance(table.get("network"), str):
            raise InputError(f'{path}: needs a line such as network = "town.inp"')
        for kind in KEYS.keys() & table.keys():
            table[kind] = known_keys(table[kind], [*KEYS[kind], "best_known"], f"{path}, [{kind}]")
        return ProblemFile(path, table)

    @property
    def title(self) -> str:
        return str(self.table.get("title", ""))

    @property
    def kinds(self) -> tuple[str, ...]:
        """The problems that the file has settings for."""
        return tuple(kind for kind in KEYS if kind in self.table)

    @property
    def network_path(self) -> Path:
        return self.find(self.table["network"]) if self.table else self.path

    def find(self, name: str) -> Path:
        """A file beside this one. Shipped problems also look in WNTR and the fetched files."""
        beside = self.path.parent / name.replace("\\", "/")
        if self.path.parent != SHIPPED or beside.is_file():
            return beside
        with_wntr = wntr_folder() / "library" / "networks" / name
        return with_wntr if with_wntr.is_file() else locate(name)

    def network(self, hour: float = 0.0) -> Network:
        return read_network(self.network_path, hour)

    def problem(self, kind: str | None = None, **overrides: Any) -> Problem:
        """One of the file's problems. An override that is None removes the file's setting."""
        if kind is None and not self.kinds:
            raise InputError(f"{self.path}: say which problem to solve: {', '.join(KEYS)}")
        if (kind := kind or ("size" if "size" in self.kinds else self.kinds[0])) not in KEYS:
            raise unknown("kind of problem", kind, KEYS)
        where = f"{self.path}, [{kind}]"
        given = read_values(kind, overrides, Path, kind)
        shared = {k: v for k, v in self.table.items() if k in LIMIT_KEYS and k in KEYS[kind]}
        stated = shared | self.table.get(kind, {})
        known = stated.pop("best_known", [])
        base = read_values(kind, stated, self.find, where)
        settings = _merged(kind, base, given)
        for key, flag in (("catalog", "size"), ("observations", "calibrate")):
            if kind == flag and key not in settings:
                raise InputError(f"{self.path}: no {key} given (--{key}, or {key} in [{kind}])")

        best_known = None
        for entry in known if isinstance(known, list) else [{"objective": known}]:
            variant = known_keys(entry, [*KEYS[kind], "objective"], f"{where}, best_known")
            if not isinstance(objective := variant.pop("objective", None), int | float):
                raise InputError(f"{where}: best_known needs a number as its objective")
            if _merged(kind, base, read_values(kind, variant, self.find, where)) == settings:
                best_known = float(objective)
        return _CLASSES[kind](self.network(), best_known=best_known, **settings)


def _merged(kind: str, base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    rivals = _RIVALS.get(kind, {})
    aside = {key for given in overrides for key in rivals.get(given, ())}
    merged = {key: value for key, value in base.items() if key not in aside} | dict(overrides)
    defaults = {"headloss": "exact", "demand_nodes_only": False, "hold_low": False}
    return {key: value for key, value in merged.items() if value not in (None, defaults.get(key))}


def benchmark_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in SHIPPED.glob("*.toml")))


@overload
def read_problem(source: Source, kind: Literal["valves"], **settings: Any) -> ValveProblem: ...
@overload
def read_problem(source: Source, kind: Literal["size"], **settings: Any) -> SizingProblem: ...
@overload
def read_problem(
    source: Source, kind: Literal["calibrate"], **settings: Any
) -> CalibrationProblem: ...
@overload
def read_problem(source: Source, kind: str | None = None, **settings: Any) -> Problem: ...
def read_problem(source: Source, kind: str | None = None, **settings: Any) -> Problem:
    """The problem of a problem file, or one posed on a network file by `settings`.

    `kind` is "valves", "size" or "calibrate"; by default "size" if the file has it, or else
    the first that it has. `settings` are keys of a problem file, and override the file's.
    """
    return ProblemFile.open(source).problem(kind, **settings)


@overload
def benchmark(name: str, kind: Literal["valves"], **settings: Any) -> ValveProblem: ...
@overload
def benchmark(name: str, kind: Literal["size"], **settings: Any) -> SizingProblem: ...
@overload
def benchmark(name: str, kind: Literal["calibrate"], **settings: Any) -> CalibrationProblem: ...
@overload
def benchmark(name: str, kind: str | None = None, **settings: Any) -> Problem: ...
def benchmark(name: str, kind: str | None = None, **settings: Any) -> Problem:
    """A named benchmark, as in `benchmark("hanoi")` or `benchmark("pescara", "valves", count=2)`.

    It carries its best known objective unless `settings` make it another problem.
    """
    if name.lower() not in benchmark_names():
        raise unknown("benchmark", name, benchmark_names())
    return read_problem(SHIPPED / f"{name.lower()}.toml", kind, **settings)
