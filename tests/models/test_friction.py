"""The algebraic head-loss laws against the array ones."""

import numpy as np
import pytest

from pipebound.hydraulics.laws import pipe_law
from pipebound.hydraulics.quadratic import quadratic_law
from pipebound.models.friction import LITRE, pipe_loss, rough_pipe_loss

from support import random_network

FLOWS = [sign * flow for sign in (1, -1) for flow in (0, *np.geomspace(1e-3, 60, 40).tolist())]


@pytest.mark.parametrize("friction", ["H-W", "D-W", "C-M"])
@pytest.mark.parametrize("make_law", [pipe_law, quadratic_law])
def test_expressions_follow_the_laws(friction, make_law):
    law = make_law(random_network(1, friction=friction, minor_losses=True))
    for flow in FLOWS:
        true = law.loss(np.array(flow * LITRE))[0]
        assert pipe_loss(law, 0, flow, smoothing=0) == pytest.approx(true, rel=1e-12)
        assert pipe_loss(law, 0, flow) == pytest.approx(true, abs=2e-5)


@pytest.mark.parametrize("friction", ["H-W", "D-W", "C-M"])
def test_roughness_can_vary(friction):
    network = random_network(2, friction=friction, minor_losses=True)
    rougher = network.roughness * 1.3
    for flow in FLOWS:
        true = pipe_law(network, roughness=rougher).loss(np.array(flow * LITRE))[0]
        loss = rough_pipe_loss(network, pipe_law(network), 0, flow, float(rougher[0]), smoothing=0)
        assert loss == pytest.approx(true, rel=1e-12)
