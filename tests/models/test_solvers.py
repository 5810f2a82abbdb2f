"""Every solver adapter, on models whose answers are known in closed form."""

import math

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest

from pipebound.data.errors import InputError, SolverError, UnsupportedError
from pipebound.models.friction import signed_power
from pipebound.models.solvers import Status, available_solvers, cbc, solve_model
from pipebound.models.solvers.ipopt import IpoptSession
from pipebound.models.solvers.scip_problem import ScipProblem


def knapsack():
    """The optimum is 21; the continuous relaxation reaches 22."""
    model = pyo.ConcreteModel()
    model.take = take = pyo.Var(range(4), within=pyo.Binary)
    model.weight = pyo.Constraint(expr=5 * take[0] + 7 * take[1] + 4 * take[2] + 3 * take[3] <= 14)
    worth = 8 * take[0] + 11 * take[1] + 6 * take[2] + 4 * take[3]
    model.worth = pyo.Objective(expr=worth, sense=pyo.maximize)
    return model


def nearest_point():
    """The point of the line x + y = total that is nearest the origin."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(-9, 9)), pyo.Var(bounds=(-9, 9))
    model.total = pyo.Param(initialize=2, mutable=True)
    model.line = pyo.Constraint(expr=model.x + model.y == model.total)
    model.distance = pyo.Objective(expr=model.x**2 + model.y**2)
    return model


def market_split():
    """Feasible points abound, but no branch and bound proves the best one in hours."""
    weights = np.random.default_rng(0).integers(100, size=(6, 50)).tolist()
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(50), within=pyo.Binary)
    model.miss = pyo.Var(range(6))
    model.split = pyo.ConstraintList()
    for row, miss in zip(weights, model.miss.values(), strict=True):
        model.split.add(sum(w * model.take[i] for i, w in enumerate(row)) + miss == sum(row) // 2)
    model.error = pyo.Objective(expr=sum(miss**2 for miss in model.miss.values()))
    return model


@pytest.mark.parametrize("solver", ["bonmin", "scip", "highs", "cbc", "appsi_highs"])
def test_integer_variables_stay_integer(solver, capfd):
    model, heard = knapsack(), []
    outcome = solve_model(model, solver, time_limit=600, gap=0, on_solution=heard.append)
    assert outcome.objective == pytest.approx(21) == heard[-1]
    assert [take.value for take in model.take.values()] == pytest.approx([0, 1, 1, 1])
    assert outcome.bound == (None if solver == "bonmin" else pytest.approx(21))
    assert capfd.readouterr().out == ""


def test_bonmin_keeps_integers_that_appear_only_nonlinearly():
    model = nearest_point()
    model.n = pyo.Var(within=pyo.Integers, bounds=(0, 5))
    model.distance.expr += (model.n - 2.4) ** 2
    results = pyo.SolverFactory("pipebound.bonmin").solve(model)
    assert pyo.check_optimal_termination(results)
    assert (model.n.value, pyo.value(model.distance)) == (2, pytest.approx(2.16))


@pytest.mark.parametrize("solver", ["bonmin", "scip", "highs", "cbc"])
def test_an_infeasible_model_loads_nothing(solver):
    model = knapsack()
    model.greedy = pyo.Constraint(expr=sum(model.take.values()) >= 3.5)
    outcome = solve_model(model, solver)
    assert outcome.status == (Status.LOCALLY_INFEASIBLE if solver == "bonmin" else "infeasible")
    assert not outcome.loaded


@pytest.mark.parametrize("solver", ["bonmin", "scip"])
def test_a_stopped_search_keeps_its_incumbent(solver):
    model, heard = market_split(), []
    before = set(psutil.Process().children())
    dive = {"heuristic_dive_fractional": "yes"}
    outcome = solve_model(
        model,
        solver,
        options=dive if solver == "bonmin" else {},
        on_solution=heard.append,
        should_stop=lambda: bool(heard),
    )
    assert outcome.status == Status.LIMIT
    assert outcome.objective == heard[-1] >= pyo.value(model.error) - 0.01
    assert max(abs(row.slack()) for row in model.split.values()) < 0.01
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("solver", ["bonmin", "scip"])
def test_a_warm_start_survives_a_time_limit(solver):
    model = market_split()
    for take in model.take.values():
        take.value = 0
    for miss, row in zip(model.miss.values(), model.split.values(), strict=True):
        miss.value = row.ub
    start = pyo.value(model.error)
    outcome = solve_model(model, solver, time_limit=0.05, warm_start=True)
    assert outcome.status == Status.LIMIT
    assert outcome.objective <= start


def test_the_ipopt_plugin_gives_values_and_duals():
    model = nearest_point()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert pyo.check_optimal_termination(pyo.SolverFactory("pipebound.ipopt").solve(model))
    assert (model.x.value, model.dual[model.line]) == pytest.approx((1, 2))


def test_a_session_follows_parameters_bounds_and_deadlines():
    model = nearest_point()
    session = IpoptSession(model)
    assert session.solve(time_limit=0).status == Status.LIMIT
    assert session.solve().objective == pytest.approx(2)
    model.total = 4
    model.x.setub(1)
    assert session.solve().objective == pytest.approx(10)


@pytest.mark.parametrize("solver", ["ipopt", "bonmin", "scip"])
def test_fixed_variables_are_constants(solver):
    model = nearest_point()
    model.x.fix(0.5)
    model.y.fix(1.5)
    assert solve_model(model, solver).objective == pytest.approx(2.5)
    model.y.fix(1)
    assert solve_model(model, solver).status == Status.INFEASIBLE


def test_ipopt_takes_named_expressions_functions_and_conditions():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0.1, 9), initialize=2)
    model.gain = pyo.Expression(expr=pyo.log(model.x) / model.x)
    goal = pyo.Expr_if(model.x >= 1, model.gain, -abs(model.x - 1))
    model.goal = pyo.Objective(expr=goal, sense=pyo.maximize)
    assert solve_model(model, "ipopt").objective == pytest.approx(1 / math.e)


def test_an_executable_is_used_where_it_is_named():
    assert solve_model(knapsack(), f"cbc:{cbc.executable()}").objective == pytest.approx(21)


def test_idaes_binaries_are_used_on_request(tmp_path, monkeypatch):
    monkeypatch.setattr("idaes.bin_directory", str(tmp_path))
    with pytest.raises(InputError, match="get-extensions"):
        solve_model(knapsack(), "idaes:cbc")
    monkeypatch.setattr("idaes.bin_directory", str(cbc.wheel_folder()))
    assert solve_model(knapsack(), "idaes:cbc").objective == pytest.approx(21)


def test_refusals_name_their_cause():
    with pytest.raises(UnsupportedError, match="integer variable 'take"):
        solve_model(knapsack(), "ipopt")
    with pytest.raises(UnsupportedError, match="only linear"):
        solve_model(nearest_point(), "highs")
    with pytest.raises(InputError, match="no solver 'nonesuch'"):
        solve_model(knapsack(), "nonesuch")
    for solver in ("ipopt", "scip"):
        with pytest.raises(SolverError, match="nonesuch"):
            solve_model(nearest_point(), solver, options={"nonesuch": 1})


def test_an_error_in_a_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        solve_model(knapsack(), "scip", on_solution=lambda objective: objective / 0)


def test_the_five_solvers_have_versions():
    versions = {solver.name: solver.version for solver in available_solvers()}
    assert all(versions[name][0].isdigit() for name in ("bonmin", "ipopt", "cbc", "highs", "scip"))


@pytest.mark.parametrize("solver", ["scip", "ipopt"])
def test_every_operation_is_translated(solver):
    model = pyo.ConcreteModel()
    x, y = model.x, model.y = pyo.Var(bounds=(-0.7, -0.7)), pyo.Var(bounds=(2.5, 2.5))
    terms = [x * abs(x), x * abs(x) ** 0.852, y * abs(x) ** 0.5, -(x**2), -pyo.sqrt(y), y**-0.9]
    terms += [2**x, y**x, 1e-7 * x / y, -3 / y, pyo.log10(y), pyo.exp(-x), pyo.sin(x) - pyo.cos(y)]
    model.value = pyo.Var(range(len(terms)))
    model.rows = pyo.Constraint(range(len(terms)), rule=lambda m, k: m.value[k] == terms[k])
    assert solve_model(model, solver).loaded
    values = [value.value for value in model.value.values()]
    assert values == pytest.approx([pyo.value(term) for term in terms], abs=1e-6)


def test_scip_is_told_of_signed_powers(tmp_path):
    model = nearest_point()
    model.line.set_value(0.3 * signed_power(model.x, 1.852) == model.y)
    ScipProblem(model).scip.writeProblem(str(tmp_path / "model.cip"), verbose=False)
    assert "signpower(" in (tmp_path / "model.cip").read_text()
