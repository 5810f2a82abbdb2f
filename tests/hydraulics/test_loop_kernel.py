"""The kernel's hydraulics, against EPANET and against the equations themselves."""

import numpy as np
import pytest

from pipebound import benchmark, read_network
from pipebound.data.epanet.reader import parse_network
from pipebound.data.epanet.simulator import simulate_epanet
from pipebound.data.problems.file import ProblemFile
from pipebound.data.problems.limits import Case
from pipebound.hydraulics.evaluator import make_evaluator
from pipebound.hydraulics.laws import pipe_law

from support import random_network, random_network_text

ALL = {"heads": True, "flows": True, "resilience": True}
LAWS = ("H-W", "D-W", "C-M")


def limited(network):
    low = np.where(network.served, network.elevation + 35, -np.inf)
    return Case(network, low, np.where(network.served, network.elevation + 55, np.inf), 0.8)


def assert_engines_agree(network, *, made=None, **batch):
    ours, theirs = (
        make_evaluator(limited(network), engine, **(made or {})).evaluate(**batch, **ALL)
        for engine in ("loops", "epanet")
    )
    assert ours.converged.all()
    assert theirs.converged.all()
    for name, atol in (
        ("head", 5e-4),
        ("flow", 2e-5),
        ("margin", 5e-4),
        ("pressure_violation", 3e-3),
        ("velocity_violation", 1e-3),
        ("resilience", 1e-3),
        ("cost", 1e-6),
    ):
        np.testing.assert_allclose(
            getattr(ours, name), getattr(theirs, name), 1e-5, atol, err_msg=name
        )
    return ours


def taken(network, flow):
    nodes = network.node_count
    return np.bincount(network.end, flow, nodes) - np.bincount(network.start, flow, nodes)


def assert_solves(network, scores, diameters, drops=0.0):
    """Mass balance at every junction, and the loss law in every pipe, so that all loops close."""
    assert scores.converged.all()
    drops = np.broadcast_to(drops, diameters.shape)
    for head, flow, size, drop in zip(scores.head, scores.flow, diameters, drops, strict=True):
        np.testing.assert_allclose(
            (taken(network, flow) - network.demand)[network.served], 0, atol=1e-11
        )
        loss = pipe_law(network, diameter=size).loss(flow) + drop
        fall = head[network.start] - head[network.end]
        np.testing.assert_allclose(fall, loss, atol=1e-4 + 1e-6 * np.abs(loss).max())


