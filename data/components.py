"""The connected components of a graph, without the import of SciPy."""

from __future__ import annotations

import numpy as np

from .arrays import Ints


def components(nodes: int, start: Ints, end: Ints) -> Ints:
    """For each node, the lowest node that the edges join it to."""
    label = np.arange(nodes)
    while (apart := start != end).any():
        start, end = start[apart], end[apart]
        np.minimum.at(label, np.maximum(start, end), np.minimum(start, end))
        while ((above := label[label]) != label).any():
            label = above
        start, end = label[start], label[end]
    return label
