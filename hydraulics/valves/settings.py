"""From the heads and flows that a method wants to the PRV settings that bring them about."""

from collections.abc import Sequence

import numpy as np

from ...data.arrays import Floats
from ...data.inp.valve_edits import STUB_LENGTH, needs_stub
from ...data.solutions import ValvePlan
from ...data.valve_problem import Site, ValveProblem
from ..laws import pipe_law


def plan_for(problem: ValveProblem, sites: Sequence[Site], head: Floats, flow: Floats) -> ValvePlan:
    """Valves at `sites` that hold `head` and pass `flow`, both with one row a load case."""
    network = problem.network
    stubs = needs_stub(network, [problem.valve(site, ()) for site in sites])
    valves = []
    for site, stub in zip(sites, stubs, strict=True):
        settings = np.nan_to_num(head[:, site.downstream] - network.elevation[site.downstream])
        if stub:
            law = pipe_law(network, np.array([site.link]))
            passing = np.maximum(site.sign * flow[:, site.link], 0)
            friction = law.loss(passing) - law.minor * passing**2
            settings = settings + friction * STUB_LENGTH / network.length[site.link]
        valves.append(problem.valve(site, settings))
    return ValvePlan(tuple(valves))
