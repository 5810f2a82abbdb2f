"""The table of problem kinds. Code that serves every kind asks here, and names none of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError, unknown
from ..lazy import Lazy
from .keys import Key

if TYPE_CHECKING:
    from .verdict import Verdict

_BUILT_IN = ("valves", "sizing", "calibration", "pumps", "split")
"""Folders beside this file, each with its `KIND`."""


class Listing(NamedTuple):
    """A table for the terminal. Columns whose heading begins with ">" hold figures."""

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    most: int = 40
    """Further rows are only counted."""


class Summary(NamedTuple):
    """What the terminal shows of a solution, besides its status, objective and bound."""

    parts: Sequence[Listing | str] = ()
    facts: Sequence[tuple[str, str]] = ()


class Variant(NamedTuple):
    """A form of a problem that needs other code, behind the usual methods' names and options."""

    what: str
    """As in "this method cannot take ..."."""
    methods: Mapping[str, Callable[..., None] | None]
    """Those that can, with an adapter if they need one: `adapter(function, problem, run, ...)`."""


LINKED_PERIOD = "a period in which tanks or controls link the steps"


@dataclass(frozen=True, kw_only=True)
class Kind:
    """All that the engine knows of one kind of problem. Any function here may be a `Lazy`."""

    name: str
    """Of its command, of its table in a problem file, and `Problem.kind`."""
    noun: str
    """Its name in a report."""
    purpose: str
    """The command's line of help."""
    keys: Mapping[str, Key]
    problem: Callable[..., Any]
    """The subclass of `Problem`, which takes a network and the keys."""
    read_solution: Callable[[Mapping[str, Any]], Any]
    """The inverse of `Solution.as_dict`."""
    judge: Callable[[Any, Any], Verdict]
    """`judge(problem, solution)`, for a solution that the problem admits."""
    methods: Mapping[str, tuple[Callable[..., None], str]]
    """Each method's function and its line in `pipebound list`."""
    variants: Mapping[str, Variant] = field(default_factory=dict)
    period_kind: str | None = None
    """If this kind takes no period, the one to use for it with the same keys."""
    builder: Callable[[Any], Any] | None = None
    """`builder(problem)` is the default Pyomo model."""
    extensible: bool = False
    """Whether the problem takes `extend`, a function that adds to that model."""
    polish: Callable[[Any, Any, Any], None] | None = None
    """`polish(problem, run, solution)` submits a feasible solution near the given one."""
    findings: Callable[[Any, Any, float], tuple[dict[str, Any], list[str]]] | None = None
    """`findings(problem, solution, seconds)` gives details and notes for every result."""
    summary: Callable[[Any, Any, Mapping[str, Any]], Summary] | None = None
    """`summary(problem, solution, details)`. Without one, the solution's table is shown."""
    figure: Callable[..., Any] | None = None
    """`figure(problem, solution)` draws a solution."""
    charts: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    """Further pictures for `--out`, each drawn from a result that has a detail of its name."""
    near_zero: bool = False
    """Whether good objectives lie near 0, so that reports give no percentages of them."""


@cache
def _table() -> dict[str, Kind]:
    built_in = (import_module(f"{__package__}.{folder}").KIND for folder in _BUILT_IN)
    return {kind.name: kind for kind in built_in}


def kinds() -> Mapping[str, Kind]:
    """Every kind, by name."""
    return _table()


def kind_of(name: str) -> Kind:
    """The kind of that name, or an `InputError` that suggests the nearest one."""
    if name not in kinds():
        raise unknown("kind of problem", name, kinds())
    return kinds()[name]


def is_built_in(name: str) -> bool:
    return name in list(kinds())[: len(_BUILT_IN)]


def register_kind(kind: Kind) -> None:
    """Make a kind of one's own known to problem files, `solve`, result files and studies."""
    if is_built_in(kind.name):
        raise InputError(f"'{kind.name}' is a built-in kind of problem; choose another name")
    _table()[kind.name] = kind


def nonlinear_variant(filtered: Sequence[str], whole: Sequence[str]) -> Variant:
    """For an `extend` that is not linear. `whole` are the methods that hand it to a solver."""
    adapter = Lazy("runs.strategies.nonlinear:filtered")
    what = "an `extend` with nonlinear parts or variables of its own"
    return Variant(what, {name: partial(adapter, name) for name in filtered} | dict.fromkeys(whole))
