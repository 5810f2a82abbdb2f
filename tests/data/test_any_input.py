"""Whatever a file holds, a reader gives a result or our own error."""

import re
from contextlib import suppress

import numpy as np
import pytest

from pipebound import PipeboundError, Result, read_catalog, read_network, read_problem
from pipebound.data.epanet.simulator import simulate_epanet
from pipebound.data.epanet.toolkit import wntr_folder
from pipebound.data.problems.file import SHIPPED
from pipebound.data.tables.pipe_groups import pipe_groups

from support import FIXTURES, INPUTS, read_observations

WORDS = [
    *(
        b"0",
        b"-1",
        b"1e308",
        b"1e-320",
        b"nan",
        b"inf",
        b"9" * 30,
        b"9" * 400,
        b"x" * 40,
        b"x" * 2000,
    ),
    *(b'"', b'""', b'"a b"', b"%s%n", b";", b",", b"[", b"]", b"{}", b"[]", b"\n", b"\0", b"\xff"),
    *(
        b"true",
        b"null",
        b"1:2:3:4:5",
        b"A",
        b"R",
        b"P1",
        b"CV",
        b"GPV",
        b"HEAD",
        b"[END]",
        b"[RULES]",
    ),
]
RULES = b"""[RULES]
RULE 1
IF TANK 2 LEVEL ABOVE 130
AND SYSTEM CLOCKTIME >= 1 AM
THEN PUMP 9 STATUS IS CLOSED
ELSE PUMP 9 SETTING IS 0.9
PRIORITY 2
"""


def damaged(content, rng):
    """`content` with a few words or lines replaced, dropped, repeated or cut short."""
    for _ in range(rng.integers(1, 4)):
        parts = re.split(rb"(\n)" if rng.random() < 0.2 else rb"([\s,=]+)", content)
        at, other = rng.integers(len(parts) // 2 + 1, size=2) * 2
        parts[at] = [WORDS[rng.integers(len(WORDS))], b"", parts[other]][rng.choice([0, 0, 1, 2])]
        content = b"".join(parts[: at + 1] if rng.random() < 0.03 else parts)
    return content


def survivors(samples, read, path, seed, count=300):
    rng, accepted = np.random.default_rng(seed), 0
    for _ in range(count):
        path.write_bytes(damaged(samples[rng.integers(len(samples))], rng))
        with suppress(PipeboundError):
            read(path)
            accepted += 1
    return accepted / count


@pytest.mark.parametrize("seed", range(3))
def test_networks(tmp_path, seed):
    net1 = (wntr_folder() / "library" / "networks" / "Net1.inp").read_bytes()
    net1 = re.sub(rb";.*", b"", net1).replace(b"[RULES]", RULES)
    samples = [path.read_bytes() for path in sorted(INPUTS.glob("*.inp"))] + [net1] * 30

    def read(path):
        network = read_network(path, hour=seed)
        assert np.isfinite(simulate_epanet(network).head[network.served]).all()

    assert 0.05 < survivors(samples, read, tmp_path / "a.inp", seed) < 0.95


def test_tables(tmp_path):
    network = read_network(SHIPPED / "two-loop.inp")
    for sample, read in (
        (b"Diameter (mm),Cost ($/m)\n100,2.5\n200,7\n300,11\n", read_catalog),
        (
            (SHIPPED / "two-loop-calibration.csv").read_bytes(),
            lambda p: read_observations(p, network),
        ),
        (b"pipe,group\n1,a\n2,a\n3,b\n4,b\n", lambda path: pipe_groups(network, path)),
    ):
        assert 0.02 < survivors([sample], read, tmp_path / "a.csv", 0) < 0.95


@pytest.mark.parametrize("name", ["two-loop", "series-1", "two-loop-calibration"])
def test_problem_files(tmp_path, name):
    for file in SHIPPED.glob(f"{name}.*"):
        (tmp_path / file.name).write_bytes(file.read_bytes())
    sample = (SHIPPED / f"{name}.toml").read_bytes()
    assert 0.02 < survivors([sample], read_problem, tmp_path / "a.toml", 0) < 0.95


def test_result_files(tmp_path):
    samples = [path.read_bytes() for path in sorted(FIXTURES.glob("result-format-1/*.json"))]
    assert 0.01 < survivors(samples, Result.load, tmp_path / "a.json", 0) < 0.95
