"""A large step that is compiled apart from its kernel, so that two processes can share the work."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from numba import typeof, types


class Part(types.WrapperAddressProtocol):  # type: ignore[misc]
    """An argument of a kernel, which calls it with values like `examples`. It must not raise."""

    def __init__(self, function: Any, result: Any, *examples: Any) -> None:
        self._function = function
        self._signature = typeof(result)(*map(typeof, examples))

    @cached_property
    def _numba_type_(self) -> Any:
        return types.FunctionType(self._signature)

    @cached_property
    def _address(self) -> int:
        self._function.compile(self._signature)
        compiled = self._function.overloads[self._signature.args]
        name = compiled.fndesc.llvm_cfunc_wrapper_name
        return int(compiled.library.get_pointer_to_function(name))

    def __wrapper_address__(self) -> int:
        return self._address

    def signature(self) -> Any:
        return self._signature
