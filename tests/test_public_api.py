"""Programs written against a release keep working: its names, arguments, flags and files."""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import pytest
import typer

import pipebound
from pipebound.cli.main import app
from pipebound.data.problems.kinds import kinds
from pipebound.runs.methods import methods

from support import FIXTURES

PINNED = Path(__file__).with_name("public_api.txt")
SECOND = FIXTURES / "release-0.2"
MADE_BY_US = ("Network", "Result", "Run", "Scores", "State")


def parameters(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = f"{position}: " if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        required = " required" if parameter.default is parameter.empty else ""
        yield f"{name}({place}{parameter.name}{required})"


def members(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from parameters(name, thing)
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        if thing.__name__ not in MADE_BY_US:
            yield from parameters(name, thing)
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for member in sorted({*dir(thing), *(field.name for field in fields)}):
            if not member.startswith("_"):
                yield from members(f"{name}.{member}", getattr(thing, member, None))


def surface():
    """One line for each promise."""
    for module in (pipebound, pipebound.models):
        for name in module.__all__:
            yield from members(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"pipebound {name} {flag}" for option in command.params for flag in option.opts)
    for method in (method for kind in kinds() for method in methods(kind)):
        if method.built_in:
            yield (name := f"{method.problem} --method {method.name}")
            options = list(inspect.signature(method.load()).parameters)[2:]
            yield from (f"{name} --option {option}" for option in options)


def test_the_public_surface_is_the_pinned_one():
    pinned, present = set(PINNED.read_text().splitlines()), set(surface())
    assert not pinned - present, "these were released, and must keep working"
    assert not present - pinned, f"add these to {PINNED.name} if they are meant to be public"


def test_every_public_name_is_documented():
    docs = PINNED.parent.parent / "docs"
    pages = "".join(page.read_text(encoding="utf-8") for page in docs.glob("*.md"))
    prose = re.sub(r"```.*?```", "", pages, flags=re.S)
    described = set(re.findall(r"`(?:pipebound\.)?(?:models\.)?(\w+)[^`]*`", prose))
    for module in (pipebound, pipebound.models):
        for name in set(module.__all__) - {"models"}:
            doc = getattr(module, name).__doc__
            assert doc and not doc.startswith(f"{name}("), f"{name} has no docstring of its own"
            assert name in described, f"no page names `{name}` outside its examples"


@pytest.mark.parametrize("kind", ["valves", "size", "calibrate"])
def test_a_result_file_of_format_1_opens_whole_and_serves_as_a_start(kind):
    path = FIXTURES / "result-format-1" / f"{kind}.json"
    result = pipebound.Result.load(path)
    assert json.loads(result.to_json()) == json.loads(path.read_text())
    problem = pipebound.read_problem(FIXTURES / "problem-format-1" / "problem.toml", kind)
    assert problem.network.fingerprint == result.network_hash
    assert pipebound.judge(problem, result.solution).objective == pytest.approx(result.objective)


@pytest.mark.parametrize("path", sorted(SECOND.glob("saved/runs/*")), ids=lambda path: path.stem)
def test_a_result_of_each_kind_from_release_0_2_opens_whole(path):
    saved, result = json.loads(path.read_text()), pipebound.Result.load(path)
    assert json.loads(result.to_json()) | {"run": saved["run"]} == saved
    problem = pipebound.read_problem(SECOND / "problem.toml", result.problem)
    assert problem.fingerprint == result.input_hash
    verdict = pipebound.judge(problem, result.solution)
    assert verdict.feasible and verdict.objective == pytest.approx(result.objective)
