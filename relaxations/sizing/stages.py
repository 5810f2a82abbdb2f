"""From a sizing problem to its best provable bound, in stages of rising effort."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...data.errors import listing
from ...data.problems.sizing.design import Design
from ...data.problems.sizing.problem import SizingProblem
from ...data.results.run import Run
from ...hydraulics.ranges import Ranges
from .assembly import Assembly, assemble
from .fbbt import propagate
from .grid.levels import grid_bound
from .obbt import tighten
from .ranges import accepted, sizing_ranges
from .rules import least_state_cost
from .tree import Node, Tree

_MOST_SIZES = 250_000
"""Pipes times sizes times load cases, beyond which the program would not fit in memory."""
_FIRST_WORK = 4e9
"""Most small problems are proven within this, and never need the grid. See `Hull.work`."""
_WORK_OF_A_NODE = 2e7
_PROGRESS = 0.04
"""The share of the gap that a round of OBBT must close for another to follow."""
_TURN, _LEAST_SHARE = 1.5, 0.05
_FALLBACK = "The bound is that of the cheapest size that each pipe's least flow allows"


@dataclass(frozen=True)
class Effort:
    """Limits on the search besides the run's own."""

    max_nodes: float = math.inf
    tightening: bool = True
    grid: bool = True
    extended: bool = True

    @property
    def work(self) -> float:
        """What OBBT, the grid and the extended tree may each spend."""
        return self.max_nodes * _WORK_OF_A_NODE


def prove_bound(
    problem: SizingProblem, run: Run[Design], effort: Effort, improve: Callable[[], None]
) -> None:
    """Raise `run.bound` until the run is done. `improve` is asked now and then for designs."""
    ranges = sizing_ranges(problem)
    run.prove(min(_cheapest_possible(problem, ranges), run.objective))
    if not run.done:
        improve()
    if run.done or (assembly := _assembly(problem, run, ranges)) is None:
        return
    tree = Tree(assembly, run)
    root = tree.solve(assembly.region.copy(), -math.inf, None)
    run.prove(min(root.bound, tree.cutoff))
    run.record("root_bound", run.bound)

    budget = tree.hull.work + _FIRST_WORK
    root, tight = _tightened(tree, root, effort, budget)
    tree.add(root)
    _grow(tree, effort.max_nodes, budget)
    if not _over(tree, effort.max_nodes):
        improve()
        region = root.region.copy()
        if effort.grid and grid_bound(tree, region, effort.work, improve):
            root, tight = tree.solve(region, root.bound, root.combination), False
        if effort.extended and not run.done and effort.work > 0:
            root, tight = _race(assembly, tree, (root, tight), effort, improve)
        if not tight and not run.done:
            tree.restart(_tightened(tree, root, effort, math.inf)[0])
    while not _over(tree, effort.max_nodes):
        _grow(tree, effort.max_nodes, 2 * tree.hull.work)
        if not _over(tree, effort.max_nodes):
            improve()
    run.prove(tree.bound)
    if tree.finished and not run.done and tree.doubtful:
        _grow(_unfolded_tree(assembly, ranges, tree), effort.max_nodes - tree.branchings, math.inf)
    run.record("nodes", tree.branchings)


def _race(
    assembly: Assembly,
    tree: Tree,
    start: tuple[Node, bool],
    effort: Effort,
    improve: Callable[[], None],
) -> tuple[Node, bool]:
    """Share the work between `tree` and an extended one, until either ends. See `_tightened`."""
    from .extended.search import ExtendedTree, suits  # here, so that easy problems never load it

    (root, tight), run = start, tree.run
    if root.combination is None or not suits(tree.system) or not tree.propagate(root.region):
        return start
    rival = ExtendedTree(assembly, run, root.region.copy(), root.combination)
    region = rival.solve_root(effort.work)
    run.record("extended_bound", rival.bound)
    root, improved = tree.solve(region, root.bound, root.combination), tree.hull.work
    while not (_over(tree, effort.max_nodes) or rival.finished or rival.work >= effort.work):
        if tree.hull.work + rival.work > 2 * improved:
            improved = tree.hull.work + rival.work
            improve()
        elif tree.hull.work >= rival.work * _share(tree.room(rival.bound), tree.room(tree.bound)):
            rival.step()
            run.prove(rival.bound)
        elif tight:
            _grow(tree, effort.max_nodes, _TURN * tree.hull.work)
        else:
            root, tight = _tightened(tree, root, effort, _TURN * tree.hull.work)
            tree.restart(root)
    run.prove(rival.bound)
    run.record("extended_nodes", rival.branchings)
    return root, tight


