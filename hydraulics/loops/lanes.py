"""A Numba type that holds one number for each of eight candidates.

Arithmetic on it is vector instructions by construction, so the kernel reads like scalar code and
does not depend on the loop vectoriser. Lanes never mix: a candidate's result is the same whichever
lane it has and whatever the others hold. Nothing here can be called from plain Python.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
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
Singles: TypeAlias = Any
"""Two `Lanes` side by side, in single precision. See `joined` and `half_of`."""
Mask: TypeAlias = Any
"""A truth value for each lane, from a comparison."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
REALS = ir.VectorType(ir.DoubleType(), WIDTH)
_SINGLES = ir.VectorType(ir.FloatType(), 2 * WIDTH)


def step(function: _Function) -> _Function:
    """Make a function a part of the kernel: compiled once, and not again for each literal."""
    return cast(_Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


def inlined(function: _Function) -> _Function:
    """A `step` that is too small to be worth a call."""
    compiler = register_jitable(error_model="numpy", no_cfunc_wrapper=True, forceinline=True)
    return cast(_Function, compiler(function))


class _VectorType(types.Type):  # type: ignore[misc]
    def unify(self, context: Any, other: Any) -> Any:
        return self if self in _MASKS and isinstance(other, types.Number) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self.unify(context, other) else None


lanes_type, singles_type = _VectorType("Lanes"), _VectorType("Singles")
_MASKS = {lanes_type: _VectorType("Mask"), singles_type: _VectorType("SinglesMask")}
_VECTORS = {lanes_type: REALS, singles_type: _SINGLES}
_VECTORS |= {
    mask: ir.VectorType(ir.IntType(1), _VECTORS[kind].count) for kind, mask in _MASKS.items()
}
_EITHER, _MASK = object(), object()
"""In a signature: lanes of either precision, and their mask."""
register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTORS[kind])
)


def _indices(values: Sequence[int]) -> Any:
    return ir.VectorType(ir.IntType(32), len(values))(list(values))


def _spread(context: Any, builder: Any, source: Any, kind: Any, value: Any) -> Any:
    element = types.float64 if kind == lanes_type else types.float32
    number = context.cast(builder, value, source, element)
    single = builder.insert_element(_VECTORS[kind](ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, _indices([0] * single.type.count))


lower_cast(types.Number, _VectorType)(_spread)


def _fits(given: Any, wanted: Any) -> bool:
    return bool(given == wanted or (isinstance(given, types.Number) and wanted in _MASKS))


def _define(function: Any, result: Any, arguments: tuple[Any, ...], emit: Any) -> None:
    """Teach Numba `function`, whose instructions `emit(builder, *values)` writes."""
    signatures = {}
    for kind, mask in _MASKS.items():
        meant = [{_EITHER: kind, _MASK: mask}.get(each, each) for each in (result, *arguments)]
        signatures[kind] = meant[0](*meant[1:])

    def typer(*given: Any) -> Any:
        given = tuple(kind for kind in given if kind is not None)
        ours = any(isinstance(kind, _VectorType) for kind in given) or _EITHER not in arguments
        for signature in signatures.values() if ours and len(given) == len(arguments) else ():
            if all(map(_fits, given, signature.args)):
                return signature
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Or LLVM unrolls every short loop sixteenfold, which compiles slowly and runs no faster.
        builder.function.attributes.add("optsize")
        return emit(builder, *values)

    type_callable(function)(lambda _: lambda a, b=None, c=None: typer(a, b, c))
    for kinds in {signature.args for signature in signatures.values()}:
        lower_builtin(function, *kinds)(lower)


def _primitive(name: str, result: Any, arguments: tuple[Any, ...], emit: Any) -> Any:
    def function(*_: Any) -> Any:
        raise TypeError(f"{name} exists only in compiled code")

    function.__name__ = function.__qualname__ = name
    _define(function, result, arguments, emit)
    return function


def _bits(value: Any) -> Any:
    """The vector of integers that is as large as `value`."""
    return ir.VectorType(ir.IntType(64 if value.type == REALS else 32), value.type.count)


def _absolute(builder: Any, value: Any) -> Any:
    kind = ir.FunctionType(value.type, [value.type])
    name = f"llvm.fabs.v{value.type.count}f{_bits(value).element.width}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def _bitwise(instruction: str) -> Any:
    return lambda builder, a, b: builder.bitcast(
        getattr(builder, instruction)(*(builder.bitcast(x, _bits(a)) for x in (a, b))), a.type
    )


def _shift(instruction: str, bits: int) -> Any:
    return lambda builder, a: _bitwise(instruction)(builder, a, _bits(a)([bits] * a.type.count))


def _choose(sign: str) -> Any:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _join(builder: Any, *halves: Any) -> Any:
    return builder.fptrunc(builder.shuffle_vector(*halves, _indices(range(2 * WIDTH))), _SINGLES)


def _half(builder: Any, value: Any, second: Any) -> Any:
    parts = (range(first, first + WIDTH) for first in (WIDTH, 0))
    halves = (builder.shuffle_vector(value, value, _indices(part)) for part in parts)
    return builder.fpext(builder.select(second, *halves), REALS)


def _any(builder: Any, mask: Any) -> Any:
    whole = ir.IntType(mask.type.count)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, whole), whole(0))


