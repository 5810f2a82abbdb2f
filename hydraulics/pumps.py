"""The head that a pump adds, as EPANET derives it from a curve or a power."""

from dataclasses import dataclass

import numpy as np

from ..data.arrays import Floats
from ..data.network import Network


@dataclass(frozen=True)
class PowerCurve:
    """gain = shutoff - resistance * q ** exponent, for q > 0.

    A constant-power pump has no shutoff head, a negative resistance and the exponent -1.
    """

    shutoff: float
    resistance: float
    exponent: float

    def gain(self, flow: float) -> float:
        return float(self.shutoff - self.resistance * flow**self.exponent)

    def slope(self, flow: float) -> float:
        return float(-self.resistance * self.exponent * flow ** (self.exponent - 1))


@dataclass(frozen=True, eq=False)
class PointCurve:
    """Straight lines between points, with the first and the last one extended."""

    flows: Floats
    heads: Floats

    def gain(self, flow: float) -> float:
        first = self._segment(flow)
        return float(self.heads[first] + self.slope(flow) * (flow - self.flows[first]))

    def slope(self, flow: float) -> float:
        first = self._segment(flow)
        return float(np.diff(self.heads)[first] / np.diff(self.flows)[first])

    def _segment(self, flow: float) -> int:
        return int(np.searchsorted(self.flows[1:-1], flow))


def pump_curve(network: Network, link: int) -> PowerCurve | PointCurve:
    """The curve of a running pump at its present speed."""
    speed = float(network.setting[link])
    if link in network.pump_power:
        return PowerCurve(0.0, -network.pump_power[link] * speed**3, -1.0)
    flows, heads = network.curves[link].T
    if len(flows) == 1:
        flows, heads = flows[0] * np.array([0, 1, 2]), heads[0] * np.array([1.33334, 1, 0])
    if len(flows) != 3 or flows[0] != 0:
        return PointCurve(flows * speed, heads * speed**2)
    drops = heads[0] - heads[1:]
    exponent = float(np.log(drops[1] / drops[0]) / np.log(flows[2] / flows[1]))
    resistance = drops[0] / flows[1] ** exponent * speed ** (2 - exponent)
    return PowerCurve(float(heads[0]) * speed**2, float(resistance), exponent)
