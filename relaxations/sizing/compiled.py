"""Numba's decorator with this package's settings, keeping a function's type."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SETTINGS = {"cache": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: _Function) -> _Function:
    """Without fast arithmetic: the bounds rely on infinities and on ordinary rounding."""
    return cast(_Function, njit(**_SETTINGS)(function))


def inlined(function: _Function) -> _Function:
    """For a step in an inner loop, where passing the system's arrays would cost more than it."""
    return cast(_Function, njit(inline="always", **_SETTINGS)(function))
