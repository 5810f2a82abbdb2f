"""A user's own constraints and objective, through `extend`."""

import json
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pipebound
from pipebound import Design, InputError, LoadCase, ValvePlan, ValveProblem, judge
from pipebound.heuristics.sizing.aco import aco
from pipebound.heuristics.sizing.scoring import Scorer
from pipebound.models import read_plan, solve_model, valve_model
from pipebound.runs.methods import method_for

from period_support import assert_holds, pumped
from support import random_network, run_here

TWO_LOOP = pipebound.benchmark("two-loop", "valves", count=2)
NETWORK = TWO_LOOP.network


def best(problem, method="auto", **budget):
    function = method_for(problem, method).load()
    return run_here(function, problem, **{"max_evaluations": 4000, **budget})


def ruled(expression, problem=TWO_LOOP):
    def rules(model):
        model.rule = pyo.Constraint(expr=expression(model))

    return replace(problem, extend=rules)


def aimed(expression, problem=TWO_LOOP):
    def aim(model):
        next(model.component_objects(pyo.Objective)).deactivate()
        model.own = pyo.Objective(expr=expression(model))

    return replace(problem, extend=aim)


def zone_pressure(model):
    weights = dict.fromkeys(NETWORK.node_ids, 0.0)
    for link in range(NETWORK.link_count):
        for end in (NETWORK.start[link], NETWORK.end[link]):
            weights[NETWORK.node_ids[end]] += NETWORK.length[link] / 2
    heads = model.case[0].head
    total = sum(weights[n] * (heads[n] - NETWORK.elevation[NETWORK.node(n)]) for n in heads)
    return total / sum(weights[name] for name in heads)


def only_three_pipes(model):
    for (pipe, _), valve in model.valve.items():
        if pipe not in "237":
            valve.fix(0)


@pytest.mark.parametrize(
    ("by_rule", "keys"),
    [
        (replace(TWO_LOOP, extend=only_three_pipes), {"candidates": list("237")}),
        (ruled(lambda m: m.case[0].head["3"] >= 184), {"node_min_head": {"3": 184}}),
        (aimed(zone_pressure), {"objective": "azp"}),
    ],
)
def test_a_rule_that_restates_a_key_gives_the_same_optimum_and_a_closed_proof(by_rule, keys):
    rule, key = best(by_rule), best(replace(TWO_LOOP, **keys))
    assert rule.objective == pytest.approx(key.objective, rel=1e-6)
    assert rule.objective != pytest.approx(best(TWO_LOOP).objective)
    assert rule.best and rule.settled and rule.bound <= key.objective


TWO_CASES = replace(TWO_LOOP, hours=[0], load_cases=[LoadCase(multiplier=0.6)])
LINEAR = {
    "a flow": ruled(lambda m: m.case[0].flow["7"] >= 60),
    "a drop": ruled(lambda m: m.case[0].drop["1", 1] + m.case[0].drop["7", 1] <= 6),
    "two heads": ruled(lambda m: m.case[0].head["2"] - m.case[0].head["5"] <= 20),
    "a needed valve": ruled(lambda m: m.valve["8", 1] + m.valve["8", -1] + m.valve["6", 1] >= 1),
    "two cases": ruled(lambda m: m.case[0].head["2"] - m.case[1].head["2"] <= 0.5, TWO_CASES),
    "a big M": ruled(lambda m: m.case[0].head["5"] >= 150 + 27 * m.valve["1", 1]),
    "a flow's price": aimed(lambda m: m.case[0].head["3"] + 0.3 * m.case[0].flow["3"]),
    "dear valves": aimed(lambda m: zone_pressure(m) + 9 * m.valve["1", 1] + m.valve["2", 1]),
}


@pytest.mark.parametrize("name", LINEAR)
def test_the_search_keeps_a_linear_rule_and_matches_scip(name):
    problem = LINEAR[name]
    search, scip = best(problem, "search"), best(problem, "scip", max_evaluations=20_000, gap=1e-3)
    assert judge(problem, search.best).feasible
    assert scip.bound <= search.objective <= scip.objective + 1e-3 * abs(scip.objective)
    assert scip.settled


