"""An arc's smoothed knapsack, for the ascent: each commodity enters over a range of prices."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...compiled import approximate_step

Singles = NDArray[np.float32]
Single = np.float32
Goods = tuple[Singles, Singles, Singles]
"""An arc's commodities: their prices at the datum, their prices of energy, and their amounts."""
State = tuple[Single, Single, Single]
"""A flow, its drop less the datums', and the threshold: the price of the last unit taken."""

_NONE, _HALF, _ALL, _HUGE = Single(0), Single(0.5), Single(1), Single(1e30)
_CLOSE, _TINY = Single(3e-3), Single(1e-4)


@approximate_step
def fill(goods: Goods, state: State, width: Single, enough: Single) -> tuple[Single, Single]:
    """The cost and the threshold, by Newton's method. A cost above `enough` may be too low."""
    (price, energy, amount), (flow, rise, threshold) = goods, state
    sign, size = _ALL if flow > 0 else -_ALL, abs(flow)
    other, per_price = sign * (price[0] + energy[0] * rise), sign / width
    threshold, low, high, stride, cost = min(threshold, other), -_HUGE, _HUGE, width, _NONE
    for _ in range(30):
        offset, taken, saved, slope = _HALF + threshold / width, _NONE, _NONE, _NONE
        for k in range(len(price)):
            wanted = offset - per_price * (price[k] + energy[k] * rise)
            share = min(max(wanted, _NONE), _ALL)
            taken += amount[k] * share
            saved += amount[k] * share * (wanted - _HALF * share)
            slope += amount[k] if share == wanted else _NONE
        cost, short = threshold * size - width * saved, size - taken
        if cost > enough or abs(short) <= _CLOSE * size + _TINY:
            break
        if short > 0 and threshold >= other:
            break
        low, high = (threshold, high) if short > 0 else (low, threshold)
        if abs(short) * width < slope * stride:
            guess = threshold + short * width / slope
        else:
            guess, stride = threshold + (stride if short > 0 else -stride), Single(3) * stride
        threshold = min(guess if low < guess < high else _HALF * (low + high), other)
    return cost, threshold


@approximate_step
def ship(
    goods: Goods, state: State, width: Single, weight: Single, flows: Singles, powers: Singles
) -> None:
    """Add what a filled state carries, times `weight`, to the commodities' flows and powers."""
    (price, energy, amount), (flow, rise, threshold) = goods, state
    sign, taken = _ALL if flow > 0 else -_ALL, _NONE
    offset, per_price = _HALF + threshold / width, sign / width
    for k in range(len(price)):
        wanted = offset - per_price * (price[k] + energy[k] * rise)
        carried = sign * weight * amount[k] * min(max(wanted, _NONE), _ALL)
        flows[k] += carried
        powers[k] += carried * rise
        taken += carried
    if threshold >= sign * (price[0] + energy[0] * rise) - _CLOSE * width:
        flows[0] += weight * flow - taken
        powers[0] += (weight * flow - taken) * rise
