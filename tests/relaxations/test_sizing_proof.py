"""The method `global` against the enumeration of every design in EPANET."""

import math

import numpy as np
import pytest

from pipebound import benchmark, solve
from pipebound.data.epanet.reader import parse_network
from pipebound.data.errors import InputError
from pipebound.data.problems.limits import DESIGN_ERROR
from pipebound.data.problems.sizing.problem import SizingProblem
from pipebound.data.tables.catalog import Catalog
from pipebound.hydraulics.laws import pipe_law
from pipebound.relaxations.sizing.assembly import assemble
from pipebound.relaxations.sizing.fbbt import propagate
from pipebound.relaxations.sizing.grid.levels import grid_bound
from pipebound.relaxations.sizing.lagrangian import bound_and_narrow
from pipebound.relaxations.sizing.obbt import tighten
from pipebound.relaxations.sizing.program import read_prices, row_layout
from pipebound.relaxations.sizing.ranges import sizing_ranges
from pipebound.relaxations.sizing.tree import Tree
from pipebound.runs.strategies.sizing.proof import prove

from sizing_support import VARIANTS, feasible_designs, variant
from support import RecordingRun, run_here


def check_proof(problem, optimum):
    run = run_here(prove, problem, {"heuristic": False}, gap=1e-9)
    assert run.objective == pytest.approx(optimum)
    assert run.settled
    assert run.bound <= optimum
    for nodes in (0, 3):
        options = {"heuristic": False, "max_nodes": nodes, "tightening": False}
        assert run_here(prove, problem, options).bound <= optimum


def check_ranges(problem, designs):
    for index, known in enumerate(sizing_ranges(problem)):
        for _, states, _ in designs:
            head, flow = states[index].head, states[index].flow
            assert np.abs(head - head.clip(known.head_low, known.head_high)).max() < DESIGN_ERROR
            assert (known.flow_low - 1e-6 <= flow).all() and (flow <= known.flow_high + 1e-6).all()


def check_stages(problem, optimum):
    """Under a cut-off just above the optimum, no stage may lose the optimal design."""
    assembly = assemble(problem, sizing_ranges(problem))
    run = RecordingRun(problem, gap=0)
    run.objective = optimum * (1 + 1e-6) + 1e-6
    tree = Tree(assembly, run)
    root = tree.solve(assembly.region.copy(), -math.inf, None)
    assert tighten(tree, root, math.inf).bound <= optimum
    region = assembly.region.copy()
    grid_bound(tree, region, 2e7, lambda: None)
    assert run.bound <= optimum
    assert tree.solve(region, -math.inf, None).bound <= optimum


def compare(problem):
    designs = feasible_designs(problem)
    optimum = designs[0][0] if designs else math.inf
    check_proof(problem, optimum)
    check_ranges(problem, designs)
    if designs:
        check_stages(problem, optimum)
    return optimum


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", VARIANTS)
def test_global_agrees_with_enumeration(name, seed):
    compare(variant(seed, **VARIANTS[name]))


@pytest.mark.parametrize("name", ["two sources and emitters", "load cases", "velocity", "pump"])
def test_obbt_keeps_the_optimum_if_the_lp_is_rebuilt_within_a_round(name, monkeypatch):
    monkeypatch.setattr("pipebound.relaxations.sizing.obbt._BATCH", 2)
    assert compare(variant(1, **VARIANTS[name])) < math.inf


def test_a_smaller_pipe_can_be_the_only_way_to_keep_pressure():
    # A wide pipe to the low reservoir drains the junction.
    text = """[JUNCTIONS]\nJ 0 5\n[RESERVOIRS]\nHIGH 60\nLOW 10\n[PIPES]
        A HIGH J 500 100 120\nB J LOW 500 100 120\n[OPTIONS]\nUnits LPS\n[END]"""
    catalog = Catalog({60: 30, 100: 20, 160: 10})
    problem = SizingProblem(parse_network(text, "drain"), catalog, min_pressure=57)
    assert compare(problem) == 500 * (10 + 30)


