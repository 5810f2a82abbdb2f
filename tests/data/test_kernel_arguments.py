"""Tuples that are passed by address, and steps that are compiled apart."""

import sys
from typing import NamedTuple

import numpy as np
from numba import njit

from pipebound.data.kernel_parts import Part
from pipebound.data.kernel_records import by_address


@by_address
class Line(NamedTuple):
    slope: float
    values: np.ndarray


def test_a_part_works_on_a_tuples_own_arrays_and_no_reference_is_left():
    @njit(no_cpython_wrapper=True)
    def stretch(line, index):
        line.values[index] *= line.slope
        return line.values[index]

    @njit
    def kernel(part, line):
        return part(line, 0) + part(line, 1)

    line = Line(3.0, np.array([1.0, 2.0]))
    part = Part(stretch, 0.0, line, 0)
    assert kernel(part, line) == 9.0
    references = sys.getrefcount(line.values)
    assert kernel(part, line) == 27.0
    left = sys.getrefcount(line.values)
    assert (line.values.tolist(), left) == ([9.0, 18.0], references)
