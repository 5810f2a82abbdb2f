"""A solved network."""

from dataclasses import dataclass

from .arrays import Bools, Floats
from .network import Network


@dataclass(frozen=True, eq=False)
class State:
    """Heads (m) and flows (m³/s) in the order of `network`'s nodes and links."""

    network: Network
    head: Floats
    """NaN at junctions that are cut off from every source."""
    flow: Floats
    shut: Bools | None = None
    """Links that are closed, for whatever reason, if the engine tells."""
    throttling: Bools | None = None
    """Control valves that hold their setting, if the engine tells."""

    @property
    def pressure(self) -> Floats:
        """Head minus elevation at every node."""
        return self.head - self.network.elevation
