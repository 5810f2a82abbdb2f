"""Whether a state obeys the law of pressure-driven demand.

EPANET 2.2 stops once the flows of the whole network change little. Where valves hunt between
states, that can leave a zone with a pressure at which it should draw water, and no water.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..errors import HydraulicError, listing
from ..network import Network
from ..state import State
from .constants import FLOW_TOLERANCE, HEAD_TOLERANCE, SHUT_CONDUCTANCE

_LEAST_SLACK = 5e-7
"""m³/s of rounding, for demands so small that `FLOW_TOLERANCE` would hide their absence."""


def delivery_misfit(state: State, share: float = 0.0, demand: Floats | None = None) -> Floats:
    """m³/s by which each node's inflow misses what its pressure calls for, beyond the slack.

    All zeros for a steady state, and under demand-driven analysis. `demand` is what is asked
    for at the state's moment, if not that of `state.network`. A run at a loose accuracy may be
    allowed a `share` of each demand besides.
    """
    network, nodes = state.network, state.network.node_count
    if network.pressure_driven is None:
        return np.zeros(nodes)
    demand = network.demand if demand is None else demand
    head = np.nan_to_num(state.head)
    pressure = head - network.elevation
    inflow = np.bincount(network.end, state.flow, nodes)
    inflow -= np.bincount(network.start, state.flow, nodes)
    # EPANET reports no flow in a closed link.
    unseen = np.abs(head[network.start] - head[network.end]) * (state.flow == 0)
    seeping = np.bincount(network.start, unseen, nodes) + np.bincount(network.end, unseen, nodes)
    slack = np.where(demand > 0, demand / 2, np.inf).clip(_LEAST_SLACK, FLOW_TOLERANCE)
    slack += SHUT_CONDUCTANCE * (seeping + np.abs(pressure)) + share * np.abs(demand)
    too_little = _outflow(network, demand, pressure - HEAD_TOLERANCE) - inflow
    too_much = inflow - _outflow(network, demand, pressure + HEAD_TOLERANCE)
    return np.where(network.served, np.maximum(np.maximum(too_little, too_much) - slack, 0), 0.0)


def require_delivery(state: State, share: float = 0.0, demand: Floats | None = None) -> None:
    """Raise a `HydraulicError` that names the junctions with a `delivery_misfit`."""
    if (misfit := delivery_misfit(state, share, demand)).any():
        names = listing(state.network.node_ids[node] for node in np.flatnonzero(misfit))
        raise HydraulicError(
            f"EPANET stops short of a steady state: junctions {names} do not get the water that "
            f"their pressure calls for, by up to {1000 * misfit.max():.3g} L/s"
        )


def _outflow(network: Network, demand: Floats, pressure: Floats) -> Floats:
    """Demand and emitter flow. An inflow does not depend on the pressure."""
    assert network.pressure_driven is not None
    minimum, required, exponent = network.pressure_driven
    met = np.clip((pressure - minimum) / (required - minimum), 0, 1) ** exponent
    leak = network.emitter * np.sign(pressure) * np.abs(pressure) ** network.emitter_exponent
    return np.asarray(np.where(demand > 0, met, 1) * demand + leak)
