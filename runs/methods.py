"""The table of methods. Each is imported only when it runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name

from ..data.errors import InputError, unknown

PROBLEM_KINDS = ("valves", "size", "calibrate")


@dataclass(frozen=True)
class Method:
    """A way to solve one kind of problem: `function(problem, run, *, option=default)`."""

    problem: str
    name: str
    target: str | Callable[..., None]
    """The function, or for one of ours its place in the package, as `module:name`."""
    summary: str

    def load(self) -> Callable[..., None]:
        if callable(self.target):
            return self.target
        function: Callable[..., None] = resolve_name(f"pipebound.{self.target}")
        return function


_BUILT_IN = {
    "valves": {
        "auto": ("runs.valves.auto:auto", "local search, then a proven bound"),
        "bonmin": ("runs.valves.exact:bonmin", "the MINLP in Bonmin, a local solver"),
        "ipopt": ("runs.valves.exact:ipopt", "the NLP for given pipes (--at) in Ipopt"),
        "scip": ("runs.valves.exact:scip", "the MINLP in SCIP, a global solver"),
        "sdp": ("runs.valves.sdp:sdp", "a bound and a start from the sparse moment hierarchy"),
        "global": ("runs.valves.proof:prove", "branch and bound over positions and flows"),
        "search": ("heuristics.valves.search:search", "greedy placement with swaps"),
        "ga": ("heuristics.valves.ga:ga", "a genetic algorithm over positions and settings"),
    },
    "size": {
        "auto": ("runs.sizing.auto:auto", "CNA, the ILP and local search beside a proven bound"),
        "bonmin": ("runs.sizing.exact:bonmin", "the MINLP in Bonmin, a local solver"),
        "scip": ("runs.sizing.exact:scip", "the MINLP in SCIP, a global solver"),
        "global": ("runs.sizing.proof:prove", "branch and bound over flows and diameters"),
        "sdp": ("runs.sizing.sdp:sdp", "a bound from the moment hierarchy, for small networks"),
        "ilp": ("runs.sizing.ilp:ilp", "Páez et al.: an ILP for given flows, iterated"),
        "sogh": ("heuristics.sizing.sogh:sogh", "round to a parabolic grade line, repair, trim"),
        "ga": ("heuristics.sizing.ga:ga", "Ivetić et al.: a genetic algorithm on ΔQ hydraulics"),
        "ga-variable-dq": (
            "heuristics.sizing.variable_dq:ga_variable_dq",
            "Ivetić et al.: loop flows as genes",
        ),
        "aco": ("heuristics.sizing.aco:aco", "an ant colony"),
        "cna": ("heuristics.sizing.cna:cna", "demand edge betweenness over design velocities"),
        "cna-hybrid": (
            "heuristics.sizing.cna:cna_hybrid",
            "Sitzenfrei et al.: CNA with the pressure-deficit update",
        ),
        "nsga2": ("heuristics.sizing.nsga2:nsga2", "the front of cost against resilience"),
        "search": ("heuristics.sizing.search:search", "our strongest local search"),
    },
    "calibrate": {
        "auto": ("runs.calibration.auto:auto", "least squares and the ant colony together"),
        "ipopt": ("runs.calibration.ipopt:ipopt", "least squares as an NLP, from several starts"),
        "aco": ("heuristics.calibration.aco:aco", "Dini and Tabesh: an ant colony"),
    },
}
_METHODS = {
    problem: {name: Method(problem, name, *entry) for name, entry in table.items()}
    for problem, table in _BUILT_IN.items()
}


def methods(problem: str) -> tuple[Method, ...]:
    """Every method for a kind of problem."""
    if problem not in _METHODS:
        raise unknown("kind of problem", problem, PROBLEM_KINDS)
    return tuple(_METHODS[problem].values())


def find_method(problem: str, name: str) -> Method:
    """The method of that name, or an `InputError` that suggests the nearest one."""
    known = {method.name: method for method in methods(problem)}
    if name not in known:
        raise unknown(f"{problem} method", name, known)
    return known[name]


def register_method(problem: str, name: str, function: Callable[..., None]) -> None:
    """Make `function(problem, run, *, option=default)` available to `solve` and to studies.

    `problem` is "valves", "size" or "calibrate". See `Run` for what the function may do.
    """
    methods(problem)
    if name in _BUILT_IN[problem]:
        raise InputError(f"'{name}' is a built-in {problem} method; choose another name")
    summary = (function.__doc__ or "").strip().partition("\n")[0]
    _METHODS[problem][name] = Method(problem, name, function, summary)
