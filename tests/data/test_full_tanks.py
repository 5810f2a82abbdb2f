"""An export over a period closes its full tanks in EPANET 2.3 too."""

import numpy as np
import pytest

from pipebound import ValvePlan, ValveProblem
from pipebound.data.epanet.reader import parse_network

from epanet_support import heads_in_2_2, heads_in_2_3

SOURCE, TANKS = 400, 60


def town(units, shape):
    """Tanks that fill within hours, each behind a junction that rises to the source's head then."""
    rng, rows = np.random.default_rng(0), [f"[OPTIONS]\nUnits {units}\n[RESERVOIRS]\nR {SOURCE}"]
    for n in range(TANKS):
        floor, low, high, width = rng.uniform((0, 0, 3, 3), (200, 1, 8, 5)).round(2)
        first = high if shape == "begins full" else 2
        end = {"least volume": "3.5", "curve": f"0 C{n}", "whole curve": f"0 C{n}"}.get(shape, "0")
        top, bore = high if shape == "whole curve" else 9, 200 if units == "LPS" else 8
        rows += [
            f"[JUNCTIONS]\nJ{n} 0 0\n[TANKS]\nT{n} {floor} {first} {low} {high} {width} {end}",
            f"[PIPES]\nA{n} R J{n} 900 {bore} 99\nB{n} J{n} T{n} 900 {bore} 99",
            f"[CURVES]\nC{n} 0 0\nC{n} 2.3 {width * 7:.2f}\nC{n} {top} {width * 31:.2f}",
        ]
    return "\n".join([*rows, "[TIMES]\nDuration 3\n"])


@pytest.mark.parametrize("units", ["LPS", "GPM"])
@pytest.mark.parametrize(
    "shape", ["cylinder", "least volume", "begins full", "curve", "whole curve"]
)
def test_full_tanks_close_in_both_versions(units, shape, tmp_path):
    network = parse_network(town(units, shape))
    path = tmp_path / "export.inp"
    path.write_text(ValveProblem(network, count=0, min_pressure=0, period=3).to_inp(ValvePlan()))
    for hour in (0, 3) if shape == "begins full" else (3,):
        for heads in heads_in_2_2, heads_in_2_3:
            np.testing.assert_allclose(heads(path, hour)[:TANKS], SOURCE, atol=0.01)
    exported = parse_network(path.read_text())
    for ours, given in zip(exported.timeline.tanks, network.timeline.tanks, strict=True):
        assert ours.max_level == pytest.approx(given.max_level, abs=1e-8)
