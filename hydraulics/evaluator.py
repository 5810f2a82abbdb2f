"""Score whole populations of candidates: the entry for our heuristics and for yours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..data.arrays import Floats, Ints
from ..data.errors import InputError, UnsupportedError, unknown
from ..data.network import Network
from ..data.problems.limits import Case
from ..data.problems.sizing.problem import SizingProblem
from .batch import Decisions, Evaluator, Scores, Solver, checked_choices
from .design_rules import DesignRules
from .epanet_evaluator import EpanetEvaluator
from .loops.elements import require_supported
from .period_evaluator import PeriodEvaluator

__all__ = ["DesignEvaluator", "Engine", "Evaluator", "Scores", "make_evaluator"]

Engine = Literal["auto", "loops", "epanet"]


def make_evaluator(
    subject: Network | Case,
    engine: Engine = "auto",
    threads: int = 1,
    *,
    pipes: ArrayLike | None = None,
    sizes: ArrayLike = (),
    unit_costs: ArrayLike | None = None,
    optional: ArrayLike = (),
    valves: ArrayLike = (),
    solver: Solver = "newton",
    tolerance: float = 1e-5,
) -> Evaluator:
    """An evaluator for a network with its limits, or for a bare one, which has none.

    `pipes` (by default all) are the links whose diameter or roughness will vary. `sizes` (m) and
    `unit_costs` (per metre) are the catalogue that choices index. `optional` are the pipes that
    may stay unbuilt, and `valves` the links with a head drop. Links are given by index.
    "auto" is the loop kernel if it can represent every element, and otherwise EPANET.
    The kernel's `solver` iterates until every loop closes to `tolerance` metres.
    """
    for what, name, known in (("engine", engine, Engine), ("solver", solver, Solver)):
        if name not in get_args(known):
            raise unknown(what, name, get_args(known))
    if not 0 < tolerance < np.inf:
        raise InputError(f"tolerance must be a positive number, not {tolerance}")
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    case = subject if isinstance(subject, Case) else _without_limits(subject)
    network = case.network
    if not np.shape(case.min_head) == np.shape(case.max_head) == (network.node_count,):
        raise InputError(f"the case's head limits must be {network.node_count} numbers each")
    varied = np.flatnonzero(network.is_pipe) if pipes is None else _pipes(network, "pipes", pipes)
    network.require_diameters(but=varied)
    catalogue = np.array(sizes, dtype=float)
    prices = np.zeros_like(catalogue) if unit_costs is None else np.array(unit_costs, dtype=float)
    if catalogue.ndim != 1 or not (np.isfinite(catalogue) & (catalogue >= 0)).all():
        raise InputError("sizes must be a list of diameters in metres, none of them negative")
    if prices.shape != catalogue.shape or not np.isfinite(prices).all():
        raise InputError(f"unit_costs must be {len(catalogue)} finite numbers, one for each size")
    decisions = Decisions(
        pipes=varied,
        sizes=catalogue,
        unit_costs=prices,
        optional=_pipes(network, "optional", optional),
        valves=_pipes(network, "valves", valves),
    )
    if engine != "epanet":
        try:
            require_supported(network)
            from .loops.evaluator import LoopEvaluator  # Numba takes a while to import

            return LoopEvaluator(case, decisions, threads, solver, tolerance)
        except UnsupportedError:
            if engine == "loops":
                raise
    return EpanetEvaluator(case, decisions)


class DesignEvaluator:
    """Scores designs of a sizing problem in all its load cases."""

    def __init__(self, problem: SizingProblem, engine: Engine = "auto", threads: int = 1) -> None:
        self.problem = problem
        self.period = PeriodEvaluator(problem) if problem.linked else None
        """Stands in for `cases` where tanks or controls link the steps of a period."""
        if self.period and engine == "loops":
            raise UnsupportedError("the loop kernel has no tanks; the engine 'epanet' has")
        self.cases = tuple(
            make_evaluator(
                case,
                engine,
                threads,
                pipes=problem.sized,
                sizes=problem.diameters,
                unit_costs=problem.unit_costs,
                optional=problem.sized[problem.optional],
            )
            for case in (() if self.period else problem.cases)
        )
        """An evaluator for each load case."""
        self.rules = DesignRules(problem) if problem.rules and not self.period else None

    @property
    def engine(self) -> str:
        """The engine in use: "epanet" if any load case needs it, and otherwise "loops"."""
        return "loops" if {case.engine for case in self.cases} == {"loops"} else "epanet"

    def evaluate(
        self,
        choices: ArrayLike,
        *,
        start: ArrayLike | None = None,
        heads: bool = False,
        flows: bool = False,
        resilience: bool = False,
    ) -> Scores:
        """Score designs: rows of indices into `problem.diameters`, one for each sized pipe.

        Violations are summed over the load cases; margin and resilience are those of the worst.
        Heads and flows have the axes (design, load case, node or link). `start` is `flow[i]` of
        a similar design, or has such an entry for each design. The linear rules of `extend`
        count as pressure limits, and its linear objective is the cost.
        """
        if self.period:
            if heads or flows or resilience:
                raise UnsupportedError("each design takes its own steps here: use `problem.states`")
            return self.period.evaluate(checked_choices(choices, *self.problem.costs.shape))
        start = None if start is None else np.asarray(start)
        if start is not None and (start.ndim < 2 or start.shape[-2] != len(self.cases)):
            raise InputError(f"start must have the flows of {len(self.cases)} load cases")
        needed = self.rules is not None and self.rules.needs_states
        parts = [
            case.evaluate(
                choices,
                start=None if start is None else start[..., index, :],
                heads=heads or needed,
                flows=flows or needed,
                resilience=resilience,
            )
            for index, case in enumerate(self.cases)
        ]
        first = parts[0]
        converged, margin, index = first.converged, first.margin, first.resilience
        pressure, velocity = first.pressure_violation, first.velocity_violation
        for part in parts[1:]:
            converged, margin = converged & part.converged, np.minimum(margin, part.margin)
            pressure = pressure + part.pressure_violation
            velocity = velocity + part.velocity_violation
            if index is not None and part.resilience is not None:
                index = np.minimum(index, part.resilience)
        fixed = self.problem.fixed_cost
        cost = first.cost + fixed if fixed else first.cost
        head, flow = _by_case([p.head for p in parts]), _by_case([p.flow for p in parts])
        if self.rules:
            ruling = self.rules(checked_choices(choices, *self.problem.costs.shape), head, flow)
            cost, pressure = ruling.cost, pressure + ruling.violation
            margin = np.minimum(margin, ruling.margin)
            head, flow = head if heads else None, flow if flows else None
        return Scores(converged, cost, pressure, velocity, margin, index, head, flow)


def _by_case(arrays: Sequence[Floats | None]) -> Floats | None:
    if arrays[0] is None:
        return None
    return arrays[0][:, None] if len(arrays) == 1 else np.array(arrays).swapaxes(0, 1).copy()


def _without_limits(network: Network) -> Case:
    unlimited = np.full(network.node_count, np.inf)
    return Case(network, -unlimited, unlimited, np.inf)


def _pipes(network: Network, name: str, links: ArrayLike) -> Ints:
    given = np.asarray(links)
    if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
        raise InputError(f"{name} must be a list of link indices; see Network.pipe")
    if not np.isin(given, np.flatnonzero(network.is_pipe)).all():
        raise InputError(f"{name} holds an index that is not a pipe's")
    if (np.diff(np.sort(given)) == 0).any():
        raise InputError(f"{name} holds a pipe twice")
    return given.astype(np.int64)
