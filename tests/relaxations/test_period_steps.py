"""Periods without tanks in which a plan's steps are not today's, so that no bound holds."""

import pytest

import pipebound
from pipebound.data.epanet.reader import parse_network
from pipebound.data.errors import UnsupportedError
from pipebound.data.problems.valves.plan import Valve, ValvePlan
from pipebound.data.problems.valves.problem import ValveProblem
from pipebound.runs.methods import method_for

from period_support import run_in_epanet_2_3
from support import run_here

TEXT = """[JUNCTIONS]
A 0 5 1
B 0 20 1
C 0 1
[RESERVOIRS]
R 80
[PIPES]
P R A 500 200 120
Q A B 1500 150 120
U A B 1500 150 120 0 Closed
W R C 100 100 120
[PATTERNS]
1 1.5 {}
[TIMES]
Duration 2:00
{}
[OPTIONS]
Units LPS
"""
RULE = "Rule Timestep 1:00\n[RULES]\nRULE 1\nIF SYSTEM TIME >= 0:20\nTHEN PIPE U STATUS IS OPEN"
LATE = {
    "pattern": TEXT.format("0.2 0.2", "Pattern Start 0:30"),
    "rule": TEXT.format("1.5", RULE),
}
CLOSED_AT_ONE = TEXT.format(
    "1.5",
    """[JUNCTIONS]\nD 0 20\n[RESERVOIRS]\nS 30\n[PIPES]\nX S D 100 150 120
    [VALVES]\nV B D 150 PRV 25\n[CONTROLS]\nLINK V CLOSED AT TIME 1""",
)


def problem_of(text, setting_step):
    network = parse_network(text, "late")
    return ValveProblem(network, at=["W"], min_pressure=20, period=2, setting_step=setting_step)


def constant_plan(problem):
    plan = ValvePlan((Valve("W", "R", "C", (20,) * problem.setting_count),))
    verdict = pipebound.judge(problem, plan)
    assert verdict.feasible
    return verdict.objective


@pytest.mark.parametrize("method", ["auto", "scip"])
@pytest.mark.parametrize("late", LATE)
def test_no_bound_passes_a_plan_that_adds_no_step(late, method):
    problem = problem_of(LATE[late], 30)
    run = run_here(method_for(problem, method).load(), problem, max_evaluations=3000)
    assert run.best is not None
    assert run.bound <= constant_plan(problem)


@pytest.mark.parametrize("late", LATE)
def test_global_refuses_and_a_caution_says_why(late):
    problem = problem_of(LATE[late], 30)
    with pytest.raises(UnsupportedError):
        method_for(problem, "global")
    assert "--setting-step" in problem.cautions[-1]


@pytest.mark.parametrize(
    ("text", "step"),
    [
        (LATE["pattern"], "hour"),
        (LATE["rule"], "hour"),
        (TEXT.format("0.2", "Pattern Start 3"), 30),
    ],
    ids=["pattern", "rule", "whole steps"],
)
def test_the_bound_stays_where_new_steps_change_nothing(text, step):
    problem = problem_of(text, step)
    run, known = run_here(method_for(problem, "global").load(), problem), constant_plan(problem)
    assert 0.999 * known < run.bound <= known
    assert not problem.cautions


@pytest.mark.parametrize("method", ["auto", "scip"])
def test_no_bound_passes_a_plan_that_reopens_a_closed_prv(method):
    network = parse_network(CLOSED_AT_ONE, "closed")
    problem = ValveProblem(network, at=["V"], min_pressure=20, period=2)
    known = pipebound.judge(problem, ValvePlan((Valve("V", "B", "D", (29, 29)),)))
    run = run_here(method_for(problem, method).load(), problem, max_evaluations=3000)
    assert known.feasible and run.best is not None
    assert run.bound <= known.objective
    assert "PRV 'V'" in problem.cautions[-1]


def test_without_a_period_the_exported_prv_closes_as_the_judged_one_does():
    network = parse_network(CLOSED_AT_ONE, "closed")
    problem = ValveProblem(network, at=["V"], min_pressure=20, hours=[0, 1])
    plan = ValvePlan((Valve("V", "B", "D", (29, 29)),))
    exported = run_in_epanet_2_3(problem.to_inp(plan), network.node_ids).pressure
    for state, pressure in zip(pipebound.judge(problem, plan).states, exported, strict=False):
        assert pressure == pytest.approx(state.pressure, abs=0.01)


def test_no_bound_passes_a_plan_that_takes_away_the_step_of_a_prvs_own_control():
    more = """Pattern Start 0:30\n[JUNCTIONS]\nD 0 1\n[VALVES]\nV C D 150 PRV 40
    [CONTROLS]\nLINK V 30 AT TIME 0:30"""
    network = parse_network(TEXT.format("0.2 0.2", more), "controlled")
    problem = ValveProblem(network, at=["V"], min_pressure=20, period=2, setting_step=30)
    hourly = ValveProblem(network, at=["V"], min_pressure=20, period=2)
    for each in (problem, hourly):
        valve = Valve("V", "C", "D", (20,) * each.setting_count)
        known = pipebound.judge(each, ValvePlan((valve,)))
        run = run_here(method_for(each, "auto").load(), each, max_evaluations=3000)
        assert known.feasible and run.bound <= known.objective
