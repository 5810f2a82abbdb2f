"""Open the problems that a study names."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...data.errors import InputError
from ...data.generator import generate
from ...data.problem import Problem
from ...data.problem_file import read_problem
from .records import Instance
from .study_file import InstanceEntry
from .values import Section

_FILE_SETTINGS = ("catalog", "observations", "validation", "groups")


def open_instance(entry: InstanceEntry, folder: Path) -> tuple[Instance, Problem]:
    """`folder` is the study file's, where its relative paths start."""
    try:
        problem = _problem(entry, folder)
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
    )
    return instance, problem


def _problem(entry: InstanceEntry, folder: Path) -> Problem:
    settings = {
        key: _beside(folder, value) if key in _FILE_SETTINGS and isinstance(value, str) else value
        for key, value in entry.settings.items()
    }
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
    """A file's path. A bare word that is no file stays a word: a benchmark, or a keyword."""
    path = folder / name.replace("\\", "/")
    return str(path) if path.suffix or os.path.isfile(path) else name  # noqa: PTH113 - never raises


def _generated(entry: InstanceEntry, settings: Mapping[str, Any]) -> Problem:
    section = Section(entry.generate, ("pipes", "seed"), "generate")
    pipes, seed = section.number("pipes"), section.number("seed") or 0.0
    if pipes is None or pipes % 1 or seed % 1 or seed < 0:
        raise InputError("generate needs whole numbers, as in { pipes = 1000, seed = 0 }")
    texts = generate(int(pipes), int(seed))
    with TemporaryDirectory() as scratch:
        Path(scratch, "network.inp").write_text(texts.network, encoding="utf-8")
        Path(scratch, "problem.toml").write_text(texts.problem, encoding="utf-8")
        return read_problem(Path(scratch, "problem.toml"), entry.problem, **settings)
