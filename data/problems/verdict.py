"""The judgement on one solution."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

from ..errors import InputError, listing

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..state import State
    from .base import Problem, Solution


@dataclass(frozen=True)
class Fault:
    """A limit that a solution breaks."""

    WORDS: ClassVar = {
        "min_pressure": ("junctions below their minimum pressure", "m"),
        "max_pressure": ("junctions above their maximum pressure", "m"),
        "max_velocity": ("pipes over the velocity limit", "m/s"),
        "soaring_pressure": ("junctions whose pressure soars past today's highest plus 100 m", "m"),
        "lowest_level": ("tanks that run too low", "m"),
        "last_level": ("tanks that end too low", "m"),
        "constraint": ("broken constraints of your own", "units"),
    }
    """For each kind of limit: what breaks it, and the unit of `excess`."""

    element: str
    """The junction's, pipe's or tank's identifier, or the name of a user's constraint."""
    limit: str
    """A key of `WORDS`, or any name that a kind of one's own gives its limit."""
    excess: float
    """How far outside the limit it is, in m or m/s."""
    case: str


def faults_in_words(faults: Iterable[Fault], *, cases: bool = False, most: int = 8) -> list[str]:
    """For each broken limit, such as "tanks that end too low: T1 (by 0.400 m)", worst first."""
    worst: dict[str, dict[str, Fault]] = {limit: {} for limit in Fault.WORDS}
    for fault in sorted(faults, key=lambda fault: -fault.excess):
        worst.setdefault(fault.limit, {}).setdefault(fault.element, fault)
    phrases = []
    for limit, broken in worst.items():
        what, unit = Fault.WORDS.get(limit, (f"breaches of {limit}", "units"))
        each = [
            f"{f.element} (by {f.excess:,.3f} {unit}{f' at {f.case}' * cases})"
            for f in broken.values()
        ]
        phrases += [f"{what}: {listing(each, most)}"] if each else []
    return phrases


@dataclass(frozen=True)
class PeriodCheck:
    """How a solution fares when EPANET runs its file through time."""

    hours: float
    checked_hours: float
    feasible: bool | None
    """None if time ran out first."""

    def in_words(self) -> str:
        """Such as "FAILS within 24 hours"."""
        reach = f"{self.hours:g} hours"
        if self.checked_hours < self.hours - 1e-3 and self.checked_hours:
            reach = f"the first {self.checked_hours:.1f} of {reach}"
        if self.feasible is None:
            return (
                f"not finished: followed through {reach if self.checked_hours else 'hour 0 only'}"
            )
        return f"{'holds through' if self.feasible else 'FAILS within'} {reach}"


@dataclass(frozen=True)
class Check:
    """What EPANET finds when it runs the solution's own `.inp` file."""

    feasible: bool
    objective: float | None = None
    pressure_margin_m: float | None = None
    """The least distance to a pressure limit; negative if one is broken."""
    velocity_margin_ms: float | None = None
    faults: tuple[Fault, ...] = ()
    """The worst ones first."""
    failure: str | None = None
    """Why there are no figures, if EPANET could not solve the network."""
    period: PeriodCheck | None = None
    """In a result, None says that the file does not vary in time."""
    followed: bool = field(default=False, repr=False, compare=False)
    """Whether `period` says anything. It does not in the files of release 0.1.0."""


@dataclass(frozen=True)
class Verdict:
    """A solution's objective and feasibility in the stated problem, beside EPANET's check.

    The two differ only when the problem asks for the quadratic friction law.
    """

    feasible: bool
    objective: float
    check: Check
    solves: int = 1
    states: Sequence[State] = field(default=(), repr=False, compare=False)
    """By load case, if the judge has had to keep them."""
    source: tuple[Problem, Solution] | None = field(default=None, repr=False, compare=False)

    def state(self) -> dict[str, DataFrame]:
        """Tables of `head`, `pressure`, `flow` and `velocity`, as `Result.state` gives them."""
        from .state_tables import state_tables

        if self.source is None:
            raise InputError(f"this solution has no state: {self.check.failure}")
        return state_tables(*self.source)
