"""Read a study file: which instances, which methods, and with what effort."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from ...data.errors import InputError, unknown
from ...data.problem import Problem
from ...data.toml_files import read_toml
from ..methods import PROBLEM_KINDS, methods
from .records import Published
from .values import Section, require_few, settings_text

SHIPPED = Path(__file__).parent / "shipped"
FORMAT = 1
StudySource: TypeAlias = str | PathLike[str] | Mapping[str, Any]

_EFFORT = ("seeds", "time_limit", "max_evaluations", "gap")
_STUDY = ("format", "title", "description", "target_gap", "timeout", "memory_limit_gb")
_INSTANCE = ("name", "source", "generate", "problem", "settings", "grid")
_YARDSTICKS = ("best_known", "target", "published")
_METHOD = ("name", "method", "options", "grid", "start", "problem", "instances")
_FIGURES = ("objective", "bound", "seconds", "evaluations")


@dataclass(frozen=True)
class Effort:
    """Seeds and budget, as far as one table of the file states them."""

    seeds: Sequence[int] | None = None
    time_limit: float | None = None
    max_evaluations: float | None = None
    gap: float | None = None

    def over(self, wider: Effort) -> Effort:
        """These settings, and `wider`'s where there are none."""
        return replace(wider, **{k: v for k, v in vars(self).items() if v is not None})


@dataclass(frozen=True, kw_only=True)
class InstanceEntry:
    """One `[[instance]]`, at one point of its grid."""

    where: str
    name: str
    family: str
    """The name without the grid point."""
    source: str | Path | Problem | None
    generate: Mapping[str, Any]
    problem: str | None
    settings: Mapping[str, Any]
    best_known: float | None
    target: float | None
    published: tuple[Published, ...]
    effort: Effort


@dataclass(frozen=True, kw_only=True)
class MethodEntry:
    """One `[[method]]`, at one point of its grid."""

    where: str
    name: str
    family: str
    method: str
    options: Mapping[str, Any]
    start: str | None
    problem: str | None
    instances: tuple[str, ...] | None
    effort: Effort


@dataclass(frozen=True, kw_only=True)
class Study:
    """A study file, checked as far as is possible without opening a network."""

    where: str
    folder: Path
    """Where the file's relative paths start."""
    title: str
    description: str
    target_gap: float
    timeout: float
    memory_limit_gb: float | None
    effort: Effort
    instances: tuple[InstanceEntry, ...]
    methods: tuple[MethodEntry, ...]


def shipped_studies() -> tuple[str, ...]:
    """The names of the studies that come with the package."""
    return tuple(sorted(path.stem for path in SHIPPED.glob("*.toml")))


def read_study(source: StudySource) -> Study:
    """`source` is a `.toml` file, a shipped study's name, or a mapping with the file's keys."""
    if isinstance(source, Mapping):
        return _study(source, Path("study"))
    path = Path(source)
    if isinstance(source, str) and not os.path.isfile(path):  # noqa: PTH113 - never raises
        if source.lower() in shipped_studies():
            path = SHIPPED / f"{source.lower()}.toml"
        elif path.name == source and not path.suffix:
            raise unknown("file or shipped study", source, shipped_studies())
    return _study(read_toml(path), path)


def _study(table: Mapping[str, Any], path: Path) -> Study:
    where = path.name if path.parent == SHIPPED else str(path)
    if (stated := table.get("format", FORMAT)) != FORMAT:
        raise InputError(f"{where}: has format {stated!r}; this version reads {FORMAT}")
    top = Section(table, (*_STUDY, *_EFFORT, "instance", "method"), where)
    instances: list[InstanceEntry] = []
    entrants: list[MethodEntry] = []
    for number, entry in enumerate(top.tables("instance"), 1):
        instances += _instances(entry, f"{where}, instance {number}")
        require_few(len(instances), f"{where}: the instances")
    for number, entry in enumerate(top.tables("method"), 1):
        entrants += _methods(entry, f"{where}, method {number}")
        require_few(len(entrants), f"{where}: the methods")
    for key, entries in (("instance", instances), ("method", entrants)):
        if not entries:
            raise InputError(f"{where}: a study needs at least one [[{key}]]")
    target_gap = top.fraction("target_gap")
    return Study(
        where=where,
        folder=path.parent,
        title=top.text("title") or path.stem,
        description=top.text("description") or "",
        target_gap=1e-4 if target_gap is None else target_gap,
        timeout=top.limit("timeout") or 3600.0,
        memory_limit_gb=top.limit("memory_limit_gb"),
        effort=_effort(top).over(Effort(seeds=(0,), gap=1e-4)),
        instances=tuple(instances),
        methods=tuple(entrants),
    )


def _instances(entry: Any, where: str) -> list[InstanceEntry]:
    table = {"source": entry} if isinstance(entry, str | PathLike | Problem) else entry
    section = Section(table, (*_INSTANCE, *_YARDSTICKS, *_EFFORT), where)
    source, generate = section.values.get("source"), section.table("generate")
    if (source is None) != bool(generate):
        raise InputError(f'{where}: needs either source = "a benchmark or a file" or generate')
    if isinstance(source, Problem):
        default = Path(source.network.name).stem
    elif isinstance(source, str | Path):
        default = Path(str(source).replace("\\", "/")).stem
    elif source is None:
        default = f"generated ({settings_text(generate)})"
    else:
        raise section.refusal("source", "a benchmark's name or a file's, in quotes")
    family, settings = section.text("name") or default, section.table("settings")
    common = InstanceEntry(
        where=where,
        name=family,
        family=family,
        source=source,
        generate=generate,
        problem=_kind(section),
        settings=settings,
        best_known=section.number("best_known"),
        target=section.number("target"),
        published=tuple(_published(item, where) for item in section.tables("published")),
        effort=_effort(section),
    )
    return [
        replace(common, name=_named(family, point), settings=settings | point)
        for point in section.grid(settings)
    ]


def _methods(entry: Any, where: str) -> list[MethodEntry]:
    table = {"method": entry} if isinstance(entry, str) else entry
    section = Section(table, (*_METHOD, *_EFFORT), where)
    name, start, options = section.text("name"), section.text("start"), section.table("options")
    if (method := section.text("method") or name) is None:
        raise InputError(f'{where}: needs a line such as method = "auto"')
    known = {entry.name for kind in PROBLEM_KINDS for entry in methods(kind)}
    if method not in known and method.lower() in known:
        method = method.lower()
    family = name or (f"{method} after {start}" if start else method)
    common = MethodEntry(
        where=where,
        name=family,
        family=family,
        method=method,
        options=options,
        start=start,
        problem=_kind(section),
        instances=section.names("instances"),
        effort=_effort(section),
    )
    return [
        replace(common, name=_named(family, point), options=options | point)
        for point in section.grid(options)
    ]


def _named(family: str, point: Mapping[str, Any]) -> str:
    return f"{family} ({settings_text(point)})" if point else family


def _kind(section: Section) -> str | None:
    if (kind := section.text("problem")) is not None and kind.lower() not in PROBLEM_KINDS:
        raise InputError(f"{section.where}: {unknown('problem', kind, PROBLEM_KINDS)}")
    return kind and kind.lower()


def _effort(section: Section) -> Effort:
    return Effort(
        seeds=section.seeds(),
        time_limit=section.limit("time_limit"),
        max_evaluations=section.limit("max_evaluations", whole=True),
        gap=section.fraction("gap"),
    )


def _published(entry: Any, where: str) -> Published:
    section = Section(entry, ("by", *_FIGURES), f"{where}, published")
    return Published(section.text("by") or "published", *map(section.number, _FIGURES))
