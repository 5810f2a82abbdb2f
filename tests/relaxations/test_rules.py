"""Bounds and methods under a user's linear rules and objective, against enumeration in EPANET."""

import itertools
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import csr_array

import pipebound
from pipebound import ValvePlan, judge
from pipebound.data.epanet.reader import parse_network
from pipebound.data.errors import HydraulicError
from pipebound.data.network import LoadCase
from pipebound.data.problems.rules import Rules
from pipebound.hydraulics.check.rules import vector_of
from pipebound.hydraulics.evaluator import DesignEvaluator
from pipebound.relaxations.sizing import assembly as sizing
from pipebound.relaxations.sizing.grid.levels import grid_bound
from pipebound.relaxations.sizing.obbt import tighten
from pipebound.relaxations.sizing.ranges import sizing_ranges
from pipebound.relaxations.sizing.tree import Tree as SizingTree
from pipebound.relaxations.valves.assembly import assemble
from pipebound.relaxations.valves.obbt import Tightener
from pipebound.relaxations.valves.tree import Tree
from pipebound.runs.methods import method_for
from pipebound.runs.strategies.valves.bounds import LPBound
from pipebound.runs.strategies.valves.plans import Plans

from period_support import pumped
from sizing_support import VARIANTS, variant
from support import RecordingRun, random_network_text, run_here
from valve_support import ELEMENTS, roomy_problem


def solved(problem, method, options=None, **budget):
    return run_here(method_for(problem, method).load(), problem, options, **budget)


def accepted(problem, solutions):
    """The solutions that the plain problem's judge accepts, and their vectors."""
    found = []
    for solution in solutions:
        try:
            verdict = judge(problem, solution)
        except HydraulicError:
            continue
        if verdict.feasible:
            found.append(
                (solution, vector_of(problem, solution, verdict.states or problem.states(solution)))
            )
    return [solution for solution, _ in found], np.array([vector for _, vector in found])


def random_rules(problem, vectors, rng, parts, beyond=9e-4, priced=None):
    """An objective and rows in `parts`. Each row cuts off the best so far, and one solution
    keeps all of them, if only `beyond` its limit. Also the enumerated optimum's place.
    """
    layout = problem.layout()
    spread = vectors.std(axis=0)

    def form(names, terms):
        vector, places = np.zeros(layout.size), layout.split(np.arange(layout.size))._asdict()
        for name in names:
            own = places[name].ravel()
            own = rng.permutation(own[spread[own] > 1e-3])[:terms]
            vector[own] = rng.integers(-2, 4, len(own)) / spread[own]
        return vector

    objective = form(priced or [part for part in parts if rng.random() < 0.7] or parts, 5)
    rules = Rules(layout, (), csr_array((0, layout.size)), np.zeros(0), objective, 0.0, "own")
    value, kept = vectors @ objective, np.ones(len(vectors), dtype=bool)
    witness = vectors[rng.integers(len(vectors))]
    for _ in range(3):
        row = form(rng.permutation(parts)[: rng.integers(1, 3)], rng.integers(1, 4))
        row *= 1 if row @ vectors[np.where(kept, value, np.inf).argmin()] > row @ witness else -1
        limit = row @ witness - beyond * np.abs(row[layout.decisions :]).sum()
        matrix = csr_array(np.vstack([rules.matrix.toarray(), row]))
        names = (*rules.names, f"row{len(rules.names)}")
        rules = replace(rules, names=names, matrix=matrix, limit=np.append(rules.limit, limit))
        kept = (rules.limit + rules.tolerance >= (matrix @ vectors.T).T).all(axis=1)
    best = int(np.where(kept, value, np.inf).argmin())
    constant = rng.choice([-1, 1]) * (np.ptp(value) + 1) - value[best]
    return problem.under(replace(rules, constant=constant)), best


SIZING = ["one source", "two sources and emitters", "tree", "load cases", "duplicates", "pump"]
SIZING += ["closed pipe", "check valve"]