_ONE, _TWO, _DOUBLE = (_EITHER,), (_EITHER, _EITHER), (lanes_type,)
# Contracting to fused multiply-adds is the only liberty taken with IEEE arithmetic.
for (_name, _instruction), _form in product(
    (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")), ("", "i")
):
    _define(
        getattr(operator, _form + _name),
        _EITHER,
        _TWO,
        lambda builder, a, b, op=_instruction: getattr(builder, op)(a, b, flags=["contract"]),
    )
for _name, _sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _define(
        getattr(operator, _name),
        _MASK,
        _TWO,
        lambda builder, a, b, sign=_sign: builder.fcmp_ordered(sign, a, b),
    )
_define(operator.and_, _MASK, (_MASK, _MASK), ir.IRBuilder.and_)
_define(operator.or_, _MASK, (_MASK, _MASK), ir.IRBuilder.or_)
_define(operator.neg, _EITHER, _ONE, ir.IRBuilder.fneg)
_define(abs, _EITHER, _ONE, _absolute)

spread = _primitive("spread", lanes_type, _DOUBLE, lambda _, value: value)
singles = _primitive("singles", singles_type, (singles_type,), lambda _, value: value)
joined = _primitive("joined", singles_type, (lanes_type, lanes_type), _join)
half_of = _primitive("half_of", lanes_type, (singles_type, types.boolean), _half)
"""half_of(singles, second)."""
larger = _primitive("larger", _EITHER, _TWO, _choose(">"))
"""The second argument if either is NaN; likewise `smaller`."""
smaller = _primitive("smaller", _EITHER, _TWO, _choose("<"))
where = _primitive("where", _EITHER, (_MASK, *_TWO), ir.IRBuilder.select)
in_any = _primitive("in_any", types.boolean, (_MASK,), _any)

# The floats' bit patterns as integers. `bits_up` and `bits_down` shift by the mantissa's length.
bits_add = _primitive("bits_add", _EITHER, _TWO, _bitwise("add"))
bits_subtract = _primitive("bits_subtract", _EITHER, _TWO, _bitwise("sub"))
bits_and = _primitive("bits_and", _EITHER, _TWO, _bitwise("and_"))
bits_or = _primitive("bits_or", _EITHER, _TWO, _bitwise("or_"))
bits_halve = _primitive("bits_halve", _EITHER, _ONE, _shift("ashr", 1))
bits_up = _primitive("bits_up", lanes_type, _DOUBLE, _shift("shl", 52))
bits_down = _primitive("bits_down", lanes_type, _DOUBLE, _shift("ashr", 52))


def picker(table: list[float], bit: int) -> Any:
    """A function of lanes that indexes a table, as long as they are, by bits from `bit` up."""

    def emit(builder: Any, value: Any) -> Any:
        whole, count = _bits(value), len(table)
        shifted = builder.lshr(builder.bitcast(value, whole), whole([bit] * count))
        indices = builder.and_(shifted, whole([count - 1] * count))
        entries, picked = value.type, value.type(ir.Undefined)
        for lane in map(ir.IntType(32), range(count)):
            entry = builder.extract_element(entries(table), builder.extract_element(indices, lane))
            picked = builder.insert_element(picked, entry, lane)
        return picked

    return _primitive("pick", _EITHER, _ONE, emit)
