"""Whole runs of the sizing heuristics, judged by enumeration and by EPANET."""

from itertools import product

import numpy as np
import pytest

from pipebound import Catalog, InputError, LoadCase, SizingProblem, benchmark, read_network
from pipebound.hydraulics.check import judge
from pipebound.hydraulics.evaluator import DesignEvaluator
from pipebound.runs.methods import find_method

from support import INPUTS, random_network, run_here

METHODS = ["ga", "ga-variable-dq", "aco", "cna", "cna-hybrid", "nsga2", "search"]
CATALOG = Catalog({80: 10, 100: 14, 150: 27, 200: 40})
WIDE = Catalog({100: 14, 150: 27, 200: 40, 300: 70, 450: 130, 600: 200, 800: 320})


def run(method, problem, options=None, **budget):
    return run_here(find_method("size", method).load(), problem, options, **budget)


def small(seed, **settings):
    network = random_network(seed, junctions=5, loops=2, sources=1 + seed % 2)
    return SizingProblem(network, CATALOG, min_pressure=33, max_velocity=1.5, **settings)


def optimum(problem):
    designs = list(
        product(*(range(first, len(problem.diameters)) for first in problem.first_choice))
    )
    scores = DesignEvaluator(problem).evaluate(designs)
    return scores.cost[scores.feasible].min()


def assert_sound(problem, done):
    verdict = judge(problem, done.best)
    assert verdict.feasible
    assert verdict.objective == pytest.approx(done.objective)


@pytest.mark.parametrize("method", ["ga", "aco", "nsga2", "search"])
@pytest.mark.parametrize("seed", range(2))
def test_the_enumerated_optimum_is_found(method, seed):
    problem = small(seed)
    done = run(method, problem, max_evaluations=4000 if method == "search" else 20_000)
    assert done.objective == pytest.approx(optimum(problem))


def test_search_finds_the_optimum_for_a_fire_flow_and_duplicates():
    cases = [LoadCase(), LoadCase(extra_demand_lps={"J3": 25}, min_pressure=25)]
    problem = small(2, load_cases=cases, pipes=["P0", "P1", "P4"], duplicates=["P2", "P3", "P6"])
    assert run("search", problem, {"rounds": 3}).objective == pytest.approx(optimum(problem))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [1, 3, 333])
def test_a_budget_holds_and_repeats(method, budget):
    problem = small(1, load_cases=[LoadCase(), LoadCase(multiplier=0.5)])
    first, again = (run(method, problem, max_evaluations=budget, seed=5) for _ in range(2))
    assert first.evaluations <= budget
    assert (first.best, first.evaluations) == (again.best, again.evaluations)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["prv", "pump_power_kw", "pda", "emitter_si", "check_valve_shut"])
def test_every_element_is_taken(method, name):
    problem = SizingProblem(read_network(INPUTS / f"{name}.inp"), WIDE, min_pressure=15)
    assert_sound(problem, run(method, problem, max_evaluations=150))


@pytest.mark.parametrize("method", METHODS)
def test_chosen_pipes_of_net3_at_two_hours(method):
    network = benchmark("net3", "valves").network
    pipes = ["60", "329", "123", "125", "173", "175", "177", "179", "183", "187", "189", "229"]
    problem = SizingProblem(
        network, WIDE, pipes=pipes, min_pressure=25, demand_nodes_only=True, hours=[0, 10]
    )
    assert_sound(problem, run(method, problem, max_evaluations=600))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("catalog", "pressure"), [(CATALOG, 90), (Catalog({200: 40}), 90)])
def test_an_impossible_problem_gives_nothing(method, catalog, pressure):
    problem = SizingProblem(random_network(0), catalog, min_pressure=pressure)
    assert run(method, problem, max_evaluations=300).best is None


@pytest.mark.parametrize("method", ["ga", "aco"])
def test_a_start_is_improved_on_sooner_than_a_cold_run_gets_there(method):
    problem = benchmark("pescara", "size")
    start = run("cna", problem)
    warm = run(method, problem, max_evaluations=3000, start=start.best)
    assert warm.objective < start.objective < run(method, problem, max_evaluations=3000).objective


def test_the_genetic_algorithm_reaches_the_published_new_york_design():
    problem = benchmark("new-york")
    assert min(run("ga", problem, seed=seed).objective for seed in range(2)) < 38_643_817


def test_variable_loop_flows_start_the_genetic_algorithm():
    problem = benchmark("new-york")
    done = run("ga", problem, {"hot_start": 200, "generations": 300})
    assert_sound(problem, done)
    assert done.objective < 1.1 * problem.best_known


def test_the_hybrid_rules_on_balerma():
    problem = benchmark("balerma")
    plain, ours = run("cna", problem), run("cna-hybrid", problem)
    published = run("cna-hybrid", problem, {"rule": "published", "factor": 25})
    assert ours.objective < 1.96e6 < published.objective < plain.objective
    assert ours.evaluations <= 182
    assert_sound(problem, ours)


def test_the_genetic_front_covers_that_of_cna():
    problem = benchmark("two-loop")
    genetic = run("nsga2", problem, {"generations": 100}).details
    assert genetic["hypervolume"] > run("cna", problem).details["hypervolume"]
    assert (
        np.diff([[row["cost"], row["resilience"]] for row in genetic["front"]], axis=0) > 0
    ).all()


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        ("ga", "population", 1),
        ("ga", "hot_start", 1000),
        ("ga-variable-dq", "spread", -1),
        ("aco", "persistence", 1),
        ("cna", "max_velocity", 0.01),
        ("cna-hybrid", "factor", 0),
        ("nsga2", "generations", 0),
        ("search", "rounds", -1),
    ],
)
def test_options_are_checked(method, option, value):
    with pytest.raises(InputError, match=option):
        run(method, small(0), {option: value})
