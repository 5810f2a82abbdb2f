"""The toolkit's functions inside Numba, where a call costs nanoseconds. Units are the file's."""

from __future__ import annotations

import ctypes
from typing import Any, NamedTuple

import numpy as np
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from ...data.arrays import Floats, Ints
from ...data.epanet.constants import TRIALS
from ...data.epanet.toolkit import FIRST_ERROR, Toolkit

_FUNCTIONS = (
    *("initH", "runH", "nextH", "getstatistic", "settimeparam"),
    *("getnodevalue", "setnodevalue", "getlinkvalue", "setlinkvalue"),
)


class Engine(NamedTuple):
    """An open project and the functions' addresses. As arguments, they leave kernels cacheable."""

    project: int
    init: int
    run: int
    next: int
    statistic: int
    set_time: int
    get_node: int
    set_node: int
    get_link: int
    set_link: int
    number: Floats
    """Receives a double."""
    seconds: Ints
    """Receives a C long, which may fill only its lower half."""


def engine_of(toolkit: Toolkit) -> Engine:
    """Valid for as long as `toolkit` is open."""
    functions = (getattr(toolkit.library, f"EN_{name}") for name in _FUNCTIONS)
    addresses = [ctypes.cast(function, ctypes.c_void_p).value for function in functions]
    return Engine._make([toolkit.handle.value, *addresses, np.zeros(1), np.zeros(1, np.int64)])


@intrinsic
def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Call a C function that returns an int. Integers and pointers travel in registers alike."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kinds = [context.get_value_type(kind) for kind in arguments]
        function = cgutils.ir.FunctionType(cgutils.int32_t, kinds)
        target = builder.inttoptr(values[0], function.as_pointer())
        return builder.call(target, cgutils.unpack_tuple(builder, values[1]))

    return types.int32(address, arguments), generate


@njit(cache=True, _nrt=False)
def node_value(engine: Engine, node: int, what: int) -> float:
    _call(engine.get_node, (engine.project, node, what, engine.number.ctypes.data))
    return float(engine.number[0])


@njit(cache=True, _nrt=False)
def link_value(engine: Engine, link: int, what: int) -> float:
    _call(engine.get_link, (engine.project, link, what, engine.number.ctypes.data))
    return float(engine.number[0])


@njit(cache=True, _nrt=False)
def set_node(engine: Engine, node: int, what: int, value: float) -> bool:
    return bool(_call(engine.set_node, (engine.project, node, what, value)) < FIRST_ERROR)


@njit(cache=True, _nrt=False)
def set_link(engine: Engine, link: int, what: int, value: float) -> None:
    _call(engine.set_link, (engine.project, link, what, value))


@njit(cache=True, _nrt=False)
def set_time(engine: Engine, what: int, seconds: int) -> None:
    _call(engine.set_time, (engine.project, what, seconds))


@njit(cache=True, _nrt=False)
def reset(engine: Engine) -> None:
    """Back to hour 0, with the first levels, statuses and guesses of the flows."""
    _call(engine.init, (engine.project, 10))


@njit(cache=True, _nrt=False)
def balance(engine: Engine) -> bool:
    """Solve the present step. False if EPANET fails or does not converge."""
    if _call(engine.run, (engine.project, engine.seconds.ctypes.data)) >= FIRST_ERROR:
        return False
    _call(engine.statistic, (engine.project, 0, engine.number.ctypes.data))
    return bool(engine.number[0] <= TRIALS)


@njit(cache=True, _nrt=False)
def advance(engine: Engine) -> int:
    """Move the tanks on to the next solve, and give the seconds until then."""
    engine.seconds[0] = 0
    _call(engine.next, (engine.project, engine.seconds.ctypes.data))
    return int(engine.seconds[0])