@pytest.mark.parametrize("name", ["pescara", "modena", "balerma", "kl", "net1", "net3", "goyang"])
def test_real_networks_agree_with_epanet(name):
    network = read_network(ProblemFile.open(name).network_path)
    scores, state = make_evaluator(network, "loops").evaluate(**ALL), simulate_epanet(network)
    np.testing.assert_allclose(scores.head[0], state.head, atol=1e-4)
    np.testing.assert_allclose(scores.flow[0], state.flow, atol=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_random_networks_and_candidates_agree_with_epanet(seed):
    shape = {"junctions": 5 + seed, "loops": seed % 8, "sources": 1 + seed // 3 % 3}
    network = random_network(
        seed, **shape, friction=LAWS[seed % 3], emitters=seed % 2, minor_losses=seed % 4 > 1
    )
    rng, pipes = np.random.default_rng(seed), network.link_count
    assert_engines_agree(
        network,
        made={"sizes": [0.1, 0.15, 0.2, 0.3], "unit_costs": [3, 5, 8, 13]},
        choices=rng.integers(4, size=(11, pipes)),
        roughness=network.roughness * rng.uniform(0.7, 1.3, (11, pipes)),
        demands=network.demand * rng.uniform(-0.2, 1.2, (11, network.node_count)),
    )


@pytest.mark.parametrize("seed", range(9))
def test_absurd_designs_converge(seed):
    network = random_network(seed, junctions=30, loops=20, sources=3, friction=LAWS[seed % 3])
    diameters = 10 ** np.random.default_rng(seed).uniform(-2.3, 0.3, (100, network.link_count))
    assert_solves(network, make_evaluator(network).evaluate(diameters=diameters, **ALL), diameters)


@pytest.mark.parametrize("friction", LAWS)
@pytest.mark.parametrize("scale", [0, 1e-6, 0.003, 0.03])
def test_still_laminar_and_transitional_flow(friction, scale):
    network = random_network(5, junctions=15, loops=6, friction=friction)
    evaluator = make_evaluator(network, tolerance=1e-12)
    scores = evaluator.evaluate(demands=scale * network.demand, **ALL)
    head, loss = scores.head[0], pipe_law(network).loss(scores.flow[0])
    np.testing.assert_allclose(head[network.start] - head[network.end], loss, 1e-6, 1e-11)
    assert scale or not scores.flow.any()


@pytest.mark.parametrize("seed", range(6))
def test_loop_by_loop_iteration_ends_where_newtons_does(seed):
    network = random_network(seed, junctions=12, loops=6, sources=2, friction=LAWS[seed % 3])
    diameters = np.random.default_rng(seed).uniform(0.05, 0.4, (9, network.link_count))
    evaluator = make_evaluator(network, solver="loop-by-loop")
    assert_solves(network, evaluator.evaluate(diameters=diameters, **ALL), diameters)


def test_head_drops_act_from_start_to_end():
    network, rng = random_network(2, junctions=12, loops=4, sources=2), np.random.default_rng(0)
    valves = rng.permutation(network.link_count)[:8]
    drops = np.zeros((10, network.link_count))
    drops[:, valves] = rng.uniform(-5, 5, (10, 8))
    evaluator = make_evaluator(network, valves=valves)
    scores = evaluator.evaluate(drops=drops[:, valves], **ALL)
    assert_solves(network, scores, np.tile(network.diameter, (10, 1)), drops)
    plain = evaluator.evaluate(**ALL)
    np.testing.assert_allclose(plain.head[0], simulate_epanet(network).head, atol=1e-4)


@pytest.mark.parametrize("exponent", [0.5, 1.0, 1.5, 2.5])
def test_emitters_of_any_exponent_also_under_negative_pressure(exponent):
    text = random_network_text(4, junctions=15, loops=4, emitters=True)
    network = parse_network(text.replace("[END]", f"Emitter Exponent {exponent}"), "leaky")
    diameters = np.random.default_rng(0).uniform(0.06, 0.3, (40, network.link_count))
    scores = make_evaluator(network, "loops", tolerance=1e-8).evaluate(diameters=diameters, **ALL)
    assert scores.converged.all()
    pressure = scores.head - network.elevation
    assert pressure.min() < 0
    leaks = np.array([taken(network, flow) for flow in scores.flow]) - network.demand
    expected = network.emitter * np.sign(pressure) * np.abs(pressure) ** exponent
    np.testing.assert_allclose(leaks[:, network.served], expected[:, network.served], 1e-6, 1e-8)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("pump", ["HEAD one", "HEAD three SPEED 1.1", "HEAD many", "POWER 6"])
def test_pumps_check_valves_throttles_and_tanks_at_their_limits(seed, pump):
    rng = np.random.default_rng(seed)
    checks = [rng.choice(12, 2, replace=False) for _ in range(5)]
    extra = [
        "[RESERVOIRS]\nWell 22",
        "[TANKS]\nFull 45 5 0 5 10 0\nEmpty 57 0 0 5 10 0",
        "[PIPES]\nfull J2 Full 300 150 120\nempty Empty J7 300 150 120",
        *(f"check{n} J{a} J{b} 300 150 120 0 CV" for n, (a, b) in enumerate(checks)),
        f"[PUMPS]\npump Well J5 {pump}",
        "[VALVES]\nthrottle J1 J9 100 TCV 30 2",
        "[CURVES]\none 20 28\nthree 0 33\nthree 20 27\nthree 40 10",
        "many 0 37\nmany 5 36\nmany 15 31\nmany 40 5",
    ]
    text = random_network_text(seed, junctions=12, loops=2).replace("[END]", "\n".join(extra))
    network = parse_network(text, "works")
    assert_engines_agree(network, diameters=rng.uniform(0.1, 0.3, (8, network.is_pipe.sum())))


def test_unbuilt_duplicates_agree_with_epanet():
    problem = benchmark("new-york")
    choices = np.random.default_rng(0).integers(-16, 16, (12, 21)).clip(0)
    made = {"pipes": problem.sized, "sizes": problem.diameters, "optional": problem.sized}
    scores = assert_engines_agree(problem.network, made=made | {"tolerance": 1e-7}, choices=choices)
    assert not scores.flow[:, problem.sized][choices == 0].any()


@pytest.mark.parametrize("count", [1, 8, 9, 16, 17, 41])
def test_sizes_from_a_list_give_what_their_diameters_give_in_any_batch(count):
    network = random_network(3, junctions=30, loops=10, sources=2, friction="H-W")
    pipes, sizes = np.arange(5, network.link_count), np.array([0, 0.05, 0.1, 0.3, 0.6])
    choices = np.random.default_rng(count).integers(1, len(sizes), (count, len(pipes)))
    choices[-1, -1] = 0
    made = {"pipes": pipes, "sizes": sizes, "optional": pipes[-1:], "tolerance": 1e-8}
    evaluator = make_evaluator(network, "loops", **made)
    listed = evaluator.evaluate(choices=choices, **ALL)
    given = evaluator.evaluate(diameters=sizes[choices], **ALL)
    assert listed.converged.all()
    np.testing.assert_allclose(listed.head, given.head, rtol=1e-6, atol=1e-4)
    alone = [evaluator.evaluate(choices=row[None], **ALL).head[0] for row in choices]
    np.testing.assert_array_equal(listed.head, alone)


@pytest.mark.parametrize("engine", ["loops", "epanet"])
def test_leaving_out_any_pipe_works_unless_it_strands_a_demand(engine):
    network = random_network(1, junctions=10, loops=3)
    diameters = network.diameter * (1 - np.eye(network.link_count))
    scores = make_evaluator(network, engine).evaluate(diameters=diameters, **ALL)
    whole = [not network.demand[~network.reached(row > 0)].any() for row in diameters]
    assert scores.converged.tolist() == whole
    assert 0 < sum(whole) < len(whole)
    for flow in scores.flow[whole]:
        np.testing.assert_allclose((taken(network, flow) - network.demand)[:10], 0, atol=1e-6)


def test_a_failed_solve_says_so_and_spares_its_neighbours():
    network = random_network(0, loops=3)
    diameters = np.tile(network.diameter, (3, 1))
    diameters[1] = 1e-200
    scores = make_evaluator(limited(network)).evaluate(diameters=diameters, **ALL)
    assert scores.converged.tolist() == [True, False, True]
    assert np.isnan(scores.head[1]).all()
    assert np.isnan(scores.flow[1]).all()
    assert scores.violation[1] == -scores.margin[1] == -scores.resilience[1] == np.inf
    assert not scores.feasible[1]


def test_a_network_without_a_steady_state_fails():
    text = "[RESERVOIRS]\nLow 20\n[VALVES]\nshort R0 Low 100 TCV 0 0"
    network = parse_network(random_network_text(0).replace("[END]", text), "short circuit")
    assert not make_evaluator(network, "loops").evaluate().converged[0]


@pytest.mark.parametrize("friction", LAWS)
def test_results_depend_on_neither_position_nor_threads(friction):
    network = random_network(7, junctions=60, loops=20, sources=2, friction=friction)
    rng = np.random.default_rng(0)
    diameters = 10 ** rng.uniform(-2, 0, (2003, network.link_count))
    diameters[::5, 65] = 0
    alone = make_evaluator(limited(network)).evaluate(diameters=diameters, **ALL)
    order = rng.permutation(len(diameters))
    mixed = make_evaluator(limited(network), threads=3).evaluate(diameters=diameters[order], **ALL)
    for name in ("head", "flow", "violation", "margin", "resilience"):
        np.testing.assert_array_equal(getattr(alone, name)[order], getattr(mixed, name))


@pytest.mark.parametrize("emitters", [False, True])
def test_any_starting_flows_lead_to_the_same_state(emitters):
    network = random_network(3, junctions=20, loops=8, sources=2, emitters=emitters)
    evaluator = make_evaluator(network)
    cold = evaluator.evaluate(**ALL)
    warm = evaluator.evaluate(start=cold.flow * [[1], [0], [-1], [1e4], [np.nan]], **ALL)
    np.testing.assert_allclose(warm.head, np.tile(cold.head, (5, 1)), atol=1e-4)
    np.testing.assert_allclose(warm.flow[0], cold.flow[0], atol=1e-12)


def test_a_sweep_reports_the_head_left_over_at_each_cut():
    network = random_network(6, junctions=15, loops=4, sources=2)
    evaluator = make_evaluator(network, sizes=[0, 0.15, 0.2])
    chords, choices = evaluator.chords, np.full(network.link_count, 2)
    choices[chords[0]] = 0
    solved = evaluator.evaluate(choices, **ALL).flow[0, chords]
    given = np.array([solved, 1.2 * solved + 0.001])
    scores = evaluator.sweep(choices, given, heads=True, flows=True)
    assert scores.converged.all()
    np.testing.assert_allclose(scores.mismatch[0], 0, atol=1e-4)
    np.testing.assert_array_equal(scores.flow[1, chords], [0, *given[1, 1:]])
    loss = pipe_law(network, diameter=np.array(0.2)).loss(scores.flow[1])
    left = scores.head[1, network.start] - scores.head[1, network.end] - loss
    np.testing.assert_allclose(np.delete(left, chords), 0, atol=1e-6)
    np.testing.assert_allclose(scores.mismatch[1], [0, *left[chords[1:]]], atol=1e-6)
