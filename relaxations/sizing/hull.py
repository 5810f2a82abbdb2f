"""Solve a region's linear program in HiGHS, and turn what it returns into a proven bound."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from ...data.arrays import Bools, Floats, Ints
from .columns import SLOTS, corners, segments
from .lagrangian import Prices, bound_and_narrow
from .program import build_matrix, read_prices, row_layout
from .system import Region, System

_LOWER, _BASIC, _UPPER = range(3)
_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(3)], dtype=object)
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX, _STEEPEST_EDGE = 1, 4, 2
_STATUS = highspy.HighsModelStatus


@dataclass(frozen=True, eq=False)
class Mixture:
    """The program's optimum, and its basis in a form that fits a narrower region too."""

    piece: Ints
    weight: Floats
    flow: Floats
    """With `piece` and `weight`, an entry for each corner in use."""
    head: Floats
    prices: Prices
    basic_corners: Ints
    basic_nodes: Ints
    basic_rows: Ints


class Hull:
    """The convex hull of every arc's states, joined by the network's linear laws."""

    def __init__(self, system: System, seconds_left: Callable[[], float]) -> None:
        self.system, self.rows = system, row_layout(system)
        self.work = 0.0
        """Work is a repeatable stand-in for time, in units of very roughly a nanosecond."""
        self._seconds_left = seconds_left
        costs = np.append(system.pieces.cost, system.nodes.step_cost)
        self._cost_scale = float(np.median(costs[costs > 0])) / 10 if costs.any() else 1.0
        self._highs: Any = highspy.Highs()  # its stubs lack some methods
        for option, value in (
            ("output_flag", False),
            ("presolve", "off"),
            ("solver", "simplex"),
            ("simplex_dual_edge_weight_strategy", _STEEPEST_EDGE),
            ("simplex_scale_strategy", 0),
            ("simplex_iteration_limit", 10_000 + 100 * self.rows.total),
        ):
            self._highs.setOptionValue(option, value)

    def solve(
        self, region: Region, cutoff: float, start: Mixture | None
    ) -> tuple[float, Mixture | None]:
        """A bound for `region`, which is narrowed, and the optimum if HiGHS finds one."""
        self._load(region, start, budget=math.inf)
        limit = (cutoff - self._offset) / self._cost_scale
        bound = -math.inf
        for objective_bound in (limit + 1e-6 * abs(cutoff) / self._cost_scale, math.inf):
            status = self._run(_DUAL_SIMPLEX, objective_bound)
            if status == _STATUS.kInfeasible and self._refuted(region, cutoff):
                return math.inf, None
            solution = self._highs.getSolution()
            if not solution.dual_valid:
                break
            prices = self._prices(region, np.array(solution.row_dual) * self._cost_scale, 1.0)
            bound = max(bound, bound_and_narrow(self.system, region, prices, cutoff))
            if status == _STATUS.kOptimal and bound < cutoff:
                return bound, self._mixture(np.array(solution.col_value), prices)
            if bound >= cutoff or status != _STATUS.kObjectiveBound:
                break
        return bound, None

    def prepare_probes(self, region: Region, cutoff: float, start: Mixture) -> None:
        """Load the states of `region` that cost at most `cutoff`, for calls of `probe`."""
        self._load(region, start, budget=cutoff)

    def probe(self, region: Region, cutoff: float, arc: int, sign: int) -> Floats | None:
        """Narrow `region` by the prices that minimise sign·flow. Returns all arcs' flows there."""
        system, columns = self.system, self._corners
        owner = system.pieces.arc[columns.name // SLOTS]
        cost = np.zeros(len(self._matrix.cost))
        cost[: len(owner)] = np.where(owner == arc, sign * columns.flow / system.flow_scale, 0.0)
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        if self._run(_PRIMAL_SIMPLEX, math.inf) != _STATUS.kOptimal:
            return None
        solution = self._highs.getSolution()
        duals = np.array(solution.row_dual)
        weight = max(-duals[self.rows.budget], 0.0) / self._cost_scale * math.isfinite(cutoff)
        bound_and_narrow(system, region, self._prices(region, duals, weight), cutoff)
        weights = np.array(solution.col_value)[: len(owner)]
        return np.bincount(owner, weights * columns.flow, len(system.arcs.start)).astype(float)

    def _prices(self, region: Region, duals: Floats, weight: float) -> Prices:
        return read_prices(self.system, region, self.rows, duals, float(weight))

    def _run(self, strategy: int, objective_bound: float) -> highspy.HighsModelStatus:
        highs = self._highs
        highs.setOptionValue("simplex_strategy", strategy)
        highs.setOptionValue("objective_bound", objective_bound)
        highs.setOptionValue("time_limit", highs.getRunTime() + self._seconds_left())
        highs.run()
        pivots = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
        self.work += 1e6 + 15 * (pivots + 50) * len(self._matrix.cost)
        status: highspy.HighsModelStatus = highs.getModelStatus()
        return status

    def _refuted(self, region: Region, cutoff: float) -> bool:
        """Whether the solver's ray proves that even a cost of zero exceeds zero."""
        _, found, ray = self._highs.getDualRay()
        prices = self._prices(region, np.array(ray), 0.0) if found else None
        return prices is not None and bound_and_narrow(self.system, region, prices, cutoff) > 0

    def _load(self, region: Region, start: Mixture | None, budget: float) -> None:
        system, budgeted = self.system, math.isfinite(budget)
        wanted = np.zeros(len(region.alive) * SLOTS, dtype=bool)
        if start is not None:
            wanted[start.basic_corners] = True
        self._corners, self._segments = corners(system, region, wanted), segments(system, region)
        self._lowest = region.head_low.copy()
        self._offset = system.base_cost + float(self._segments.base_cost.sum())
        columns = self._corners, self._segments
        self._matrix = matrix = build_matrix(system, region, self.rows, columns, budgeted)
        if budgeted:
            matrix.value[matrix.row == self.rows.budget] /= self._cost_scale
            matrix.row_high[self.rows.budget] = (budget - self._offset) / self._cost_scale
        count = len(matrix.cost)
        self._highs.passModel(
            *(count, self.rows.total, len(matrix.row)),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(matrix.cost / self._cost_scale, np.zeros(count), matrix.upper),
            *(matrix.row_low, matrix.row_high, matrix.start, matrix.row, matrix.value),
            np.zeros(count, dtype=np.int32),
        )
        if start is not None:
            self._restore(start, wanted[self._corners.name])

    def _restore(self, start: Mixture, basic_corners: Bools) -> None:
        node, begin = self._segments.node, self._segments.begin
        head = start.head[node]
        codes = np.where(begin + self._segments.length <= head + 1e-9, _UPPER, _LOWER)
        reached = np.bincount(node, begin <= head).astype(np.int64)
        within = (reached[start.basic_nodes] - 1).clip(0)
        codes[np.searchsorted(node, start.basic_nodes) + within] = _BASIC
        rows = np.full(self.rows.total, _UPPER)
        rows[start.basic_rows] = _BASIC
        basis = highspy.HighsBasis()
        basis.col_status = _STATUSES[np.append(basic_corners, codes)].tolist()
        basis.row_status = _STATUSES[rows].tolist()
        basis.valid, basis.alien = True, False
        self._highs.setBasis(basis)

    def _mixture(self, values: Floats, prices: Prices) -> Mixture:
        name, node = self._corners.name, self._segments.node
        used = np.flatnonzero(values[: len(name)] > 1e-7)
        # HiGHS forms no basis for an empty matrix, and crashes when asked for it.
        basic = self._highs.getBasicVariables()[1] if len(name) else -1 - np.arange(self.rows.total)
        return Mixture(
            name[used] // SLOTS,
            values[used],
            self._corners.flow[used],
            self._lowest + np.bincount(node, values[len(name) :]),
            prices,
            basic_corners=name[basic[(basic >= 0) & (basic < len(name))]],
            basic_nodes=node[basic[basic >= len(name)] - len(name)],
            basic_rows=-1 - basic[basic < 0],
        )
