"""Numba's decorators with this package's settings, keeping a function's type."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Without fast arithmetic: the bounds rely on infinities and on ordinary rounding."""
    compiler = njit(cache=True, error_model="numpy", no_cfunc_wrapper=True)
    return cast(_Function, compiler(function))


def step(function: _Function) -> _Function:
    """A part of a compiled function that allocates nothing, and so counts no references."""
    options = {"no_cfunc_wrapper": True, "_nrt": False, "forceinline": False}  # or it is inherited
    return cast(_Function, register_jitable(error_model="numpy", **options)(function))


def inlined(function: _Function) -> _Function:
    """A `step` that is too small to be worth a call."""
    options = {"no_cfunc_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(_Function, register_jitable(error_model="numpy", **options)(function))


def apart(function: _Function) -> _Function:
    """A `step` with a cache of its own, which a kernel gets as a `Part`."""
    compiler = njit(cache=True, error_model="numpy", no_cpython_wrapper=True, _nrt=False)
    return cast(_Function, compiler(function))


def threaded(function: _Function) -> _Function:
    """A `compiled` function that allocates nothing and lets other threads run."""
    compiler = njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, nogil=True, _nrt=False)
    return cast(_Function, compiler(function))


def approximate(function: _Function) -> _Function:
    """A `compiled` function with fast arithmetic, for finite numbers that no proof rests on."""
    compiler = njit(cache=True, error_model="numpy", no_cfunc_wrapper=True, fastmath=True)
    return cast(_Function, compiler(function))


def approximate_step(function: _Function) -> _Function:
    """An `inlined` part of an `approximate` function."""
    options = {"no_cfunc_wrapper": True, "_nrt": False, "forceinline": True, "fastmath": True}
    return cast(_Function, register_jitable(error_model="numpy", **options)(function))
