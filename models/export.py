"""Write any Pyomo model as a file for another solver."""

from __future__ import annotations

import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyomo.environ as pyo

from ..data.errors import InputError, UnsupportedError
from ..data.files import write_atomically
from .solvers import Model

FORMATS = (".nl", ".lp", ".mps", ".gms")
_HIGHEST_DEGREE = {".lp": 2, ".mps": 2}


def write_model(model: Model, path: str | PathLike[str]) -> Path:
    """Write `model` in the format that the suffix names, whole or not at all.

    `.lp` and `.mps` hold linear and quadratic models. A `.nl` file has its names as comments.
    """
    path = Path(path)
    if (suffix := path.suffix.lower()) not in FORMATS:
        raise InputError(f"{path}: a model file's name must end in {', '.join(FORMATS)}")
    if most := _HIGHEST_DEGREE.get(suffix):
        for name, expression in _expressions(model):
            if (degree := expression.polynomial_degree()) is None or degree > most:
                what = "is no polynomial" if degree is None else f"has degree {degree}"
                raise UnsupportedError(
                    f"a {suffix} file holds only linear and quadratic terms, but '{name}' {what}; "
                    "write .nl or .gms"
                )
    try:
        content = _written(model, suffix, named=True)
    except (RuntimeError, ValueError):  # identifiers that the format cannot spell or tell apart
        try:
            content = _written(model, suffix, named=False)
        except (RuntimeError, ValueError) as error:
            raise UnsupportedError(f"a {suffix} file cannot hold this model: {error}") from error
    write_atomically(path, content)
    return path


def _written(model: Model, suffix: str, named: bool) -> bytes:
    with TemporaryDirectory() as folder:
        draft = Path(folder, "model").with_suffix(suffix)
        model.write(str(draft), io_options={"symbolic_solver_labels": named})
        content = draft.read_bytes()
    if suffix == ".gms" and re.search(rb"\babs\(", content):
        return content.replace(b" USING nlp ", b" USING dnlp ")  # GAMS allows no kink in an NLP
    return content


def _expressions(model: Model) -> Iterator[tuple[str, Any]]:
    for objective in model.component_data_objects(pyo.Objective, active=True):
        yield objective.name, objective
    for row in model.component_data_objects(pyo.Constraint, active=True):
        yield row.name, row.body
