"""How the kernel reaches arrays: by bare pointers, and by columns of `WIDTH` rows.

Pointers spare the inner loops Numba's reference counts and tests for negative indices, and halve
the compilation. Nothing checks a bound, so every index is validated before it gets here.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ...data.arrays import Floats
from .lanes import REALS, WIDTH, lanes_type


class Rows(NamedTuple):
    """A matrix as the kernel sees it."""

    data: Any
    length: int
    width: int


def lane_array(count: int) -> Floats:
    """Zeroed room for `count` lanes, aligned as vector loads require."""
    raw = np.zeros((count + 1) * WIDTH)
    skip = -raw.ctypes.data // raw.itemsize % WIDTH
    return raw[skip : skip + count * WIDTH]


def _bare_type(kind: Any, element: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        parts = [_bare_type(part, element) for part in kind]
        return types.BaseTuple.from_types(parts, kind.instance_class)
    if not isinstance(kind, types.Array):
        return kind
    pointer = types.CPointer(element if element and kind.dtype == types.float64 else kind.dtype)
    return pointer if kind.ndim == 1 else types.NamedTuple((pointer, types.intp, types.intp), Rows)


def _bare_value(context: Any, builder: Any, kind: Any, bare: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        parts = [
            _bare_value(context, builder, kind[i], bare[i], builder.extract_value(value, i))
            for i in range(len(kind))
        ]
        return context.make_tuple(builder, bare, parts)
    if not isinstance(kind, types.Array):
        return value
    array = context.make_array(kind)(context, builder, value)
    if kind.ndim == 1:
        return builder.bitcast(array.data, context.get_value_type(bare))
    shape = [builder.extract_value(array.shape, axis) for axis in range(2)]
    return context.make_tuple(builder, bare, [array.data, *shape])


def _stripper(element: Any) -> Any:
    def strip(_: Any, kind: Any) -> Any:
        bare = _bare_type(kind, element)
        return bare(kind), lambda c, builder, _, values: _bare_value(
            c, builder, kind, bare, *values
        )

    return intrinsic(strip)


pointers = _stripper(None)
"""A named tuple with pointers for its contiguous vectors, and `Rows` for its matrices."""
lane_pointers = _stripper(lanes_type)
"""The same for a named tuple whose arrays of floats are `lane_array`s."""


def _cells(builder: Any, rows: Any, first: Any, index: Any) -> list[Any]:
    """The last row stands in for those beyond it, which both pads a batch and shares one row."""
    data, length, width = (builder.extract_value(rows, part) for part in range(3))
    last = builder.sub(length, length.type(1))
    cells = []
    for lane in range(WIDTH):
        row = builder.add(first, first.type(lane))
        row = builder.select(builder.icmp_signed("<", row, last), row, last)
        cells.append(builder.gep(builder.gep(data, [builder.mul(row, width)]), [index]))
    return cells


def _load(builder: Any, cells: list[Any]) -> Any:
    vector = REALS(ir.Undefined)
    for lane, cell in enumerate(cells):
        vector = builder.insert_element(vector, builder.load(cell), ir.IntType(32)(lane))
    return vector


def _column(_: Any, rows: Any, first: Any, index: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _load(builder, _cells(builder, *values))

    return lanes_type(rows, types.intp, types.intp), emit


def _look_up(_: Any, table: Any, rows: Any, first: Any, index: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        picks = [builder.load(cell) for cell in _cells(builder, *values[1:])]
        return _load(builder, [builder.gep(values[0], [pick]) for pick in picks])

    return lanes_type(table, rows, types.intp, types.intp), emit


def _put(_: Any, rows: Any, first: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        for lane, cell in enumerate(_cells(builder, *values[:3])):
            builder.store(builder.extract_element(values[3], ir.IntType(32)(lane)), cell)
        return context.get_dummy_value()

    return types.none(rows, types.intp, types.intp, lanes_type), emit


column = intrinsic(_column)
"""column(rows, first, index) is rows[first : first + WIDTH, index]."""
look_up = intrinsic(_look_up)
"""look_up(table, rows, first, index) is table[rows[first : first + WIDTH, index]]."""
put = intrinsic(_put)
"""put(rows, first, index, lanes) writes what `column` reads."""
