"""Connected components, against SciPy's."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pipebound.data.components import components


@pytest.mark.parametrize("edges", [0, 100, 200, 400])
def test_each_node_gets_the_lowest_of_its_component(edges):
    start, end = np.random.default_rng(edges).integers(300, size=(2, edges))
    _, label = connected_components(coo_array((np.ones(edges), (start, end)), shape=(300, 300)))
    lowest = np.unique(label, return_index=True)[1]
    assert components(300, start, end).tolist() == lowest[label].tolist()
