"""Small random sizing problems with each kind of element, and their enumeration in EPANET."""

import itertools

import numpy as np

from pipebound.data.epanet.reader import parse_network
from pipebound.data.epanet.simulator import Simulator
from pipebound.data.errors import HydraulicError
from pipebound.data.network import LoadCase
from pipebound.data.problems.sizing.problem import SizingProblem
from pipebound.data.tables.catalog import Catalog
from pipebound.hydraulics.check.limits import check_limits

from support import random_network_text

CATALOG = Catalog({60: 11, 100: 19, 160: 42})


def feasible_designs(problem):
    """The cost, EPANET's states and the choices of each feasible design, cheapest first."""
    simulators = [Simulator(case.network) for case in problem.cases]
    found = []
    sizes = [range(first, len(problem.diameters)) for first in problem.first_choice]
    for choices in map(np.array, itertools.product(*sizes)):
        diameter = problem.network.diameter.copy()
        diameter[problem.sized] = problem.diameters[choices]
        for simulator in simulators:
            simulator.set_diameters(problem.sized, problem.diameters[choices])
        try:
            states = [simulator.solve() for simulator in simulators]
        except HydraulicError:
            continue
        if check_limits(problem.cases, states, diameter, 0).feasible:
            found.append((problem.cost(choices), states, choices))
    for simulator in simulators:
        simulator.toolkit.close()
    return sorted(found, key=lambda design: design[0])


def variant(seed, shape=None, add="", swap=(), **limits):
    """Five junctions and two loops, with up to six pipes sized."""
    text = random_network_text(seed, **{"junctions": 5, "loops": 2, **(shape or {})})
    for old, new in swap:
        text = text.replace(old, new)
    network = parse_network(text.replace("[END]", f"{add}\n[END]"), f"random-{seed}")
    pipes = np.random.default_rng(seed).permutation([n for n in network.link_ids if n[0] == "P"])
    settings = {"min_pressure": 25, "pipes": pipes[:6].tolist(), "catalog": CATALOG, **limits}
    return SizingProblem(network, **settings)


FIRE = [LoadCase(), LoadCase(multiplier=0.6, extra_demand_lps={"J4": 9}, min_pressure=15)]
INFLOW = "[DEMANDS]\nJ3 -14"
PUMP = "[RESERVOIRS]\nW 20\n[PUMPS]\nU W J3 HEAD C\n[CURVES]\n"
VALVE = "[JUNCTIONS]\nK 5 1\n[PIPES]\nX K J4 200 100 120\n[VALVES]\nV J0 K 100 "
VARIANTS = {
    "one source": {},
    "two sources": {"shape": {"sources": 2}},
    "emitters": {"shape": {"emitters": True}},
    "two sources and emitters": {"shape": {"sources": 2, "emitters": True}},
    "steep emitters": {"shape": {"emitters": True}, "add": "Emitter Exponent 1.15"},
    "tree": {"shape": {"loops": 0, "junctions": 6}},
    "tree with emitters": {"shape": {"loops": 0, "junctions": 6, "emitters": True}},
    "darcy": {"shape": {"friction": "D-W", "minor_losses": True, "sources": 2}},
    "darcy in transition": {"shape": {"friction": "D-W"}, "add": "Viscosity 25"},
    "manning": {"shape": {"friction": "C-M", "minor_losses": True}},
    "velocity": {"max_velocity": 1.3, "shape": {"sources": 2}},
    "maximum pressure": {"node_max_head": {"J3": 52, "J4": 55}, "min_pressure": 15},
    "load cases": {"load_cases": FIRE, "shape": {"emitters": True}},
    "inflow": {"add": INFLOW, "max_pressure": 60},
    "inflow without a maximum": {"add": INFLOW, "min_pressure": 40},
    "one limit only": {"min_pressure": None, "node_min_pressure": {"J2": 35}},
    "emitters that draw in": {
        "shape": {"emitters": True},
        "min_pressure": None,
        "node_min_pressure": {"J1": 25},
    },
    "duplicates": {
        "pipes": None,
        "duplicates": ["P0", "P1", "P3", "P6"],
        "add": "Demand Multiplier 3.5",
        "max_velocity": 2.5,
    },
    "darcy duplicates": {
        "shape": {"friction": "D-W"},
        "pipes": None,
        "duplicates": ["P0", "P1", "P3", "P6"],
        "add": "Demand Multiplier 4.5",
    },
    "prices that fall": {"catalog": Catalog({60: 15, 100: 11, 160: 30}), "max_pressure": 52},
    "pressure-driven demand": {
        "add": "Demand Model PDA\nMinimum Pressure 10\nRequired Pressure 35"
    },
    "check valve": {"add": "[PIPES]\nPV J4 J1 300 100 120 0 CV"},
    "closed pipe": {"add": "[PIPES]\nPC J4 J1 300 100 120 0 Closed"},
    "full tank": {"add": "[TANKS]\nT 45 5 0 5 10 0\n[PIPES]\nPT T J4 300 100 120"},
    "pump": {"add": PUMP + "C 8 30"},
    "pump with many points": {"add": PUMP + "C 1 40\nC 5 36\nC 9 28\nC 14 10"},
    "reducing valve": {"add": VALVE + "PRV 45"},
    "flow control valve": {"add": VALVE + "FCV 3"},
    "infeasible": {"min_pressure": 44, "max_pressure": 58},
}
