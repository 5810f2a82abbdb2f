"""Which links and emitters take part in a steady state, and which links a tank may shut."""

import numpy as np

from ..data.arrays import Bools, Ints
from ..data.network import Network


def is_live(network: Network) -> Bools:
    """True for the open links that a source reaches."""
    return network.is_open & (network.served | ~network.is_junction)[network.start]


def live_links(network: Network) -> Ints:
    return np.flatnonzero(is_live(network))


def is_leaky(network: Network) -> Bools:
    """True for the served junctions that have an emitter."""
    return network.served & (network.emitter > 0)


def meets_tank_limit(network: Network) -> Bools:
    """True for links with a full or an empty tank at either end."""
    return np.asarray((network.tank_limit[network.start] | network.tank_limit[network.end]) != 0)