def check_sizing(name, seed, draws):
    plain = variant(seed, **VARIANTS[name])
    if plain.pipes:
        plain = replace(plain, pipes=[*plain.pipes[:4], *["PC"] * (name == "closed pipe")])
    ranges = [range(first, len(plain.diameters)) for first in plain.first_choice]
    designs, vectors = accepted(plain, map(plain.design, map(list, itertools.product(*ranges))))
    rng = np.random.default_rng(seed)
    for draw in range(draws if designs else 0):
        parts = ["decision", "head", "flow"] if draw % 2 == 0 else ["decision"]
        problem, best = random_rules(plain, vectors, rng, parts)
        verdict = judge(problem, designs[best])
        optimum = verdict.objective
        assert verdict.feasible

        run = solved(
            problem,
            "global",
            {"heuristic": False, "max_nodes": 30 if name == "closed pipe" else 2000},
            gap=1e-6,
        )
        assert run.bound <= optimum + 1e-9 and optimum <= run.objective + 1e-6
        assert run.settled or name == "closed pipe"

        assembly, run = (
            sizing.assemble(problem, sizing_ranges(problem)),
            RecordingRun(problem, gap=0),
        )
        run.objective = optimum + 1e-3
        tree = SizingTree(assembly, run)
        root = tree.solve(assembly.region.copy(), -math.inf, None)
        assert tighten(tree, root, math.inf).bound <= optimum + 1e-9
        grid_bound(tree, region := assembly.region.copy(), 2e6, lambda: None)
        assert max(run.bound, tree.solve(region, -math.inf, None).bound) <= optimum + 1e-9
    return len(designs)


@pytest.mark.parametrize("name", SIZING)
def test_a_sizing_proof_agrees_with_enumeration(name):
    assert check_sizing(name, 1, 2)


@pytest.fixture(scope="module")
def ruled_sizing():
    plain = variant(0)
    plain = replace(plain, pipes=plain.pipes[:5])
    designs = map(plain.design, map(list, itertools.product(range(3), repeat=5)))
    designs, vectors = accepted(plain, designs)
    parts = ["decision", "head", "flow"]
    problem, best = random_rules(plain, vectors, np.random.default_rng(3), parts, -0.01)
    return problem, judge(problem, designs[best]).objective


@pytest.mark.parametrize("method", ["search", "ga", "aco", "auto", "ilp", "cna", "sogh", "sdp"])
def test_sizing_methods_offer_only_what_the_judge_accepts(ruled_sizing, method):
    problem, optimum = ruled_sizing
    run = solved(problem, method, max_evaluations=1500)
    assert run.bound <= optimum + 1e-9
    for design, objective in run.offers:
        verdict = judge(problem, design)
        assert verdict.feasible and verdict.objective == pytest.approx(objective, abs=1e-2)
    if method in ("search", "ga", "aco", "auto"):
        assert run.objective == pytest.approx(optimum, abs=1e-2)


def test_the_evaluator_of_a_linked_period_agrees_with_the_judge():
    network = pumped(1)
    catalog = pipebound.Catalog({150: 30, 200: 45, 300: 80})
    plain = pipebound.SizingProblem(network, catalog, ["P1", "P2"], min_pressure=0, period=6)
    plain = replace(plain, tank_slack=1.0)
    choices = np.array(list(itertools.product(range(3), repeat=2)))
    designs = list(map(plain.design, choices))
    vectors = accepted(plain, designs)[1]
    problem, _ = random_rules(plain, vectors, np.random.default_rng(0), ["decision", "head"], -0.03)
    scores, verdicts = (
        DesignEvaluator(problem).evaluate(choices),
        [judge(problem, d) for d in designs],
    )
    assert problem.linked and 0 < scores.feasible.sum() < len(designs)
    assert scores.feasible.tolist() == [verdict.feasible for verdict in verdicts]
    assert scores.cost == pytest.approx([verdict.objective for verdict in verdicts], abs=0.05)


def test_no_pipe_wider_than_its_feeder_is_proven():
    feeds = [("1", "2"), ("2", "3"), ("3", "4"), ("4", "8")]  # the optimum has 2 below 3

    def rules(model):
        def size(pipe):
            return sum(k * model.choose[pipe, k] for k in model.sizes[pipe])

        model.narrows = pyo.Constraint(feeds, rule=lambda _, up, down: size(down) <= size(up))

    problem = pipebound.benchmark("two-loop", extend=rules)
    run = solved(problem, "global")
    sizes = run.best.diameters_mm
    assert run.settled and run.objective > 419_000
    assert all(sizes[down] <= sizes[up] for up, down in feeds)
    assert solved(problem, "search", {"rounds": 4}).objective <= 1.02 * run.objective