def test_a_branch_that_fails_by_a_hair_does_not_hide_the_optimum():
    loose = variant(0, **VARIANTS["tree"])
    state = feasible_designs(loose)[0][1][0]
    lowest = float(state.pressure[state.network.served].min())
    tight = variant(0, **VARIANTS["tree"], min_pressure=lowest + 1.2e-3)
    assert compare(tight) > feasible_designs(loose)[0][0]


def test_an_infeasible_problem_names_the_junctions_that_fall_short():
    result = solve(variant(0, min_pressure=50), method="global")
    assert result.status == "infeasible"
    assert any("junctions below their minimum pressure: J" in note for note in result.notes)


def test_an_unlimited_head_gives_the_simple_bound_and_says_why():
    problem = variant(0, add="[RESERVOIRS]\nW 20\n[PUMPS]\nU W J3 POWER 2")
    run = run_here(prove, problem, {"heuristic": False})
    assert run.bound == pytest.approx(problem.costs[:, 0].sum())
    assert "nothing limits the head" in run.notes[0]


@pytest.mark.parametrize("budget", [1, 3, 40])
def test_an_evaluation_budget_holds_and_repeats(budget):
    problem = variant(1, **VARIANTS["load cases"])
    runs = [run_here(prove, problem, max_evaluations=budget) for _ in range(2)]
    assert runs[0].evaluations <= budget
    assert (runs[0].bound, runs[0].objective) == (runs[1].bound, runs[1].objective)


@pytest.mark.parametrize("name", ["two-loop", "hanoi", "new-york", "blacksburg"])
def test_benchmarks_are_proven_at_their_best_known_cost(name):
    problem = benchmark(name)
    run = run_here(prove, problem)
    assert run.settled
    assert run.objective == pytest.approx(problem.best_known, abs=1)


@pytest.mark.parametrize("name", ["two-loop", "hanoi", "new-york"])
def test_the_grid_comes_close_to_the_optimum_and_keeps_it(name):
    problem = benchmark(name)
    assembly, run = assemble(problem, sizing_ranges(problem)), RecordingRun(problem, gap=0)
    run.objective = problem.best_known + 1
    tree = Tree(assembly, run)
    grid_bound(tree, assembly.region, 4e8, lambda: None)
    assert 0.9 * problem.best_known < run.bound <= problem.best_known
    assert tree.solve(assembly.region, -math.inf, None).bound <= problem.best_known


@pytest.mark.parametrize("friction", ["H-W", "D-W", "C-M"])
def test_the_lagrangian_is_below_every_point_of_the_true_laws(friction):
    shape = {"friction": friction, "minor_losses": True, "loops": 3}
    problem = variant(3, shape, add="Viscosity 25", min_pressure=0)
    assembly = assemble(problem, sizing_ranges(problem), fold=False)
    system, region, rng = assembly.system, assembly.region, np.random.default_rng(0)
    assert propagate(system, region)
    disjuncts, rows = system.disjuncts, row_layout(system)
    sized = system.arcs.decision[disjuncts.arc] >= 0
    size = np.where(
        sized, problem.diameters[disjuncts.option], problem.network.diameter[disjuncts.arc]
    )
    flow = np.linspace(region.flow_low, region.flow_high, 2000)
    drop = pipe_law(problem.network, disjuncts.arc, diameter=size).loss(flow)
    for _ in range(20):
        prices = read_prices(system, region, rows, rng.normal(0, 300, rows.total), 1.0)
        per_drop = prices.drop[disjuncts.arc] + prices.power[disjuncts.arc] * flow
        values = prices.disjunct + (prices.flow[disjuncts.arc] * flow + per_drop * drop).min(axis=0)
        values[~region.alive] = np.inf
        heads = np.minimum(prices.head * region.head_low, prices.head * region.head_high)
        arcs = np.minimum.reduceat(values, system.arcs.first_disjunct[:-1])
        sampled = prices.constant + arcs.sum() + heads.sum()
        bound = bound_and_narrow(system, region, prices, math.inf)
        assert sampled - 5e-3 * np.abs(arcs).sum() <= bound <= sampled


def test_options_are_checked():
    with pytest.raises(InputError, match="max_nodes"):
        run_here(prove, variant(0), {"max_nodes": -1})
