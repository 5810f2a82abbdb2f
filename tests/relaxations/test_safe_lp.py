from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csr_array

from pipebound.relaxations.safe_lp import LinearProgram, SafeLP


def random_program(rng):
    matrix = rng.normal(size=(30, 12))
    row_low = np.where(rng.random(30) < 0.5, -np.inf, -rng.random(30))
    return LinearProgram(csr_array(matrix), row_low, rng.random(30), -np.ones(12), np.ones(12))


def optimum(program, cost):
    rows = LinearConstraint(program.matrix, program.row_low, program.row_high)
    return milp(cost, constraints=rows, bounds=(program.low, program.high)).fun


def test_bounds_meet_the_optimum_from_below_as_costs_change():
    rng = np.random.default_rng(0)
    for _ in range(5):
        lp = SafeLP(program := random_program(rng))
        for cost in rng.normal(size=(3, 12)):
            assert 0 <= optimum(program, cost) - lp.minimise(cost).bound < 1e-7


def test_a_solve_without_time_still_gives_a_true_bound():
    rng = np.random.default_rng(1)
    program, cost = random_program(rng), rng.normal(size=12)
    assert -np.inf < SafeLP(program).minimise(cost, seconds=0).bound <= optimum(program, cost)


def test_infeasibility_is_certified():
    rng = np.random.default_rng(2)
    program = replace(random_program(rng), low=np.full(12, 0.9))
    assert SafeLP(program).minimise(rng.normal(size=12)).bound == np.inf


def test_an_unbounded_variable_is_refused():
    program = random_program(np.random.default_rng(3))
    with pytest.raises(ValueError, match="finite range"):
        SafeLP(replace(program, high=np.full(12, np.inf)))
