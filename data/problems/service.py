"""Service limits on pressure and velocity, and the load cases in which they hold."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..epanet.moment import case_seconds
from ..epanet.period import History
from ..epanet.reader import snapshots
from ..epanet.simulator import simulate_epanet
from ..errors import HydraulicError, InputError
from ..lazy import Lazy
from ..network import LoadCase, Network
from ..state import State
from .base import Label, Problem, added
from .horizon import ABSURD_PRESSURE, Horizon, survey
from .limits import (
    PRESSURE_TOLERANCE,
    SOARING,
    VELOCITY_TOLERANCE,
    Case,
    PeriodLimits,
    ruled_case,
)
from .rules import Layout, Rules


@dataclass(frozen=True, eq=False, kw_only=True)
class ServiceProblem(Problem):
    """A problem whose solutions must keep pressure and velocity limits in every load case.

    Pressures and heads are in metres. A node's own limit replaces the general one.
    """

    lowers_pressure: ClassVar[bool] = False
    """Whether the aim is low pressure. A junction without a limit must then keep 0 m, or today's
    pressure if that is less: a vacuum is no gain.
    """

    min_pressure: float | None = None
    max_pressure: float | None = None
    max_velocity: float | None = None
    node_min_pressure: Mapping[str, float] = field(default_factory=dict)
    node_max_pressure: Mapping[str, float] = field(default_factory=dict)
    node_min_head: Mapping[str, float] = field(default_factory=dict)
    node_max_head: Mapping[str, float] = field(default_factory=dict)
    demand_nodes_only: bool = False
    """Apply `min_pressure` only to junctions that draw water in the load case."""
    hold_low: bool = False
    """Hold junctions that are already below their limit to their present pressure."""
    strict: bool = added(False)
    """Move each stated limit inward by the check's tolerance, so that none of that is used."""
    hours: Sequence[float] = ()
    load_cases: Sequence[LoadCase] = ()
    """Studied after `hours`. With neither, the network's own moment is the one case."""
    period: float | None = added(None)
    """Hours. EPANET's run from hour 0 for so long is then the judge, with tanks and controls."""
    tank_slack: float = added(0.05)
    """The share of its range by which a tank may run lower than today over the period."""
    extend: Callable[[Any], object] | None = added(None)  # noqa: RUF009
    """Is handed the Pyomo model, to add constraints and variables or to replace the objective."""

    def __post_init__(self) -> None:
        if self.network.hazen_williams:  # they belong to the problem that stated them
            self._normalise("network", replace(self.network, hazen_williams=None))
        for name in ("min_pressure", "max_pressure", "max_velocity"):
            if (value := getattr(self, name)) is not None:
                if not np.isfinite(value):
                    raise InputError(f"{name} must be a finite number, not {value}")
                self._normalise(name, float(value))
        if self.max_velocity is not None and self.max_velocity <= 0:
            raise InputError(f"max_velocity must be positive, not {self.max_velocity:g}")
        if self.min_pressure is None and not (self.node_min_pressure or self.node_min_head):
            raise InputError("no minimum pressure is given (--min-pressure, or min_pressure)")
        for name in ("node_min_pressure", "node_max_pressure", "node_min_head", "node_max_head"):
            limits = {node: float(value) for node, value in sorted(getattr(self, name).items())}
            for node, value in limits.items():
                self.network.junction(node)
                if not np.isfinite(value):
                    raise InputError(f"{name} of '{node}' must be a finite number, not {value}")
            self._normalise(name, limits)
        self._normalise("hours", tuple(dict.fromkeys(map(float, self.hours))))
        self._normalise("load_cases", tuple(self.load_cases))
        self._normalise("tank_slack", float(self.tank_slack))
        if not 0 <= self.tank_slack <= 1:
            raise InputError(f"tank_slack is a fraction from 0 to 1, not {self.tank_slack:g}")
        if self.extend is not None and not callable(self.extend):
            raise InputError(f"extend takes a function of the model, not {self.extend!r:.60}")
        if self.period is not None:
            self._check_period(float(self.period))

    def _check_period(self, hours: float) -> None:
        self._normalise("period", hours)
        if not 1 / 60 <= hours <= 24 * 366:
            raise InputError(f"the period must last from a minute to a year, not {hours:g} hours")
        if self.hours:
            raise InputError("a period has every hour in it: give --period or --hours, not both")
        for case in self.load_cases:
            if case.hour > hours:
                raise InputError(f"load case '{case.label}' lies after the period of {hours:g} h")
        if self.network.case != LoadCase():
            self._normalise("network", snapshots(self.network, [LoadCase()])[0])

    @cached_property
    def cases(self) -> tuple[Case, ...]:
        """The network and its limits in each load case. Those of a period are today's steps."""
        if self.rules:
            return tuple(ruled_case(case, k, self.rules) for k, case in enumerate(self.plain.cases))
        if self.over_period:
            return (*self._steps(self.over_period), *self.extra_cases)
        wanted = [*map(LoadCase, self.hours), *self.load_cases]
        networks = snapshots(self.network, wanted) if wanted else (self.network,)
        return tuple(map(self._case, networks))

    @property
    def moments(self) -> tuple[Network, ...]:
        return (self.network,) if self.period else tuple(case.network for case in self.plain.cases)

    @property
    def hours_studied(self) -> list[float]:
        """With a period, its beginning and its end."""
        return [0.0, self.period] if self.period else super().hours_studied

    @property
    def solves(self) -> int:
        if self.over_period and self.linked:
            return len(self.over_period.horizon.today.seconds) + len(self.load_cases)
        return len(self.plain.cases)

    @property
    def linked(self) -> bool:
        """Whether it has a period in which tanks or controls link the steps."""
        return self.over_period is not None and self.over_period.horizon.linked

    @property
    def variant(self) -> str | None:
        if self.rules and (self.rules.left_out or self.rules.objective_left_out):
            return "nonlinear"
        return "linked" if self.linked else None

    @cached_property
    def rules(self) -> Rules | None:
        """What `extend` adds."""
        return Lazy("models.extension.reading:read_rules")(self) if self.extend else None

    @cached_property
    def plain(self) -> Self:
        """This problem without `extend`."""
        return replace(self, extend=None) if self.extend else self

    def under(self, rules: Rules) -> Self:
        """The plain problem with these rows, in place of a function that makes them."""
        ruled = replace(self.plain)
        for name in {*vars(ruled)} - {item.name for item in fields(ruled)}:  # what it has cached
            del vars(ruled)[name]
        vars(ruled).update(rules=rules, plain=self.plain)
        return ruled

    @cached_property
    def fingerprint(self) -> str:
        if self.rules is None:
            return super().fingerprint
        return hashlib.sha256((self.plain.fingerprint + self.rules.digest).encode()).hexdigest()

    @property
    def objective_label(self) -> Label:
        own = self.rules and self.rules.objective_name
        return Label(own) if own else self._usual_label

    @property
    def _usual_label(self) -> Label:
        return super().objective_label

    def decision_keys(self) -> Sequence[tuple[str, Any]]:
        """The name and index in the Pyomo model of each binary decision, for `extend`."""
        return ()

    def decided(self, solution: Any) -> Ints:
        """The places among `decision_keys` of the decisions that a solution takes."""
        return np.zeros(0, dtype=np.int64)

    def layout(self) -> Layout:
        network, cases = self.network, len(self.plain.cases)
        return Layout(len(self.decision_keys()), cases, network.node_count, network.link_count, 0)

    @cached_property
    def over_period(self) -> PeriodLimits | None:
        """The limits of `period`, if one is given."""
        if self.plain is not self:
            return self.plain.over_period
        try:
            return self.period_limits(self.period) if self.period else None
        except HydraulicError as error:
            raise InputError(f"{self.network.name} does not run as it is: {error}") from None

    @cached_property
    def extra_cases(self) -> tuple[Case, ...]:
        """With a period: `load_cases`, each at its hour of today's run."""
        if not (self.over_period and self.load_cases):
            return ()
        horizon = self.over_period.horizon
        with horizon.open(horizon.reference) as period:
            states = period.states(self.load_cases)
        return tuple(self._case(s.network, s.head if horizon.has_today else None) for s in states)

    def period_limits(self, hours: float, deadline: float = math.inf) -> PeriodLimits:
        """This problem's limits as they would be over a period."""
        horizon = survey(self.network, hours, self._stand_in(), deadline)
        today, network = horizon.today, self.network
        counted = horizon.counted(today)
        lowest = today.head.min(axis=0, where=counted, initial=np.inf)
        highest = today.head.max(axis=0, where=counted, initial=-np.inf)
        drawing = replace(network, demand=horizon.demand.max(axis=0), case=LoadCase())
        case = self._case(drawing, lowest if horizon.has_today else None, lowest < np.inf)
        floor, last = horizon.tank_limits(self.tank_slack)
        soaring = highest + SOARING if horizon.has_today else network.elevation + ABSURD_PRESSURE
        every_step = replace(case, network=network, min_head=np.maximum(case.min_head, floor))
        soaring, lasting = np.where(lowest < np.inf, soaring, np.inf), None
        if self.hold_low and horizon.has_today and horizon.linked:
            lasting = self._case(drawing, horizon.lasting_low, lowest < np.inf).min_head
        return PeriodLimits(horizon, every_step, last, soaring, lasting)

    def objective_over(self, solution: Any, history: History, counted: Bools) -> float | None:
        """The objective of a run through a period, if it depends on the hydraulics."""
        return None

    @cached_property
    def case_seconds(self) -> Ints:
        """When each of `cases` begins."""
        return np.array([case_seconds(case.network.case) for case in self.plain.cases])

    def case_at(self, seconds: int) -> int:
        """Which of a period's steps among `cases` is in force at that time."""
        assert self.over_period
        starts = self.case_seconds[: len(self.case_seconds) - len(self.load_cases)]
        horizon = self.over_period.horizon
        if starts[-1] < seconds == horizon.end and horizon.repeats:
            return 0
        return int(np.searchsorted(starts, seconds, side="right")) - 1

    def in_moment(self, index: int, moment: Network) -> Case:
        """The limits of one of a period's `cases`, for its moment in another run."""
        assert self.over_period
        if index < len(self.cases) - len(self.load_cases):
            return self.over_period.at(moment)
        return replace(self.cases[index], network=moment)

    def diameters_with(self, solution: Any) -> Floats:
        """By link, with the solution built in."""
        return self.network.diameter

    def pressures(self, solution: Any) -> tuple[Floats, Floats]:
        """By load case or step: the pressures, NaN where they do not count, and its share of 1."""
        if self.over_period is None:
            pressure = np.array([state.pressure for state in self.states(solution)])
            return pressure, np.full(len(pressure), 1 / len(pressure))
        horizon = self.over_period.horizon
        with horizon.open(self.to_inp(solution)) as period:
            history = horizon.run(period)
        return np.where(horizon.counted(history), history.pressure, np.nan), history.shares

    def period_states(self, text: str) -> list[State]:
        """The state of the file `text` at the time of each of `cases`, in its own run."""
        assert self.over_period
        with self.over_period.horizon.open(text) as period:
            return period.states([case.network.case for case in self.cases])

    def _steps(self, limits: PeriodLimits) -> list[Case]:
        """Where steps are independent, one that repeats the last is left out."""
        horizon, breaks = limits.horizon, self._breaks(limits.horizon)
        moments = horizon.moments({*horizon.today.seconds.tolist(), *breaks})
        kept: list[Network] = []
        for seconds, network in moments.items():
            again = 0 if seconds == horizon.end and horizon.repeats else -1
            if horizon.linked or seconds in breaks or not _same_state(network, kept[again]):
                kept.append(network)
        return [limits.at(network) for network in kept]

    def _case(
        self, network: Network, today: Floats | None = None, served: Bools | None = None
    ) -> Case:
        """`today` is each node's head as things are; by default it is solved for if needed."""
        served = network.served if served is None else served
        general = network.case.min_pressure
        general = self.min_pressure if general is None else general
        low = network.elevation + (-np.inf if general is None else general)
        high = network.elevation + (np.inf if self.max_pressure is None else self.max_pressure)
        if self.demand_nodes_only:
            low[network.demand <= 0] = -np.inf
        for limit, pressures, heads in (
            (low, self.node_min_pressure, self.node_min_head),
            (high, self.node_max_pressure, self.node_max_head),
        ):
            for name, pressure in pressures.items():
                limit[network.node(name)] = network.elevation[network.node(name)] + pressure
            for name, head in heads.items():
                limit[network.node(name)] = head
        low, high = low + self.strict * PRESSURE_TOLERANCE, high - self.strict * PRESSURE_TOLERANCE
        fastest = (self.max_velocity or np.inf) - self.strict * VELOCITY_TOLERANCE
        free = np.isinf(low) & served & self.lowers_pressure
        if today is None and (self.hold_low or free.any()):
            network.require_supply()
            today = simulate_epanet(network).head
        if today is not None:
            low = np.fmin(low, today) if self.hold_low else low
            low[free] = np.fmin(network.elevation, today)[free]
        low[~served], high[~served] = -np.inf, np.inf
        return Case(network, low, high, fastest)

    def _open_and_served(self) -> tuple[Bools, Bools]:
        """By load case or step: the open links, and the junctions that they join to a source."""
        if self.over_period:
            today = self.over_period.horizon.today
            return today.is_open, today.served
        networks = [case.network for case in self.plain.cases]
        return np.array([n.is_open for n in networks]), np.array([n.served for n in networks])

    def _breaks(self, horizon: Horizon) -> list[int]:
        """The times at which a decision may change, and so a load case must begin."""
        return [0]

    def _stand_in(self) -> str | None:
        """A file that runs, if the network's own has no usable diameters."""
        return None


def _same_state(one: Network, other: Network) -> bool:
    names = ("demand", "head", "mode", "setting")
    return all(np.array_equal(getattr(one, n), getattr(other, n), equal_nan=True) for n in names)
