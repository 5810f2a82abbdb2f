"""Linear programs in a few valve drops and many limits, by the thousand.

A general solver spends far longer taking in one of these than this dual simplex spends on it.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numba.extending import register_jitable

from ...data.arrays import Bools, Floats, Ints
from ...data.kernel_records import by_address

_VIOLATED, _PIVOT = 1e-9, 1e-11
_step = register_jitable(_nrt=False)


@by_address
class Response(NamedTuple):
    """One load case, linear in the further drop x (m) of a valve at each of some sites.

    Choose x for a few sites and an excess s >= 0 to minimise cost·x + penalty·s, with
    limits·x <= slack + s, speed + coupling·x >= -s, and drop + x >= 0.
    """

    cost: Floats
    limits: Floats
    """A row for each site and a column for each pressure or velocity limit."""
    slack: Floats
    speed: Floats
    """Velocity through each site in the valve's direction."""
    coupling: Floats
    """[i, j] = d speed[j] / d x[i]."""
    drop: Floats
    stopped: Bools
    """Closed against a higher head downstream: no flow either way, and a drop of any sign."""
    reach: Floats
    """The largest |x|."""
    penalty: float
    inertia: float
    """A small charge for each metre, which keeps a valve that gains nothing from throttling."""


@by_address
class _Basis(NamedTuple):
    """The simplex method's state, and its scratch space."""

    own: Floats
    """The rows that are not limits."""
    inverse: Floats
    prices: Floats
    excess: Floats
    """By limit."""
    row: Floats
    """The one that enters."""
    weights: Floats


def best_steps(response: Response, sets: Ints) -> tuple[Floats, Floats]:
    """The least value, and its x followed by s, for each row of site indices."""
    count, width = len(sets), sets.shape[1] + 1
    values, steps = np.zeros(count), np.zeros((count, width))
    shapes = (4 * width - 3, width + 1), (width, width), width, len(response.slack), width, width
    _solve_each(response, sets, _Basis._make(map(np.empty, shapes)), values, steps)
    return values, steps


@njit(cache=True, no_cfunc_wrapper=True, _nrt=False)
def _solve_each(
    response: Response, sets: Ints, basis: _Basis, values: Floats, steps: Floats
) -> None:
    count, size = sets.shape
    for index in range(count):
        _own_rows(response, sets[index], basis.own)
        _minimise(response, sets[index], basis, steps[index])
        values[index] = response.penalty * steps[index, size]
        for j in range(size):
            values[index] += response.cost[sets[index, j]] * steps[index, j]


@_step
def _clear(matrix: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 0.0


@_step
def _own_rows(response: Response, sites: Ints, own: Floats) -> None:
    """Rows (a, b) of a·(x, s) <= b: lower bounds, upper bounds, then the flow directions."""
    size = len(sites)
    _clear(own)
    own[size, size] = -1.0
    for j in range(size):
        site = sites[j]
        reach, stopped = response.reach[site], response.stopped[site]
        own[j, j], own[j, -1] = -1.0, reach if stopped else min(reach, response.drop[site])
        own[size + 1 + j, j], own[size + 1 + j, -1] = 1.0, reach
        for way in range(2 if stopped else 1):
            row, sign = (2 + way) * size + 1 + j, 1.0 - 2 * way
            for i in range(size):
                own[row, i] = -sign * response.coupling[sites[i], site]
            own[row, size], own[row, -1] = -1.0, sign * response.speed[site]


@_step
def _minimise(response: Response, sites: Ints, basis: _Basis, point: Floats) -> None:
    """From the best corner of the box, bring in the most violated row until none is left."""
    size, own, inverse, prices = len(sites), basis.own, basis.inverse, basis.prices
    _clear(inverse)
    inverse[size, size], prices[size] = -1.0, response.penalty
    for j in range(size):
        cost = response.cost[sites[j]] + response.inertia
        inverse[j, j], prices[j] = 1.0 if cost < 0 else -1.0, abs(cost)
        point[j] = own[size + 1 + j, -1] if cost < 0 else -own[j, -1]
    for _ in range(30 + 20 * size):
        violation = _worst_row(response, sites, basis, point)
        if violation < _VIOLATED or not _pivot(basis, point, violation):
            break


@_step
def _worst_row(response: Response, sites: Ints, basis: _Basis, point: Floats) -> float:
    """The largest violation at `point`; its coefficients go into `basis.row`."""
    size, slack = len(sites), response.slack
    own, excess, row = basis.own, basis.excess, basis.row
    for limit in range(len(slack)):
        excess[limit] = -slack[limit] - point[size]
    for j in range(size):
        column, step = response.limits[sites[j]], point[j]
        for limit in range(len(slack)):
            excess[limit] += step * column[limit]
    worst, chosen = 0.0, -1
    for limit in range(len(slack)):
        if excess[limit] > worst:
            worst, chosen = excess[limit], limit
    if chosen >= 0:
        row[size] = -1.0
        for j in range(size):
            row[j] = response.limits[sites[j], chosen]
    for index in range(len(own)):
        violation = -own[index, -1]
        for j in range(size + 1):
            violation += own[index, j] * point[j]
        if violation > worst:
            worst = violation
            for j in range(size + 1):
                row[j] = own[index, j]
    return worst


@_step
def _pivot(basis: _Basis, point: Floats, violation: float) -> bool:
    """Make `basis.row` binding in place of the one whose price falls to zero first."""
    size = len(point)
    inverse, prices, row, weights = basis.inverse, basis.prices, basis.row, basis.weights
    leaving, ratio = -1, np.inf
    for j in range(size):
        weights[j] = 0.0
        for i in range(size):
            weights[j] += row[i] * inverse[i, j]
        if weights[j] > _PIVOT and prices[j] < ratio * weights[j]:
            leaving, ratio = j, prices[j] / weights[j]
    if leaving < 0:
        return False
    for i in range(size):
        direction = inverse[i, leaving] / weights[leaving]
        point[i] -= violation * direction
        prices[i] = max(prices[i] - ratio * weights[i], 0.0)
        for j in range(size):
            inverse[i, j] -= weights[j] * direction
        inverse[i, leaving] = direction
    prices[leaving] = ratio
    return True
