"""Numba's cache, as our kernels need it. Importing this applies it to ours with `cache=True`.

Numba looks only at a kernel's own file, and unpickles the index before it does. Here the names of
the cache's files hold a hash of all the sources that a kernel draws on, so an index that another
version wrote is never opened. Anybody else's functions are cached as usual.
"""

from __future__ import annotations

import enum
import hashlib
import os
import shutil
import sys
from contextlib import ExitStack, nullcontext, suppress
from functools import cache, cached_property
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import caching, config, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from .garbage import without_collections
from .kernel_linking import linking_once
from .kernel_parts import Part

_OURS = "pipebound."
_LONGEST_WAIT = 180
"""Seconds for another process's compilation, after which this one does the work itself."""


def _install() -> None:
    usual = Dispatcher.enable_caching

    def enable_caching(kernel: Any) -> None:
        if not (kernel.py_func.__module__ or "").startswith(_OURS):
            usual(kernel)
            return
        kernel.__class__, kernel._cache = _Kernel, _Cache(kernel.py_func)

    Dispatcher.enable_caching = enable_caching  # type: ignore[method-assign, assignment]


@cache
def source_key(module: str) -> str:
    """A hash of a module, and of the functions, records and constants that it has imported."""
    digest, met, waiting = hashlib.sha256(), {module}, [module]
    while waiting:
        names = vars(sys.modules[waiting.pop()])
        digest.update(Path(names["__file__"]).read_bytes())
        for name, value in sorted(names.items()):
            if name.isupper():
                digest.update(_constant(value))
            if (home := _home(value)).startswith(_OURS) and home not in met:
                met.add(home)
                waiting.append(home)
    return digest.hexdigest()[:16]


def _home(value: Any) -> str:
    """The module of a thing that compiled code could use."""
    if isinstance(value, ModuleType):
        return "" if hasattr(value, "__path__") else value.__name__
    if isinstance(value, Dispatcher):
        value = value.py_func
    is_record = isinstance(value, type) and issubclass(value, tuple | enum.Enum)
    return value.__module__ or "" if is_record or isinstance(value, FunctionType) else ""


def _constant(value: Any) -> bytes:
    if isinstance(value, tuple):
        return b",".join(map(_constant, value))
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.tobytes()
    return repr(value).encode() if isinstance(value, int | float | np.number | np.dtype) else b""


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: FunctionType) -> None:
        self._key = source_key(function.__module__)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.{self._key}"


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Files

    @property
    def index(self) -> Path:
        return Path(self.cache_path, f"{self._impl.filename_base}.nbi")

    def lock(self, seconds: float) -> Any:
        from filelock import FileLock

        return FileLock(self.index.with_suffix(".lock"), seconds)

    def is_being_compiled(self) -> bool:
        with suppress(OSError, NotImplementedError):
            try:
                with nullcontext() if self.index.exists() else self.lock(0):
                    return False
            except TimeoutError:
                return True
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Without first importing Numba's library of functions, which only compiling needs."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def copy_prepared(self) -> None:
        """Take what was compiled ahead into a folder that is read-only now, which Numba ignores."""
        source = self._py_func.__code__.co_filename
        folders = [Path(source).with_name("__pycache__")]
        if config.CACHE_DIR:
            subpath = self._impl.locator.get_suitable_cache_subpath(source)
            folders.append(Path(config.CACHE_DIR, subpath))
        for folder in folders:
            if not os.access(folder, os.W_OK):
                for file in sorted(folder.glob(f"{self.index.stem}.*nb[ci]")):  # the index last
                    part = self.index.with_name(f"{file.name}.{os.getpid()}")
                    Path(shutil.copyfile(file, part)).replace(part.with_name(file.name))


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    @cached_property
    def _as_step(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        return CPUDispatcher(self.py_func, self.locals, options)

    @property
    def _numba_type_(self) -> Any:
        """What other kernels call has no entry for Python, and is linked into them."""
        return self._as_step._numba_type_

    def _compile_for_args(self, *arguments: Any, **keywords: Any) -> Any:
        """While another process compiles the kernel, this one takes its parts."""
        if self._cache.is_being_compiled():
            for part in arguments:
                if isinstance(part, Part):
                    part.__wrapper_address__()
        return super()._compile_for_args(*arguments, **keywords)

    def compile(self, signature: Any) -> Any:
        """Load or compile. Of several processes that lack a kernel, one compiles it for all."""
        with global_compiler_lock, without_collections(), ExitStack() as stack:
            if not (index := self._cache.index).exists():
                # To whoever listens, waiting for a compilation is the same as compiling.
                details = {"dispatcher": self, "args": signature, "return_type": None}
                with event.trigger_event("numba:compile", data=details):  # noqa: SIM117
                    with suppress(OSError, NotImplementedError):  # a file system without locks
                        stack.enter_context(self._cache.lock(_LONGEST_WAIT))
                with suppress(OSError):
                    if not index.exists():
                        self._cache.copy_prepared()
            with linking_once():
                return super().compile(signature)


_install()
