"""A warm-started linear program whose bounds hold however inexactly it was solved.

For any multipliers y, min c'x >= y'b + min over the box of (c - A'y)'x, where b is the side of
each row that the sign of y selects (Neumaier and Shcherbina 2004). HiGHS only proposes y.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csr_array

from ..data.arrays import Floats

_ROUNDING = 1e-12
"""Charged on the sum of the magnitudes of a bound's terms, to cover floating-point error."""
_DUAL_SIMPLEX, _EITHER_SIMPLEX = 1, 0


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """row_low <= matrix @ x <= row_high and low <= x <= high. Only the rows may be unbounded."""

    matrix: csr_array
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one solve proves."""

    bound: float
    """No feasible point costs less. Infinite if there is provably none."""
    point: Floats | None = None
    """The solver's optimum, feasible only to its tolerances; None if it found none."""
    duals: Floats | None = None
    reduced: Floats | None = None
    """cost'x >= bound + sum of |reduced| * (distance of x from the end that it favours).

    A positive entry favours `low`, and a negative one `high`.
    """


class SafeLP:
    """Minimise one cost after another over a program, each from the last one's basis."""

    def __init__(self, program: LinearProgram, *, scale: bool = True) -> None:
        """A program in well-chosen units is solved faster without `scale`."""
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("solver", "simplex")
        self._highs.setOptionValue("simplex_strategy", _EITHER_SIMPLEX)
        if not scale:
            self._highs.setOptionValue("simplex_scale_strategy", 0)
        self.program = program
        if not (np.isfinite(program.low).all() and np.isfinite(program.high).all()):
            raise ValueError("a safe bound needs a finite range for every variable")
        matrix = program.matrix
        rows, columns = matrix.shape
        self._transposed = matrix.T
        self._columns = np.arange(columns, dtype=np.int32)
        self._reach = np.maximum(np.abs(program.low), np.abs(program.high))
        self._row_reach = abs(matrix) @ self._reach
        # Cycling has to end without a clock, or runs would not be repeatable.
        self._highs.setOptionValue("simplex_iteration_limit", 1000 + 20 * (rows + columns))
        self._status = self._highs.passModel(
            *(columns, rows, matrix.nnz),
            *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(np.zeros(columns), program.low, program.high, program.row_low, program.row_high),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            np.zeros(columns, dtype=np.int32),
        )

    def minimise(self, cost: Floats, seconds: float = math.inf) -> Outcome:
        """A proven lower bound on cost'x, which is merely weaker if the solver fails or stops."""
        highs, program = self._highs, self.program
        if (program.low > program.high).any() or (program.row_low > program.row_high).any():
            return Outcome(math.inf)
        duals, point = np.zeros(len(program.row_low)), None
        if self._status != highspy.HighsStatus.kError and len(cost):
            highs.changeColsCost(len(cost), self._columns, cost)
            highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
            highs.run()
            status = highs.getModelStatus()
            if status == highspy.HighsModelStatus.kInfeasible and self._refuted():
                return Outcome(math.inf)
            solution = highs.getSolution()
            if solution.dual_valid:
                duals = np.array(solution.row_dual)
            if status == highspy.HighsModelStatus.kOptimal:
                point = np.array(solution.col_value)
        bound, duals, reduced = self._certify(cost, duals)
        return Outcome(bound, point, duals, reduced)

    def _refuted(self) -> bool:
        """Whether the solver's ray proves that even a cost of zero exceeds zero."""
        nothing = np.zeros(len(self._columns))
        self._highs.setOptionValue("simplex_strategy", _DUAL_SIMPLEX)
        _, found, ray = self._highs.getDualRay()  # type: ignore[attr-defined]
        self._highs.setOptionValue("simplex_strategy", _EITHER_SIMPLEX)
        return bool(found) and any(self._certify(nothing, s * ray)[0] > 0 for s in (1, -1))

    def _certify(self, cost: Floats, duals: Floats) -> tuple[float, Floats, Floats]:
        program = self.program
        side = np.where(duals > 0, program.row_low, program.row_high)
        usable = np.isfinite(side) & np.isfinite(duals)
        duals, side = np.where(usable, duals, 0.0), np.where(usable, side, 0.0)
        reduced = cost - self._transposed @ duals
        value = duals @ side + reduced @ np.where(reduced > 0, program.low, program.high)
        size = np.abs(duals) @ (np.abs(side) + self._row_reach) + np.abs(cost) @ self._reach
        bound = float(value - _ROUNDING * size)
        return bound if math.isfinite(bound) else -math.inf, duals, reduced


def release_thread() -> None:
    """Call last in a thread that has solved LPs: HiGHS's scheduler can hang if left to its exit."""
    highspy.Highs.resetGlobalScheduler(False)
