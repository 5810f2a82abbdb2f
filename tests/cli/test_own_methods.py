"""A user's own method, named by a flag or by an installed package."""

import json
import sys
from collections import defaultdict

import pytest

from pipebound import InputError, Result, benchmark, load_study
from pipebound.cli.main import main
from pipebound.cli.user_code import load_function
from pipebound.runs import methods

MINE = '''
from __future__ import annotations
from dataclasses import dataclass
import numpy as np
from beside_mine import LARGEST

print("loading")

@dataclass
class Choice:
    size: int

def uniform(problem, run, *, less: int = 0):
    """One size everywhere."""
    run.submit(problem.design(np.full(8, Choice(LARGEST - less).size)))

def keep_high(model):
    import pyomo.environ as pyo
    model.keep_high = pyo.Constraint(expr=model.case[0].head["3"] >= 184)
'''


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(methods, "_REGISTERED", defaultdict(dict))
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "mine.py").write_text(MINE)
    (tmp_path / "code" / "beside_mine.py").write_text("LARGEST = 13")

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["pipebound", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    yield call
    methods._installed.cache_clear()


def test_a_solving_command_takes_a_file_and_a_function(run):
    flags = ("--method", "code/mine.py:uniform", "--option", "less=1", "--json")
    result = json.loads(run("size", "two-loop", *flags)[1])
    assert (result["method"], result["options"]) == ("uniform", {"less": 1})
    assert result["objective"] == 8 * 1000 * 300


def test_a_study_takes_it_too_and_names_its_starts(run, tmp_path):
    (tmp_path / "s.toml").write_text(
        'max_evaluations = 9\ninstance = ["two-loop"]\n'
        'method = ["uniform", {method = "uniform", start = "uniform"}]'
    )
    assert run("study", "s.toml")[0] == 2
    assert run("study", "s.toml", "--method", "size=code/mine.py:uniform")[0] == 0
    runs = load_study("s")
    assert list(runs.objective) == [8 * 1000 * 550] * 2
    warm = json.loads((tmp_path / "s" / "runs" / f"{runs.key[1]}.json").read_text())
    assert warm["start"]["run"] == runs.key[0]


def test_extend_reaches_solving_export_inspect_and_studies(run, tmp_path):
    extend = ("--extend", "code/mine.py:keep_high")
    run("valves", "two-loop", "--method", "search", "--out", "out", *extend)
    result = Result.load("out/result.json")
    assert result.state(benchmark("two-loop", "valves"))["head"]["3"].min() == pytest.approx(
        184, abs=0.01
    )
    run("export", "two-loop", "--out", "model.gms", *extend)
    assert "keep_high" in (tmp_path / "model.gms").read_text()
    plain, ruled = (
        json.loads(run("inspect", "two-loop", "--json", *flags)[1])["model"]["inequalities"]
        for flags in ((), extend)
    )
    assert ruled == plain + 1
    (tmp_path / "s.toml").write_text(
        'method = ["search"]\ninstance = [{source = "two-loop", problem = "valves"}]'
    )
    assert run("study", "s.toml", *extend)[0] == 0
    assert load_study("s").objective[0] == pytest.approx(result.objective)
    assert "takes no `extend`" in run("inspect", "two-loop-calibration", *extend)[2]
    assert "--extend" not in run("calibrate", "--help")[1]


def test_an_entry_point_is_a_method_and_a_broken_one_is_named(run, tmp_path):
    (info := tmp_path / "code" / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[pipebound.methods.size]\nflat = mine:uniform\nlost = mine:absent\n"
    )
    sys.path.append(str(tmp_path / "code"))
    methods._installed.cache_clear()
    with pytest.warns(UserWarning, match="'lost' .* is left out"):
        assert methods.find_method("size", "flat").summary == "One size everywhere."
    assert (
        json.loads(run("size", "two-loop", "--method", "flat", "--json")[1])["objective"] == 4.4e6
    )


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("code/mine.py", "FILE.py:FUNCTION"),
        ("absent.py:f", "no such file"),
        ("code/mine.py:unifrom", "did you mean 'uniform'"),
        ("broken.py:f", "broken.py, line 2: ZeroDivisionError"),
    ],
)
def test_a_wrong_reference_says_what_is_wrong(run, tmp_path, reference, message):
    (tmp_path / "broken.py").write_text("\n1 / 0")
    with pytest.raises(InputError, match=message):
        load_function(reference)