def _share(rival_gap: float, gap: float) -> float:
    """A search's work as a multiple of its rival's. The one with the smaller gap gets more."""
    return float(np.clip((rival_gap / gap) ** 2, _LEAST_SHARE, 1 / _LEAST_SHARE))


def _tightened(tree: Tree, root: Node, effort: Effort, most_work: float) -> tuple[Node, bool]:
    """The root after rounds of OBBT, and whether they ended for want of progress."""
    most_work = min(most_work, tree.hull.work + effort.work)
    while effort.tightening and root.bound < tree.cutoff:
        if tree.run.done or tree.hull.work >= most_work:
            return root, False
        before, root = root.bound, tighten(tree, root, most_work)
        tree.run.prove(min(root.bound, tree.cutoff))
        if tree.hull.work < most_work and not root.bound - before > _PROGRESS * tree.room(before):
            break
    return root, True


def _over(tree: Tree, most_nodes: float) -> bool:
    return tree.finished or tree.run.done or tree.branchings >= most_nodes


def _grow(tree: Tree, most_nodes: float, most_work: float) -> None:
    run = tree.run
    while not _over(tree, most_nodes) and tree.hull.work < most_work:
        tree.step()
        if tree.bound > run.bound + 1e-5 * abs(run.bound):
            run.prove(tree.bound)
    run.prove(tree.bound)


def _unfolded_tree(folded: Assembly, ranges: tuple[Ranges, ...], first: Tree) -> Tree:
    """A tree that branches on the dead ends' sizes too, for the leaves in `first.doubtful`."""
    assembly = assemble(folded.problem, ranges, fold=False)
    tree, system = Tree(assembly, first.run), assembly.system
    decision = system.arcs.decision[system.disjuncts.arc]
    in_core = (decision >= 0) & np.isin(decision, folded.system.arcs.decision)
    for bound, choices in first.doubtful:
        region = assembly.region.copy()
        region.alive[in_core] &= system.disjuncts.option[in_core] == choices[decision[in_core]]
        tree.add(tree.solve(region, bound, None))
    return tree


def _cheapest_possible(problem: SizingProblem, ranges: tuple[Ranges, ...]) -> float:
    """The cost if each pipe had only to carry its least flow within the velocity limit."""
    allowed = problem.allowed.copy()
    for case, known in zip(map(accepted, problem.cases), ranges, strict=True):
        if (known.head_low > known.head_high).any():
            return math.inf
        if math.isfinite(case.max_velocity):
            least = np.maximum(known.flow_low, -known.flow_high)[problem.sized]
            allowed &= case.max_velocity * np.pi / 4 * problem.diameters**2 >= least[:, None]
    cost = problem.fixed_cost + np.where(allowed, problem.costs, np.inf).min(axis=1).sum()
    if cost < math.inf:
        cost += least_state_cost(problem, ranges)
    return float(cost * (1 - math.copysign(1e-12, cost)))


def _assembly(
    problem: SizingProblem, run: Run[Design], ranges: tuple[Ranges, ...]
) -> Assembly | None:
    """The problem's system, or None with a note on why there can be none."""
    network = problem.network
    if network.link_count * len(problem.diameters) * len(ranges) > _MOST_SIZES:
        run.note(f"{_FALLBACK}: the network is too large for branch and bound.")
        return None
    widths = [known.head_high - known.head_low + known.seepage for known in ranges]
    endless = ~np.isfinite(widths).all(axis=0)
    if endless.any():
        names = listing(network.node_ids[node] for node in np.flatnonzero(endless))
        run.note(
            f"{_FALLBACK}: nothing limits the head at junctions {names}. "
            "Give them a minimum and a maximum pressure for a better one."
        )
        return None
    if least_state_cost(problem, ranges) == -math.inf:
        run.note("There is no bound: nothing limits a flow that the objective has.")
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
