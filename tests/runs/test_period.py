"""Plans and designs that hold through a period, against EPANET 2.3."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

import pipebound
from pipebound import Catalog, InputError, LoadCase, SizingProblem, ValvePlan, ValveProblem, judge
from pipebound.data.epanet.reader import parse_network
from pipebound.models import build_model, solve_model
from pipebound.runs.methods import method_for

from period_support import FAULTS, assert_holds, daily, pumped, run_in_epanet_2_3
from support import run_here

PRICES = Catalog({80: 30, 100: 42, 150: 66, 200: 95, 250: 130})


def best(problem, method="auto", options=None, **budget):
    function = method_for(problem, method).load()
    return run_here(function, problem, options, **{"max_evaluations": 6000, **budget})


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_with_tanks_and_level_controls_holds_in_another_epanet(seed):
    problem = ValveProblem(pumped(seed), count=2, min_pressure=20, hold_low=True, period=24)
    run = best(problem, "ga" if seed == 5 else "auto")
    assert assert_holds(problem, run.best) == pytest.approx(run.objective, abs=0.05)
    assert run.bound == -np.inf
    if seed < 5:
        assert run.objective < judge(problem, ValvePlan()).objective - 1
        assert "no proven bound" in run.notes[-1]


def test_a_brief_dip_today_does_not_become_the_pressure_of_the_whole_day():
    hydrant = "[RESERVOIRS]\nDRAIN 0\n[PIPES]\nH D DRAIN 200 100 120 0 Closed\n[CONTROLS]\n"
    hydrant += "LINK H OPEN AT TIME 5:20\nLINK H CLOSED AT TIME 5:30\n"
    far = "[JUNCTIONS]\nE 60 1\nF 0 1\n[PIPES]\nPF D F 100 150 120\nPE F E 100 150 120\n"
    text = (FAULTS / "town-tank.inp").read_text().replace("[END]", hydrant + far + "[END]")
    problem = ValveProblem(
        parse_network(text), at=["PF"], min_pressure=20, hold_low=True, period=24
    )
    run = best(problem)
    today, after = (run_in_epanet_2_3(t, ["E"]) for t in (text, problem.to_inp(run.best)))
    usual, planned = (r.pressure[r.seconds % 3600 == 0] for r in (today, after))
    assert today.pressure.min() < usual.min() - 5 and usual.max() < 20
    assert usual.min() - 0.31 < planned.min() and planned.mean() < usual.mean() - 0.5


@pytest.mark.parametrize(("seed", "method"), [*enumerate(["auto", "search", "ga", "aco", "auto"])])
def test_a_design_with_tanks_and_level_controls_holds_in_another_epanet(seed, method):
    problem = SizingProblem(pumped(seed), PRICES, min_pressure=20, hold_low=True, period=24)
    run = best(problem, method, max_evaluations=10_000)
    assert_holds(problem, run.best)
    assert judge(problem, run.best).feasible
    assert run.objective < problem.cost(problem.choices(problem.fallback()))


@pytest.mark.parametrize("seed", range(4))
def test_the_judge_of_random_plans_agrees_with_another_epanet(seed):
    problem = ValveProblem(pumped(seed), count=1, min_pressure=20, hold_low=True, period=24)
    rng, verdicts = np.random.default_rng(seed), set()
    for site in problem.sites:
        plan = ValvePlan([problem.valve(site, rng.uniform(35, 70) + rng.uniform(0, 5, 24))])
        verdicts.add(feasible := (verdict := judge(problem, plan)).feasible)
        if feasible:
            assert assert_holds(problem, plan) == pytest.approx(verdict.objective, abs=0.05)
        elif verdict.check.faults and verdict.check.faults[0].excess > 0.1:
            with pytest.raises(AssertionError):
                assert_holds(problem, plan)
    assert verdicts == {True, False}


@pytest.mark.parametrize("name", ["drains-tank", "quiet-midnight"])
def test_the_design_for_a_day_is_the_cheapest_of_all(name):
    network = pipebound.read_network(FAULTS / f"{name}.inp")
    problem = SizingProblem(
        network, Catalog({100: 42, 150: 66, 200: 95}), min_pressure=25, period=24
    )
    run = best(problem, max_evaluations=20_000)
    assert_holds(problem, run.best)
    every = map(np.array, itertools.product(range(3), repeat=len(problem.sized)))
    cheaper = [row for row in every if problem.cost(row) < run.objective - 1]
    assert not any(judge(problem, problem.design(row)).feasible for row in cheaper)
    assert (run.bound > 0.999 * run.objective) == (name == "quiet-midnight")


def test_without_diameters_tanks_must_not_run_empty_and_must_end_as_they_began():
    text = (FAULTS / "drains-tank.inp").read_text()
    for size in (" 200 ", " 150 ", " 100 "):
        text = text.replace(size, " 0.0001 ")
    problem = SizingProblem(parse_network(text), PRICES, min_pressure=25, period=24)
    level = run_in_epanet_2_3(problem.to_inp(best(problem).best), ["T"]).pressure
    assert level.min() > 0.5 and level[-1] >= 3 - 0.05 * 4.5 - 0.002
    with pytest.raises(InputError, match="placeholder"):
        pipebound.solve(replace(problem, hold_low=True))


@pytest.mark.parametrize("method", ["auto", "global", "bonmin", "scip", "sdp", "ga"])
def test_independent_steps_are_load_cases_to_every_method(method):
    network = daily(1, junctions=5, duration="0", pattern_step="1:00")
    problem = ValveProblem(network, count=1, min_pressure=20, period=3)
    by_hour = ValveProblem(network, count=1, min_pressure=20, hours=[0, 1, 2])
    run, reference = best(problem, method, max_evaluations=3000), best(by_hour)
    assert problem.setting_count == 3 and len(problem.cases) == 4  # the last instant is a step too
    assert run.bound <= run.objective
    assert run.objective >= reference.bound
    assert run.objective < judge(problem, ValvePlan()).objective - 1
    exported = run_in_epanet_2_3(problem.to_inp(run.best), network.node_ids[:5])
    assert exported.seconds[-1] == 3 * 3600 and exported.pressure.min() > 20 - 2e-3
    assert exported.pressure[:3].sum(axis=1).mean() == pytest.approx(run.objective, abs=0.01)


def test_finer_settings_save_more_and_close_the_gap():
    network = daily(2, junctions=5, duration="6:00", step="0:30", pattern_step="0:30")
    hourly = ValveProblem(network, count=1, min_pressure=20, period=24)
    coarse, fine = (
        best(hourly, max_evaluations=20_000),
        best(replace(hourly, setting_step="pattern"), max_evaluations=20_000),
    )
    assert [len(run.best.valves[0].settings_m) for run in (coarse, fine)] == [24, 48]
    assert coarse.bound <= fine.objective < coarse.objective - 0.1
    assert fine.bound > 0.999 * fine.objective


def test_the_objective_is_the_mean_over_time_not_over_steps():
    network = daily(1, step="0:20", pattern_step="0:40")
    problem = ValveProblem(network, count=1, min_pressure=10, period=2)
    assert len(set(problem.goal.weights[:, 0])) > 2
    mean = assert_holds(problem, ValvePlan())
    assert judge(problem, ValvePlan()).objective == pytest.approx(mean, abs=0.01)
    assert problem.goal.value(problem.states(ValvePlan())) == pytest.approx(mean, abs=0.01)


def test_a_fire_flow_is_met_with_the_setting_and_the_levels_of_its_hour():
    fire = LoadCase(hour=9, extra_demand_lps={"J5": 10}, min_pressure=18, name="fire")
    calm = ValveProblem(pumped(1), count=2, min_pressure=20, hold_low=True, period=24)
    problem = replace(calm, load_cases=[fire])
    plan = best(problem).best
    assert plan.valves and judge(problem, plan).feasible
    burning = problem.to_inp(plan).replace("Duration 24:00", "Duration 9:00")
    nine = "[DEMANDS]\nJ5 {} 1\nJ5 10 F\n[PATTERNS]\nF 0 0 0 0 1\n[END]"
    base = problem.network.demand[5] * 1000 / 0.5
    early = burning.replace("[END]", nine.format(base)).replace("Duration 9:00", "Duration 8:00")
    eight = replace(problem, load_cases=[replace(fire, hour=8)])
    pressure = run_in_epanet_2_3(early, problem.network.node_ids).pressure[-1]
    assert eight.states(plan)[-1].pressure == pytest.approx(pressure, abs=0.01)


def test_the_tank_balance_of_the_model_follows_epanet():
    network = pipebound.read_network(FAULTS / "drains-tank.inp")
    problem = ValveProblem(network, count=0, min_pressure=20, period=24)
    model = build_model(problem)
    for level in model.level.values():
        level.value = level.value if level.fixed else 2.0
    for block in model.case.values():
        block.shut.fix()
    model.valve.fix(0)
    assert solve_model(model, "ipopt").loaded
    levels = run_in_epanet_2_3(network.text, ["T"]).pressure[:, 0]
    assert [level.value for level in model.level.values()] == pytest.approx(levels, abs=0.01)


def test_a_method_that_cannot_take_linked_steps_names_those_that_can():
    problem = ValveProblem(pumped(1), count=1, min_pressure=20, period=24)
    with pytest.raises(pipebound.UnsupportedError, match="these can: auto, search, ga"):
        pipebound.solve(problem, "global")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"period": 24, "hours": [1]}, "not both"),
        ({"period": 0}, "from a minute"),
        ({"period": 5, "load_cases": [LoadCase(hour=6)]}, "after the period"),
        ({"period": 24, "tank_slack": 5}, "fraction"),
        ({"setting_step": "pattern"}, "--period"),
        ({"period": 24, "setting_step": "week"}, "'week'"),
        ({"period": 24, "headloss": "quadratic"}, "quadratic"),
    ],
)
def test_a_wrong_period_is_refused_with_its_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        ValveProblem(daily(0), count=1, min_pressure=20, **keys)


def test_a_result_over_a_period_survives_its_file_and_draws_its_day(tmp_path):
    problem = ValveProblem(pumped(1), count=1, min_pressure=20, hold_low=True, period=24)
    result = pipebound.solve(problem, max_evaluations=2000)
    assert json.loads(result.to_json())["check"]["period"] == {
        "hours": 24,
        "checked_hours": 24,
        "feasible": True,
    }
    result.save(tmp_path / "result.json")
    loaded = pipebound.Result.load(tmp_path / "result.json")
    assert loaded.check == result.check
    labels = [axes.get_ylabel() for axes in loaded.plot(chart="day").axes]
    assert labels == ["Setting (m)", "Pressure at demands (m)", "Tank level (m)"]
    day = loaded.tables()["day"].query("run == 'after'")
    levels = run_in_epanet_2_3(result.to_inp(), ["T"]).pressure[:, 0]
    assert day["level_m T"].to_numpy() == pytest.approx(levels, abs=0.01)