@pytest.mark.parametrize("name", ["a drop", "two cases", "a flow's price"])
def test_the_ga_keeps_a_linear_rule_by_itself(name):
    function = method_for(LINEAR[name], "ga").load()
    run = run_here(function, LINEAR[name], {"polish": False}, max_evaluations=3000)
    verdict = judge(LINEAR[name], run.best)
    assert verdict.feasible and verdict.objective == pytest.approx(run.objective, abs=1e-3)
    assert run.objective < judge(LINEAR[name], ValvePlan()).objective


def test_the_ant_colony_does_not_take_a_price_on_heads_for_a_penalty(monkeypatch):
    def aim(model):
        model.cost.expr += 1000 * sum(model.case[0].head.values())

    prices, fitness = [], Scorer.fitness
    monkeypatch.setattr(Scorer, "fitness", lambda *a: prices.append(a[2]) or fitness(*a))
    problem = pipebound.benchmark("two-loop", extend=aim)
    run_here(aco, problem, {"patience": 40, "cycles": 400})
    assert prices[-1] < 100 * prices[0]


def test_a_broken_constraint_is_a_fault_by_name():
    plan = best(TWO_LOOP).best
    head = judge(TWO_LOOP, plan).state()["head"].loc["hour 0", "3"]
    for expression in (
        lambda m: m.case[0].head["3"] >= 184,
        lambda m: m.case[0].head["3"] ** 1.0001 >= 184**1.0001,
    ):
        [fault] = judge(ruled(expression), plan).check.faults
        assert (fault.element, fault.limit) == ("rule", "constraint")
        assert fault.excess == pytest.approx(184 - head, rel=1e-2)
    assert judge(ruled(lambda m: m.case[0].head["3"] >= head + 9e-4), plan).feasible


def test_auto_keeps_a_nonlinear_rule_and_its_bound_stays_true():
    problem = ruled(lambda m: m.case[0].head["3"] * m.case[0].head["5"] >= 184 * 177)
    run, scip = best(problem), best(problem, "scip", max_evaluations=20_000)
    head = judge(problem, run.best).state()["head"].iloc[0]
    assert head["3"] * head["5"] >= 184 * 177 - 0.4
    assert run.objective == pytest.approx(scip.objective, rel=1e-3)
    assert run.bound == pytest.approx(best(TWO_LOOP).bound)
    assert run.details["left_out"] == ["rule"] and "leave out rule" in run.notes[0]
    assert scip.bound == -np.inf and scip.details["conditional_bound"] <= run.objective


def highest_pressure(model):
    model.top = pyo.Var()
    heads = model.case[0].head
    model.below_top = pyo.Constraint(
        list(heads), rule=lambda m, n: heads[n] - NETWORK.elevation[NETWORK.node(n)] <= m.top
    )
    model.pressure_sum.deactivate()
    model.peak = pyo.Objective(expr=model.top)


def test_the_judge_gives_own_variables_their_best_values():
    problem = replace(TWO_LOOP, extend=highest_pressure)
    run = best(problem)
    highest = judge(TWO_LOOP, run.best).state()["pressure"].iloc[0, :6].max()
    assert run.objective == pytest.approx(highest, abs=1e-6)
    assert run.objective <= best(problem, "scip").objective + 0.01
    assert run.bound == -np.inf
    with pytest.raises(pipebound.UnsupportedError, match="scip takes the whole model"):
        best(problem, "global")

    def capped(model):
        highest_pressure(model)
        model.top.setub(highest - 1)

    faults = judge(replace(TWO_LOOP, extend=capped), run.best).check.faults
    assert faults[0].element.startswith("below_top[") and faults[0].excess == pytest.approx(
        1, abs=1e-4
    )


def test_a_rule_holds_over_a_period_with_tanks():
    def rules(model):
        model.high = pyo.Constraint(list(model.case), rule=lambda m, k: m.case[k].head["J0"] >= 70)
        model.valve["P7", 1].fix(0)

    plain = ValveProblem(pumped(1), count=1, min_pressure=20, hold_low=True, period=24)
    problem = replace(plain, extend=rules)
    run = best(problem)
    assert_holds(problem, run.best)
    assert run.best.valves and judge(problem, run.best).feasible
    assert not judge(problem, best(plain).best).feasible


