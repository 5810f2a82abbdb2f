"""Named tuples that compiled code passes by address.

Numba passes a tuple of arrays as all its scalars, seven or more for each array, and counts
references to each. With dozens of arrays that is most of what there is to compile.
"""

from __future__ import annotations

from typing import Any, TypeVar

from llvmlite.ir import ArgumentAttributes
from numba import typeof, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

_Record = TypeVar("_Record", bound=type)
_NOT_KEPT = "nocapture" if "nocapture" in ArgumentAttributes._known else "captures(none)"


def by_address(record: _Record) -> _Record:
    """For a kernel's arguments. Compiled code can read their fields by name, or pass them on."""

    def kind(value: Any, _: Any) -> _Address:
        return _Address(types.BaseTuple.from_types([typeof(field) for field in value], record))

    typeof_impl.register(record, kind)
    return record


class _Address(types.Type):  # type: ignore[misc]
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"&{record.instance_class.__name__}")

    @property
    def key(self) -> Any:
        return self.record


@register_model(_Address)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Address) -> None:
        super().__init__(manager, kind, manager.lookup(kind.record).get_value_type().as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        """Nothing writes to the tuple, and so LLVM may read its fields before a loop."""
        value.add_attribute("noalias")
        value.add_attribute(_NOT_KEPT)
        size = cpu_target.target_context.get_abi_sizeof(self.be_type.pointee)
        value.attributes.align, value.attributes.dereferenceable = 8, size
        return value


@unbox(_Address)
def _unbox(kind: _Address, given: Any, unboxer: Any) -> NativeValue:
    native = unboxer.unbox(kind.record, given)
    address = cgutils.alloca_once_value(unboxer.builder, native.value)

    def release() -> None:
        if native.cleanup:
            native.cleanup()
        if unboxer.context.enable_nrt:
            unboxer.context.nrt.decref(unboxer.builder, kind.record, native.value)

    return NativeValue(address, is_error=native.is_error, cleanup=release)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Address

    def generic_resolve(self, kind: _Address, name: str) -> Any:
        return dict(zip(kind.record.fields, kind.record, strict=True)).get(name)


@lower_getattr_generic(_Address)
def _field(context: Any, builder: Any, kind: _Address, address: Any, name: str) -> Any:
    index = kind.record.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, address, 0, index))
    return impl_ret_borrowed(context, builder, kind.record[index], value)
