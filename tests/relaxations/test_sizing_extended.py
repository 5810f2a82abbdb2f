"""The extended formulation against the enumeration of every design in EPANET."""

import math

import numpy as np
import pytest

from pipebound import benchmark
from pipebound.relaxations.sizing.assembly import assemble
from pipebound.relaxations.sizing.extended.dual import Dual, Round
from pipebound.relaxations.sizing.extended.search import ExtendedTree
from pipebound.relaxations.sizing.extended.sums import Sums, least_sums
from pipebound.relaxations.sizing.extended.tables import Tables
from pipebound.relaxations.sizing.ranges import sizing_ranges
from pipebound.relaxations.sizing.tree import Tree
from pipebound.runs.strategies.sizing.proof import prove

from sizing_support import VARIANTS, feasible_designs, variant
from support import RecordingRun, run_here


def lp_root(problem, incumbent=math.inf, fold=True):
    assembly = assemble(problem, sizing_ranges(problem), fold=fold)
    run = RecordingRun(problem, gap=0)
    run.objective = incumbent
    tree = Tree(assembly, run)
    root = tree.solve(assembly.region.copy(), -math.inf, None)
    assert tree.propagate(root.region)
    return assembly, tree, root


def check_search(problem, optimum):
    """Under a cut-off just above the optimum, the search may not lose the optimal design."""
    assembly, tree, root = lp_root(problem, optimum * (1 + 1e-6) + 1e-6)
    search = ExtendedTree(assembly, tree.run, root.region, root.combination)
    region = search.solve_root(2e7)
    assert tree.solve(region, -math.inf, None).bound <= optimum
    while not search.finished and search.branchings < 3:
        search.step()
    assert search.bound <= optimum * (1 + 1e-12)


def check_design(problem, choices, cost):
    """One design leaves one state, so the ascent would diverge if any law cut that off."""
    assembly, tree, root = lp_root(problem, fold=False)
    system, region = assembly.system, root.region.copy()
    dual = Dual(system, root.region, root.combination)
    decision = system.arcs.decision[system.disjuncts.arc]
    region.alive[:] &= (decision < 0) | (system.disjuncts.option == choices[decision])
    assert tree.propagate(region)
    point = dual.solve(dual.start._replace(region=region), math.inf, Round(640, 0, 1), bool)
    assert 0.9 * cost < point.bound <= cost


@pytest.mark.parametrize("name", sorted(set(VARIANTS) - {"infeasible", "tree"}))
def test_the_extended_bound_agrees_with_enumeration(name):
    problem = variant(1, **VARIANTS[name])
    designs = feasible_designs(problem)
    check_search(problem, designs[0][0])
    for cost, _, choices in (designs[0], designs[len(designs) // 2]):
        check_design(problem, choices, cost)


def test_junctions_may_share_a_commodity_and_meet_many_pipes(monkeypatch):
    monkeypatch.setattr("pipebound.relaxations.sizing.extended.layout._MOST_COMMODITIES", 2)
    star = "[PIPES]\n" + "\n".join(f"X{n} J2 J{n} 900 60 120" for n in (0, 1, 3, 4))
    problem = variant(0, add=star)
    cost, _, choices = feasible_designs(problem)[0]
    check_search(problem, cost)
    check_design(problem, choices, cost)


@pytest.mark.parametrize("name", ["two sources", "load cases", "pump", "infeasible"])
def test_global_ends_at_the_optimum_if_the_extended_tree_does_the_work(name, monkeypatch):
    monkeypatch.setattr("pipebound.relaxations.sizing.stages._FIRST_WORK", 0)
    monkeypatch.setattr("pipebound.relaxations.sizing.stages._share", lambda *gaps: 0)
    problem = variant(0, **VARIANTS[name])
    optimum = min((design[0] for design in feasible_designs(problem)), default=math.inf)
    run = run_here(prove, problem, {"heuristic": False, "grid": False}, gap=1e-9)
    assert run.settled
    assert run.bound <= optimum == pytest.approx(run.objective)
    assert "extended_nodes" in run.details or optimum == math.inf


@pytest.mark.parametrize("looks", [0, 1, 3])
def test_a_stop_certifies_nothing_more_and_keeps_the_parent_s_bound(looks, monkeypatch):
    assembly, tree, root = lp_root(benchmark("hanoi"))
    search = ExtendedTree(assembly, tree.run, root.region, root.combination)
    search.solve_root(1)
    before, answers = search.bound, iter([False] * looks)
    monkeypatch.setattr(RecordingRun, "done", property(lambda run: next(answers, True)))
    monkeypatch.setattr("pipebound.relaxations.sizing.extended.dual.certify", None)
    search.step()
    assert search.branchings == 1
    assert search.bound == before > 0


def test_the_root_closes_half_of_the_lp_s_gap_on_hanoi():
    problem = benchmark("hanoi")
    assembly, tree, root = lp_root(problem)
    search = ExtendedTree(assembly, tree.run, root.region, root.combination)
    search.solve_root(math.inf)
    assert (root.bound + problem.best_known) / 2 < search.bound <= problem.best_known


def test_a_sum_s_term_is_the_least_over_all_points_within_its_play():
    rng = np.random.default_rng(0)
    for _ in range(20):
        knots, values = np.sort(rng.uniform(-1, 1, (3, 5))), rng.normal(size=(3, 5))
        sign, play = rng.choice([-1.0, 1.0], 3), rng.uniform(0, 0.3)
        tables = Tables(np.arange(0, 15, 5), np.arange(5, 20, 5), knots.ravel())
        numbers = np.array([[0, 1, 2]]), sign[None], np.array([0.1]), np.array([play])
        least = least_sums(tables, Sums(*numbers, np.array([False])), values.ravel())[0]
        points = np.ix_(*(np.union1d(row, np.linspace(row[0], row[-1], 60)) for row in knots))
        total = sum(s * z for s, z in zip(sign, points, strict=True))
        term = -sum(sign[i] * np.interp(points[i], knots[i], values[i]) for i in range(3))
        sampled = term[np.abs(total - 0.1) <= play].min()
        assert sampled - 0.3 < least <= sampled + 1e-12
