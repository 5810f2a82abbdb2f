"""Split-pipe sizing, against a closed form and against EPANET's run of the exported file."""

from dataclasses import replace

import pytest

import pipebound
from pipebound import Catalog, InputError, SplitDesign, SplitProblem, judge
from pipebound.data.epanet.reader import parse_network
from pipebound.data.epanet.simulator import simulate_epanet
from pipebound.models import read_design, read_split, sizing_model, solve_model
from pipebound.runs.strategies.split import nlp

from support import run_here

LINE = parse_network(
    "[JUNCTIONS]\nA 0 20\n[RESERVOIRS]\nR 50\n[PIPES]\nP A R 1000 100 120 4\n"
    "[COORDINATES]\nA 0 0\nR 9 9\n[OPTIONS]\nUnits LPS\n[END]"
)
PROBLEM = SplitProblem(LINE, Catalog({100: 10, 150: 20, 200: 40}), min_pressure=30)


def _loss(size):
    return 50 - PROBLEM.states(SplitDesign({"P": [(size, 1000)]}))[0].head[0]


@pytest.mark.parametrize("method", [nlp.auto, nlp.scip])
def test_one_pipe_spends_all_its_head_on_two_sizes(method):
    narrow = 1000 * (20 - _loss(150)) / (_loss(100) - _loss(150))
    run = run_here(method, PROBLEM)
    assert run.objective == pytest.approx(20_000 - 10 * narrow, rel=1e-4)
    assert [part.diameter_mm for part in run.best.parts["P"]] == [100, 150]
    exported = parse_network(PROBLEM.to_inp(run.best))
    assert exported.length.tolist() == pytest.approx([narrow, 1000 - narrow], rel=1e-4)
    assert simulate_epanet(exported).pressure[exported.node("A")] == pytest.approx(30, abs=1e-3)
    assert SplitDesign.from_dict(run.best.as_dict()) == run.best
    assert run.details.get("conditional_bound", 0) <= run.objective


def test_the_narrowest_part_keeps_the_velocity_limit():
    problem = replace(PROBLEM, max_velocity=2)
    assert not judge(problem, SplitDesign({"P": [(100, 1), (150, 999)]})).feasible
    assert run_here(nlp.auto, problem).objective == pytest.approx(20_000, rel=1e-5)


def test_two_loop_beats_its_best_whole_sizes():
    whole = pipebound.benchmark("two-loop")
    run = run_here(nlp.auto, SplitProblem(whole.network, whole.catalog, min_pressure=30))
    assert 400_000 < run.objective < 412_000


@pytest.mark.parametrize("parts", [[(100, 400)], [(120, 1000)], [(100, 1200), (150, -200)], []])
def test_parts_must_be_listed_sizes_that_add_up_to_the_pipe(parts):
    assert not PROBLEM.admits(SplitDesign({"P": parts}))


def test_what_a_split_problem_cannot_take_is_refused():
    for wrong in ({"period": 24}, {"catalog": Catalog({0: 0, 100: 1})}, {"pipes": ["Q"]}):
        with pytest.raises(InputError):
            replace(PROBLEM, **wrong)


def test_reading_whole_sizes_from_a_split_solution_warns():
    model = sizing_model(PROBLEM.whole, integer=False)
    solve_model(model, "ipopt")
    with pytest.warns(UserWarning, match="Pipes P are split"):
        read_design(PROBLEM.whole, model)
    assert len(read_split(PROBLEM, model).parts["P"]) == 2
