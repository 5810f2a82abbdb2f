"""How the kernel reaches arrays: by bare pointers, and by columns of `WIDTH` rows.

Pointers spare the inner loops Numba's reference counts and tests for negative indices.
Nothing checks a bound, so every index is validated before it gets here.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeAlias, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from ...data.arrays import Floats, Ints
from .lanes import REALS, WIDTH, lanes_type, singles_type

Indices: TypeAlias = NDArray[np.int32]
Signs: TypeAlias = NDArray[np.float32]
LaneArray: TypeAlias = Annotated[Floats, "lanes"]
"""Floats that compiled code sees as a vector of `Lanes`."""
SingleArray: TypeAlias = Annotated[Floats, "singles"]
"""Bytes that it sees as a vector of `Singles`."""
_ELEMENTS: dict[Any, type] = {Ints: np.int64, Indices: np.int32, Signs: np.float32}


class Rows(NamedTuple):
    """A matrix as the kernel sees it."""

    data: Any
    length: int
    width: int


def lane_array(count: int) -> LaneArray:
    """Zeroed room for `count` lanes, aligned as vector loads require."""
    raw = np.zeros((count + 1) * WIDTH)
    skip = -raw.ctypes.data // raw.itemsize % WIDTH
    return raw[skip : skip + count * WIDTH]


class Packed:
    """A named tuple as one array of words, so that a call need not unbox its dozens of arrays."""

    def __init__(self, record: tuple[Any, ...]) -> None:
        self.record = record
        """Keeps alive the arrays whose addresses are in `words`."""
        self.words = np.array(list(_words(record)), dtype=np.int64)


def _words(record: tuple[Any, ...]) -> Iterator[int]:
    for (name, hint), value in zip(_hints(type(record)).items(), record, strict=True):
        if hint is int:
            yield value
        elif hint is float:
            yield int(np.float64(value).view(np.int64))
        elif isinstance(value, tuple):
            yield from _words(value)
        elif value.flags.c_contiguous and value.dtype == _ELEMENTS.get(hint, float):
            yield value.ctypes.data
        else:
            raise TypeError(f"{name} is not the contiguous array that its annotation promises")


@cache
def _hints(record: type) -> dict[str, Any]:
    return get_type_hints(record, include_extras=True)


def _compiled_type(hint: Any) -> Any:
    simple = {
        int: types.int64,
        float: types.float64,
        Ints: types.CPointer(types.int64),
        Indices: types.CPointer(types.int32),
        Signs: types.CPointer(types.float32),
        Floats: types.CPointer(types.float64),
        SingleArray: types.CPointer(singles_type),
        LaneArray: types.CPointer(lanes_type),
    }
    if hint in simple:
        return simple[hint]
    return types.BaseTuple.from_types(list(map(_compiled_type, _hints(hint).values())), hint)


def unpacker(record: type) -> Any:
    """A compiled function from `Packed.words` back to a `record`, with pointers for arrays."""

    def unpack(_: Any, words: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            data = context.make_array(words)(context, builder, values[0]).data
            kind = context.get_value_type(signature.return_type)
            return builder.load(builder.bitcast(data, kind.as_pointer()), typ=kind)

        return _compiled_type(record)(words), emit

    return intrinsic(unpack)


def _as_rows(_: Any, record: Any) -> Any:
    parts = [(types.CPointer(matrix.dtype), types.intp, types.intp) for matrix in record]
    kinds = [types.NamedTuple(part, Rows) for part in parts]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        matrices = []
        for index, kind in enumerate(kinds):
            value = builder.extract_value(values[0], index)
            array = context.make_array(record[index])(context, builder, value)
            shape = [builder.extract_value(array.shape, axis) for axis in range(2)]
            matrices.append(context.make_tuple(builder, kind, [array.data, *shape]))
        return context.make_tuple(builder, signature.return_type, matrices)

    return types.BaseTuple.from_types(kinds, record.instance_class)(record), emit


as_rows = intrinsic(_as_rows)
"""A named tuple of contiguous matrices as one of `Rows`."""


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


def _prefetch(_: Any, rows: Any, first: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data, _, width = (builder.extract_value(values[0], part) for part in range(3))
        lines = builder.mul(values[2], width.type(WIDTH))
        cell = builder.gep(data, [builder.add(builder.mul(values[1], width), lines)])
        arguments = builder.bitcast(cell, cgutils.voidptr_t), *map(cgutils.int32_t, (0, 2, 1))
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, arguments)
        return context.get_dummy_value()

    return types.none(rows, types.intp, types.intp), emit


prefetch = intrinsic(_prefetch)
"""prefetch(rows, first, index), for each column's index, brings `WIDTH` rows into the cache.

They need not exist.
"""
column = intrinsic(_column)
"""column(rows, first, index) is rows[first : first + WIDTH, index]."""
look_up = intrinsic(_look_up)
"""look_up(table, rows, first, index) is table[rows[first : first + WIDTH, index]]."""
put = intrinsic(_put)
"""put(rows, first, index, lanes) writes what `column` reads."""
