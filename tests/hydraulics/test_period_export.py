"""A verdict over a period holds for the exported file, at the accuracy that it states."""

import numpy as np

from pipebound import ValveProblem, judge
from pipebound.data.epanet.period import FINEST_IN_A_FILE, Period
from pipebound.data.problems.valves.plan import Valve, ValvePlan

from valve_support import written


def test_a_plan_fails_if_its_own_file_does_not_converge():
    """The PSV and the new PRV behind it hunt, and a second try at a step often settles them."""
    network = written(
        "A 11.5 2.6;B 4.9 2.6;C 6.5 2.3;D 8.8 2;E 0.25 2.8;K 5 0.4",
        "P0 B A 289 200 137;P1 C B 358 150 121;P2 A D 269 150 114;P3 C E 271 125 93;"
        "P4 B C 631 150 99;P5 D B 570 200 131;P6 E D 586 100 121;P7 R A 305 200 100;"
        "X K E 200 100 120",
        "[RESERVOIRS];R 61.44;[VALVES];V D K 100 PSV 40;[TIMES];Duration 1",
    )
    problem, accepted = ValveProblem(network, count=2, min_pressure=20, period=1), 0
    for first, second in np.random.default_rng(0).uniform((40, 50), (55, 60), (40, 2)).tolist():
        plan = ValvePlan((Valve("P6", "D", "E", (first,)), Valve("X", "K", "E", (second,))))
        if judge(problem, plan).feasible:
            accepted += 1
            with Period(network, 1, problem.to_inp(plan), FINEST_IN_A_FILE) as period:
                assert not period.run().unbalanced.any()
    assert accepted
