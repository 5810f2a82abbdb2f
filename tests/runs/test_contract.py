"""What holds for every method."""

from contextlib import suppress
from dataclasses import replace

import pytest

from pipebound import (
    Catalog,
    SizingProblem,
    SplitProblem,
    UnsupportedError,
    ValveProblem,
    benchmark,
    read_network,
    solve,
)
from pipebound.data.epanet.reader import parse_network
from pipebound.data.epanet.simulator import simulate_epanet
from pipebound.data.problems.kinds import kinds
from pipebound.runs.methods import find_method, methods

from pump_support import small_problem
from support import INPUTS, RecordingRun

NETWORK = read_network(INPUTS / "base.inp")
PROBLEMS = {
    "valves": ValveProblem(NETWORK, at=["P2", "P3"], min_pressure=30, max_velocity=2),
    "size": SizingProblem(NETWORK, Catalog({80: 20, 125: 34, 200: 60}), min_pressure=35),
    "calibrate": benchmark("two-loop-calibration"),
    "pumps": small_problem(7, period=2),
    "split": SplitProblem(NETWORK, Catalog({80: 20, 125: 34, 200: 60}), min_pressure=35),
}
BUDGET, FEW_NODES = 1500, 12
EVERY = [(kind, method.name) for kind in kinds() for method in methods(kind)]


@pytest.fixture(scope="module")
def best():
    return {kind: solve(problem, max_evaluations=BUDGET) for kind, problem in PROBLEMS.items()}


@pytest.mark.parametrize(("kind", "method"), EVERY)
def test_a_method_keeps_the_contract(kind, method, best):
    problem = PROBLEMS[kind]
    budget = FEW_NODES if (kind, method) == ("pumps", "bonmin") else BUDGET
    result = solve(problem, method, max_evaluations=budget, seed=3)
    assert result.stopped_by != "error", result.details["error"]
    assert result.check.feasible
    assert result.objective == pytest.approx(result.check.objective)
    assert 0 < result.evaluations <= budget
    assert not result.details.keys() & {"contradicted_bound", "rejected_by_check"}
    assert result.bound is None or result.bound <= min(result.objective, best[kind].objective)
    found = [point.objective for point in result.trace if point.objective is not None]
    assert found == sorted(found, reverse=True)

    if kind in ("valves", "size"):
        pressure = simulate_epanet(parse_network(result.to_inp())).pressure[:4]
        assert pressure.min() >= problem.min_pressure - 1e-3
        assert kind == "size" or pressure.sum() == pytest.approx(result.objective, abs=1e-3)

    if kind == "size":  # the same run again, but on other diameters in the file
        other = NETWORK.text.replace(" 200 ", " 0.0001 ").replace(" 100 ", " 900 ")
        problem = replace(problem, network=parse_network(other))
    again = solve(problem, method, max_evaluations=budget, seed=3, threads=1)
    assert (again.solution, again.evaluations) == (result.solution, result.evaluations)

    warm = solve(problem, method, max_evaluations=min(budget, 60), start=best[kind])
    assert warm.trace[0].objective == pytest.approx(best[kind].objective)
    assert warm.stopped_by != "error", warm.details["error"]
    assert warm.objective <= best[kind].objective


FIVE_SIZES = Catalog({25.4: 2, 101.6: 11, 254: 32, 406.4: 90, 457.2: 130})
HARDER = {
    "valves": benchmark("two-loop", "valves", count=2),
    "size": replace(benchmark("two-loop"), catalog=FIVE_SIZES),
    "calibrate": benchmark("two-loop-calibration", range=(60, 140), hold_out=list("23457")),
    "pumps": small_problem(7),
    "split": PROBLEMS["split"],
}
NEEDS_NO_START = {
    "valves": {"global", "sdp"},
    "size": {"auto", "global", "sdp", "search", "sogh", "cna", "cna-hybrid"},
}
"""These construct a solution, or take a feasible start from `solve` as their incumbent."""


@pytest.fixture(scope="module")
def optimum():
    return {kind: solve(problem, max_evaluations=20_000) for kind, problem in HARDER.items()}


@pytest.mark.parametrize(
    ("kind", "method"), [(k, name) for k, name in EVERY if name not in NEEDS_NO_START.get(k, ())]
)
def test_a_method_sets_out_from_its_start(kind, method, optimum):
    """Not through `solve`, which would return the start whatever the method does with it."""
    problem, start, offers = HARDER[kind], optimum[kind], []
    for solution in (None, start.solution):
        budget = 400 if kind == "calibrate" else 8
        run = RecordingRun(problem, max_evaluations=budget, seed=3, start=solution)
        with suppress(UnsupportedError):  # ipopt places no valves by itself
            find_method(kind, method).load()(problem, run)
        offers.append(run.offers)
    cold, warm = offers
    assert warm != cold
    if (kind, method) != ("calibrate", "aco"):  # there the start only lays the first pheromone
        assert warm[-1][1] <= start.objective + 1e-6 * max(start.objective, 1)
