"""A Metropolis walk over sizes, with the limits as the response predicts them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit

from ....data.arrays import Floats, Ints
from .laplacian import Pattern
from .response import Point, Response, linearise
from .tables import Tables

_EXPONENTIAL = -np.log((np.arange(1024) + 0.5) / 1024)
_ZERO = np.float32(0)


class Chains(NamedTuple):
    """The designs that anneal side by side. Every array's first axis is the chain."""

    choices: Ints
    head: Floats
    flow: Floats
    price: Floats
    """By load case and limit: the penalty for a unit of violation."""
    record: Floats
    """The cost of the chain's cheapest feasible design."""


class Pace(NamedTuple):
    """How the chains move between two hydraulic solves."""

    temperature: float
    moves: int
    radius: int
    """The most pipes in loops that may change, since their effects do not quite add up."""
    rise: float
    """The factor on the price of a broken limit."""
    fall: float
    """The factor on the price of a limit that is kept."""
    least_price: float
    most_price: float
    pairs: float
    seed: int


@njit(cache=True)
def advance(
    tables: Tables, pattern: Pattern, chains: Chains, response: Response, pace: Pace
) -> None:
    """Move each chain's choices on from its solved state."""
    cases, most = response.limit.shape
    state = np.uint64(pace.seed)
    price = np.zeros((cases, most), np.float32)
    for chain in range(len(chains.choices)):
        choices, rows = chains.choices[chain], 0
        for case in range(cases):
            point = Point(choices, chains.head[chain, case], chains.flow[chain, case], case)
            rows = max(rows, linearise(tables, pattern, point, response))
            for row in range(most):
                limit = response.limit[case, row]
                if limit >= 0:
                    factor = (
                        pace.rise
                        if response.slack[case, row] < 0
                        else pace.fall
                        if response.slack[case, row] < 1
                        else 1.0
                    )
                    new = max(chains.price[chain, case, limit] * factor, pace.least_price)
                    price[case, row] = chains.price[chain, case, limit] = min(new, pace.most_price)
        state = _walk(tables, response, price, rows, choices, chains.record[chain], pace, state)


@njit(cache=True)
def _next(state: np.uint64) -> np.uint64:
    """Marsaglia's xorshift generator: one draw has enough bits for a whole move."""
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    return state ^ (state << np.uint64(17))


@njit(cache=True, fastmath=True, error_model="numpy")
def _walk(
    tables: Tables,
    response: Response,
    price,
    rows: int,
    choices: Ints,
    record: float,
    pace: Pace,
    state: np.uint64,
) -> np.uint64:
    """End at the cheapest design that looks feasible and beats `record`, or else at the last."""
    costs, lowest, (pipes, sizes) = tables.costs, tables.first_choice, tables.costs.shape
    slack, effect, shift, speed = response.slack, response.effect, response.shift, response.speed
    own_row, bypass, cases = response.own_row, response.bypass, len(response.slack)
    base, best, found = choices.copy(), choices.copy(), False
    cost, penalty, changed = 0.0, 0.0, 0
    for pipe in range(pipes):
        cost += costs[pipe, choices[pipe]]
    for case in range(cases):
        for row in range(rows):
            penalty -= price[case, row] * min(slack[case, row], _ZERO)
    pairs = int(pace.pairs * 16)
    for _ in range(pace.moves):
        state = _next(state)
        bits = np.int64(state >> np.uint64(1))
        one = ((bits & 0xFFFFF) * pipes) >> 20
        step = 1 if bits & (1 << 50) else -1
        old_one = choices[one]
        new_one = old_one + step
        if (bits >> 51) & 15 == 0:
            new_one = (((bits >> 20) & 0xFFFFF) * sizes) >> 20
        if not lowest[one] <= new_one < sizes:
            continue
        two, old_two, new_two = one, old_one, old_one
        if (bits >> 55) & 15 < pairs:
            two = (((bits >> 20) & 0xFFFFF) * pipes) >> 20
            old_two = choices[two]
            new_two = old_two - step
            if two == one or not lowest[two] <= new_two < sizes:
                new_two = old_two
        extra = (
            costs[one, new_one] - costs[one, old_one] + costs[two, new_two] - costs[two, old_two]
        )
        allowed = penalty + pace.temperature * _EXPONENTIAL[(bits >> 40) & 1023] - extra
        if allowed < 0:
            continue
        spread, too_fast = changed, False
        for pipe, old, new in ((one, old_one, new_one), (two, old_two, new_two)):
            if bypass[0, pipe] > 0.01:
                spread += int(new != base[pipe]) - int(old != base[pipe])
            for case in range(cases):
                too_fast |= own_row[case, pipe] < 0 and speed[case, pipe, new] > max(
                    tables.max_velocity, speed[case, pipe, old]
                )
        if too_fast or spread > pace.radius:
            continue
        trial = _ZERO
        for case in range(cases):
            first = shift[case, one, new_one] - shift[case, one, old_one]
            second = shift[case, two, new_two] - shift[case, two, old_two]
            for row in range(rows):
                left = (
                    slack[case, row]
                    + first * effect[case, one, row]
                    + second * effect[case, two, row]
                )
                trial -= price[case, row] * min(left, _ZERO)
            for pipe, old, new in ((one, old_one, new_one), (two, old_two, new_two)):
                row = own_row[case, pipe]
                if row >= 0 and old != new:
                    left = (
                        slack[case, row]
                        + first * effect[case, one, row]
                        + second * effect[case, two, row]
                    )
                    faster = speed[case, pipe, new] - speed[case, pipe, old]
                    trial += price[case, row] * (min(left, _ZERO) - min(left - faster, _ZERO))
        if trial > allowed:
            continue
        for pipe, old, new in ((two, old_two, new_two), (one, old_one, new_one)):
            choices[pipe] = new
            for case in range(cases):
                moved = shift[case, pipe, new] - shift[case, pipe, old]
                for row in range(rows):
                    slack[case, row] += moved * effect[case, pipe, row]
                row = own_row[case, pipe]
                if row >= 0:
                    slack[case, row] -= speed[case, pipe, new] - speed[case, pipe, old]
        cost, penalty, changed = cost + extra, max(trial, _ZERO), spread
        if penalty <= 1e-4 * pace.least_price and cost < record * (1 - 1e-9):
            record, found = cost, True
            for pipe in range(pipes):
                best[pipe] = choices[pipe]
    if found:
        for pipe in range(pipes):
            choices[pipe] = best[pipe]
    return state