VALVES = {
    "one source": {},
    "two sources": {"shape": {"sources": 2}},
    "load cases": {"hours": [0], "load_cases": [LoadCase(multiplier=0.5)]},
    "two valves": {"count": 2, "candidates": ["P0", "P2", "P5", "P6"]},
    "check valve": {"add": "[PIPES]\nX J2 J4 300 150 120 0 CV"},
    "existing PRV": {"add": ELEMENTS["PRV"].replace("J6", "J3"), "count": None, "at": ["V", "P6"]},
}


def lp_bound(problem, run):
    bound = LPBound(problem, run, Plans(problem, run))
    while not (run.done or bound.stalled or bound.tightener.solves > 1500):
        bound.step()


@cache
def scanned(name, seed):
    """A problem, and those of a scan of plans that it accepts, with their vectors."""
    settings = {"count": 1, **VALVES[name]}
    text = random_network_text(seed, junctions=5, **settings.pop("shape", {}))
    text = text.replace("[END]", settings.pop("add", "") + "\n[END]")
    plain = roomy_problem(parse_network(text, name), **settings)
    scan = np.linspace(0, 70, 15 if plain.max_valves == 1 else 5)  # from closed to idle
    valves = [plain.valve(site, [x] * len(plain.cases)) for site in plain.sites for x in scan]
    plans = [
        ValvePlan(chosen)
        for count in range(plain.max_valves + 1)
        for chosen in itertools.combinations(valves, count)
        if len({valve.pipe for valve in chosen}) == count
    ]
    return plain, *accepted(plain, plans)


def check_valves(name, seed, draws):
    plain, plans, vectors = scanned(name, seed)
    rng, gaps = np.random.default_rng(seed), []
    for _ in range(draws):
        problem, best = random_rules(plain, vectors, rng, ["decision", "head", "flow", "drop"])
        verdict = judge(problem, plans[best])
        assert verdict.feasible
        run = run_here(lp_bound, problem, gap=1e-2, start=plans[best])
        assert run.bound <= run.objective <= verdict.objective
        gaps.append((run.objective - run.bound) / abs(run.objective))

        # A cut-off above the optimum cannot hide a bound that is too high.
        system, box = assemble(problem)
        tightener, cutoff = Tightener(system), run.objective + 0.1 * abs(run.objective)
        tree = Tree(tightener, box, lambda cutoff=cutoff: cutoff)
        for _ in tree.search():
            if tightener.solves > 200:
                break
        assert tree.bound <= run.objective
    return gaps


@pytest.mark.parametrize("name", VALVES)
def test_a_valve_bound_lies_below_every_enumerated_plan_and_closes(name):
    assert min(check_valves(name, 0, 2)) <= 1e-2


def check_global(name, seed, draws):
    """From the worst plan, so that the cut-off hides nothing. Prices on heads alone bring in the
    comparison bound, which knows no rows.
    """
    (plain, plans, vectors), rng = scanned(name, seed), np.random.default_rng(seed)
    for priced in [["head"], ["head", "drop"]] * draws:
        parts = ["decision", "head", "flow"]
        problem, best = random_rules(plain, vectors, rng, parts, priced=priced)
        rules = problem.rules
        kept = (rules.limit + rules.tolerance >= (rules.matrix @ vectors.T).T).all(axis=1)
        worst = plans[np.where(kept, vectors @ rules.objective, -np.inf).argmax()]
        run = solved(problem, "global", {"max_lps": 300}, gap=1e-2, start=worst)
        assert run.bound <= min(run.objective, judge(problem, plans[best]).objective)
        assert ("comparison_unused" in run.details) == (problem.goal.other is not None)


@pytest.mark.parametrize("name", ["one source", "two sources", "two valves"])
def test_global_holds_under_a_user_s_objective(name):
    check_global(name, 0, 1)
