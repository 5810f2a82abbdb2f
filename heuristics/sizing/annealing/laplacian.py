"""The linear network: factor its conductance matrix, solve with it, and invert it in part."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, diags_array, tril
from scipy.sparse.linalg import splu

from ....data.arrays import Floats, Ints
from ....data.network import Network
from .tables import inner, inner_fast


class Pattern(NamedTuple):
    """Where the factor has entries. Junctions are numbered in their order of elimination."""

    place: Ints
    """Each node's number; the sources share the last one, which is the ground."""
    first: Ints
    """Where each junction's entries begin."""
    later: Ints
    """For each entry, the junction that is eliminated later."""
    joins: Ints
    """For each two entries of one junction, in order, the entry between their junctions."""
    link_entry: Ints
    """-1 for a link to a source."""


def plan_elimination(network: Network) -> Pattern:
    """A minimum-degree order of the junctions, and the fill that it causes."""
    count = network.junction_count
    between = (network.start < count) & (network.end < count)
    ends = network.start[between], network.end[between]
    joined = coo_array((np.ones(between.sum()), ends), shape=(count, count))
    both = joined + joined.T
    matrix = (diags_array(both.sum(axis=0) + 1e-6) - both).tocsc()
    factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    lower = tril(factor.L, -1, format="csc").sorted_indices()
    first, later = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
    owner = np.repeat(np.arange(count), np.diff(first))
    keys = owner * count + later
    following = first[owner + 1] - np.arange(len(later)) - 1
    one = np.repeat(np.arange(len(later)), following)
    other = one + 1 + np.arange(len(one)) - np.repeat(np.cumsum(following) - following, following)
    place = np.append(factor.perm_c, np.full(network.node_count - count, count)).astype(np.int64)
    low, high = np.sort([place[network.start], place[network.end]], axis=0)
    link_entry = np.where(between, np.searchsorted(keys, low * count + high), -1)
    joins = np.searchsorted(keys, later[one] * count + later[other])
    return Pattern(place, first, later, joins, link_entry)


@inner
def factorise(pattern: Pattern, weight: Floats, ground: Floats) -> None:
    """Turn conductances between junctions and to the ground into multipliers and 1 / pivots.

    Each step is a star-mesh transform. Nothing is subtracted, so no digits are lost however
    far apart the conductances lie.
    """
    first, later, joins, pair = pattern.first, pattern.later, pattern.joins, 0
    for node in range(len(first) - 1):
        pivot = ground[node]
        for entry in range(first[node], first[node + 1]):
            pivot += weight[entry]
        for entry in range(first[node], first[node + 1]):
            weight[entry] /= pivot
            ground[later[entry]] += weight[entry] * ground[node]
            for other in range(entry + 1, first[node + 1]):
                weight[joins[pair]] += weight[entry] * weight[other]
                pair += 1
        ground[node] = 1 / pivot


@inner_fast
def solve(pattern: Pattern, weight: Floats, inverse_pivot: Floats, columns: Floats) -> None:
    """Replace each column of inflows by the heads that it causes. The ground's row becomes 0."""
    first, later, width = pattern.first, pattern.later, columns.shape[1]
    count = len(first) - 1
    for node in range(count):
        for entry in range(first[node], first[node + 1]):
            other, share = later[entry], weight[entry]
            for column in range(width):
                columns[other, column] += share * columns[node, column]
    for node in range(count, -1, -1):
        scale = inverse_pivot[node] if node < count else 0.0
        for column in range(width):
            columns[node, column] *= scale
        for entry in range(first[node], first[min(node + 1, count)]):
            other, share = later[entry], weight[entry]
            for column in range(width):
                columns[node, column] += share * columns[other, column]


@inner
def partial_inverse(
    pattern: Pattern, weight: Floats, inverse_pivot: Floats, diagonal: Floats, entries: Floats
) -> None:
    """Add the inverse's diagonal and its entries on the pattern to zeros (Takahashi's rule)."""
    first, later, joins, pair = pattern.first, pattern.later, pattern.joins, len(pattern.joins)
    for node in range(len(first) - 2, -1, -1):
        for entry in range(first[node + 1] - 1, first[node] - 1, -1):
            entries[entry] += weight[entry] * diagonal[later[entry]]
            for other in range(first[node + 1] - 1, entry, -1):
                pair -= 1
                entries[entry] += weight[other] * entries[joins[pair]]
                entries[other] += weight[entry] * entries[joins[pair]]
        diagonal[node] = inverse_pivot[node]
        for entry in range(first[node], first[node + 1]):
            diagonal[node] += weight[entry] * entries[entry]
