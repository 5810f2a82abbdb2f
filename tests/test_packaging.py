"""What `pyproject.toml` declares, against what the tree holds."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
LAYERS = ("cli", "data", "heuristics", "hydraulics", "models", "relaxations", "runs")
SOURCES = [path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
USED_WITHOUT_IMPORT = {
    "clarabel": "an SDP solver, called by CVXPY",
    "scs": "an SDP solver, called by CVXPY",
    "sdpa-python": "an SDP solver, called by CVXPY",
    "six": "WNTR imports it without declaring it",
}


def imported_modules():
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_folder_is_a_listed_package():
    folders = {".".join(("pipebound", *path.parent.relative_to(ROOT).parts)) for path in SOURCES}
    assert folders | {"pipebound"} == set(PROJECT["tool"]["setuptools"]["packages"])


def test_every_import_is_declared_and_every_dependency_used():
    extras = PROJECT["project"]["optional-dependencies"]
    requirements = (
        PROJECT["project"]["dependencies"] + extras["dask"] + extras["sdp"] + extras["bench"]
    )
    declared = {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}
    homes = packages_distributions()
    modules = set(imported_modules()) - sys.stdlib_module_names - {"pipebound"}
    imported = {
        homes.get(module, ["owa-epanet"])[0].lower().replace("_", "-") for module in modules
    }
    assert imported | USED_WITHOUT_IMPORT.keys() == declared
