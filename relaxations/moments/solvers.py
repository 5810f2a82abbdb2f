"""Hand a semidefinite program to any of CVXPY's SDP solvers, and keep whatever comes back."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy
import numpy as np
from scipy.sparse import csr_array

from ...data.arrays import Floats
from ...data.errors import InputError, SolverError
from .semidefinite import Multipliers, Semidefinite

EXTRA_HINT = "it comes with `pip install 'pipebound[sdp]'`"


@dataclass(frozen=True)
class Effort:
    """A solver's budget. Clarabel and SCS are told the time; they and SDPA the iterations."""

    seconds: float = math.inf
    iterations: int | None = None
    threads: int = 1


class Answer(NamedTuple):
    status: str
    """CVXPY's word for how the solver ended."""
    moments: Floats | None
    multipliers: Multipliers | None


def find_solver(name: str) -> str:
    """CVXPY's name of an installed SDP solver."""
    wanted, unknown = name.upper(), cvxpy.Variable((2, 2), symmetric=True)
    try:
        cvxpy.Problem(cvxpy.Minimize(0), [unknown >> 0]).get_problem_data(wanted)
    except cvxpy.SolverError:
        hint = EXTRA_HINT if wanted == "SDPA" else "clarabel and scs always are"
        raise InputError(f"'{name}' is not an installed SDP solver of CVXPY; {hint}") from None
    return wanted


def solve_semidefinite(sdp: Semidefinite, solver: str, effort: Effort) -> Answer:
    """Multipliers are kept even after a limit or a numerical error: they still give a bound."""
    began = time.perf_counter()
    moments = cvxpy.Variable(max(len(sdp.cost) - 1, 1))

    def affine(rows: csr_array) -> Any:
        if len(sdp.cost) == 1:
            return 0 * moments[0] + rows.toarray()[:, 0]
        return rows[:, 1:] @ moments + rows[:, :1].toarray()[:, 0]

    zeros = [affine(sdp.zeros) == 0] if sdp.zeros.shape[0] else []
    signs = [affine(sdp.signs) >= 0] if sdp.signs.shape[0] else []
    blocks = [
        cvxpy.PSD(affine(block).reshape((side, side), order="C"))
        for block, side in zip(sdp.blocks, sdp.sides, strict=True)
    ]
    constraints = [*zeros, *signs, *blocks]
    objective = cvxpy.Minimize(sdp.cost[1:] @ moments if len(sdp.cost) > 1 else 0 * moments[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # advice on vectorising, and on inaccuracy that we charge
        problem = cvxpy.Problem(objective, constraints)
        data, chain, inverse = problem.get_problem_data(solver, solver_opts={})
        seconds = max(effort.seconds - (time.perf_counter() - began), 1e-3)
        try:
            raw = chain.solve_via_data(problem, data, solver_opts=_options(solver, effort, seconds))
            solution = chain.invert(raw, inverse)
        except (cvxpy.SolverError, ArithmeticError, RuntimeError, ValueError) as error:
            raise SolverError(f"{solver} failed: {error}") from error

    point = (solution.primal_vars or {}).get(moments.id)
    found = None if point is None else np.append(1.0, point)[: len(sdp.cost)]
    duals = [(solution.dual_vars or {}).get(constraint.id) for constraint in constraints]
    if any(dual is None for dual in duals):
        return Answer(solution.status, found, None)
    flat = (np.asarray(dual, dtype=float).ravel() for dual in duals)
    multipliers = Multipliers(
        zeros=-next(flat) if zeros else np.zeros(0),  # CVXPY adds these to the objective
        signs=next(flat) if signs else np.zeros(0),
        blocks=[dual.reshape(side, side) for dual, side in zip(flat, sdp.sides, strict=True)],
    )
    return Answer(solution.status, found, multipliers)


def _options(solver: str, effort: Effort, seconds: float) -> dict[str, Any]:
    options: dict[str, Any]
    match solver:
        case "CLARABEL":
            options = {"time_limit": seconds, "max_iter": effort.iterations}
            # The blocks are dense already, so a search for further cliques would find none.
            options |= {"max_threads": effort.threads, "chordal_decomposition_enable": False}
            # Overlapping cliques repeat equations; the default 1e-8 then fails at the first step.
            options |= {"static_regularization_constant": 1e-6}
        case "SCS":
            options = {"time_limit_secs": seconds, "max_iters": effort.iterations or 20_000}
            options |= {"eps_abs": 1e-6, "eps_rel": 1e-6}
        case "SDPA":
            options = {"maxIteration": effort.iterations, "numThreads": effort.threads}
        case _:
            options = {}
    return {name: value for name, value in options.items() if value not in (None, math.inf)}
