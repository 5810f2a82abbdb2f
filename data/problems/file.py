"""Problems from a problem file, a benchmark's name or a network file, with overrides."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, overload

from ..benchmarks.downloads import SHIPPED, locate
from ..epanet.reader import read_network
from ..epanet.toolkit import wntr_folder
from ..errors import InputError, unknown
from ..network import Network
from ..tables.toml import read_toml
from ..tables.values import known_keys, read_values
from .base import Problem
from .keys import LIMIT_KEYS
from .kinds import Kind, kind_of, kinds

if TYPE_CHECKING:
    from .calibration.problem import CalibrationProblem
    from .pumps.problem import PumpProblem
    from .sizing.problem import SizingProblem
    from .split.problem import SplitProblem
    from .valves.problem import ValveProblem

Source: TypeAlias = str | PathLike[str]
FORMAT = 1
_FIRST_CHOICE = "size"
"""The problem that is meant if a file has it among several."""


@dataclass(frozen=True)
class ProblemFile:
    """A network's file, with settings for any kinds of problem on it."""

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
        allowed = ("format", "title", "network", *kinds(), *LIMIT_KEYS)
        table = known_keys(read_toml(path), allowed, str(path))
        if table.get("format", FORMAT) != FORMAT:
            raise InputError(f"{path}: has format {table['format']!r}; this version reads {FORMAT}")
        if not isinstance(table.get("network"), str):
            raise InputError(f'{path}: needs a line such as network = "town.inp"')
        for name in kinds().keys() & table.keys():
            keys = [*kind_of(name).keys, "best_known"]
            table[name] = known_keys(table[name], keys, f"{path}, [{name}]")
        return ProblemFile(path, table)

    @property
    def title(self) -> str:
        return str(self.table.get("title", ""))

    @property
    def kinds(self) -> tuple[str, ...]:
        """The problems that the file has settings for."""
        return tuple(kind for kind in kinds() if kind in self.table)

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

    def usual_kind(self) -> str:
        """The problem that is meant if none is named."""
        if not self.kinds:
            raise InputError(f"{self.path}: say which problem to solve: {', '.join(kinds())}")
        return _FIRST_CHOICE if _FIRST_CHOICE in self.kinds else self.kinds[0]

    def problem(self, kind: str | None = None, **overrides: Any) -> Problem:
        """One of the file's problems. An override that is None removes the file's setting."""
        record = kind_of(kind or self.usual_kind())
        where = f"{self.path}, [{record.name}]"
        extend = {k: overrides.pop(k) for k in ("extend",) if callable(overrides.get(k))}
        overrides = {k: value for k, value in overrides.items() if k != "extend" or value}
        given = _read(record, overrides, Path, record.name)
        shared = {k: v for k, v in self.table.items() if k in LIMIT_KEYS and k in record.keys}
        stated = shared | self.table.get(record.name, {})
        known = stated.pop("best_known", [])
        base = _read(record, stated, self.find, where)
        settings = _merged(record, base, given)
        for name, key in record.keys.items():
            if key.required and name not in settings:
                raise InputError(
                    f"{self.path}: no {name} given (--{name}, or {name} in [{record.name}])"
                )

        best_known = None
        for entry in known if isinstance(known, list) else [{"objective": known}]:
            variant = known_keys(entry, [*record.keys, "objective"], f"{where}, best_known")
            if not isinstance(objective := variant.pop("objective", None), int | float):
                raise InputError(f"{where}: best_known needs a number as its objective")
            if _merged(record, base, _read(record, variant, self.find, where)) == settings:
                best_known = float(objective)
        if extend:
            if not record.extensible:
                raise InputError(f"a {record.name} problem takes no `extend`")
            settings, best_known = settings | extend, None
        problem: Problem = record.problem(self.network(), best_known=best_known, **settings)
        return problem


def _read(kind: Kind, table: Any, find: Callable[[str], Path], where: str) -> dict[str, Any]:
    """A table's values as arguments of the problem's class. `find` gives the files' paths."""
    if isinstance(table, Mapping) and "extend" in table:
        raise InputError(f"{where}: opening a file never runs code, so give a function or --extend")
    located = {
        name: find(value) if kind.keys[name].names_file(value) else value
        for name, value in known_keys(table, kind.keys, where).items()
    }
    return read_values(located, {name: key.read for name, key in kind.keys.items()}, where)


def _merged(kind: Kind, base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    aside = {name for given in overrides for name in kind.keys[given].excludes}
    merged = {name: value for name, value in base.items() if name not in aside} | dict(overrides)
    return {k: value for k, value in merged.items() if value not in (None, kind.keys[k].default)}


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
def read_problem(source: Source, kind: Literal["pumps"], **settings: Any) -> PumpProblem: ...
@overload
def read_problem(source: Source, kind: Literal["split"], **settings: Any) -> SplitProblem: ...
@overload
def read_problem(source: Source, kind: str | None = None, **settings: Any) -> Problem: ...
def read_problem(source: Source, kind: str | None = None, **settings: Any) -> Problem:
    """The problem of a problem file, or one posed on a network file by `settings`.

    `kind` is a command's name, such as "valves" or "size"; by default "size" if the file has it,
    or else the first that it has. `settings` are keys of a problem file, and override the file's.
    """
    return ProblemFile.open(source).problem(kind, **settings)


@overload
def benchmark(name: str, kind: Literal["valves"], **settings: Any) -> ValveProblem: ...
@overload
def benchmark(name: str, kind: Literal["size"], **settings: Any) -> SizingProblem: ...
@overload
def benchmark(name: str, kind: Literal["calibrate"], **settings: Any) -> CalibrationProblem: ...
@overload
def benchmark(name: str, kind: Literal["pumps"], **settings: Any) -> PumpProblem: ...
@overload
def benchmark(name: str, kind: Literal["split"], **settings: Any) -> SplitProblem: ...
@overload
def benchmark(name: str, kind: str | None = None, **settings: Any) -> Problem: ...
def benchmark(name: str, kind: str | None = None, **settings: Any) -> Problem:
    """A named benchmark, as in `benchmark("hanoi")` or `benchmark("pescara", "valves", count=2)`.

    It carries its best known objective unless `settings` make it another problem.
    """
    if name.lower() not in benchmark_names():
        raise unknown("benchmark", name, benchmark_names())
    return read_problem(SHIPPED / f"{name.lower()}.toml", kind, **settings)
