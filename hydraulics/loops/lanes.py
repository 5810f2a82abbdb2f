"""A Numba type that holds one number for each of eight candidates.

Arithmetic on it is vector instructions by construction, so the kernel reads like scalar code and
does not depend on the loop vectoriser. Lanes never mix: a candidate's result is the same whichever
lane it has and whatever the others hold. Nothing here can be called from plain Python.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from itertools import product
from typing import Any, TypeAlias, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    lower_builtin,
    lower_cast,
    models,
    register_jitable,
    register_model,
    type_callable,
)

WIDTH = 8
Lanes: TypeAlias = Any
"""`WIDTH` floats. A plain number mixes with them, and stands for itself in every lane."""
Mask: TypeAlias = Any
"""`WIDTH` truth values, from a comparison of lanes."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
REALS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_TRUTHS = ir.VectorType(ir.IntType(1), WIDTH)


def step(function: _Function) -> _Function:
    """Make a function a part of the kernel: compiled once, and not again for each literal."""
    return cast(_Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


def inlined(function: _Function) -> _Function:
    """A `step` that is too small to be worth a call."""
    compiler = register_jitable(error_model="numpy", no_cfunc_wrapper=True, forceinline=True)
    return cast(_Function, compiler(function))


class _VectorType(types.Type):  # type: ignore[misc]
    def unify(self, context: Any, other: Any) -> Any:
        return self if self == lanes_type and isinstance(other, types.Number) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self.unify(context, other) else None


lanes_type, mask_type = _VectorType("Lanes"), _VectorType("Mask")
register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(
        manager, kind, REALS if kind == lanes_type else _TRUTHS
    )
)


def _spread(context: Any, builder: Any, source: Any, _: Any, value: Any) -> Any:
    number = context.cast(builder, value, source, types.float64)
    single = builder.insert_element(REALS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), WIDTH)(None))


lower_cast(types.Number, _VectorType)(_spread)


def _define(function: Any, result: Any, arguments: tuple[Any, ...], emit: Any) -> None:
    """Teach Numba `function`, whose instructions `emit(builder, *values)` writes."""

    def typer(*given: Any) -> Any:
        given = tuple(kind for kind in given if kind is not None)
        vectors = [kind for kind in given if isinstance(kind, _VectorType)]
        fits = tuple(lanes_type if isinstance(kind, types.Number) else kind for kind in given)
        ours = vectors or function is spread
        return result(*arguments) if ours and fits == arguments else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Or LLVM unrolls every short loop sixteenfold, which compiles slowly and runs no faster.
        builder.function.attributes.add("optsize")
        return emit(builder, *values)

    type_callable(function)(lambda _: lambda a, b=None, c=None: typer(a, b, c))
    lower_builtin(function, *arguments)(lower)


def _primitive(name: str, result: Any, arguments: tuple[Any, ...], emit: Any) -> Any:
    def function(*_: Any) -> Any:
        raise TypeError(f"{name} exists only in compiled code")

    function.__name__ = function.__qualname__ = name
    _define(function, result, arguments, emit)
    return function


def _absolute(builder: Any, value: Any) -> Any:
    kind, name = ir.FunctionType(REALS, [REALS]), f"llvm.fabs.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def _bitwise(instruction: str) -> Any:
    return lambda builder, *values: builder.bitcast(
        getattr(builder, instruction)(*(builder.bitcast(value, _BITS) for value in values)), REALS
    )


def _shift(instruction: str, bits: int) -> Any:
    return lambda builder, value: _bitwise(instruction)(builder, value, _BITS([bits] * WIDTH))


def _choose(sign: str) -> Any:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _any(builder: Any, mask: Any) -> Any:
    whole = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, whole), whole(0))


_ONE, _TWO = (lanes_type,), (lanes_type, lanes_type)
# Contracting to fused multiply-adds is the only liberty taken with IEEE arithmetic.
for (_name, _instruction), _form in product(
    (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")), ("", "i")
):
    _define(
        getattr(operator, _form + _name),
        lanes_type,
        _TWO,
        lambda builder, a, b, op=_instruction: getattr(builder, op)(a, b, flags=["contract"]),
    )
for _name, _sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _define(
        getattr(operator, _name),
        mask_type,
        _TWO,
        lambda builder, a, b, sign=_sign: builder.fcmp_ordered(sign, a, b),
    )
_define(operator.and_, mask_type, (mask_type, mask_type), ir.IRBuilder.and_)
_define(operator.or_, mask_type, (mask_type, mask_type), ir.IRBuilder.or_)
_define(operator.neg, lanes_type, _ONE, ir.IRBuilder.fneg)
_define(abs, lanes_type, _ONE, _absolute)

spread = _primitive("spread", lanes_type, _ONE, lambda _, value: value)
larger = _primitive("larger", lanes_type, _TWO, _choose(">"))
"""The second argument if either is NaN; likewise `smaller`."""
smaller = _primitive("smaller", lanes_type, _TWO, _choose("<"))
where = _primitive("where", lanes_type, (mask_type, *_TWO), ir.IRBuilder.select)
in_any = _primitive("in_any", types.boolean, (mask_type,), _any)

# The floats' bit patterns as integers. `bits_up` and `bits_down` shift by the mantissa's length.
bits_add = _primitive("bits_add", lanes_type, _TWO, _bitwise("add"))
bits_subtract = _primitive("bits_subtract", lanes_type, _TWO, _bitwise("sub"))
bits_and = _primitive("bits_and", lanes_type, _TWO, _bitwise("and_"))
bits_or = _primitive("bits_or", lanes_type, _TWO, _bitwise("or_"))
bits_halve = _primitive("bits_halve", lanes_type, _ONE, _shift("ashr", 1))
bits_up = _primitive("bits_up", lanes_type, _ONE, _shift("shl", 52))
bits_down = _primitive("bits_down", lanes_type, _ONE, _shift("ashr", 52))


def picker(table: list[float], bit: int) -> Any:
    """A function of lanes that indexes a table of eight with their three bits from `bit` up."""

    def emit(builder: Any, value: Any) -> Any:
        shifted = builder.lshr(builder.bitcast(value, _BITS), _BITS([bit] * WIDTH))
        indices, entries = (
            builder.and_(shifted, _BITS([7] * WIDTH)),
            ir.VectorType(REALS.element, 8),
        )
        picked = REALS(ir.Undefined)
        for lane in map(ir.IntType(32), range(WIDTH)):
            entry = builder.extract_element(entries(table), builder.extract_element(indices, lane))
            picked = builder.insert_element(picked, entry, lane)
        return picked

    return _primitive("pick", lanes_type, _ONE, emit)
