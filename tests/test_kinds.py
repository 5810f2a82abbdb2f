"""A kind of problem from one file of the user's works wherever the built-in ones do."""

import dataclasses
import itertools
import runpy
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import pipebound
from pipebound.cli.summary import print_result
from pipebound.data.lazy import Lazy
from pipebound.data.problems.kinds import kinds, register_kind
from pipebound.data.problems.verdict import Fault, faults_in_words
from pipebound.data.results.folder import write_folder

ROOT = Path(__file__).parent.parent


@pytest.fixture
def toy():
    yield runpy.run_path(ROOT / "docs" / "examples" / "own_problem.py")
    del kinds()["close"]


def test_a_toy_kind_runs_in_a_study_and_resumes(toy, tmp_path, capsys):
    runs = pipebound.run_study(toy["STUDY"], tmp_path / "study")
    assert set(runs.outcome) == {"done"} and set(runs.problem) == {"close"}
    problem = pipebound.read_problem("two-loop", "close", **toy["STUDY"]["instance"]["settings"])
    subsets = (c for size in range(5) for c in itertools.combinations(problem.pipes, size))
    verdicts = [pipebound.judge(problem, toy["Closures"](closed)) for closed in subsets]
    assert runs.objective.min() == min(v.objective for v in verdicts if v.feasible) < 4
    assert "closures" in pipebound.write_report(tmp_path / "study").read_text(encoding="utf-8")

    redone = []
    pipebound.run_study(toy["STUDY"], tmp_path / "study", progress=redone.append)
    assert not redone

    start = tmp_path / "study" / "runs" / f"{runs.key[0]}.json"
    result = pipebound.solve(problem, "greedy", start=start, max_evaluations=10)
    assert [path.name for path in write_folder(result, tmp_path)] == ["result.json", "solution.inp"]
    assert pipebound.Result.load(tmp_path / "result.json").solution == result.solution
    assert list(result.tables()["solution"]["pipe"]) == [*result.solution.links]
    print_result(result, problem)
    assert "Open pipes" in capsys.readouterr().out


def test_a_limit_that_only_a_kind_of_ones_own_has_is_still_put_into_words():
    faults = [Fault("A", "chlorine", 0.1, "noon"), Fault("A", "chlorine", 0.3, "night")]
    assert faults_in_words([*faults, Fault("T", "last_level", 0.5, "")]) == [
        "tanks that end too low: T (by 0.500 m)",
        "breaches of chlorine: A (by 0.300 units)",
    ]


@pytest.mark.parametrize("kind", kinds().values(), ids=lambda kind: kind.name)
def test_a_record_leads_to_code_and_has_the_keys_of_its_class(kind):
    parts = [*vars(kind).values(), *kind.charts.values(), *(f for f, _ in kind.methods.values())]
    assert all(callable(part.load()) for part in parts if isinstance(part, Lazy))
    problem = kind.problem.load()
    arguments = {field.name for field in dataclasses.fields(problem) if field.init}
    assert problem.kind == kind.name
    assert arguments - {"network", "best_known", "extend"} == kind.keys.keys()
    with pytest.raises(pipebound.InputError, match="built-in"):
        register_kind(kind)


def test_help_imports_nothing_heavy():
    code = "import sys, pipebound.cli.main; print({'numpy', 'pyomo'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    "place",
    [
        "data.inp.reader:read_network",
        "data.problem_file:read_problem",
        "data.result_folder:write_folder",
        "hydraulics.check:judge",
        "hydraulics.loops.basis:loop_basis",
        "models.loops:add_loop_equations",
        "models.solvers.choice:solve_model",
        "models.solvers.ipopt:IpoptSession",
        "relaxations.moments.relaxation:Relaxation",
        "relaxations.moments.relaxation:Settings",
        "runs.calibration.trials:coverage",
        "runs.conclusion:conclude",
        "runs.methods:register_method",
        "runs.sizing.warm_starts:measure",
        "runs.solve:solve",
        "runs.speed.scaling:measure_scaling",
    ],
)
def test_a_documented_path_imports_the_one_true_module(place):
    module, name = place.split(":")
    thing = getattr(import_module(f"pipebound.{module}"), name)
    assert getattr(sys.modules[thing.__module__], name) is thing
    file = Path(sys.modules[thing.__module__].__file__).resolve().relative_to(ROOT.resolve())
    assert thing.__module__ == ".".join(("pipebound", *file.with_suffix("").parts)).removesuffix(
        ".__init__"
    )


@pytest.mark.parametrize(
    ("module", "word"),
    [("speed", "--designs"), ("sizing.warm_starts", "--budget"), ("calibration.trials", "l-town")],
)
def test_a_documented_script_runs_by_its_released_name(module, word):
    command = [sys.executable, "-m", f"pipebound.runs.{module}", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert word in done.stdout + done.stderr
