"""Optimise a kernel once, as a whole.

Numba optimises each function together with all that it calls and makes machine code of it, so a
step five calls deep is compiled six times. Here a function that Python cannot call stays LLVM's
intermediate code until the kernel that uses it is linked.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack


@contextmanager
def linking_once() -> Iterator[None]:
    """Applies to what is compiled meanwhile. The caller holds Numba's compiler lock."""
    codegen = cpu_target.target_context.codegen()
    usual, codegen._library_class = codegen._library_class, _Library
    try:
        yield
    finally:
        codegen._library_class = usual


class _Library(JITCodeLibrary):  # type: ignore[misc]
    _is_step = False
    _counts_references = False
    """Numba removes needless counts in stages, so such code is optimised as usual."""

    def add_ir_module(self, module: Any) -> None:
        flags = ConfigStack.top_or_none()
        has_no_entry = bool(flags and flags.no_cpython_wrapper and flags.no_cfunc_wrapper)
        calls_python = any(name.startswith("Py") for name in module.globals)
        self._is_step = has_no_entry and not calls_python
        self._counts_references |= "NRT_incref" in module.globals
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        if self._counts_references:
            super()._optimize_functions(module)
            return
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        if self._counts_references or not self._is_step:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_step:
            self._finalized = True
        else:
            super()._finalize_final_module()

    def get_pointer_to_function(self, name: str) -> int:
        return 0 if self._is_step else int(super().get_pointer_to_function(name))

    @property
    def codegen(self) -> Any:
        """Numba tells this the Python objects of a function's machine code. A step has neither."""
        return SimpleNamespace(set_env=lambda *_: None) if self._is_step else self._codegen
