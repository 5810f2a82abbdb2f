import numpy as np
import pytest

from pipebound.hydraulics.laws import pipe_law
from pipebound.hydraulics.quadratic import quadratic_law
from pipebound.relaxations.envelopes import enclose, envelope

from support import random_network


def sampled(law, low, high, slope):
    """loss - slope * flow on a fine grid: points by pipes by lines."""
    flow = np.linspace(low, high, 4001)
    return law.loss(flow)[..., None] - slope * flow[..., None]


@pytest.mark.parametrize("reach", [1e-3, 0.05], ids=["transition", "turbulent"])
@pytest.mark.parametrize("minor_losses", [False, True])
@pytest.mark.parametrize("friction", ["H-W", "D-W", "C-M"])
@pytest.mark.parametrize("make_law", [pipe_law, quadratic_law])
def test_lines_enclose_the_law_and_touch_it(make_law, friction, minor_losses, reach):
    network = random_network(1, junctions=25, friction=friction, minor_losses=minor_losses)
    law = make_law(network)
    rng = np.random.default_rng(0)
    low, high = np.sort(rng.uniform(-reach, reach, (2, network.link_count)), axis=0)
    any_slopes = law.slope(rng.uniform(low, high, (3, network.link_count))).T
    for lines in envelope(law, low, high), enclose(law, low, high, any_slopes):
        values = sampled(law, low, high, lines.slope)
        assert (lines.below <= values.min(axis=0)).all()
        assert (lines.above >= values.max(axis=0)).all()
        assert lines.above - lines.below == pytest.approx(np.ptp(values, axis=0), 1e-4, 1e-9)


def test_an_infinite_range_is_refused():
    network = random_network(0)
    ones = np.ones(network.link_count)
    with pytest.raises(ValueError, match="finite"):
        envelope(pipe_law(network), -ones, np.inf * ones)
