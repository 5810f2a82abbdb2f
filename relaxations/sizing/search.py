"""From a sizing problem to its best provable bound, in stages of rising effort."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...data.errors import listing
from ...data.run import Run
from ...data.sizing_problem import SizingProblem
from ...data.solutions import Design
from .assembly import Assembly, assemble
from .propagation import propagate
from .ranges import Ranges, accepted, sizing_ranges
from .system import copy_region
from .tightening import tighten
from .tree import Tree

_MOST_SIZES = 250_000
"""Pipes times sizes times load cases, beyond which the program would not fit in memory."""
_FALLBACK = "The bound is that of the cheapest size that each pipe's least flow allows"


@dataclass(frozen=True)
class Effort:
    """Limits on the search besides the run's own."""

    max_nodes: float = math.inf
    tightening: int = 0


def prove_bound(
    problem: SizingProblem, run: Run[Design], effort: Effort, improve: Callable[[], None]
) -> None:
    """Raise `run.bound` until the run is done. `improve` is asked now and then for designs."""
    ranges = sizing_ranges(problem)
    run.prove(_cheapest_possible(problem, ranges))
    if run.settled:
        return
    if (assembly := _assembly(problem, run, ranges)) is None:
        improve()
        return
    tree = Tree(assembly, run)
    root = tree.solve(copy_region(assembly.region), run.bound, None)
    run.prove(min(root.bound, tree.cutoff))
    run.record("root_bound", run.bound)
    if not run.done:
        improve()
    for _ in range(effort.tightening):
        if root.bound < tree.cutoff and not run.done:
            root = tighten(tree, root)
            run.prove(min(root.bound, tree.cutoff))
    tree.add(root)
    _grow(tree, effort.max_nodes)
    branchings = tree.branchings
    if tree.finished and not run.done and tree.doubtful:
        second = _second_look(assembly, ranges, tree)
        _grow(second, effort.max_nodes - branchings)
        branchings += second.branchings
    run.record("nodes", branchings)


def _grow(tree: Tree, most: float) -> None:
    run = tree.run
    while not (tree.finished or run.done or tree.branchings >= most):
        tree.step()
        if tree.bound > run.bound + 1e-5 * abs(run.bound):
            run.prove(tree.bound)
    run.prove(tree.bound)


def _second_look(folded: Assembly, ranges: tuple[Ranges, ...], first: Tree) -> Tree:
    """Search the branches size by size, under each core whose best design failed by a hair."""
    assembly = assemble(folded.problem, ranges, fold=False)
    tree, system = Tree(assembly, first.run), assembly.system
    decision = system.arcs.decision[system.pieces.arc]
    in_core = (decision >= 0) & np.isin(decision, folded.system.arcs.decision)
    for bound, choices in first.doubtful:
        region = copy_region(assembly.region)
        region.alive[in_core] &= system.pieces.option[in_core] == choices[decision[in_core]]
        tree.add(tree.solve(region, bound, None))
    return tree


def _cheapest_possible(problem: SizingProblem, ranges: tuple[Ranges, ...]) -> float:
    """The cost if each pipe had only to carry its least flow within the velocity limit."""
    allowed = np.arange(len(problem.diameters)) >= problem.first_choice[:, None]
    for case, known in zip(map(accepted, problem.cases), ranges, strict=True):
        if (known.head_low > known.head_high).any():
            return math.inf
        if math.isfinite(case.max_velocity):
            least = np.maximum(known.flow_low, -known.flow_high)[problem.sized]
            allowed &= case.max_velocity * np.pi / 4 * problem.diameters**2 >= least[:, None]
    cost = problem.fixed_cost + np.where(allowed, problem.costs, np.inf).min(axis=1).sum()
    return float(cost * (1 - 1e-12))


def _assembly(
    problem: SizingProblem, run: Run[Design], ranges: tuple[Ranges, ...]
) -> Assembly | None:
    """The problem's system, or None with a note on why there can be none."""
    network = problem.network
    if network.link_count * len(problem.diameters) * len(ranges) > _MOST_SIZES:
        run.note(f"{_FALLBACK}: the network is too large for branch and bound.")
        return None
    endless = np.any([~np.isfinite(known.head_high - known.head_low) for known in ranges], axis=0)
    if endless.any():
        names = listing(network.node_ids[node] for node in np.flatnonzero(endless))
        run.note(
            f"{_FALLBACK}: nothing limits the head at junctions {names}. "
            "Give them a minimum and a maximum pressure for a better one."
        )
        return None
    assembly = assemble(problem, ranges)
    region = assembly.region
    if (
        propagate(assembly.system, region)
        and not np.isfinite([region.arc_low, region.arc_high]).all()
    ):
        run.note(f"{_FALLBACK}: nothing limits the flow in some pumps or valves.")
        return None
    return assembly
