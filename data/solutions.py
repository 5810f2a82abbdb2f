"""The decisions that answer each kind of problem, under the file's own identifiers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Valve:
    """A PRV at the `downstream` end of `pipe`, or a new setting for the existing PRV `pipe`."""

    pipe: str
    upstream: str
    downstream: str
    settings_m: tuple[float, ...]
    """Outlet pressure in each load case of the problem."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings_m", tuple(map(float, self.settings_m)))


@dataclass(frozen=True)
class ValvePlan:
    """Where the valves go and how they are set."""

    valves: tuple[Valve, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "valves", tuple(self.valves))

    @property
    def links(self) -> tuple[str, ...]:
        return tuple(valve.pipe for valve in self.valves)


@dataclass(frozen=True)
class Design:
    """A diameter for each pipe being sized; 0 means that the pipe is not built."""

    diameters_mm: Mapping[str, float]

    @property
    def links(self) -> tuple[str, ...]:
        return tuple(self.diameters_mm)


@dataclass(frozen=True)
class Calibration:
    """Hazen-Williams C, Darcy-Weisbach height in mm, or Manning's n of each calibrated pipe."""

    roughness: Mapping[str, float]

    @property
    def links(self) -> tuple[str, ...]:
        return tuple(self.roughness)


Solution: TypeAlias = ValvePlan | Design | Calibration
