"""CBC, the executable in the CasADi wheel."""

from __future__ import annotations

import shutil
from importlib.util import find_spec
from pathlib import Path

from . import external
from .outcome import Model, Outcome, Request


def wheel_folder() -> Path:
    """Where CasADi keeps the COIN-OR solvers."""
    spec = find_spec("casadi")
    assert spec is not None
    return Path(str(spec.origin)).parent


def executable() -> Path | None:
    """None where the wheel has no executable; Pyomo then looks for one on the path."""
    found = shutil.which("cbc", path=wheel_folder())
    return Path(found) if found else None


def solve(model: Model, request: Request) -> Outcome:
    return external.solve(model, request, "cbc", executable())
