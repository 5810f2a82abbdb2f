"""The laws that add up three quantities: a balance of flows, or two heads and the drop between.

Each quantity z has a table ψ and a sign s. A sum keeps Σ s·z = total, within its play, and its
term in the Lagrangian is the least -Σ s·ψ(z). The arc or node that owns z pays s·ψ(z) back.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....data.arrays import Bools, Floats, Ints
from ...compiled import compiled, inlined
from .tables import Tables, locate, value_at

_ROUNDING = 1e-9


class Sums(NamedTuple):
    """A row for each sum, with a column for each of its quantities."""

    table: Ints
    sign: Floats
    total: Floats
    play: Floats
    on_lattice: Bools
    """True if any two knots make a third, so that every vertex has three knots."""


@inlined
def _rest(tables: Tables, sums: Sums, row: int, turn: int, one: int, two: int) -> float:
    """The last quantity of a turn, if the other two are at these knots."""
    sign = sums.sign[row]
    given = sign[turn] * tables.knots[one] + sign[(turn + 1) % 3] * tables.knots[two]
    return float((sums.total[row] - given) * sign[(turn + 2) % 3])


@inlined
def _most(
    tables: Tables, values: Floats, table: int, sign: float, low: float, high: float
) -> float:
    """The most that sign·ψ takes between two points; -inf if they are beyond the table."""
    first, knots = tables.first[table], tables.knots
    if high < knots[first] or low > knots[tables.stop[table] - 1]:
        return -np.inf
    most = max(
        sign * value_at(tables, values, table, low), sign * value_at(tables, values, table, high)
    )
    knot = locate(tables, table, high)[0]
    while knot >= first and knots[knot] >= low:
        most, knot = max(most, sign * values[knot]), knot - 1
    return most


@compiled
def least_sums(tables: Tables, sums: Sums, values: Floats) -> Floats:
    """Each sum's term. It is least at a vertex, where two quantities at least are at knots."""
    first, stop, least = tables.first, tables.stop, np.full(len(sums.total), np.inf)
    for row in range(len(least)):
        table, sign, play = sums.table[row], sums.sign[row], sums.play[row] + _ROUNDING
        for turn in range(1 if sums.on_lattice[row] else 3):
            second, third = (turn + 1) % 3, (turn + 2) % 3
            for one in range(first[table[turn]], stop[table[turn]]):
                for two in range(first[table[second]], stop[table[second]]):
                    rest = _rest(tables, sums, row, turn, one, two)
                    most = _most(
                        tables, values, table[third], sign[third], rest - play, rest + play
                    )
                    given = sign[turn] * values[one] + sign[second] * values[two]
                    least[row] = min(least[row], -given - most)
    return least


@compiled
def sum_vertices(tables: Tables, sums: Sums) -> tuple[Ints, NDArray[np.int32], NDArray[np.float32]]:
    """Where each sum's vertices begin, and their four knots and coefficients. Play is left out."""
    (first, stop, knots), room = tables, 0
    for row in range(len(sums.total)):
        for turn in range(1 if sums.on_lattice[row] else 3):
            one, two = sums.table[row, turn], sums.table[row, (turn + 1) % 3]
            room += (stop[one] - first[one]) * (stop[two] - first[two])
    begins, count = np.zeros(len(sums.total) + 1, dtype=np.int64), 0
    index, entry = np.empty((room, 4), dtype=np.int32), np.empty((room, 4), dtype=np.float32)
    for row in range(len(sums.total)):
        table, sign, play = sums.table[row], sums.sign[row], sums.play[row] + _ROUNDING
        for turn in range(1 if sums.on_lattice[row] else 3):
            second, third = (turn + 1) % 3, (turn + 2) % 3
            low, high = knots[first[table[third]]], knots[stop[table[third]] - 1]
            for one in range(first[table[turn]], stop[table[turn]]):
                for two in range(first[table[second]], stop[table[second]]):
                    rest = _rest(tables, sums, row, turn, one, two)
                    if low - play <= rest <= high + play:
                        knot, share = locate(tables, table[third], rest)
                        index[count, 0], entry[count, 0] = one, -sign[turn]
                        index[count, 1], entry[count, 1] = two, -sign[second]
                        index[count, 2], entry[count, 2] = knot, sign[third] * (share - 1)
                        index[count, 3], entry[count, 3] = knot + (share > 0), -sign[third] * share
                        count += 1
        begins[row + 1] = count
    return begins, index[:count], entry[:count]
