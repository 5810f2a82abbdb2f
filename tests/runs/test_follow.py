"""Without a period, a result on a file that varies in time says what happens at the other hours."""

import json
import shlex

import pytest
from typer.testing import CliRunner

import pipebound
from pipebound import Catalog, SizingProblem, ValvePlan, ValveProblem
from pipebound.cli.main import app
from pipebound.runs.follow import follow

from period_support import FAULTS, daily, run_in_epanet_2_3
from valve_support import best_settings, site, written

PRICES = Catalog({80: 30, 100: 42, 150: 66, 200: 95})


@pytest.mark.parametrize("command", ["size", "split"])
def test_the_headline_says_that_the_day_fails_and_its_command_mends_it(command, tmp_path):
    (tmp_path / "my prices.csv").write_text("Diameter (mm),Cost\n80,30\n100,42\n150,66\n200,95\n")
    words = [command, str(FAULTS / "quiet-midnight.inp"), "--min-pressure", "25", "--hours", "0"]
    shown = CliRunner().invoke(app, [*words, "--catalog", str(tmp_path / "my prices.csv")])
    facts = {line[:12].strip(): line[12:].strip() for line in shown.stdout.splitlines()}
    assert shown.exit_code == 0
    assert facts["Status"].endswith("at hour 0, but NOT over the period")
    mended = CliRunner().invoke(app, [*shlex.split(facts["To mend it"])[1:], "--json"])
    assert json.loads(mended.stdout)["check"]["period"]["feasible"] is True


def test_adding_every_hour_does_not_hide_a_tank_that_drains():
    network = pipebound.read_network(FAULTS / "drains-tank.inp")
    problem = SizingProblem(network, PRICES, min_pressure=25, hours=range(25))
    result = pipebound.solve(problem, "search", max_evaluations=3000)
    assert result.check.feasible and result.check.period.feasible is False
    assert result.details["period_low_tanks"] == 1
    lowest = run_in_epanet_2_3(result.to_inp(), list("ABCD")).pressure.min()
    assert min(row["lowest_pressure_m"] for row in result.details["day"]) == pytest.approx(
        lowest, abs=0.1
    )
    assert any("tanks that run too low: T" in note for note in result.notes)


def test_patterns_without_a_duration_are_followed_for_a_day():
    night = ValveProblem(daily(1, duration="0"), count=1, min_pressure=1)
    plan = pipebound.solve(night, "search", max_evaluations=300).solution
    check, details, notes = follow(night, plan, 60)
    assert (check.hours, check.checked_hours, check.feasible) == (24, 24, False)
    assert "at hour 16" in notes[0] and "--period 24" in notes[-1]
    assert details["period_low_junctions"] > 0 < details["period_objective_saved"]
    assert follow(night, ValvePlan(), 60).check.feasible


def test_a_valve_that_shuts_in_an_inflow_is_reported():
    rest = "[RESERVOIRS]\nR 60\n[PATTERNS]\nIN 0 1\n[TIMES]\nDuration 1:00"
    network = written(
        "A 0 2;B 0 3;C 0 -9 IN", "P R A 300 200 120;Q A B 300 150 120;S B C 90 150 120", rest
    )
    problem = ValveProblem(network, count=1, min_pressure=20)
    check, details, notes = follow(problem, best_settings(problem, [site(problem, "P", "A")]), 60)
    assert check.feasible is False and details["period_soaring_junctions"] == 3
    assert "soars" in " ".join(notes)


def test_a_run_that_is_cut_short_gives_no_verdict():
    check, _, notes = follow(ValveProblem(daily(1), count=1, min_pressure=20), ValvePlan(), 0)
    assert check.feasible is None and check.checked_hours < 24
    assert "Time ran out" in notes[0] and "--period 24" in notes[1]


def test_a_file_that_does_not_vary_has_a_period_of_null():
    result = pipebound.solve(pipebound.benchmark("two-loop"), "sogh")
    assert json.loads(result.to_json())["check"]["period"] is None


def test_doing_nothing_answers_a_method_that_finds_nothing(monkeypatch):
    monkeypatch.setitem(pipebound.runs.methods._REGISTERED, "valves", {})
    pipebound.register_method("valves", "idle", lambda problem, run: None)
    result = pipebound.solve(pipebound.benchmark("two-loop", "valves"), "idle")
    assert (result.status, result.solution) == ("feasible", ValvePlan())
    assert result.details["unchanged"]


def test_a_day_of_settings_fits_a_terminal(capsys):
    from pipebound.cli.summary import print_result

    problem = ValveProblem(
        daily(1, junctions=12), at=[f"P{n}" for n in range(11)], min_pressure=20, period=24
    )
    print_result(pipebound.solve(problem, "search", max_evaluations=200), problem)
    lines = capsys.readouterr().out.splitlines()
    assert max(len(line) for line in lines if not line.endswith(".")) <= 80
    assert sum(line.startswith("23:00") for line in lines) == 2
