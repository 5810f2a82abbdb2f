"""The pump problem, its judge and its files, against EPANET 2.3 and against enumeration."""

import struct
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

from pipebound import InputError, PumpProblem, PumpSchedule, Result, benchmark, judge, solve
from pipebound.cli.summary import print_result
from pipebound.data.epanet.reader import parse_network
from pipebound.data.problems.pumps.switching import Switching
from pipebound.data.results.folder import write_folder
from pipebound.heuristics.pumps.scoring import Scorer
from pipebound.heuristics.pumps.search import search
from pipebound.hydraulics.pumping.evaluator import ScheduleEvaluator
from pipebound.models import pump_model, solve_model
from pipebound.models.pumps.switches import add_switches
from pipebound.runs.strategies.pumps.proof import prove

from period_support import run_in_epanet_2_3
from pump_support import enumerated, every_schedule, small_problem, small_text
from support import RecordingRun, run_here


def changed(old, new, seed=0, **settings):
    assert old in small_text(seed)
    return PumpProblem(
        parse_network(small_text(seed).replace(old, new)), **{"period": 4} | settings
    )


def daily_cost_in_epanet_2_3(text, folder):
    """The sum of the pumps' costs in its binary output file."""
    toolkit = pytest.importorskip("epanet.toolkit")
    (folder / "in.inp").write_text(text, encoding="utf-8")
    project = toolkit.createproject()
    with warnings.catch_warnings(action="ignore"):
        toolkit.runproject(project, *(str(folder / name) for name in ("in.inp", "r", "out")), None)
    toolkit.deleteproject(project)
    output = (folder / "out").read_bytes()
    nodes, tanks, links, pumps = struct.unpack_from("4i", output, 8)
    energy = 884 + 36 * nodes + 52 * links + 8 * tanks
    return sum(struct.unpack_from("f", output, energy + 28 * pump + 24)[0] for pump in range(pumps))


@pytest.mark.parametrize(
    "problem",
    [
        lambda: benchmark("one-tank"),
        lambda: small_problem(2, step=10),
        lambda: small_problem(4, tariff=[(0, 0.1), (0.5, 0.4), (2.25, 0.2)]),
        lambda: changed("U1 W S HEAD H1", "U1 W S HEAD H1 SPEED 1.1 PATTERN K"),
        lambda: changed(
            "Units LPS", "Units LPS\nSpecific Gravity 1.2\n[TIMES]\nPattern Start 1:30"
        ),
    ],
)
def test_the_cost_is_that_of_epanets_energy_report(problem, tmp_path):
    problem = problem()  # 2.3 closes a full tank only if its limits round one way, as these do
    text = problem.network.text.replace("0.2 2.5", "0.25 2.5")
    problem = replace(problem, network=parse_network(text))
    on = np.random.default_rng(0).random((problem.steps, len(problem.names))) < 0.7
    schedule = problem.schedule(on * 1)
    daily = judge(problem, schedule).objective * 24 / problem.period
    text = problem.to_inp(schedule)
    assert daily == pytest.approx(daily_cost_in_epanet_2_3(text, tmp_path), rel=1e-4)
    assert set(problem.times[problem.times % problem.tick == 0]) <= {
        *run_in_epanet_2_3(text, []).seconds
    }


@pytest.mark.parametrize("seed", [2, 3, 6])
def test_the_compiled_run_is_the_judges(seed):
    problem = small_problem(seed, period=3, max_velocity=1.6)
    on, evaluator = every_schedule(problem)[1::2], ScheduleEvaluator(problem)
    runs, verdicts = evaluator.replay(on), [judge(problem, problem.schedule(rows)) for rows in on]
    assert [verdict.feasible for verdict in verdicts] == (runs.violation == 0).tolist()
    assert 0 < (runs.violation == 0).sum() < len(on)
    costs = [verdict.objective for verdict in verdicts]
    assert evaluator.objective(runs.cost, runs.peak) == pytest.approx(costs, rel=1e-12)


@pytest.mark.parametrize("limits", [(1, 1, 1), (2, 2, 1), (None, 3, 2), (0, 1, 1), (2, 1, 3)])
def test_the_automaton_and_the_model_keep_the_limits_round_the_clock(limits):
    switching, (starts, run, rest) = Switching(7, *limits), limits
    following, viable, _ = switching.automaton
    problem = small_problem(
        0, period=7, pumps="U1", max_starts=starts, min_run=60 * run, min_rest=60 * rest
    )
    for row in product((0, 1), repeat=7):
        ring, state = "".join(map(str, row)) * 3, 0
        brief = [
            f"{1 - on}{str(on) * n}{1 - on}" for on in (0, 1) for n in range(1, (rest, run)[on])
        ]
        kept = ring[:8].count("01") <= (7 if starts is None else starts)
        kept = kept and not any(stretch in ring for stretch in brief)
        for on in row:
            state = following[state, on]
        add_switches(model := pyo.ConcreteModel(), problem, np.array(row)[:, None])
        slack = min(c.slack() for c in model.component_data_objects(pyo.Constraint))
        assert kept == viable[7, state] == (switching.breach(np.array(row)) is None) == (slack >= 0)


def test_a_repaired_schedule_keeps_the_limits_and_a_good_one_stays():
    problem = benchmark("one-tank", min_run=90, min_rest=60)
    scorer = Scorer(problem, RecordingRun(problem))
    repaired = scorer.repaired(np.random.default_rng(0).integers(2, size=(20, 48, 3)))
    assert not any(problem.switching.breach(row) for on in repaired for row in on.T)
    assert (scorer.repaired(repaired) == repaired).all()


