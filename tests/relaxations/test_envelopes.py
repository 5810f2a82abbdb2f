import numpy as np
import pytest

from pipebound.hydraulics.laws import pipe_law
from pipebound.hydraulics.quadratic import quadratic_law
from pipebound.relaxations.curves import curves_of, intercepts
from pipebound.relaxations.envelopes import side_slope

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
    pipes = list(zip(curves_of(law), low, high, strict=True))
    hull_slopes = [
        [side_slope(*pipe, side, share) for side in (-1, 1) for share in (0.0, 0.5, 1.0)]
        for pipe in pipes
    ]
    slopes = np.hstack([hull_slopes, any_slopes])
    lines = [
        [intercepts(curve, slope, first, last) for slope in row]
        for (curve, first, last), row in zip(pipes, slopes, strict=True)
    ]
    below, above = np.moveaxis(lines, -1, 0)
    values = sampled(law, low, high, slopes)
    assert (below <= values.min(axis=0)).all()
    assert (above >= values.max(axis=0)).all()
    assert above - below == pytest.approx(np.ptp(values, axis=0), 1e-4, 1e-9)