def two_objectives(model):
    model.more = pyo.Objective(expr=0)


def maximum(model):
    model.pressure_sum.sense = pyo.maximize


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (
            lambda m: m.case[0].head[7],
            r"has no case\[0\].head\[7\]; .* as in '7'",
        ),
        (lambda m: 1 / 0, r"<lambda>\(\) raised ZeroDivisionError.* line \d+"),
        (lambda m: m.del_component(m.valve_count), "removes.*valve_count"),
        (lambda m: m.case[0].balance["3"].deactivate(), r"removes.*balance\['?3'?\]"),
        (lambda m: m.case[0].head["3"].setlb(0), "widens.*head"),
        (two_objectives, "2 active objectives; deactivate `model.pressure_sum`"),
        (lambda m: m.pressure_sum.deactivate(), "0 active objectives"),
        (maximum, "minimise its negative"),
        (lambda m: m.case[0].shut["1", 1].fix(0), "no value for.*shut"),
    ],
)
def test_a_function_that_goes_wrong_gets_one_clear_error(function, cause):
    with pytest.raises(InputError, match=cause):
        pipebound.solve(replace(TWO_CASES, extend=function))


def test_a_file_never_runs_code(tmp_path):
    (tmp_path / "p.toml").write_text('network = "x.inp"\n[valves]\nextend = "rules.py:f"\n')
    with pytest.raises(InputError, match="extend"):
        pipebound.read_problem(tmp_path / "p.toml")
    with pytest.raises(InputError, match="never runs code"):
        pipebound.benchmark("two-loop", "valves", extend="rules.py:f")


def at_least(metres):
    def rules(model):
        model.least = pyo.Param(initialize=metres, mutable=True)
        model.rule = pyo.Constraint(expr=model.case[0].head["3"] - model.least >= 0)

    return rules


def test_a_study_tells_variants_apart_by_what_they_build(tmp_path):
    def study(metres):
        problem = pipebound.benchmark("two-loop", "valves", extend=at_least(metres))
        assert problem.best_known is None
        ended = []
        keys = {"max_evaluations": 300, "instance": [problem], "method": ["search"]}
        runs = pipebound.run_study(keys, tmp_path, progress=ended.append)
        return runs.objective[0], len(ended)

    (first, ran), (same, again), (other, anew) = study(184), study(184), study(185)
    assert (ran, again, anew) == (1, 0, 1)
    assert first == same < other


def test_a_result_names_its_objective_and_has_its_state():
    result = pipebound.solve(aimed(zone_pressure), "search", max_evaluations=300)
    assert json.loads(result.to_json())["details"]["objective_name"] == "own"
    state = judge(TWO_LOOP, result.solution).state()
    assert state["flow"].loc["hour 0", "1"] == pytest.approx(1000 * NETWORK.demand.sum())
    assert state["velocity"].iloc[0, 0] == pytest.approx(NETWORK.demand.sum() / NETWORK.area[0])
    assert state["pressure"].iloc[0, :6].min() == pytest.approx(TWO_LOOP.min_pressure, abs=1e-3)


def test_polish_mends_the_optimum_of_a_covering_model():
    problem = ValveProblem(random_network(3), count=1, min_pressure=20, objective="azp")
    model = valve_model(problem, covering=True)
    solve_model(model, "scip", time_limit=60)
    near = read_plan(problem, model)
    assert not judge(problem, near).feasible
    verdict = judge(problem, pipebound.polish(problem, near))
    assert verdict.feasible and verdict.objective == pytest.approx(
        pyo.value(model.pressure_sum), abs=0.01
    )


def test_polish_widens_a_design_until_it_holds():
    problem = pipebound.benchmark("two-loop")
    optimum = dict(zip("12345678", (457.2, 254, 406.4, 101.6, 406.4, 254, 254, 25.4), strict=True))
    near = Design(optimum | {"3": 355.6})
    assert not judge(problem, near).feasible
    assert judge(problem, pipebound.polish(problem, near)).objective == pytest.approx(419_000)
