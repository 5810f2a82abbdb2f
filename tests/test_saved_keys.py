"""A saved study finds its runs by key, so fingerprints and keys stay as each release made them."""

import json
from dataclasses import dataclass, replace

import pyomo.environ as pyo
import pytest

from pipebound import ValveProblem, benchmark, load_study, read_problem
from pipebound.data.lazy import Lazy
from pipebound.data.problems.base import added
from pipebound.runs.methods import find_method
from pipebound.runs.options import resolve_options
from pipebound.runs.studies.plan import plan_study
from pipebound.runs.studies.run_keys import keyed_options

from support import FIXTURES, INPUTS

FOLDER = FIXTURES / "keys-format-1"
SECOND = FIXTURES / "release-0.2"
SAVED = json.loads((FOLDER / "keys.json").read_text())


@pytest.mark.parametrize("folder", [FOLDER, SECOND], ids=lambda folder: folder.name)
def test_a_study_has_the_fingerprints_and_run_keys_of_its_release(folder):
    saved = json.loads((folder / "keys.json").read_text())
    manifest = plan_study(folder / "study.toml").manifest
    assert {i.name: i.input_hash for i in manifest.instances} == saved["fingerprints"]
    keys = {name: {} for name in saved["runs"]}
    for run in manifest.runs:
        keys[run.instance][run.label] = f"{keys[run.instance].get(run.label, '')} {run.key}".strip()
    assert keys == saved["runs"]


def test_a_saved_study_holds_every_run_of_its_file():
    planned = {run.key for run in plan_study(SECOND / "saved.toml").manifest.runs}
    saved = load_study(SECOND / "saved")
    assert set(saved.key) == planned and set(saved.outcome) == {"done"}


def test_what_an_extend_builds_keeps_its_fingerprint():
    def rules(model):
        model.high = pyo.Constraint(expr=model.case[0].head["3"] + 2 * model.valve["1", 1] >= 184)

    problem = benchmark("two-loop", "valves", count=2, extend=rules)
    assert problem.fingerprint == json.loads((SECOND / "keys.json").read_text())["extend"]


@pytest.mark.parametrize("name", SAVED["inputs"])
def test_mending_a_network_file_keeps_its_fingerprint(name):
    problem = read_problem(INPUTS / name, "valves", count=1, min_pressure=20)
    assert problem.fingerprint.startswith(SAVED["inputs"][name])


def test_a_new_field_enters_the_fingerprint_only_off_its_default():
    @dataclass(frozen=True, eq=False)
    class Later(ValveProblem):
        novelty: float = added(0.0)

    network = benchmark("two-loop", "valves", count=1).network
    today, later = (kind(network, count=1, min_pressure=30) for kind in (ValveProblem, Later))
    assert later.fingerprint == today.fingerprint != replace(later, novelty=1.0).fingerprint


def test_a_new_option_enters_the_run_key_only_off_its_default(monkeypatch):
    def later(problem, run, *, width: int = 8, patience: int = 40, novelty: int = 0): ...

    monkeypatch.setattr(Lazy, "load", lambda _: later)
    method = find_method("valves", "search")
    assert keyed_options(method, resolve_options(later, {})) == {"width": 8, "patience": 40}
    assert keyed_options(method, resolve_options(later, {"novelty": 1}))["novelty"] == 1
