"""Small networks and shortcuts that tests share."""

from functools import partial
from pathlib import Path

import numpy as np

from pipebound.data.epanet.reader import parse_network
from pipebound.data.results.run import Run
from pipebound.data.tables.conventions import Conventions
from pipebound.data.tables.readings import read_observation_files
from pipebound.hydraulics.check import judge

INPUTS = Path(__file__).parent / "inputs"
FIXTURES = Path(__file__).parent / "fixtures"
_ROUGHNESS = {"H-W": (90, 140), "D-W": (0.01, 1.0), "C-M": (0.010, 0.014)}


def random_network_text(
    seed, junctions=6, loops=2, sources=1, friction="H-W", emitters=False, minor_losses=False
):
    """A random tree plus `loops` pipes, drawn in random directions, with about 40 m of pressure."""
    rng = np.random.default_rng(seed)
    ends = [(f"J{rng.integers(node)}", f"J{node}") for node in range(1, junctions)]
    for _ in range(loops):
        ends.append(tuple(f"J{node}" for node in rng.choice(junctions, 2, replace=False)))
    ends += [(f"R{s}", f"J{rng.integers(junctions) if s else 0}") for s in range(sources)]
    lines = ["[JUNCTIONS]"]
    for node in range(junctions):
        demand = rng.uniform(1, 8) * (node == 0 or rng.random() > 0.15)
        lines.append(f"J{node} {rng.uniform(0, 20):.2f} {demand:.3f}")
    lines += ["[RESERVOIRS]", *(f"R{s} {rng.uniform(58, 64):.2f}" for s in range(sources))]
    lines.append("[PIPES]")
    for index, pair in enumerate(ends):
        start, end = pair[:: rng.choice([1, -1])]
        diameter = 200 if "R" in start + end else rng.choice([100, 125, 150, 200])
        roughness = rng.uniform(*_ROUGHNESS[friction])
        minor = rng.uniform(0, 8) if minor_losses else 0
        length = rng.uniform(150, 800)
        lines.append(f"P{index} {start} {end} {length:.1f} {diameter} {roughness:.4f} {minor:.2f}")
    if emitters:
        leaky = rng.choice(junctions, max(junctions // 3, 1), replace=False)
        lines += ["[EMITTERS]", *(f"J{node} {rng.uniform(0.1, 0.8):.3f}" for node in leaky)]
    return "\n".join([*lines, "[OPTIONS]", "Units LPS", f"Headloss {friction}", "[END]"])


def random_network(seed, **shape):
    return parse_network(random_network_text(seed, **shape), f"random-{seed}")


def read_observations(path, network):
    return read_observation_files([path], network, Conventions())[0]


class RecordingRun(Run):
    """A run in this process that keeps what a method notes and records."""

    def __init__(self, problem, **budget):
        super().__init__(partial(judge, problem), **budget)
        self.notes, self.details, self.offers = [], {}, []

    def publish(self, event, *values):
        if event == "solution":
            self.offers.append(values)

    def note(self, text):
        self.notes.append(text)

    def record(self, key, value):
        self.details[key] = value


def run_here(method, problem, options=None, **budget):
    """Call a method function without a worker process, and return its run."""
    run = RecordingRun(problem, **budget)
    if run.start is not None:
        run.submit(run.start)
    method(problem, run, **(options or {}))
    return run