def test_the_schedule_replaces_only_what_commands_its_pumps():
    commands = (
        "[STATUS]\nU1 Closed\n[CONTROLS]\nLINK U1 CLOSED AT TIME 1\n"
        "LINK U2 CLOSED AT TIME 3\n[RULES]\n"
        "RULE a\nIF SYSTEM TIME >= 2\nTHEN PUMP U1 STATUS IS CLOSED\nAND PIPE P4 STATUS IS CLOSED\n"
        "RULE b\nIF TANK T0 LEVEL ABOVE 0\nTHEN PUMP U1 STATUS IS CLOSED\nPRIORITY 2\n[END]"
    )
    problem = changed("[END]", commands, pumps=["U1"])
    states = problem.states(PumpSchedule({"U1": [1, 1, 0, 1]}))
    is_open = {
        n: [s.network.is_open[problem.network.link(n)] for s in states] for n in ("U1", "U2", "P4")
    }
    assert is_open == {"U1": [1, 1, 0, 1, 1], "U2": [1, 1, 1, 0, 0], "P4": [1, 1, 0, 0, 0]}
    assert "Links P4, U2 keep" in problem.cautions[-1]
    assert not changed("[END]", commands, drop_controls="P4").released.timeline.timed_controls


@pytest.mark.parametrize(
    ("table", "prices"),
    [
        ("hour,price\n0,0.1\n2,0.3", [0.1, 0.1, 0.3, 0.3]),
        ("time of day;price (EUR/MWh)\n07:00;200,5\n23:00;80", [0.08, 0.2005, 0.2005, 0.2005]),
    ],
)
def test_a_tariff_from_a_table(table, prices, tmp_path):
    (path := tmp_path / "tariff.csv").write_text(table)
    problem = changed("Duration 4", "Duration 4\nStart ClockTime 6 am", tariff=path)
    assert pytest.approx(np.array([prices] * 2)) == problem.energy.prices(np.arange(4) * 3600).T
    assert "starts at 6" in problem.cautions[0]


@pytest.mark.parametrize(
    ("edit", "settings", "message"),
    [
        ("Global Price 0", {}, "no energy prices: give --tariff"),
        ("Global Price cheap", {}, "needs a number"),
        ("Pump U1 Pattern none", {}, "names nothing in"),
        ("Global Price 1", {"pumps": ["P1"]}, "'P1' is no pump"),
        ("Global Price 1", {"step": 50}, "no whole number of steps"),
        ("Global Price 1", {"max_starts": -1}, "max_starts"),
        ("Global Price 1", {"tariff": [(1, 2), (1, 3)]}, "two prices"),
    ],
)
def test_bad_input_is_named(edit, settings, message):
    with pytest.raises(InputError, match=message):
        changed("Global Price 1", edit, **settings)


def test_the_judge_names_what_a_schedule_breaks():
    problem = small_problem(0, max_starts=1, never_full=True)
    assert "tank T0 fills up" in judge(problem, problem.fallback()).check.failure
    twice = PumpSchedule({"U1": [1, 0, 1, 0], "U2": [1] * 4})
    assert "U1 starts 2 times" in judge(problem, twice).check.failure
    assert not judge(problem, PumpSchedule({"U1": [1], "U2": [1]})).feasible


def test_an_impossible_demand_names_the_tank():
    result = solve(changed("Units LPS", "Units LPS\nDemand Multiplier 5"), max_evaluations=500)
    assert result.status == "infeasible"
    assert "tanks that run too low: T0" in " ".join(result.notes)


def test_the_shipped_example_is_proven_and_written_out(tmp_path, capsys):
    problem = benchmark("one-tank")
    result = solve(problem, "global", gap=0.05, max_evaluations=2000, options={"cells": 64})
    assert result.status == "optimal"
    levels = run_in_epanet_2_3(result.to_inp(), ["hill"]).pressure[:, 0]
    assert levels.min() > 0.5 and levels[-1] >= levels[0] - 1.1e-3
    assert result.details["before_feasible"] and result.details["objective_saved"] > 30
    assert {path.name for path in write_folder(result, tmp_path)} >= {"solution.png", "day.png"}
    assert Result.load(tmp_path / "result.json").solution == result.solution
    print_result(result, problem)
    assert "against the file's own controls" in capsys.readouterr().out


def test_the_minlp_follows_epanet_while_no_tank_fills():
    problem = small_problem(7, never_full=True)
    on, totals = enumerated(problem)
    best = problem.schedule(on[totals.argmin()])
    model = pump_model(problem, start=best)
    model.on.fix()
    assert solve_model(model, "ipopt").objective == pytest.approx(totals.min(), rel=0.05)  # the fit
    levels = [state.pressure[problem.network.node("T0")] for state in problem.states(best)]
    assert [level.value for level in model.level.values()] == pytest.approx(levels, abs=1e-3)


@pytest.mark.parametrize("method", [search, prove])
def test_extend_tells_twins_apart_and_limits_a_level(method):
    def rules(model):
        model.rested = pyo.Constraint(expr=sum(model.on["U2", step] for step in range(4)) <= 1)
        model.reserve = pyo.Constraint(expr=model.level["T0", 2] >= 2)

    plain, problem = small_problem(1), small_problem(1, extend=rules)
    on, totals = enumerated(plain)
    levels = ScheduleEvaluator(plain).replay(on, 2).levels[:, 0]
    optimum = totals[(on[:, :, 1].sum(axis=1) <= 1) & (levels >= 2 - 1e-3)].min()
    run = run_here(method, problem, max_evaluations=2000)
    assert totals.min() < run.objective == pytest.approx(optimum)
    assert run.bound <= optimum
