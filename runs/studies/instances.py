"""Open the problems that a study names."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...data.benchmarks.generator import generate
from ...data.errors import InputError
from ...data.problems.base import Problem
from ...data.problems.file import read_problem
from ...data.problems.kinds import kinds
from ...data.tables.values import read_values, whole
from .records import Instance
from .study_file import InstanceEntry


def open_instance(
    entry: InstanceEntry, folder: Path, extend: Callable[[Any], object] | None = None
) -> tuple[Instance, Problem]:
    """`folder` is the study file's, where its relative paths start."""
    try:
        problem = _problem(entry, folder)
        if extend and kinds()[problem.kind].extensible:
            if getattr(problem, "extend", None):
                raise InputError("it has an `extend` of its own, and cannot take the study's too")
            problem = replace(problem, extend=extend, best_known=None)  # type: ignore[call-arg]
    except InputError as error:
        raise type(error)(f"{entry.where}: {error}") from None
    instance = Instance(
        name=entry.name,
        problem=problem.kind,
        input_hash=problem.fingerprint,
        links=problem.network.link_count,
        best_known=problem.best_known if entry.best_known is None else entry.best_known,
        target=entry.target,
        published=entry.published,
        objective_name=problem.objective_label.name,
        objective_unit=problem.objective_label.unit,
    )
    return instance, problem


def _problem(entry: InstanceEntry, folder: Path) -> Problem:
    keys = [item for kind in kinds().values() for item in kind.keys.items()]
    settings = dict(entry.settings)
    for name, value in entry.settings.items():
        if any(name == known and key.names_file(value) for known, key in keys):
            settings[name] = _beside(folder, value)
    source = entry.source
    if isinstance(source, str | Path):
        path = _beside(folder, source) if isinstance(source, str) else source
        return read_problem(path, entry.problem, **settings)
    if source is None:
        return _generated(entry, settings)
    if settings or entry.problem not in (None, source.kind):
        raise InputError(f"this {source.kind} problem is complete, and takes no other settings")
    return source


def _beside(folder: Path, name: str) -> str:
    """A file's path. A bare word that is no file stays a word, such as a benchmark's name."""
    path = folder / name.replace("\\", "/")
    return str(path) if path.suffix or os.path.isfile(path) else name  # noqa: PTH113 - never raises


def _generated(entry: InstanceEntry, settings: Mapping[str, Any]) -> Problem:
    given = read_values(entry.generate, {"pipes": whole, "seed": whole}, "generate")
    if given.get("pipes") is None:
        raise InputError("generate needs whole numbers, as in { pipes = 1000, seed = 0 }")
    texts = generate(given["pipes"], given.get("seed") or 0)
    with TemporaryDirectory() as scratch:
        Path(scratch, "network.inp").write_text(texts.network, encoding="utf-8")
        Path(scratch, "problem.toml").write_text(texts.problem, encoding="utf-8")
        return read_problem(Path(scratch, "problem.toml"), entry.problem, **settings)
